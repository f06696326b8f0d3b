//! Collusion: which accounts boost posts together, judged from the reposts and quotes in the
//! window.
//!
//! `supports` gathers them, and `timeline` indexes those with real times. Two things follow:
//!
//! - `corerank`, with seeds from `birdnest` and its term from `topics`, gives credibility and
//!   merit. These mostly reflect activity, so they are published but flag no one.
//! - The `market` signal (from `windows`, `meetings` and `clues`) and the `lockstep` signal give
//!   the score, `findings` the flags and their evidence, and `groups` the rings.

pub mod birdnest;
mod bulk;
pub mod clues;
pub mod copies;
mod corerank;
mod descriptor;
mod findings;
mod groups;
pub mod lockstep;
mod lookups;
pub mod market;
pub mod meetings;
pub mod records;
mod scratch;
mod settings;
pub mod signal;
pub mod supports;
pub mod timeline;
mod topics;
pub mod windows;

use std::sync::Arc;

use hashbrown::HashMap;

use self::corerank::{Priors, Ranks};
pub use self::descriptor::COLLUSION;
use self::findings::{Findings, is_flagged};
use self::records::{AccountScore, Group, PostScore};
pub use self::settings::Settings;
use self::supports::Supports;
use self::timeline::Timeline;
use super::alert::Alert;
use super::{Analysis, CollusionSignal, Refresh, Signals, rounded};
use crate::graph::Snapshot;
use crate::model::time::Time;
use crate::output::{AnyTable, Key, Record, Table};

/// A post's score is its suspect fraction, as if it had this many more honest supporters, so that
/// one or two suspect ones do not flag it.
const BENEFIT_OF_DOUBT: f64 = 3.0;

#[derive(Default)]
pub struct Collusion {
    settings: Settings,
    last: Option<LastRefresh>,
    accounts: Table<AccountScore>,
    posts: Table<PostScore>,
    groups: Table<Group>,
    alerts: Table<Alert>,
}

/// What the last refresh worked from.
struct LastRefresh {
    versions: [u64; 5],
    oldest: Time,
    measures: Vec<(&'static str, f64)>,
}

impl Collusion {
    pub fn new(settings: Settings) -> Collusion {
        Collusion { settings, ..Collusion::default() }
    }

    fn corerank(
        &self,
        supports: &Supports,
        timeline: &Timeline,
        snapshot: &Snapshot,
        start: Time,
    ) -> Ranks {
        let Settings { birdnest, topics, weights, .. } = self.settings;
        let ones = |of: &[u32]| vec![1.0; of.len()];
        let (account_seeds, post_seeds) = match birdnest {
            true => birdnest::seeds(timeline),
            false => (ones(&supports.users), ones(&supports.posts)),
        };
        let topics = match topics {
            true => topics::coherence(supports, snapshot, start, &timeline.cancel),
            false => ones(&supports.users),
        };
        let label = |(at, user)| Some((at, *snapshot.labels.by_account.get(user)?));
        let labels = supports.users.iter().enumerate().filter_map(label).collect();
        let priors = Priors { account_seeds, post_seeds, topics, labels };
        corerank::rank(supports, priors, weights, &timeline.cancel)
    }

    /// Returns how many are flagged.
    fn stage_accounts(
        &mut self,
        findings: &Findings,
        credibility: &[f64],
        activity: &[u32],
    ) -> usize {
        let flagged = findings.flagged(&self.accounts);
        let groups = groups::find(findings, &flagged, &self.accounts);
        let group_of: HashMap<_, _> = groups
            .iter()
            .flat_map(|(group, ring)| ring.iter().map(|&user| (user, group.group)))
            .collect();
        self.accounts.replace((0..findings.users.len() as u32).map(|user| {
            let flagged = flagged.binary_search(&user).is_ok();
            AccountScore {
                user: findings.user(user).clone(),
                score: rounded(findings.score(user).into(), 6),
                flagged,
                credibility: rounded(credibility[user as usize], 6),
                supports: activity[user as usize],
                group: group_of.get(&user).copied(),
                evidence: if flagged { findings.evidence(user) } else { Box::default() },
            }
        }));
        for (group, _) in groups.iter().filter(|(group, _)| self.groups.get(group.key()).is_none())
        {
            // It names no account, as an alert cannot be taken back when one is deleted.
            let message = format!(
                "{} accounts boost posts together; look up `{}` in `groups`",
                group.size,
                group.group.as_str()
            );
            self.alerts.put(Alert {
                id: format!("new_group:{}", group.group.as_str()),
                kind: "new_group".into(),
                message,
                group: Some(group.group),
            });
        }
        self.groups.replace(groups.into_iter().map(|(group, _)| group));
        flagged.len()
    }

