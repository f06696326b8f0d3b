//! Gathers all that a batch of accounts is judged by, from the processes that know it.
//!
//! It takes three rounds, each a timely dataflow that exchanges the questions, answers them, and
//! exchanges the answers back:
//!
//! 1. By item: who acted just before and after each action? That gives the candidates.
//! 2. By account: on which of these items did each candidate act too, and how near in time?
//! 3. By item: how crowded was each of those shared actions, and where does its item come from?

use std::iter::zip;

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::company::{CROWD_SECONDS, FOLLOW_GAP_SECONDS};
use super::history::{
    CANDIDATES, Candidate, Common, History, Own, REACH, ROUNDED_GAP_SECONDS, Surroundings,
};
use super::lockstep::Lockstep;
use crate::analyses::collusion::index::{Action, Audience, Conduct, Index, Member, Members, Spot};
use crate::analyses::collusion::kinds::{FOLLOW, Target};
use crate::analyses::collusion::origins::Origins;
use crate::analyses::collusion::pass::{Pass, Timing};
use crate::analyses::collusion::scratch::Scratch;
use crate::analyses::collusion::sources::Window;
use crate::analyses::peers::{Parcel, Peers};
use crate::graph::Account;

/// All that this process knows.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub index: &'a Index,
    pub members: &'a Members,
    pub window: Window<'a>,
    pub origins: &'a Origins,
    pub pass: &'a Pass,
    pub lockstep: Lockstep,
    pub peers: &'a Peers,
}

/// About one account, to one process.
#[derive(Serialize, Deserialize)]
struct Question {
    /// By item, the account itself. By account, those of its candidates that the process owns.
    members: Vec<Member>,
    deeds: Vec<Deed>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Deed {
    /// Its place in the history.
    at: u32,
    spot: Spot,
    timing: Timing,
}

#[derive(Default, Serialize, Deserialize)]
struct Met {
    all: Vec<Member>,
    /// Within lockstep's seconds of an exact time.
    at_once: Vec<Member>,
}

/// The asking side. All processes make these calls together.
impl<'a> Scene<'a> {
    pub fn inquire(self, accounts: &[Account]) -> Vec<History<'a>> {
        let history = |&it: &Account| History::of(it, self.index, |action| self.timing(it, action));
        let mut histories: Vec<_> = accounts.par_iter().map(history).collect();

        let of_several = |it: &History| self.by_item(it, |_| it.actions.len() > 1);
        let met = self.ask(&histories, of_several, |it| self.meetings(it));
        (&mut histories, met).into_par_iter().for_each_init(
            Scratch::default,
            |scratch, (it, met)| {
                it.find_acquaintances(met.iter().map(|met| &met.all[..]), self.members, scratch);
                let at_once = met.into_iter().flat_map(|met| met.at_once);
                it.met_at_once = at_once.sorted_unstable().dedup().count();
            },
        );

        let candidates = self.ask(&histories, |it| self.by_account(it), |it| self.compare(it));
        for (history, candidates) in histories.iter_mut().zip(candidates) {
            history.candidates = candidates.into_iter().flatten().collect();
        }

        let of_shared = |history: &History| {
            let mut is_shared = vec![false; history.actions.len()];
            let common = history.candidates.iter().flat_map(|it| &it.common);
            common.for_each(|it| is_shared[it.at as usize] = true);
            self.by_item(history, |at| is_shared[at])
        };
        let surroundings = self.ask(&histories, of_shared, |it| self.surroundings(it));
        (&mut histories, surroundings).into_par_iter().for_each(|(history, surroundings)| {
            let (account, snapshot) = (history.account, self.window.snapshot);
            for (at, around) in surroundings.into_iter().flatten() {
                let is_followed = |origin| self.origins.is_followed(origin, account, snapshot);
                let own = &mut history.actions[at as usize];
                (own.around, own.is_origin_followed) =
                    (around, around.origin.is_some_and(is_followed));
            }
        });
        histories
    }

