//! On a cluster, gathers to the coordinator the part of the graph that the rumors are likely to
//! reach. Plans and forecasts are then made on that, as a single process makes them on the whole.
//!
//! Every process runs this in step. The coordinator asks by id, and each answers
//! from its own share, in which each has some of the followers of any account.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use compact_str::CompactString;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::settings::Settings;
use super::{NOTABLE_CHANGE, REFRESHES_PER_REVIEW, exists, is_in_sight};
use crate::event::{Action, Event};
use crate::peers::{Broken, Peers};
use crate::state::rows::{Put, Rows};
use crate::state::{Account, Degrees, Ids, Links, Parts, Retention, State, View};
use crate::time::{Span, Time};

/// The most follows in an excerpt, times `blocking.effort` if that is above 1.
const MAX_FOLLOWS: f64 = 2e6;
/// The followers of this many accounts are fetched at a time, the likeliest to be reached first.
const FETCHED_AT_ONCE: usize = 2_048;
/// Or of one in this many, if that is more, as each choice reads them all.
const ACCOUNTS_PER_FETCHED: usize = 64;
/// The chance of reaching an account is guessed with this θ, which errs on the side of more.
const GUESSED_THETA: u64 = 2;
/// Chances are summed in integers, so that the excerpt does not depend on the number of processes.
const CERTAIN: u64 = 1 << 32;
/// Carriers come before all others.
const CARRIER: u64 = u64::MAX;
/// Below this chance, an account's followers are not worth fetching.
const LEAST_CHANCE: u64 = CERTAIN / 1_000;
const PARTS: Parts = Parts { contents: false, labels: false, reviews: false, ..Parts::ALL };

type Name = CompactString;
/// Which of the three relations, who, which post, and when.
type Carried = (usize, Name, Name, Time);

pub struct Excerpt {
    pub view: View,
    /// The limit has left out accounts that a rumor may well reach.
    pub is_cut_short: bool,
    /// Whether its accounts have other numbers than in the one before.
    pub is_new: bool,
    basis: Basis,
    refreshes: u64,
}

/// What an excerpt was made from, summed over the processes.
#[derive(Clone, Copy)]
struct Basis {
    /// Of the rumors, their carriers, and how much is left of each held account.
    digest: u64,
    follows: usize,
    follows_version: u64,
}

struct Gatherer<'a> {
    view: &'a View,
    index: Ids,
    peers: &'a Peers,
    accounts: Ids,
    followers: Rows<Account>,
    /// By the numbers in `accounts`.
    chances: Vec<u64>,
    fetched: Vec<bool>,
}

/// The number that each held account had in this process's view, when it was first asked about.
#[derive(Default)]
pub struct Held(BTreeMap<Name, Option<Account>>);

/// What a process has of a held account's follows. The greatest over all processes counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Trace {
    Gone,
    Hidden,
    InSight,
}

impl Held {
    /// Takes the coordinator's `names`. It indexes the view only if one of them is new.
    pub fn update(&mut self, names: Vec<Name>, view: &View, peers: &Peers) -> Result<(), Broken> {
        let mut index = None;
        let entry = |name: Name| {
            let look_up = || index.get_or_insert_with(|| view.index_accounts()).find(&name);
            let account = self.0.get(&name).copied().unwrap_or_else(look_up);
            (name, account)
        };
        self.0 = peers.announce(&names)?.into_iter().map(entry).collect();
        Ok(())
    }

    /// In the same order on every process.
    fn traces<'a>(&'a self, view: &'a View) -> impl Iterator<Item = (&'a Name, Trace)> {
        self.0.iter().map(|(name, account)| match account.filter(|&it| exists(name, it, view)) {
            None => (name, Trace::Gone),
            Some(account) if is_in_sight(account, view) => (name, Trace::InSight),
            Some(_) => (name, Trace::Hidden),
        })
    }
}

