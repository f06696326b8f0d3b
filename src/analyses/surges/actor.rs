//! One account: how it stands, and what it did to whom. Nothing here depends on a target's others.

use super::signs::{Sign, Signs};
use super::view::{KindId, Target, View};
use super::{DAY, Day};
use crate::graph::Account;
use crate::graph::kinds::BLOCK;

/// With this many followers an account is connected, whoever they are. It bounds the work on a hub.
const MANY_FOLLOWERS: usize = 1_000;
/// The most likes, reposts and acts of a hollow account.
const FEW_ACTIONS: usize = 2;
/// This many follows or blocks within so many seconds come from a list, such as a starter pack, and
/// are aimed at none of their targets.
const LIST: usize = 7;
const LIST_SECONDS: u32 = 10;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Standing {
    pub created: u32,
    /// The second from which one of its followers is established. 0 if that is before the start.
    pub connected: u32,
    pub is_hollow: bool,
    /// It follows someone, or has done something since the start.
    pub is_active: bool,
}

/// An account's first action on a target. Packed, as there is one for each action in the window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C, packed)]
pub struct Arrival {
    pub second: u32,
    pub account: Account,
    pub signs: Signs,
}

/// An account took one kind of action on one day, however often.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Visit {
    pub kind: KindId,
    pub day: Day,
    pub signs: Signs,
}

pub struct Conduct {
    pub arrivals: Vec<(Target, Arrival)>,
    pub visits: Box<[Visit]>,
}

impl Standing {
    pub fn of(account: Account, view: &View) -> Standing {
        let snapshot = &view.graph.snapshot;
        let followers = snapshot.follows.sources(account);
        let mut connected = if followers.len() < MANY_FOLLOWERS { u32::MAX } else { 0 };
        for follower in followers.iter() {
            connected = connected.min(view.established(view.created(follower)));
            if connected <= view.start {
                connected = 0;
                break;
            }
        }
        let shares = [&snapshot.reposts, &snapshot.quotes].map(|it| it.targets(account).iter());
        let shares = shares.into_iter().flatten().filter(|it| view.second(it.stamp).is_some());
        let actions = snapshot.actions.of(account).iter();
        let mut actions = actions.filter(|it| view.second(it.time()).is_some()).peekable();
        let has_actions = actions.peek().is_some();
        let actions = actions.filter(|it| snapshot.items.get(it.item).kind() != BLOCK);
        let done = shares.take(FEW_ACTIONS + 1).count() + actions.take(FEW_ACTIONS + 1).count();
        let has_posts = view.posts_by(account).next().is_some();
        let follows = !snapshot.follows.targets(account).is_empty();
        Standing {
            created: view.created(account),
            connected,
            is_hollow: followers.is_empty() && !has_posts && done <= FEW_ACTIONS,
            is_active: follows || has_posts || has_actions || done > 0,
        }
    }

    fn signs_at(self, second: u32, view: &View) -> Signs {
        let is_unconnected = second < self.connected;
        Signs::NONE
            .with(Sign::New, is_unconnected && second < view.established(self.created))
            .with(Sign::Hollow, self.is_hollow)
            .with(Sign::Unconnected, is_unconnected)
    }
}

impl Conduct {
    pub fn of(account: Account, standing: Standing, view: &View) -> Conduct {
        let follows = &view.graph.snapshot.follows;
        let is_stranger_to =
            |other| follows.time(account, other).or(follows.time(other, account)).is_none();
        let deeds = first_actions(account, view);
        let (mut arrivals, mut visits) = (Vec::with_capacity(deeds.len()), Vec::<Visit>::new());
        for deeds in deeds.chunk_by(|a, b| a.0 == b.0) {
            let mut is_listed = vec![false; deeds.len()];
            if matches!(view.kind(deeds[0].2), "follow" | BLOCK) {
                for (at, run) in deeds.windows(LIST).enumerate() {
                    if run[LIST - 1].1 - run[0].1 <= LIST_SECONDS {
                        is_listed[at..at + LIST].fill(true);
                    }
                }
            }
            for (&(kind, second, target), is_listed) in deeds.iter().zip(is_listed) {
                let is_stranger = matches!(target, Target::Answered(it) if is_stranger_to(it));
                let signs = standing.signs_at(second, view).with(Sign::Strangers, is_stranger);
                let day = (second / DAY) as Day;
                match visits.last_mut().filter(|visit| (visit.kind, visit.day) == (kind, day)) {
                    Some(visit) => visit.signs = visit.signs | signs,
                    None => visits.push(Visit { kind, day, signs }),
                }
                let signs = if is_listed { Signs::NONE } else { signs };
                arrivals.push((target, Arrival { second, account, signs }));
            }
        }
        Conduct { arrivals, visits: visits.into() }
    }
}

/// Its first action on each target, by kind and second. The time of a load says nothing.
fn first_actions(account: Account, view: &View) -> Vec<(KindId, u32, Target)> {
    let snapshot = &view.graph.snapshot;
    let shares = [&snapshot.reposts, &snapshot.quotes].map(|links| links.targets(account).iter());
    let shares = shares.into_iter().flatten().filter(|link| !snapshot.loads.has(link.stamp));
    let shares = shares.filter_map(|it| Some((Target::Shared(it.target), view.second(it.stamp)?)));
    let actions = snapshot.actions.of(account).iter().filter(|action| !action.when().bulk);
    let actions = actions.filter_map(|action| {
        let second = view.second(action.time())?;
        Some((view.target(action.item).filter(|&it| it != Target::Answered(account))?, second))
    });
    let mut others: Vec<_> = shares.chain(actions).collect();
    others.sort_unstable();
    others.dedup_by_key(|deed| deed.0);
    let follows = snapshot.follows.targets(account).iter().filter(|it| it.stamp >= view.start);
    let all = follows.map(|link| (Target::Followed(link.target), link.stamp)).chain(others);
    let mut all: Vec<_> = all.map(|(target, at)| (view.kind_id(target), at, target)).collect();
    all.sort_unstable();
    all
}
