//! Brings one rumor up to date: a round of holds if one is due, a new forecast, and advice.

use std::rc::Rc;
use std::time::Duration;

use hashbrown::HashMap;
use itertools::Itertools;
use xxhash_rust::xxh3::xxh3_64;

use super::approval;
use super::forecast::{Estimate, Forecast, Question};
use super::graph_cache::GraphCache;
use super::history::{History, Outlook, Shape};
use super::learning::Belief;
use super::ledger::HoldLedger;
use super::outbreak::{self, Holds, Outbreak, Posts, Window};
use super::planning::{Budget, Pick, Round, carriers_for_early_round, round_gap};
use super::recommendation::recommend;
use super::records::{Advice, Entry, Hold, Rumor, Spreader, Status};
use super::settings::Settings;
use super::work::Effort;
use super::{report, spreaders};
use crate::analyses::rounded;
use crate::graph::Account;
use crate::model::time::Time;

/// The work beside sampling: to make and publish a record, to sort and learn from a share, and to
/// compare the rumor with a past cascade.
const STEPS_PER_RUMOR: usize = 10_000;
const STEPS_PER_SHARE: usize = 256;
const STEPS_PER_CASCADE: usize = 16;

pub struct Adviser<'a, 'l> {
    pub settings: &'a Settings,
    pub graph: GraphCache<'a>,
    pub history: &'a History,
    /// In a flood of small rumors, many have one shape.
    pub outlooks: HashMap<Shape, Option<Rc<Outlook>>>,
    pub ledger: &'a mut HoldLedger<'l>,
    pub effort: Effort,
    pub new_holds: &'a mut Vec<Hold>,
    /// Whether the circuit breaker has cut a round short.
    pub breaker_tripped: bool,
}

pub struct Update {
    pub record: Rumor,
    pub spreaders: Vec<Account>,
    /// Even if no one else takes the rumor up, it is worth another look at this event time.
    pub review_at: Time,
}

impl Adviser<'_, '_> {
    pub fn advise(&mut self, rumor: &str, posts: &Posts, published: Option<&Rumor>) -> Update {
        let (snapshot, settings) = (self.graph.snapshot, self.settings);
        let last_share = outbreak::last_share(posts, snapshot);
        let (status, until_quiet) = outbreak::status(posts, last_share, snapshot, settings);
        let carriers = outbreak::carriers(posts, snapshot);
        self.graph
            .count(STEPS_PER_RUMOR + STEPS_PER_SHARE * outbreak::share_count(posts, snapshot));
        let mut record = Rumor {
            rumor: rumor.into(),
            status,
            posts: posts.len(),
            carriers: carriers.len(),
            model: settings.model,
            strategy: settings.strategy,
            curve: report::curve(&carriers, snapshot.clock),
            approval: approval::of(rumor, snapshot, settings),
            most_carriers: published.map_or(0, Rumor::peak).max(carriers.len()),
            first_forecast: published.and_then(|it| it.first_forecast),
            ..Rumor::default()
        };
        let so_far = carriers.len() as f64;
        record.set_reach([Estimate { mean: so_far, low: so_far, median: so_far, high: so_far }; 2]);
        if let Some(published) = published {
            (record.round, record.next_round, record.carriers_at_round) =
                (published.round, published.next_round, published.carriers_at_round);
        }
        // Holds that no one enforced protected no one, which learning must know.
        let holds = self.windows(rumor, |entry| entry.enforce);
        let mut outbreak = Outbreak { carriers, holds, seed: xxh3_64(rumor.as_bytes()) };
        let belief =
            (status == Status::Active).then(|| Belief::of(&outbreak, &mut self.graph, settings));
        let dynamics = belief.as_ref().map(Belief::typical);
        let spreaders = spreaders::find(&outbreak.carriers, dynamics, &mut self.graph);
        let spreader = |&(account, reached): &(Account, usize)| Spreader {
            user: snapshot.accounts.get(account).clone(),
            followers: snapshot.follower_count(account),
            reached,
            expected: 0.0,
        };
        record.spreaders = spreaders.iter().map(spreader).collect();
        let spreaders = spreaders.into_iter().map(|spreader| spreader.0).collect_vec();
        let mut review_at = Time::LAST;
        if let Some(belief) = &belief {
            outbreak.holds = self.windows(rumor, |_| true);
            let outlook = self.outlook(&outbreak);
            record.learnt_from = outlook.as_ref().map_or(0, |it| it.alike.round() as usize);
            record.set_dynamics(belief.typical());
            let question = Question {
                outbreak: &outbreak,
                belief,
                outlook: outlook.as_deref(),
                spreaders: &spreaders,
                label_effect: settings.label_effect,
                effort: self.effort,
            };
            self.plan(&mut record, question);
            record.keep_first_forecast(snapshot.clock);
            let wait = (outbreak.age() / 10.0).max(60.0).min(until_quiet);
            review_at = snapshot
                .clock
                .plus(Duration::from_secs_f64(wait))
                .min(record.next_round.filter(|&due| due > snapshot.clock).unwrap_or(Time::LAST));
        } else {
            (record.advice, record.reason) = recommend(&record, 0);
        }
        let carried = |it: &Spreader| it.reached as f64 + it.expected;
        record.spreaders.sort_by(|a, b| carried(b).total_cmp(&carried(a)));
        self.ledger.describe(&mut record);
        Update { record, spreaders, review_at }
    }