impl Excerpt {
    /// Keeps `last` if it still serves. If a plan `is_due`, it does only while no follow has
    /// changed, or a deleted account could be held. `None` on all but the coordinator.
    pub fn renew(
        last: Option<Excerpt>,
        is_due: bool,
        view: &View,
        held: &Held,
        settings: &Settings,
        peers: &Peers,
    ) -> Result<Option<Excerpt>, Broken> {
        let basis = Basis::of(view, held, peers)?;
        let last =
            last.filter(|it| it.basis.digest == basis.digest && !it.is_outgrown(basis, is_due));
        if peers.announce(&last.is_some())? {
            return Ok(last.map(|last| Excerpt {
                view: View { clock: view.clock, now: view.now, ..last.view },
                is_new: false,
                refreshes: last.refreshes + 1,
                ..last
            }));
        }
        let index = if view.rumors.is_empty() && held.0.is_empty() {
            Ids::default()
        } else {
            view.index_accounts()
        };
        let carried = gather_rumors(view, peers)?;
        let mut gatherer = Gatherer {
            view,
            index,
            peers,
            accounts: carried.index_accounts(),
            followers: Rows::default(),
            chances: vec![0; carried.accounts.bound() as usize],
            fetched: vec![false; carried.accounts.bound() as usize],
        };
        for carrier in active_carriers(&carried, view.clock.minus(settings.quiet_after.0)) {
            gatherer.chances[carrier as usize] = CARRIER;
        }
        let is_cut_short =
            gatherer.gather_follows((MAX_FOLLOWS * settings.effort.max(1.0)) as usize)?;
        held.0.keys().for_each(|name| _ = gatherer.accounts.intern(name));
        let mut view = gatherer.finish(carried)?;
        view.follows.version = basis.follows_version;
        let excerpt = Excerpt { view, is_cut_short, is_new: true, basis, refreshes: 0 };
        Ok(peers.share.is_coordinator().then_some(excerpt))
    }

    fn is_outgrown(&self, now: Basis, is_due: bool) -> bool {
        let Basis { follows, follows_version, .. } = self.basis;
        follows_version != now.follows_version
            && (is_due
                || self.refreshes >= REFRESHES_PER_REVIEW
                || now.follows.abs_diff(follows) as f64 > NOTABLE_CHANGE * follows as f64)
    }
}

impl Basis {
    fn of(view: &View, held: &Held, peers: &Peers) -> Result<Basis, Broken> {
        let mut digest = Xxh3::new();
        carried(view).for_each(|carried| carried.hash(&mut digest));
        let (names, traces): (Vec<_>, Vec<_>) = held.traces(view).unzip();
        let all =
            peers.gather(&(digest.finish(), traces, view.follows.count(), view.follows.version))?;
        let mut digest = Xxh3::new();
        view.rumors.hash(&mut digest);
        all.iter().for_each(|shard| shard.0.hash(&mut digest));
        for (at, name) in names.iter().enumerate() {
            let trace = all.iter().map(|shard| shard.1[at]).max();
            if trace != Some(Trace::InSight) {
                (name, trace).hash(&mut digest);
            }
        }
        Ok(Basis {
            digest: digest.finish(),
            follows: all.iter().map(|shard| shard.2).sum(),
            follows_version: all.iter().map(|shard| shard.3).sum(),
        })
    }
}

/// This process's carriers of the open rumors.
fn carried(view: &View) -> impl Iterator<Item = Carried> {
    let posts = view.rumors.values().flat_map(|posts| posts.keys().copied()).unique();
    let relations: [&Links<Time>; 3] = [&view.authors, &view.reposts, &view.quotes];
    posts.cartesian_product(0..3).flat_map(move |(post, kind)| {
        relations[kind].sources(post).iter().filter_map(move |user| {
            let (name, post_name) = (view.accounts.get(user).clone(), view.posts.get(post).clone());
            Some((kind, name, post_name, relations[kind].time(user, post)?))
        })
    })
}

/// On the coordinator, a view of the open rumors and all their carriers.
fn gather_rumors(view: &View, peers: &Peers) -> Result<View, Broken> {
    let mut state =
        State::new(Retention { parts: PARTS, shares: Span::FOREVER, lateness: Span::FOREVER });
    // It fails only on more rumors than the state that they come from could hold.
    let mut apply =
        |time, action: Action| _ = state.apply(&Event { time, ahead: true, action, order: None });
    peers.gather_waves(carried(view), |wave| {
        for (kind, user, post, time) in wave {
            let (user, post) = (Cow::from(&*user), Cow::from(&*post));
            let action = match kind {
                0 => Action::Post { user, post, content: None },
                1 => Action::Repost { user, post, record: None, bulk: false },
                _ => Action::Quote { user, post, record: None, bulk: false },
            };
            apply(time, action);
        }
    })?;
    for (rumor, posts) in view.rumors.iter() {
        for (&post, &flagged) in posts {
            let post = view.posts.get(post).as_str().into();
            apply(flagged, Action::Rumor { rumor: rumor.as_str().into(), post });
        }
    }
    Ok(state.view(PARTS))
}

