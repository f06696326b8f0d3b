//! On a cluster, gathers to the coordinator the part of the graph that the rumors are likely to
//! reach. Plans and forecasts are then made on that, as a single process makes them on the whole.
//!
//! Every process runs this in step. The coordinator asks by id, and each answers
//! from its own shard, in which each has some of the followers of any account.

mod gatherer;

use std::borrow::Cow;
use std::cell::OnceCell;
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
const PARTS: Parts = Parts {
    contents: false,
    copies: false,
    labels: false,
    reviews: false,
    actions: false,
    ..Parts::ALL
};

type Name = CompactString;
/// Rumors, each with whether it is active.
type Turns = BTreeMap<Name, bool>;
/// Which of the three relations, who, which post, and when.
type Carried = (usize, Name, Name, Time);

#[derive(Default)]
pub struct Subgraph {
    /// Only the coordinator's has the carriers and follows.
    pub snapshot: Snapshot,
    /// Those that it has follows for.
    pub rumors: Turns,
    /// What it was made from: a digest of the rumors, their carriers and the presence of each held
    /// account, and the follows of all processes.
    made_from: Option<(u64, FollowsVersion)>,
    /// The number that each held account had in this process's snapshot when it was last looked up.
    held: BTreeMap<Name, Option<Account>>,
}

/// One refresh's work on a subgraph. Of each call's arguments, the coordinator's count. Each tells
/// whether it changed the subgraph, whose accounts may then have other numbers.
pub struct Gathering<'a> {
    pub subgraph: &'a mut Subgraph,
    /// This process's shard.
    snapshot: &'a Snapshot,
    /// Of that, made only if it must be, as it takes long.
    index: OnceCell<Ids>,
    refresh: u64,
    /// Of all processes' follows, as they are now.
    version: u64,
    peers: &'a Peers,
}

impl<'a> Gathering<'a> {
    pub fn new(
        subgraph: &'a mut Subgraph,
        snapshot: &'a Snapshot,
        refresh: u64,
        peers: &'a Peers,
    ) -> Self {
        Gathering { subgraph, snapshot, index: OnceCell::new(), refresh, version: 0, peers }
    }

    /// The follows that the subgraph was made from, as of this refresh.
    pub fn follows_version(&self) -> FollowsVersion {
        FollowsVersion { refresh: self.refresh, ..self.subgraph.made_from.unwrap_or_default().1 }
    }

    /// Brings the rumors, their carriers and the `held` accounts up to date. A change to those
    /// leaves the subgraph without follows.
    pub fn carriers(&mut self, held: Vec<Name>) -> bool {
        let known = std::mem::take(&mut self.subgraph.held);
        let account =
            |name: &Name| known.get(name).copied().unwrap_or_else(|| self.index().find(name));
        let held = self.peers.broadcast(&held).iter().map(|it| (it.clone(), account(it))).collect();
        self.subgraph.held = held;
        let (digest, follows) = self.inputs();
        self.version = follows.version;
        let serves = |(made_from, then): (u64, FollowsVersion)| {
            made_from == digest && !then.is_outdated_by(follows)
        };
        if self.peers.broadcast(&self.subgraph.made_from.is_some_and(serves)) {
            let kept = &mut self.subgraph.snapshot;
            (kept.clock, kept.now) = (self.snapshot.clock, self.snapshot.now);
            kept.decisions = self.snapshot.decisions.clone();
            return false;
        }
        self.start_anew();
        self.add_follows(Turns::new(), 0);
        true
    }

    /// Gathers the follows that `rumors` are likely to travel. Those that it has serve only while
    /// no follow has changed, or a deleted account could be held.
    pub fn follows(&mut self, rumors: Turns, settings: &Settings) -> bool {
        let made_from = self.subgraph.made_from.unwrap_or_default().1;
        let has_all =
            rumors.iter().all(|(it, is_active)| self.subgraph.rumors.get(it) >= Some(is_active));
        let serves = has_all && made_from.version == self.version;
        if self.peers.broadcast(&(serves || rumors.is_empty())) {
            return false;
        }
        if made_from.refresh != self.refresh {
            self.start_anew();
        }
        let capacity = MAX_FOLLOWS * settings.effort.max(1.0);
        self.add_follows(rumors, capacity as usize);
        true
    }

    fn index(&self) -> &Ids {
        self.index.get_or_init(|| self.snapshot.index_accounts())
    }

    /// Leaves just the rumors and their carriers.
    fn start_anew(&mut self) {
        // An account that was unknown here may have got a follow since.
        let held =
            self.subgraph.held.keys().map(|it| (it.clone(), self.index().find(it))).collect();
        *self.subgraph = Subgraph { held, ..Subgraph::default() };
        self.subgraph.made_from = Some(self.inputs());
        self.subgraph.snapshot = gather_rumors(self.snapshot, self.peers);
    }

    fn add_follows(&mut self, rumors: Turns, capacity: usize) {
        let carried = std::mem::take(&mut self.subgraph.snapshot);
        let is_needed = !self.snapshot.rumors.is_empty() || !self.subgraph.held.is_empty();
        let index = if is_needed { self.index() } else { &Ids::default() };
        let mut gatherer = Gatherer::new(self.snapshot, index, &carried, &rumors, self.peers);
        gatherer.gather_follows(capacity);
        self.subgraph.snapshot = gatherer.finish(carried, self.subgraph.held.keys());
        self.subgraph.rumors = rumors;
    }

    /// What the subgraph would be made from now.
    fn inputs(&self) -> (u64, FollowsVersion) {
        let &Gathering { snapshot, refresh, peers, .. } = self;
        let held = &self.subgraph.held;
        let mut own = Xxh3::new();
        carried(snapshot).for_each(|carried| carried.hash(&mut own));
        let presence = |(name, account): (&Name, &Option<Account>)| {
            account.map_or(Presence::Gone, |account| Presence::of(name, account, snapshot))
        };
        let (presences, follows) = (held.iter().map(presence).collect_vec(), &snapshot.follows);
        let all = peers.gather((own.finish(), presences, follows.count(), follows.version));
        let mut digest = Xxh3::new();
        snapshot.rumors.hash(&mut digest);
        all.iter().for_each(|shard| shard.0.hash(&mut digest));
        for (at, name) in held.keys().enumerate() {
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
    let mut state = State::new(Retention {
        parts: PARTS,
        shares: Span::FOREVER,
        lateness: Span::FOREVER,
        ..Retention::default()
    });
    // It fails only on more rumors than the state that they come from could hold.
    let mut apply =
        |time, action: Action| _ = state.apply(&Event { time, ahead: true, action, order: None });
    peers.gather_each(carried(snapshot), |(kind, user, post, time)| {
        let (user, post) = (Cow::from(&*user), Cow::from(&*post));
        let action = match kind {
            0 => Action::Post { user, post, content: None, items: None },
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
    Snapshot {
        clock: snapshot.clock,
        now: snapshot.now,
        is_live: snapshot.is_live,
        // Only those on rumors can be read here, as accounts and posts have other numbers.
        decisions: snapshot.decisions.clone(),
        ..state.snapshot(PARTS)
    }
}