    fn outlook(&mut self, outbreak: &Outbreak) -> Option<Rc<Outlook>> {
        let shape = Shape::of(outbreak);
        let outlook = self.outlooks.entry(shape).or_insert_with(|| {
            self.graph.count(STEPS_PER_CASCADE * self.history.size());
            self.history.outlook(shape).map(Rc::new)
        });
        outlook.clone()
    }

    /// Issues the holds that are due, and gives the record its forecast and advice.
    fn plan(&mut self, record: &mut Rumor, question: Question) {
        let snapshot = self.graph.snapshot;
        let standing = self.windows(&record.rumor, |entry| entry.stands_at(snapshot.now));
        let mut planned = record.clone();
        let is_dismissed = approval::is_dismissed(&record.rumor, snapshot);
        let picks = match is_dismissed {
            true => Vec::new(),
            false => self.next_round(&mut planned, question.outbreak, question.belief),
        };
        let all: Holds =
            standing.clone().into_iter().chain(picks.iter().map(Pick::window)).collect();
        let forecast = question.forecast(&all, &mut self.graph);
        planned.set_forecast(&forecast, all.len(), snapshot.clock);
        (planned.advice, planned.reason) = match is_dismissed {
            true => (Advice::Watch, "A moderator found it harmless, so it gets no holds.".into()),
            false => recommend(&planned, all.len()),
        };
        if self.settings.only_if_advised && planned.advice != Advice::Hold && !picks.is_empty() {
            let forecast = question.forecast(&standing, &mut self.graph);
            record.set_forecast(&forecast, standing.len(), snapshot.clock);
            (record.advice, record.reason) = (planned.advice, planned.reason);
            record.holds_withheld = picks.len();
        } else {
            *record = planned;
            self.issue(record, &picks, &forecast);
        }
    }

    fn windows(&self, rumor: &str, wanted: impl Fn(&Entry) -> bool) -> Holds {
        let clock = self.graph.snapshot.clock;
        let window = |entry: &Entry| {
            // Quiet time does not age the rumor, so a hold issued in it starts at the clock.
            let from = entry.from.seconds_since(clock).min(0.0);
            Window { from, until: from + entry.seconds() }
        };
        self.ledger
            .of(rumor)
            .filter(|(_, entry)| wanted(entry))
            .map(|(account, entry)| (*account, window(entry)))
            .collect()
    }

    /// A round that finds nothing worth holding does not count, and is tried again. Nor does
    /// it count when a fence is added to between rounds.
    fn next_round(
        &mut self,
        record: &mut Rumor,
        outbreak: &Outbreak,
        belief: &Belief,
    ) -> Vec<Pick> {
        let (settings, clock) = (self.settings, self.graph.snapshot.clock);
        let has_doubled = record.carriers >= carriers_for_early_round(record.carriers_at_round);
        let is_due = has_doubled || record.next_round.is_none_or(|due| clock >= due);
        let mut left = self.ledger.budget_left(&record.rumor);
        let budget = left.for_round(record.round, settings);
        if budget.is_spent() {
            return Vec::new();
        }
        let time_left = |account| self.ledger.time_left(&record.rumor, account);
        // With nothing left today, one pick is enough to tell whether the breaker stops anything.
        let today = |budget: Budget| Budget {
            accounts: budget.accounts.min(self.ledger.left_today() + 1),
            ..budget
        };
        let mut picks = Round {
            settings,
            outbreak,
            belief,
            budget: if is_due { today(budget) } else { Budget::default() },
            left: today(left),
            time_left: &time_left,
            effort: self.effort,
        }
        .plan(&mut self.graph);
        self.breaker_tripped |= picks.len() > self.ledger.left_today();
        picks.truncate(self.ledger.left_today());
        if is_due && !picks.is_empty() {
            record.round += 1;
            record.carriers_at_round = record.carriers;
            record.next_round = Some(clock.plus(Duration::from_secs(round_gap(belief) as u64)));
        }
        picks.iter().for_each(|pick| left.spend(pick.account_seconds));
        if left.for_round(record.round, settings).is_spent() {
            record.next_round = None;
        }
        picks
    }

    fn issue(&mut self, record: &Rumor, picks: &[Pick], forecast: &Forecast) {
        let (snapshot, worth) = (self.graph.snapshot, forecast.worth());
        let enforce = approval::enforces(&record.rumor, None, snapshot, self.settings);
        for (rank, pick) in (self.ledger.of(&record.rumor).count() as u32 + 1..).zip(picks) {
            let until = Duration::try_from_secs_f64(pick.seconds).ok();
            let worth = worth.get(&pick.account).copied().unwrap_or_default();
            let hold = Hold {
                rumor: record.rumor.clone(),
                user: snapshot.accounts.get(pick.account).clone(),
                from: snapshot.now,
                until: until.map(|length| snapshot.now.plus(length)),
                enforce,
                rank,
                round: record.round,
                expected_saved: rounded(worth.saved.max(0.0), 3),
                reach_probability: rounded(worth.reach_probability, 3),
            };
            self.ledger.issue(pick.account, &hold);
            self.new_holds.push(hold);
        }
    }
}