/// A rumor that has gone quiet gets no plan, and so needs no follows.
fn active_carriers(view: &View, quiet_before: Time) -> impl Iterator<Item = Account> {
    view.rumors.values().flat_map(move |posts| {
        let relations = [&view.authors, &view.reposts, &view.quotes];
        let shares = posts.keys().cartesian_product(relations).flat_map(|(&post, links)| {
            links.sources(post).iter().map(move |user| (user, links.time(user, post)))
        });
        let latest =
            shares.clone().filter_map(|share| share.1).chain(posts.values().copied()).max();
        shares.map(|share| share.0).filter(move |_| latest >= Some(quiet_before))
    })
}

impl Gatherer<'_> {
    /// Tells whether `room` ran out.
    fn gather_follows(&mut self, room: usize) -> Result<bool, Broken> {
        let (view, peers) = (self.view, self.peers);
        loop {
            let targets = self.likeliest();
            let names =
                targets.iter().map(|it| self.accounts.names().get(it.0).clone()).collect_vec();
            let left = room.saturating_sub(self.followers.entries());
            let (names, left) = peers.announce(&(names, left))?;
            if names.is_empty() {
                return Ok(false);
            }
            let known = names.iter().map(|name| self.index.find(name)).collect_vec();
            let mut follows = known.into_iter().enumerate().flat_map(|(at, account)| {
                let followers = account.into_iter().flat_map(|it| view.follows.sources(it).iter());
                followers
                    .map(move |user| (at, view.accounts.get(user).clone(), view.following(user)))
            });
            let allowed = peers.share.part_of(left);
            peers.gather_waves(follows.by_ref().take(allowed), |wave| self.take(wave, &targets))?;
            if peers.any(follows.next().is_some())? {
                return Ok(true);
            }
        }
    }

    /// The accounts whose followers are to be fetched next, each with its chance.
    fn likeliest(&mut self) -> Vec<(Account, u64)> {
        let name = |account| self.accounts.names().get(account);
        let count = FETCHED_AT_ONCE.max(self.chances.len() / ACCOUNTS_PER_FETCHED);
        let wanted = ((0..).zip(self.chances.iter().copied()))
            .filter(|&(account, chance)| !self.fetched[account as usize] && chance >= LEAST_CHANCE)
            .k_smallest_by_key(count, |&(account, chance)| (Reverse(chance), name(account)))
            .collect_vec();
        wanted.iter().for_each(|&(account, _)| self.fetched[account as usize] = true);
        wanted
    }

    /// Each follow is its target's place in `targets`, the follower, and how many that follows.
    fn take(&mut self, follows: Vec<(usize, Name, usize)>, targets: &[(Account, u64)]) {
        let mut puts = Vec::with_capacity(follows.len());
        for (at, name, following) in follows {
            let (user, (target, chance)) = (self.accounts.intern(&name), targets[at]);
            self.chances.resize(self.accounts.count(), 0);
            let push = GUESSED_THETA * chance.min(CERTAIN) / following as u64;
            self.chances[user as usize] = self.chances[user as usize].saturating_add(push);
            puts.push(Put { row: target, entry: user, present: true });
        }
        self.fetched.resize(self.accounts.count(), false);
        self.followers.put(&mut puts);
    }

    /// Adds the follows to `carried`, and each account's degrees in the whole graph.
    fn finish(self, carried: View) -> Result<View, Broken> {
        let Gatherer { view, index, peers, accounts, followers, .. } = self;
        let mut sums = Vec::with_capacity(accounts.count());
        peers.announce_waves(accounts.names().iter().cloned(), |names| {
            let own = names.iter().map(|name| index.find(name).map(|it| view.degrees_of(it)));
            let own = own.map(Option::unwrap_or_default).collect_vec();
            let all = peers.gather(&own)?;
            sums.extend((0..all.first().map_or(0, Vec::len)).map(|at| Degrees {
                following: all.iter().map(|shard| shard[at].following).sum(),
                followers: all.iter().map(|shard| shard[at].followers).sum(),
                has_hidden_follows: all.iter().any(|shard| shard[at].has_hidden_follows),
            }));
            Ok(())
        })?;
        Ok(View {
            accounts: accounts.names().clone(),
            follows: Links { backward: followers, ..Links::default() },
            degrees: Some(Arc::from(sums)),
            clock: view.clock,
            now: view.now,
            ..carried
        })
    }
}
