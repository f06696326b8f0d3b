//! The figures that rest on the whole window, and so cannot follow each change.
//!
//! For each kind of action, `supports` gathers its actions, `bulk` finds the times that are not
//! real, and `timeline` indexes the rest. Two things follow, except for follows:
//!
//! - The `market` signal, which passes suspicion between accounts and items.
//! - For reposts `corerank`, with seeds from `birdnest` and its term from `topics`. It gives
//!   credibility and merit, which mostly reflect activity, so they are published but flag no one.
//!
//! Refreshes go on with the last pass's figures while `renewal` makes the next.
//!
//! On a cluster, each process has its own accounts' supports. `roster` settles which has each post,
//! values travel along `links`, and `totals` are over all. Every result is the same to the bit
//! whatever the number of processes: a sum runs in the order of times and hashes, or on a grid.

pub mod birdnest;
pub mod bulk;
pub mod corerank;
mod links;
pub mod market;
pub mod roster;
pub mod supports;
pub mod timeline;
mod topics;
mod totals;
mod vectors;

use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;

pub use self::bulk::Timing;
use self::bulk::{Directory, FalseTimes};
use self::corerank::{Priors, Ranks, Weights};
use self::market::Member;
use self::roster::{Posts, Roster};
use self::supports::{Support, Supports};
use self::timeline::Timeline;
use super::index::{Action, Index};
use super::kinds::{FOLLOW, Kind, REPOST, Target};
use super::records::Signal;
use super::score::{Finding, score};
use super::sources::Window;
use crate::analyses::peers::Peers;
use crate::graph::{Account, Loads, Snapshot, hashed};
use crate::model::time::Time;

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

/// It knows accounts and posts by their ids, as the state reuses its numbers.
#[derive(Default)]
pub struct Pass {
    /// By kind.
    false_times: Vec<FalseTimes>,
    markets: HashMap<CompactString, Vec<Finding>>,
    credibility: Figures,
    merit: Figures,
    pub corerank_rounds: usize,
    pub untimed: Untimed,
}

/// How many in the whole cluster have no exact time.
#[derive(Clone, Copy, Default)]
pub struct Untimed {
    /// Reposts and quotes.
    pub supports: usize,
    pub actions: usize,
}

/// By the sorted hashes of ids. One that came after the pass has the mean until the next.
#[derive(Default)]
struct Figures {
    hashes: Vec<u64>,
    values: Vec<f64>,
    mean: f64,
}

impl Figures {
    fn new(hashes: &[u64], values: Vec<f64>, peers: &Peers) -> Figures {
        Figures { hashes: hashes.into(), mean: totals::mean(&values, peers), values }
    }

    fn get(&self, id: &str) -> f64 {
        self.hashes.binary_search(&hashed(id)).map_or(self.mean, |rank| self.values[rank])
    }
}

impl Pass {
    pub fn run(index: &Index, window: Window, options: Options, peers: &Peers) -> Pass {
        let mut pass = Pass::default();
        pass.false_times.resize_with(index.kinds.all().len(), FalseTimes::default);
        if index.total(FOLLOW) > 0 {
            pass.add_follows(index, peers);
        }
        let by_kind = supports::by_kind(index, window.loads, &peers.cancel);
        let mut untimed = 0;
        for (kind, mut all) in index.kinds.all().zip(by_kind).filter(|it| it.0 != FOLLOW) {
            // Kinds of `act` may be very many, so one too small for any false time costs no exchange.
            match kind == REPOST || index.total(kind) > bulk::SLACK {
                true => pass.add(kind, all, (index, window), options, peers),
                false => untimed += FalseTimes::default().erase(&mut all),
            }
        }
        pass.untimed.actions += totals::sum(untimed, peers);
        pass
    }

    /// Follows are too many to copy, so they are read from the index each time that they are
    /// needed.
    fn add_follows(&mut self, index: &Index, peers: &Peers) {
        let follows = || supports::follows(index, &peers.cancel);
        let targets =
            Directory::new(&posts(FOLLOW, follows(), index, peers), index.total(FOLLOW), peers);
        let false_times = FalseTimes::find(follows, &targets, peers);
        let (mut own, mut untimed) = (Vec::<Support>::new(), 0);
        follows().for_each(|follow| {
            if own.last().is_some_and(|last| last.user != follow.user) {
                untimed += false_times.erase(&mut own);
                own.clear();
            }
            own.push(follow);
        });
        self.untimed.actions += totals::sum(untimed + false_times.erase(&mut own), peers);
        self.false_times[FOLLOW as usize] = false_times;
    }

