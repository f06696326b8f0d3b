//! The figures that rest on the whole window, and so cannot follow each change.
//!
//! For each kind of action, `supports` gathers its actions, `bulk` finds the times that are not
//! real, and `timeline` indexes the rest. Two things follow:
//!
//! - The `market` signal, which passes suspicion between accounts and items.
//! - For reposts `corerank`, with seeds from `birdnest` and its term from `topics`. It gives
//!   credibility and merit, which mostly reflect activity, so they are published but flag no one.
//!
//! Refreshes go on with the last pass's figures while `renewal` makes the next.

pub mod birdnest;
pub mod bulk;
pub mod corerank;
pub mod market;
pub mod supports;
pub mod timeline;
mod topics;

use hashbrown::HashMap;

use self::bulk::FalseTimes;
pub use self::bulk::Timing;
use self::corerank::{Priors, Ranks, Weights};
use self::supports::{Support, Supports};
use self::timeline::Timeline;
use super::index::{Action, Index};
use super::kinds::{Kind, REPOST, Target};
use super::records::Signal;
use super::score::{Finding, score};
use super::sources::Window;
use crate::analyses::Cancel;
use crate::graph::{Account, Loads, Names, hashed};

/// The market's weights have only been fitted to posts. On other items it must be nearly certain.
const OFF_POSTS: f32 = 0.2;

/// A market of less would score next to nothing.
const LEAST_STRENGTH: f32 = 0.7;

/// The settings that a pass depends on.
#[derive(Clone, Copy)]
pub struct Options {
    pub birdnest: bool,
    pub topics: bool,
    pub weights: Weights,
}

#[derive(Default)]
pub struct Pass {
    /// Numbers are reused, so a figure holds only while its number still has the id that it had.
    accounts: Names,
    /// By kind.
    false_times: Vec<FalseTimes>,
    markets: HashMap<Account, Vec<Finding>>,
    credibility: Figures,
    merit: HashMap<u64, f64>,
    mean_merit: f64,
    pub corerank_rounds: usize,
    /// Of the reposts and quotes, and of all actions.
    pub untimed: [usize; 2],
}

/// By the state's numbers. One that came after the pass has the mean until the next.
#[derive(Default)]
struct Figures {
    values: Vec<f64>,
    mean: f64,
}

impl Figures {
    fn new(numbers: &[u32], by_place: &[f64]) -> Figures {
        let mean = by_place.iter().sum::<f64>() / by_place.len().max(1) as f64;
        let mut values = vec![mean; numbers.iter().max().map_or(0, |&most| most as usize + 1)];
        numbers.iter().zip(by_place).for_each(|(&number, &value)| values[number as usize] = value);
        Figures { values, mean }
    }

    fn get(&self, number: u32, then: &Names, now: &Names) -> f64 {
        let value = self.values.get(number as usize).filter(|_| is_same(number, then, now));
        value.copied().unwrap_or(self.mean)
    }
}

fn is_same(number: u32, then: &Names, now: &Names) -> bool {
    then.find(number) == now.find(number)
}

impl Pass {
    pub fn run(index: &Index, window: Window, options: Options, cancel: &Cancel) -> Pass {
        let mut pass = Pass { accounts: index.accounts.clone(), ..Pass::default() };
        for (kind, all) in index.kinds.all().zip(supports::by_kind(index, window.loads)) {
            let count = all.len();
            let (false_times, timed) = bulk::sift(all.clone(), cancel);
            pass.false_times.push(false_times);
            pass.untimed[1] += count - timed.len();
            if kind != REPOST && timed.len() < market::LEAST_ACTIONS {
                continue;
            }
            let supports = Supports::new(all, kind, index, cancel);
            let (users, posts) = (supports.users.len(), supports.posts.len());
            let timeline = Timeline::new(supports.places(timed), users, posts, cancel);
            if kind == REPOST {
                pass.untimed[0] = count - timeline.supports().len();
                let ranks = corerank(&supports, &timeline, window, options);
                pass.credibility = Figures::new(&supports.users, &ranks.credibility);
                pass.mean_merit = ranks.merit.iter().sum::<f64>() / posts.max(1) as f64;
                let ids = supports.posts.iter().map(|&post| hashed(index.posts.get(post)));
                pass.merit = ids.zip(ranks.merit).collect();
                pass.corerank_rounds = ranks.rounds;
            }
            // Each step's memory is given back before the next takes its own.
            let Supports { users, posts, all, .. } = supports;
            drop(all);
            pass.find_market(kind, index, &timeline, [&users, &posts]);
        }
        pass
    }

