//! One account's actions, whom it keeps meeting in them, and what it shares with each.
//!
//! Comparing all who acted on one item would be quadratic. So each action only looks at its nearest
//! neighbours in time, at whatever distance they are. That names a few *candidates*, and with each
//! of those the whole history is compared.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use crate::analyses::collusion::index::{Action, Count, Index, Member, Members};
use crate::analyses::collusion::kinds::{FOLLOW, Kind, Target};
use crate::analyses::collusion::origins::Origin;
use crate::analyses::collusion::pass::Timing;
use crate::analyses::collusion::scratch::Scratch;
use crate::graph::Account;

/// On each side. A partner stays within reach when several outsiders come between.
pub const REACH: usize = 8;
pub const CANDIDATES: usize = 16;
/// Rounded times may be whole days, so they tell no gap shorter than this.
pub const ROUNDED_GAP_SECONDS: u32 = 12 * 3600;
/// Actions this close are one *occasion*, as are the link, the hashtags and the text of one post.
pub const OCCASION_SECONDS: u32 = 2;
/// A starter pack or a page of suggestions is one choice, however many accounts it has.
pub const FOLLOW_OCCASION_SECONDS: u32 = 600;

/// `inquiry` fills it in, a step at a time.
pub struct History<'a> {
    pub index: &'a Index,
    pub account: Account,
    /// In the index's order.
    pub actions: Vec<Own>,
    /// The members met more than once, likeliest partner first.
    pub acquaintances: Vec<Member>,
    /// How many it met within lockstep's seconds.
    pub met_at_once: usize,
    pub candidates: Vec<Candidate>,
}

pub struct Own {
    pub action: Action,
    pub timing: Timing,
    /// How many of the account's actions are on this item.
    pub repeats: u32,
    /// These two are known once some candidate shares the action.
    pub around: Surroundings,
    pub is_origin_followed: bool,
}

/// What an item's owner knows about one action on it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Surroundings {
    /// The actions within each of `company`'s widths. The last are all that the item has.
    pub crowds: [u32; 3],
    /// For `lockstep`: the other actions that are near this one, and those in its busier flank.
    pub near: u32,
    pub flank: u32,
    pub origin: Option<Origin>,
}

/// What a candidate's owner knows about it.
#[derive(Serialize, Deserialize)]
pub struct Candidate {
    pub member: Member,
    pub counts: Vec<Count>,
    /// In the order of the account's actions.
    pub common: Vec<Common>,
}

/// One of the account's actions, on an item that a candidate acted on too.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Common {
    /// Its place in the history.
    pub at: u32,
    /// In seconds, to the candidate's nearest action. `None` if either has no real time.
    pub gap: Option<u32>,
    /// How many actions the candidate has on the item.
    pub theirs: u32,
}

/// A [`Common`] as the signals read it.
#[derive(Clone, Copy)]
pub struct Shared<'a> {
    pub own: &'a Own,
    pub gap: Option<u32>,
    /// How many of the account's actions on the item are nearer still.
    pub rank: u32,
    pub theirs: u32,
}

impl Own {
    /// How many actions its item has.
    pub fn audience(&self) -> u32 {
        self.around.crowds[2]
    }

    fn item(&self) -> (Kind, u32) {
        (self.action.kind, self.action.item)
    }
}

impl Candidate {
    pub fn count(&self, kind: Kind) -> u32 {
        self.counts.iter().find(|count| count.kind == kind).map_or(0, |count| count.actions)
    }
}

impl<'a> History<'a> {
    pub fn of(account: Account, index: &'a Index, timing: impl Fn(Action) -> Timing) -> Self {
        let all = index.history(account);
        let runs = all.chunk_by(|a, b| (a.kind, a.item) == (b.kind, b.item));
        let own = |action, repeats| {
            let (around, is_origin_followed) = Default::default();
            Own { action, timing: timing(action), repeats, around, is_origin_followed }
        };
        let mut actions = Vec::with_capacity(all.len());
        let all = runs.flat_map(|run| run.iter().map(|&action| own(action, run.len() as u32)));
        actions.extend(all.filter(|it| it.action.kind != FOLLOW || it.timing == Timing::Exact));
        let (acquaintances, met_at_once, candidates) = Default::default();
        History { index, account, actions, acquaintances, met_at_once, candidates }
    }

    pub fn target(&self, own: &Own) -> Target {
        self.index.kinds.target(own.action.kind)
    }

    /// `met` has a member for each meeting.
    pub fn find_acquaintances<'m>(
        &mut self,
        met: impl Iterator<Item = &'m [Member]> + Clone,
        members: &Members,
        meetings: &mut Scratch<u32>,
    ) {
        let mut again = Vec::new();
        meetings.reset(met.clone().map(<[_]>::len).sum::<usize>().min(members.count()));
        for &other in met.flatten() {
            let cell = meetings.cell(other);
            meetings.values[cell] += 1;
            if meetings.values[cell] == 2 {
                again.push(cell);
            }
        }
        // The busy are met more often, so a meeting with one says somewhat less.
        let promise = |cell: usize| {
            let activity = members.activity(meetings.id(cell)) as f32;
            let promise = (meetings.values[cell] as f32 - 0.5) / activity.sqrt().sqrt();
            (Reverse(promise.to_bits()), meetings.id(cell))
        };
        let mut ranked: Vec<_> = again.into_iter().map(promise).collect();
        ranked.sort_unstable();
        self.acquaintances = ranked.into_iter().map(|it| it.1).collect();
    }

    /// In order of time.
    pub fn shared_with(&self, other: &Candidate) -> Vec<Shared<'_>> {
        let shared = |&Common { at, gap, theirs }: &Common| Shared {
            own: &self.actions[at as usize],
            gap,
            rank: 0,
            theirs,
        };
        let mut shared: Vec<_> = other.common.iter().map(shared).collect();
        for on_item in shared.chunk_by_mut(|a, b| a.own.item() == b.own.item()) {
            on_item.sort_by_key(|it| it.gap.unwrap_or(u32::MAX));
            on_item.iter_mut().zip(0..).for_each(|(it, rank)| it.rank = rank);
        }
        shared.sort_by_key(|it| (it.own.action.second, it.own.action.kind == FOLLOW));
        shared
    }
}

/// Cuts actions that are in order of time into occasions. One without an exact time is its own.
pub fn occasions<T>(mut rest: &[T], own: impl Fn(&T) -> &Own) -> impl Iterator<Item = &[T]> {
    std::iter::from_fn(move || {
        let first = own(rest.first()?);
        let joins = |next: &&T| {
            let Own { action, timing, .. } = own(next);
            let both_follow = [first.action.kind, action.kind] == [FOLLOW; 2];
            let most = if both_follow { FOLLOW_OCCASION_SECONDS } else { OCCASION_SECONDS };
            first.timing.max(*timing) == Timing::Exact
                && action.second - first.action.second <= most
        };
        rest.split_off(..1 + rest[1..].iter().take_while(joins).count())
    })
}

/// Sums terms on a grid fine enough to lose nothing that matters. Such sums are exact, so they do
/// not depend on the order of the terms, which follows interned ids.
pub fn sum(terms: impl IntoIterator<Item = f32>) -> f32 {
    const GRID: f32 = (1 << 24) as f32;
    terms.into_iter().map(|term| (term * GRID) as i64).sum::<i64>() as f32 / GRID
}
