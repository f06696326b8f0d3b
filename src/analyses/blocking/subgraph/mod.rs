//! On a cluster, gathers to the coordinator the part of the graph that the rumors are likely to
//! reach. Plans and forecasts are then made on that, as a single process makes them on the whole.
//!
//! Every process runs this in step. The coordinator asks by id, and each answers
//! from its own shard, in which each has some of the followers of any account.

mod gatherer;

use std::borrow::Cow;
use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use compact_str::CompactString;
use itertools::Itertools;
use xxhash_rust::xxh3::Xxh3;

use self::gatherer::Gatherer;
use super::outbreak;
use super::settings::Settings;
use super::staleness::{FollowsVersion, Presence};
use crate::analyses::peers::Peers;
use crate::graph::{Account, Ids, Parts, Retention, Snapshot, State};
use crate::model::event::{Action, Event};
use crate::model::time::{Span, Time};

/// The most follows in a subgraph, times `blocking.effort` if that is above 1.
const MAX_FOLLOWS: f64 = 2e6;
const PARTS: Parts = Parts { contents: false, labels: false, reviews: false, ..Parts::ALL };

type Name = CompactString;
/// Which of the three relations, who, which post, and when.
type Carried = (usize, Name, Name, Time);

#[derive(Default)]
pub struct Subgraph {
    /// Only the coordinator's has the carriers and follows.
    pub snapshot: Snapshot,
    /// What it was made from: a digest of the rumors, their carriers and the presence of each held
    /// account, and the follows of all processes.
    made_from: Option<(u64, FollowsVersion)>,
    /// The number that each held account had in this process's snapshot when it was last looked up.
    held: BTreeMap<Name, Option<Account>>,
}

impl Subgraph {
    /// Gathers it anew if it no longer serves, and tells whether it did: accounts then have other
    /// numbers. If a plan `is_due`, it serves only while no follow has changed, or a deleted
    /// account could be held. Of `held` and `is_due`, the coordinator's count.
    pub fn renew(
        &mut self,
        held: Vec<Name>,
        is_due: bool,
        refresh: u64,
        snapshot: &Snapshot,
        settings: &Settings,
        peers: &Peers,
    ) -> bool {
        // The snapshot is indexed only if it must be, as that takes long.
        let index = LazyCell::new(|| snapshot.index_accounts());
        let account =
            |name: &Name| self.held.get(name).copied().unwrap_or_else(|| index.find(name));
        self.held =
            peers.broadcast(&held).iter().map(|name| (name.clone(), account(name))).collect();
        let (digest, follows) = self.inputs(snapshot, refresh, peers);
        let serves = self.made_from.is_some_and(|(made_from, then)| {
            made_from == digest
                && !then.is_outdated_by(follows)
                && (!is_due || then.version == follows.version)
        });
        if peers.broadcast(&serves) {
            (self.snapshot.clock, self.snapshot.now) = (snapshot.clock, snapshot.now);
            return false;
        }
        let is_needed = !snapshot.rumors.is_empty() || !self.held.is_empty();
        let index = if is_needed { &*index } else { &Ids::default() };
        // An account that was unknown here may have got a follow since.
        self.held.iter_mut().for_each(|(name, account)| *account = index.find(name));
        self.made_from = Some(self.inputs(snapshot, refresh, peers));
        self.snapshot = Snapshot::default();
        let carried = gather_rumors(snapshot, peers);
        let mut gatherer = Gatherer::new(snapshot, index, &carried, settings, peers);
        gatherer.gather_follows((MAX_FOLLOWS * settings.effort.max(1.0)) as usize);
        self.snapshot = gatherer.finish(carried, self.held.keys());
        self.snapshot.follows.version = follows.version;
        true
    }

    /// What it would be made from now.
    fn inputs(&self, snapshot: &Snapshot, refresh: u64, peers: &Peers) -> (u64, FollowsVersion) {
        let mut own = Xxh3::new();
        carried(snapshot).for_each(|carried| carried.hash(&mut own));
        let presence = |(name, account): (&Name, &Option<Account>)| {
            account.map_or(Presence::Gone, |account| Presence::of(name, account, snapshot))
        };
        let (presences, follows) =
            (self.held.iter().map(presence).collect_vec(), &snapshot.follows);
        let all = peers.gather(&(own.finish(), presences, follows.count(), follows.version));
        let mut digest = Xxh3::new();
        snapshot.rumors.hash(&mut digest);
        all.iter().for_each(|shard| shard.0.hash(&mut digest));
        for (at, name) in self.held.keys().enumerate() {
            let presence = all.iter().map(|shard| shard.1[at]).max();
            if presence != Some(Presence::Visible) {
                (name, presence).hash(&mut digest);
            }
        }
        let (count, version) = (all.iter().map(|it| it.2).sum(), all.iter().map(|it| it.3).sum());
        (digest.finish(), FollowsVersion { count, version, refresh })
    }
}

/// This process's carriers of the open rumors.
fn carried(snapshot: &Snapshot) -> impl Iterator<Item = Carried> {
    let posts = snapshot.rumors.values().flat_map(|posts| posts.keys().copied()).unique();
    let relations = outbreak::relations(snapshot);
    posts.cartesian_product(0..3).flat_map(move |(post, kind)| {
        relations[kind].sources(post).iter().filter_map(move |user| {
            let (name, post_name) =
                (snapshot.accounts.get(user).clone(), snapshot.posts.get(post).clone());
            Some((kind, name, post_name, relations[kind].time(user, post)?))
        })
    })
}

/// On the coordinator, a snapshot of the open rumors and all their carriers.
fn gather_rumors(snapshot: &Snapshot, peers: &Peers) -> Snapshot {
    let mut state =
        State::new(Retention { parts: PARTS, shares: Span::FOREVER, lateness: Span::FOREVER });
    // It fails only on more rumors than the state that they come from could hold.
    let mut apply =
        |time, action: Action| _ = state.apply(&Event { time, ahead: true, action, order: None });
    peers.gather_each(carried(snapshot), |(kind, user, post, time)| {
        let (user, post) = (Cow::from(&*user), Cow::from(&*post));
        let action = match kind {
            0 => Action::Post { user, post, content: None },
            1 => Action::Repost { user, post, record: None, bulk: false },
            _ => Action::Quote { user, post, record: None, bulk: false },
        };
        apply(time, action);
    });
    for (rumor, posts) in snapshot.rumors.iter() {
        for (&post, &flagged) in posts {
            let post = snapshot.posts.get(post).as_str().into();
            apply(flagged, Action::Rumor { rumor: rumor.as_str().into(), post });
        }
    }
    Snapshot { clock: snapshot.clock, now: snapshot.now, ..state.snapshot(PARTS) }
}