    fn stage_posts(&mut self, findings: &Findings, merit: &[f64], audiences: &[u32]) {
        // Not the flagged accounts, whose hysteresis would make these scores depend on timing.
        let mut suspects = vec![0; audiences.len()];
        for user in findings.suspects() {
            findings
                .suspect_supports(user)
                .for_each(|support| suspects[support.post as usize] += 1);
        }
        let score =
            |at: usize| f64::from(suspects[at]) / (f64::from(audiences[at]) + BENEFIT_OF_DOUBT);
        let was_flagged = |at: usize| {
            self.posts.get(Key::one(findings.post(at as u32))).is_some_and(|record| record.flagged)
        };
        let flags: Vec<_> = (0..audiences.len())
            .map(|at| is_flagged(score(at) as f32, || was_flagged(at)))
            .collect();
        self.posts.replace(flags.into_iter().enumerate().map(|(at, flagged)| PostScore {
            post: findings.post(at as u32).clone(),
            score: rounded(score(at), 6),
            flagged,
            merit: rounded(merit[at], 6),
            supporters: audiences[at],
            suspect_supporters: suspects[at],
            suspect_share: rounded(f64::from(suspects[at]) / f64::from(audiences[at]), 6),
        }));
    }
}

impl Analysis for Collusion {
    fn refresh(&mut self, input: Refresh) {
        let snapshot = &input.snapshot;
        let start = snapshot.clock.minus(self.settings.window.0);
        let versions = [
            snapshot.reposts.version,
            snapshot.quotes.version,
            snapshot.labels.version,
            snapshot.contents.version,
            snapshot.authors.version,
        ];
        if self.last.as_ref().is_some_and(|last| last.versions == versions && last.oldest >= start)
        {
            return;
        }
        let supports = Supports::since(start, snapshot, input.cancel);
        let Supports { users, posts, all, .. } = &supports;
        let timeline = Timeline::new(all.clone(), users.len(), posts.len(), input.cancel);
        let ranks = self.corerank(&supports, &timeline, snapshot, start);
        let contents = posts.iter().filter_map(|&it| snapshot.contents.get(it, &snapshot.authors));
        let times = contents.map(|content| content.time).filter(|&time| time >= start);
        let oldest = times.fold(supports.oldest, Time::min);
        let mut measures = vec![
            ("supports", supports.all.len() as f64),
            ("untimed_supports", (supports.all.len() - timeline.supports().len()) as f64),
            ("corerank_rounds", ranks.rounds as f64),
        ];

        // Each step's memory is given back before the next takes its own.
        let Supports { users, posts, all, quoted, activity, audiences, .. } = supports;
        drop((all, quoted));
        let (market, lockstep) = (market::find(&timeline), lockstep::find(&timeline));
        drop(timeline);
        let findings = Findings { snapshot, users, posts, market, lockstep };
        let flagged = self.stage_accounts(&findings, &ranks.credibility, &activity);
        measures.push(("flagged_accounts", flagged as f64));
        input.cancel.check();
        self.stage_posts(&findings, &ranks.merit, &audiences);
        self.last = Some(LastRefresh { versions, oldest, measures });
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        // The alert for a group commits with it, and accounts come first so that its id survives.
        vec![&mut self.accounts, &mut self.posts, &mut self.groups, &mut self.alerts]
    }

    fn emit_signals(&self, signals: &mut Signals) {
        let flagged = self.accounts.published().filter(|record| record.flagged);
        signals.colluders =
            Arc::new(flagged.map(|record| (record.user.clone(), record.group)).collect());
        let signal = |record: &AccountScore| CollusionSignal {
            score: record.score as f32,
            flagged: record.flagged,
            group: record.group,
            kind: "repost".into(),
            latest: record.evidence.iter().map(|it| it.until).max().unwrap_or_default(),
            ..CollusionSignal::default()
        };
        let scored = self.accounts.published().filter(|record| record.score > 0.0);
        signals.collusion = scored.map(|record| (record.user.clone(), signal(record))).collect();
    }

    fn start_over(&mut self) {
        self.last = None;
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        self.last.as_ref().map(|last| last.measures.clone()).unwrap_or_default()
    }
}
