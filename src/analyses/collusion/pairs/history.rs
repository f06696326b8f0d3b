//! One account's actions, whom it keeps meeting in them, and what it shares with each.
//!
//! Comparing all who acted on one item would be quadratic. So each action only looks at its nearest
//! neighbours in time, at whatever distance they are. That names a few *candidates*, and with each
//! of those the whole history is compared.

use std::cell::OnceCell;
use std::cmp::Reverse;

use itertools::Itertools;

use crate::analyses::collusion::index::{Action, Index};
use crate::analyses::collusion::kinds::{FOLLOW, Target};
use crate::analyses::collusion::origins::{Origin, Origins};
use crate::analyses::collusion::pass::{Pass, Timing};
use crate::analyses::collusion::scratch::Scratch;
use crate::analyses::collusion::sources::Window;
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

/// All that an account is judged against.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub index: &'a Index,
    pub window: Window<'a>,
    pub origins: &'a Origins,
    pub pass: &'a Pass,
}

pub struct History<'a> {
    pub scene: Scene<'a>,
    pub account: Account,
    /// In the index's order.
    pub actions: Vec<Own>,
    /// For `lockstep`: how many accounts it met within seconds.
    pub met: OnceCell<usize>,
}

/// Its cells are filled once some candidate shares the action.
pub struct Own {
    pub action: Action,
    pub timing: Timing,
    /// How many of the account's actions are on this item.
    pub repeats: usize,
    origin: OnceCell<Option<Origin>>,
    /// One for each of `company`'s widths.
    pub crowds: [OnceCell<f32>; 3],
    /// For `lockstep`: the other actions that are near this one, and those in its busier flank.
    pub surroundings: OnceCell<[f32; 2]>,
}

/// One of the account's actions, on an item that a candidate acted on too.
#[derive(Clone, Copy)]
pub struct Shared<'a> {
    pub own: &'a Own,
    /// In seconds, to the candidate's nearest action. `None` if either has no real time.
    pub gap: Option<u32>,
    /// How many of the account's actions on the item are nearer still.
    pub rank: usize,
    /// How many actions the candidate has on the item.
    pub theirs: usize,
}

impl Scene<'_> {
    fn timing(&self, account: Account, action: Action) -> Timing {
        self.pass.timing(account, action, &self.window.snapshot.loads)
    }
}

impl<'a> History<'a> {
    pub fn of(account: Account, scene: Scene<'a>) -> History<'a> {
        let actions = scene.index.of(account).iter().collect_vec();
        let runs = actions.chunk_by(|a, b| (a.kind, a.item) == (b.kind, b.item));
        let own = |action, repeats| {
            let (origin, crowds, surroundings) = Default::default();
            let timing = scene.timing(account, action);
            Own { action, timing, repeats, origin, crowds, surroundings }
        };
        let actions = runs.flat_map(|run| run.iter().map(|&action| own(action, run.len())));
        let actions = actions.filter(|it| it.action.kind != FOLLOW || it.timing == Timing::Exact);
        History { scene, account, actions: actions.collect(), met: OnceCell::new() }
    }

    pub fn target(&self, own: &Own) -> Target {
        self.scene.index.kinds.target(own.action.kind)
    }

    pub fn origin(&self, own: &Own) -> Option<Origin> {
        let Scene { index, window, origins, .. } = self.scene;
        *own.origin.get_or_init(|| origins.of(self.account, own.action, index, window))
    }

    /// The accounts met more than once, likeliest partner first.
    pub fn acquaintances(&self, meetings: &mut Scratch<u32>) -> Vec<Account> {
        let (index, mut again) = (self.scene.index, Vec::new());
        let visit = index.visitor(self.account);
        meetings.reset((2 * REACH * self.actions.len()).min(index.accounts.bound() as usize));
        for &Own { action, .. } in &self.actions {
            index.neighbours(visit(action.second), action, REACH, u32::MAX).for_each(|other| {
                let cell = meetings.cell(other);
                meetings.values[cell] += 1;
                if meetings.values[cell] == 2 {
                    again.push(cell);
                }
            });
        }
        // The busy are met more often, so a meeting with one says somewhat less.
        let promise = |cell: usize| {
            let activity = index.of(meetings.id(cell)).len() as f32;
            (meetings.values[cell] as f32 - 0.5) / activity.sqrt().sqrt()
        };
        again.sort_by_cached_key(|&cell| {
            (Reverse(promise(cell).to_bits()), index.accounts.get(meetings.id(cell)))
        });
        again.into_iter().map(|cell| meetings.id(cell)).collect()
    }

    /// In order of time.
    pub fn shared_with(&self, other: Account) -> Vec<Shared<'_>> {
        let (mut shared, mut theirs) = (Vec::new(), Vec::new());
        let item = |own: &Own| (own.action.kind, own.action.item);
        for run in self.actions.chunk_by(|a, b| item(a) == item(b)) {
            let (kind, item) = item(&run[0]);
            theirs.clear();
            theirs.extend(self.scene.index.between(other, kind, item));
            if theirs.is_empty() {
                continue;
            }
            let start = shared.len();
            shared.extend(run.iter().map(|own| Shared {
                own,
                gap: self.gap(own, other, &theirs),
                rank: 0,
                theirs: theirs.len(),
            }));
            shared[start..].sort_by_key(|it| it.gap.unwrap_or(u32::MAX));
            shared[start..].iter_mut().enumerate().for_each(|(rank, it)| it.rank = rank);
        }
        shared.sort_by_key(|it| (it.own.action.second, it.own.action.kind == FOLLOW));
        shared
    }

    fn gap(&self, own: &Own, other: Account, theirs: &[Action]) -> Option<u32> {
        let second = own.action.second;
        let later = theirs.partition_point(|action| action.second < second);
        let around = &theirs[later.saturating_sub(1)..theirs.len().min(later + 1)];
        let gap = |&action: &Action| match own.timing.max(self.scene.timing(other, action)) {
            Timing::Exact => Some(action.second.abs_diff(second)),
            Timing::Rounded => Some(action.second.abs_diff(second).max(ROUNDED_GAP_SECONDS)),
            Timing::Unknown => None,
        };
        around.iter().filter_map(gap).min()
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
