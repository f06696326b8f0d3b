//! On a cluster, gathers to the coordinator the part of the graph that the rumors are likely to
//! reach. Plans and forecasts are then made on that, as a single process makes them on the whole.
//!
//! Every process runs this in step. The coordinator asks by id, and each answers
//! from its own share, in which each has some of the followers of any account.

mod gatherer;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use compact_str::CompactString;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use self::gatherer::Gatherer;
use super::settings::Settings;
use super::{NOTABLE_CHANGE, REFRESHES_PER_REVIEW, exists, is_in_sight};
use crate::analyses::peers::{Broken, Peers};
use crate::graph::{Account, Ids, Links, Parts, Retention, Snapshot, State};
use crate::model::event::{Action, Event};
use crate::model::time::{Span, Time};

/// The most follows in a subgraph, times `blocking.effort` if that is above 1.
const MAX_FOLLOWS: f64 = 2e6;
const PARTS: Parts = Parts { contents: false, labels: false, reviews: false, ..Parts::ALL };

type Name = CompactString;
/// Which of the three relations, who, which post, and when.
type Carried = (usize, Name, Name, Time);

pub struct Subgraph {
    pub snapshot: Snapshot,
    /// Whether its accounts have other numbers than in the one before.
    pub is_new: bool,
    basis: Basis,
    refreshes: u64,
}

/// What a subgraph was made from, summed over the processes.
#[derive(Clone, Copy)]
struct Basis {
    /// Of the rumors, their carriers, and how much is left of each held account.
    digest: u64,
    follows: usize,
    follows_version: u64,
}

/// The number that each held account had in this process's snapshot, when it was last looked up.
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
    /// Takes the coordinator's `names`. It indexes the snapshot only if one of them is new.
    pub fn update(
        &mut self,
        names: Vec<Name>,
        snapshot: &Snapshot,
        peers: &Peers,
    ) -> Result<(), Broken> {
        let mut index = None;
        let entry = |name: Name| {
            let look_up = || index.get_or_insert_with(|| snapshot.index_accounts()).find(&name);
            let account = self.0.get(&name).copied().unwrap_or_else(look_up);
            (name, account)
        };
        self.0 = peers.broadcast(&names)?.into_iter().map(entry).collect();
        Ok(())
    }

    /// An account that was unknown here may have got a follow since.
    fn look_up_again(&mut self, index: &Ids) {
        self.0.iter_mut().for_each(|(name, account)| *account = index.find(name));
    }

    /// In the same order on every process.
    fn traces<'a>(&'a self, snapshot: &'a Snapshot) -> impl Iterator<Item = (&'a Name, Trace)> {
        self.0.iter().map(|(name, account)| {
            match account.filter(|&it| exists(name, it, snapshot)) {
                None => (name, Trace::Gone),
                Some(account) if is_in_sight(account, snapshot) => (name, Trace::InSight),
                Some(_) => (name, Trace::Hidden),
            }
        })
    }
}

impl Subgraph {
    /// Keeps `last` if it still serves. If a plan `is_due`, it does only while no follow has
    /// changed, or a deleted account could be held. `None` on all but the coordinator.
    pub fn renew(
        last: Option<Subgraph>,
        is_due: bool,
        snapshot: &Snapshot,
        held: &mut Held,
        settings: &Settings,
        peers: &Peers,
    ) -> Result<Option<Subgraph>, Broken> {
        let basis = Basis::of(snapshot, held, peers)?;
        let last =
            last.filter(|it| it.basis.digest == basis.digest && !it.is_outgrown(basis, is_due));
        if peers.broadcast(&last.is_some())? {
            return Ok(last.map(|last| Subgraph {
                snapshot: Snapshot { clock: snapshot.clock, now: snapshot.now, ..last.snapshot },
                is_new: false,
                refreshes: last.refreshes + 1,
                ..last
            }));
        }
        let index = if snapshot.rumors.is_empty() && held.0.is_empty() {
            Ids::default()
        } else {
            snapshot.index_accounts()
        };
        let carried = gather_rumors(snapshot, peers)?;
        held.look_up_again(&index);
        // That can change the traces.
        let basis = Basis::of(snapshot, held, peers)?;
        let mut gatherer = Gatherer::new(snapshot, index, &carried, settings, peers);
        gatherer.gather_follows((MAX_FOLLOWS * settings.effort.max(1.0)) as usize)?;
        let mut snapshot = gatherer.finish(carried, held.0.keys())?;
        snapshot.follows.version = basis.follows_version;
        let subgraph = Subgraph { snapshot, is_new: true, basis, refreshes: 0 };
        Ok(peers.shard.is_coordinator().then_some(subgraph))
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
    fn of(snapshot: &Snapshot, held: &Held, peers: &Peers) -> Result<Basis, Broken> {
        let mut digest = Xxh3::new();
        carried(snapshot).for_each(|carried| carried.hash(&mut digest));
        let (names, traces): (Vec<_>, Vec<_>) = held.traces(snapshot).unzip();
        let all = peers.gather(&(
            digest.finish(),
            traces,
            snapshot.follows.count(),
            snapshot.follows.version,
        ))?;
        let mut digest = Xxh3::new();
        snapshot.rumors.hash(&mut digest);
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
fn carried(snapshot: &Snapshot) -> impl Iterator<Item = Carried> {
    let posts = snapshot.rumors.values().flat_map(|posts| posts.keys().copied()).unique();
    let relations: [&Links<Time>; 3] = [&snapshot.authors, &snapshot.reposts, &snapshot.quotes];
    posts.cartesian_product(0..3).flat_map(move |(post, kind)| {
        relations[kind].sources(post).iter().filter_map(move |user| {
            let (name, post_name) =
                (snapshot.accounts.get(user).clone(), snapshot.posts.get(post).clone());
            Some((kind, name, post_name, relations[kind].time(user, post)?))
        })
    })
}

/// On the coordinator, a snapshot of the open rumors and all their carriers.
fn gather_rumors(snapshot: &Snapshot, peers: &Peers) -> Result<Snapshot, Broken> {
    let mut state =
        State::new(Retention { parts: PARTS, shares: Span::FOREVER, lateness: Span::FOREVER });
    // It fails only on more rumors than the state that they come from could hold.
    let mut apply =
        |time, action: Action| _ = state.apply(&Event { time, ahead: true, action, order: None });
    peers.gather_waves(carried(snapshot), |wave| {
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
    for (rumor, posts) in snapshot.rumors.iter() {
        for (&post, &flagged) in posts {
            let post = snapshot.posts.get(post).as_str().into();
            apply(flagged, Action::Rumor { rumor: rumor.as_str().into(), post });
        }
    }
    Ok(Snapshot { clock: snapshot.clock, now: snapshot.now, ..state.snapshot(PARTS) })
}