    /// For lockstep without `chance`: each history's every meeting, as the other member and the
    /// place of the own action. It is quadratic in an item's busiest seconds.
    pub fn all_meetings(self, histories: &[History]) -> Vec<Vec<(Member, u32)>> {
        let of_timed =
            |it: &History| self.by_item(it, |at| it.actions[at].timing != Timing::Unknown);
        let answer = |Question { members, deeds }: Question| {
            let deeds = zip(self.audiences(&deeds), deeds);
            let met = deeds.flat_map(|(audience, Deed { at, spot, .. })| {
                let seconds = self.lockstep.seconds;
                let near = audience.neighbours(members[0], spot.second, usize::MAX, seconds);
                near.map(move |(other, _)| (other, at)).unique()
            });
            met.collect_vec()
        };
        self.ask(histories, of_timed, answer).into_iter().map(|it| it.concat()).collect()
    }

    /// `questions` gives a history's, each with its process. Returns each history's answers.
    fn ask<A: Parcel>(
        self,
        histories: &[History],
        questions: impl Fn(&History) -> Vec<(usize, Question)> + Sync + Send,
        answer: impl Fn(Question) -> A + Sync + Send,
    ) -> Vec<Vec<A>> {
        let count = self.peers.shard.count;
        let (mut askers, mut asked) =
            (vec![Vec::new(); count], (0..count).map(|_| Vec::new()).collect_vec());
        let questions: Vec<_> = histories.par_iter().map(questions).collect();
        for (asker, questions) in questions.into_iter().enumerate() {
            for (process, question) in questions {
                askers[process].push(asker);
                asked[process].push(question);
            }
        }
        let answer_all = |all: Vec<Question>| all.into_par_iter().map(&answer).collect::<Vec<A>>();
        let answers = self.peers.ask(asked, answer_all).into_iter().flatten();
        let mut by_asker = histories.iter().map(|_| Vec::new()).collect_vec();
        askers.into_iter().flatten().zip(answers).for_each(|(at, it)| by_asker[at].push(it));
        by_asker
    }

    fn deeds(self, history: &History) -> impl Iterator<Item = Deed> {
        let deed = move |(own, at): (&Own, _)| Deed {
            at,
            spot: self.index.spot(own.action),
            timing: own.timing,
        };
        history.actions.iter().zip(0..).map(deed)
    }

    fn by_item(
        self,
        history: &History,
        is_asked: impl Fn(usize) -> bool,
    ) -> Vec<(usize, Question)> {
        let mut deeds = self.deeds(history).filter(|it| is_asked(it.at as usize)).collect_vec();
        deeds.sort_by_key(|deed| self.index.owner(deed.spot));
        let by_owner = deeds.chunk_by(|a, b| self.index.owner(a.spot) == self.index.owner(b.spot));
        let question = |deeds: &[Deed]| {
            let members = Vec::from_iter(self.members.of(history.account));
            (self.index.owner(deeds[0].spot), Question { members, deeds: deeds.to_vec() })
        };
        by_owner.map(question).collect()
    }

    fn by_account(self, history: &History) -> Vec<(usize, Question)> {
        let candidates = history.acquaintances.iter().take(CANDIDATES);
        let owned = candidates.filter_map(|&it| Some((self.members.address(it)?.0, it)));
        let question = |owned: &[(usize, Member)]| {
            let members = owned.iter().map(|it| it.1).collect();
            (owned[0].0, Question { members, deeds: self.deeds(history).collect() })
        };
        owned.sorted_unstable().collect_vec().chunk_by(|a, b| a.0 == b.0).map(question).collect()
    }
}

/// The answering side.
impl<'a> Scene<'a> {
    fn timing(self, account: Account, action: Action) -> Timing {
        self.pass.timing(account, action, self.window.loads)
    }