    fn find_market(
        &mut self,
        kind: Kind,
        index: &Index,
        timeline: &Timeline,
        [users, items]: [&[u32]; 2],
    ) {
        let weight = if index.kinds.target(kind) == Target::Post { 1.0 } else { OFF_POSTS };
        for member in market::find(timeline, &market::WEIGHTS, LEAST_STRENGTH / weight) {
            let action =
                |it: &Support| Action { kind, item: items[it.post as usize], second: it.second };
            let mut suspect: Vec<_> = member.suspect.iter().map(action).collect();
            suspect.sort_unstable();
            self.markets.entry(users[member.user as usize]).or_default().push(Finding {
                signal: Signal::Market,
                kind,
                score: score(Signal::Market, weight * member.strength),
                suspect,
                partners: member
                    .partners
                    .iter()
                    .map(|it| (index.accounts.get(users[it.0 as usize]).clone(), it.1))
                    .collect(),
                reach: market::windows::NEAR_SECONDS,
            });
        }
    }

    /// `loads` are those that producers have declared.
    pub fn timing(&self, account: Account, action: Action, loads: &Loads) -> Timing {
        if action.second == 0 || supports::is_declared_load(action, loads) {
            return Timing::Unknown;
        }
        let support = Support { user: account, post: action.item, second: action.second };
        self.false_times.get(action.kind as usize).map_or(Timing::Exact, |it| it.timing(support))
    }

    /// Without the actions and partners that have gone since.
    pub fn markets(&self, account: Account, index: &Index) -> impl Iterator<Item = Finding> {
        let findings = self
            .markets
            .get(&account)
            .filter(|_| is_same(account, &self.accounts, &index.accounts));
        findings.into_iter().flatten().cloned().filter_map(move |mut finding| {
            finding.suspect.retain(|&action| index.has(account, action));
            finding.partners.retain(|partner| index.has_member(&partner.0));
            (!finding.suspect.is_empty()).then_some(finding)
        })
    }

    pub fn credibility(&self, account: Account, index: &Index) -> f64 {
        self.credibility.get(account, &self.accounts, &index.accounts)
    }

    pub fn merit(&self, post: &str) -> f64 {
        self.merit.get(&hashed(post)).copied().unwrap_or(self.mean_merit)
    }
}

fn corerank(supports: &Supports, timeline: &Timeline, window: Window, options: Options) -> Ranks {
    let (Window { snapshot, start, .. }, cancel) = (window, &timeline.cancel);
    let ones = |of: &[u32]| vec![1.0; of.len()];
    let (account_seeds, post_seeds) = match options.birdnest {
        true => birdnest::seeds(timeline),
        false => (ones(&supports.users), ones(&supports.posts)),
    };
    let topics = match options.topics {
        true => topics::coherence(supports, snapshot, start, cancel),
        false => ones(&supports.users),
    };
    let label = |(at, user)| Some((at, *snapshot.labels.by_account.get(user)?));
    let labels = supports.users.iter().enumerate().filter_map(label).collect();
    let is_quote = |it: &Support| {
        let (user, post) = (supports.users[it.user as usize], supports.posts[it.post as usize]);
        snapshot.quotes.time(user, post) >= Some(start)
    };
    let quoted: Vec<bool> = supports.all.iter().map(is_quote).collect();
    let priors = Priors { account_seeds, post_seeds, topics, labels };
    corerank::rank(supports, &quoted, priors, options.weights, cancel)
}