    fn add(
        &mut self,
        kind: Kind,
        mut all: Vec<Support>,
        (index, window): (&Index, Window),
        options: Options,
        peers: &Peers,
    ) {
        let (count, posts) =
            (totals::sum(all.len(), peers), posts(kind, all.iter().copied(), index, peers));
        let false_times =
            FalseTimes::find(|| all.iter().copied(), &Directory::new(&posts, count, peers), peers);
        let untimed = totals::sum(false_times.erase(&mut all), peers);
        self.false_times[kind as usize] = false_times;
        self.untimed.actions += untimed;
        if kind != REPOST && count - untimed < market::LEAST_ACTIONS {
            return;
        }
        let users = Roster::new(all.iter().map(|it| it.user), |it| hashed(index.accounts.get(it)));
        let supports = Supports::new(all, users, posts, &peers.cancel);
        let timeline = Timeline::new(&supports, peers);
        if kind == REPOST {
            let ranks = rank(&supports, &timeline, window.snapshot, window.start, options);
            self.credibility = Figures::new(&supports.users.hashes, ranks.credibility, peers);
            self.merit = Figures::new(&supports.posts.owned, ranks.merit, peers);
            (self.corerank_rounds, self.untimed.supports) = (ranks.rounds, untimed);
        }
        // The market takes the most memory, so it gets all that can be given back.
        let (users, items) = supports.into_numbers();
        self.find_market(kind, index, &timeline, [&users, &items]);
    }

    fn find_market(
        &mut self,
        kind: Kind,
        index: &Index,
        timeline: &Timeline,
        [users, items]: [&[u32]; 2],
    ) {
        let weight = if index.kinds.target(kind) == Target::Post { 1.0 } else { OFF_POSTS };
        let members = market::find(timeline, &market::WEIGHTS, LEAST_STRENGTH / weight);
        let name = |user: usize| index.accounts.get(users[user]).clone();
        let wanted = members.iter().flat_map(|it| &it.partners).map(|partner| partner.0);
        let wanted =
            vec![wanted.sorted_unstable().dedup().collect_vec(); timeline.peers.shard.count];
        let names = timeline.peers.ask(wanted, |wanted| {
            let own =
                |account| Some((account, name(timeline.accounts.binary_search(&account).ok()?)));
            wanted.into_iter().filter_map(own).collect_vec()
        });
        let names: HashMap<u32, CompactString> = names.into_iter().flatten().collect();
        for Member { user, strength, suspect, partners } in members {
            let action = |place: usize| Action {
                kind,
                item: items[timeline.supported[place] as usize],
                second: timeline.users.seconds[place],
            };
            self.markets.entry(name(user)).or_default().push(Finding {
                signal: Signal::Market,
                kind,
                score: score(Signal::Market, weight * strength),
                suspect: suspect.into_iter().map(action).sorted_unstable().collect(),
                partners: partners.iter().map(|it| (names[&it.0].clone(), it.1)).collect(),
                reach: market::windows::NEAR_SECONDS,
            });
        }
    }

    /// For one of this process's accounts. `loads` are those that producers have declared.
    pub fn timing(&self, account: Account, action: Action, loads: &Loads) -> Timing {
        if action.second == 0 || supports::is_declared_load(action, loads) {
            return Timing::Unknown;
        }
        let support = Support { user: account, post: action.item, second: action.second };
        self.false_times.get(action.kind as usize).map_or(Timing::Exact, |it| it.timing(support))
    }

    /// Without the actions and partners that have gone since.
    pub fn markets(&self, account: Account, index: &Index) -> impl Iterator<Item = Finding> {
        let findings = self.markets.get(index.accounts.get(account));
        findings.into_iter().flatten().cloned().filter_map(move |mut finding| {
            finding.suspect.retain(|&action| index.has(account, action));
            finding.partners.retain(|partner| index.has_member(&partner.0));
            (!finding.suspect.is_empty()).then_some(finding)
        })
    }

    pub fn credibility(&self, account: Account, index: &Index) -> f64 {
        self.credibility.get(index.accounts.get(account))
    }

    /// On the process that owns this id.
    pub fn merit(&self, post: &str) -> f64 {
        self.merit.get(post)
    }
}

fn posts(kind: Kind, all: impl Iterator<Item = Support>, index: &Index, peers: &Peers) -> Posts {
    let named = Roster::new(all.map(|it| it.post), |item| hashed(&index.item_name(kind, item)));
    Posts::new(named, peers)
}

/// CoReRank with its priors, on the reposts and quotes since `start`.
pub fn rank(
    supports: &Supports,
    timeline: &Timeline,
    snapshot: &Snapshot,
    start: Time,
    options: Options,
) -> Ranks {
    let (Supports { users, posts, .. }, peers) = (supports, &timeline.peers);
    let ones = |of: &[u64]| vec![1.0; of.len()];
    let (account_seeds, post_seeds) = match options.birdnest {
        true => birdnest::seeds(supports, timeline),
        false => (ones(&users.hashes), ones(&posts.owned)),
    };
    let topics = match options.topics {
        true => topics::coherence(supports, snapshot, start, peers),
        false => ones(&users.hashes),
    };
    let label = |(at, user)| Some((at, *snapshot.labels.by_account.get(user)?));
    let labels = users.numbers.iter().enumerate().filter_map(label).collect();
    let quoted = users.numbers.iter().enumerate().flat_map(|(rank, &user)| {
        let has_quotes = !snapshot.quotes.targets(user).is_empty();
        supports.of(rank).iter().map(move |entry| {
            let time = || snapshot.quotes.time(user, posts.named.numbers[entry.post as usize]);
            has_quotes && time() >= Some(start)
        })
    });
    let priors = Priors { account_seeds, post_seeds, topics, labels };
    corerank::rank(supports, &quoted.collect_vec(), priors, options.weights, peers)
}