    /// Rows that lie far apart in memory are found, and then fetched, sooner in loops that do nothing
    /// else.
    fn audiences(self, deeds: &[Deed]) -> Vec<Audience<'a>> {
        let audience = |it: &Deed| self.index.audience(it.spot.kind, self.index.place(it.spot));
        let audiences = deeds.iter().map(audience).collect_vec();
        zip(&audiences, deeds).for_each(|(audience, deed)| audience.warm(deed.spot.second));
        audiences
    }

    fn meetings(self, Question { members, deeds }: Question) -> Met {
        let mut met = Met { all: Vec::with_capacity(2 * REACH * deeds.len()), ..Met::default() };
        for (audience, Deed { spot, timing, .. }) in zip(self.audiences(&deeds), deeds) {
            let near = audience.neighbours(members[0], spot.second, REACH, u32::MAX);
            near.for_each(|(other, apart)| {
                met.all.push(other);
                if apart <= self.lockstep.seconds && timing == Timing::Exact {
                    met.at_once.push(other);
                }
            });
        }
        met
    }

    /// Leaves out the candidates that no signal could make anything of. `deeds` is a whole history.
    fn compare(self, Question { members, deeds }: Question) -> Vec<Candidate> {
        let accounts = members.into_iter().filter_map(|it| Some((it, self.members.address(it)?.1)));
        let (accounts, histories) = (accounts.collect_vec(), &self.index.histories);
        let conducts = accounts.iter().map(|it| histories.of(it.1)).collect_vec();
        conducts.iter().for_each(Conduct::warm);
        let known = deeds.iter().filter_map(|&it| Some((it, self.index.item_at(it.spot)?)));
        let (known, mut seconds) = (known.collect_vec(), Vec::new());
        let candidate = |((member, account), conduct): (_, Conduct)| {
            let mut common = Vec::new();
            for on_item in known.chunk_by(|a, b| (a.0.spot.kind, a.1) == (b.0.spot.kind, b.1)) {
                let (kind, item) = (on_item[0].0.spot.kind, on_item[0].1);
                conduct.seconds(kind, item, &mut seconds);
                let timing = |second| self.timing(account, Action { kind, item, second });
                common.extend(on_item.iter().take_while(|_| !seconds.is_empty()).map(
                    |(own, _)| Common {
                        at: own.at,
                        gap: gap(own, &seconds, timing),
                        theirs: seconds.len() as u32,
                    },
                ));
            }
            // Most are friends who follow the same accounts, and there is nothing to weigh.
            let is_within = |it: &Common, most| it.gap.is_some_and(|gap| gap <= most);
            if common.iter().filter(|it| is_within(it, self.lockstep.seconds)).count() < 2 {
                let is_follow = |it: &Common| deeds[it.at as usize].spot.kind == FOLLOW;
                common.retain(|it| !is_follow(it) || is_within(it, FOLLOW_GAP_SECONDS));
            }
            let counts = || self.index.counts(account).collect();
            (common.len() > 1).then(|| Candidate { member, counts: counts(), common })
        };
        zip(accounts, conducts).filter_map(candidate).collect()
    }

    fn surroundings(self, question: Question) -> Vec<(u32, Surroundings)> {
        let around = |(audience, Deed { at, spot, .. }): (Audience, _)| {
            let target = self.index.kinds.target(spot.kind);
            let crowds = CROWD_SECONDS.map(|width| match width {
                u32::MAX => audience.size() as u32,
                _ => audience.traffic(spot.second, -i64::from(width), width.into()) as u32,
            });
            let [near, flank] = self.lockstep.near_and_flank(audience, spot.second);
            let name = || self.index.owned_name(spot.kind, self.index.place(spot));
            let has_origin = matches!(target, Target::Post | Target::Link);
            let origin = has_origin.then(|| self.origins.of(target, &name())).flatten();
            (at, Surroundings { crowds, near, flank, origin })
        };
        zip(self.audiences(&question.deeds), question.deeds).map(around).collect()
    }
}

/// To the nearest of another's actions at `seconds`.
fn gap(own: &Deed, seconds: &[u32], timing: impl Fn(u32) -> Timing) -> Option<u32> {
    let later = seconds.partition_point(|&second| second < own.spot.second);
    let around = &seconds[later.saturating_sub(1)..seconds.len().min(later + 1)];
    let gap = |&second: &u32| match own.timing.max(timing(second)) {
        Timing::Exact => Some(second.abs_diff(own.spot.second)),
        Timing::Rounded => Some(second.abs_diff(own.spot.second).max(ROUNDED_GAP_SECONDS)),
        Timing::Unknown => None,
    };
    around.iter().filter_map(gap).min()
}
