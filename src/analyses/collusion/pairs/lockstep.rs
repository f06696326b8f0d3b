//! Accounts that act on the same items within seconds of each other, more often than chance allows.
//! Unlike `company`, it finds a ring of any size, and one that is a small part of its members' lives.
//!
//! 1. Two accounts *meet* on an occasion if their actions are at most `seconds` apart.
//! 2. An action's *chance* is the probability that a given other action on its item falls that near
//!    unprompted: `HABIT` times those that did, but no more than the busier flank explains, over all
//!    the others. News and fans come in waves with flanks; a ring comes out of silence.
//! 3. With λ the sum of the chances on the items that both acted on, they would meet about
//!    Poisson(λ) times. The evidence is the surprise at their meetings, less the logarithm of how
//!    many accounts the first one met.

use std::cmp::Reverse;

use itertools::Itertools;
use schemars::JsonSchema;
use serde::Deserialize;
use smart_default::SmartDefault;

use super::history::{History, Own, REACH, Shared, occasions, sum};
use crate::analyses::collusion::index::Action;
use crate::analyses::collusion::pass::Timing;
use crate::analyses::collusion::score::surprise;
use crate::graph::Account;

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Lockstep {
    #[default(30)]
    pub seconds: u32,
    #[default(5)]
    pub count: u32,
    #[default(true)]
    pub chance: bool,
}

/// A flank lasts at least this long, so that it exists even if times are rounded to the minute.
pub const FLANK_SECONDS: u32 = 60;
/// In a natural wave, the middle holds no more than this many times its busier flank, less one so
/// that a lone passer-by explains no more than itself.
pub const FADE: f32 = 2.0;
/// Within a wave, people who are quick on one item are quick on the next, so they meet up to this
/// many times more than if dealt out at random.
pub const HABIT: f32 = 4.0;
/// Two who reach one item of a wave together, and read on at one speed, reach the next together
/// too. So within a sitting, a meeting in a wave has at least this chance.
pub const SITTING_CHANCE: f32 = 0.2;
pub const SITTING_SECONDS: u32 = 300;
/// An action is in a wave if its item has this many times the actions that are near it.
pub const WAVE: f32 = 25.0;
/// The company that is expected even in silence, so that no meeting is impossible.
pub const STRAY: f32 = 0.25;
/// In nats. By the bound, under 1% of independent accounts reach it; in practice far fewer.
pub const FLAG_SURPRISE: f32 = 5.0;

impl Lockstep {
    fn is_meeting(&self, shared: &Shared) -> bool {
        shared.rank < shared.theirs && shared.gap.is_some_and(|gap| gap <= self.seconds)
    }

    /// The strength with one candidate, and the actions in which they met.
    pub fn compare(&self, history: &History, shared: &[Shared]) -> (f32, Vec<Action>) {
        let suspect = shared.iter().filter(|it| self.is_meeting(it)).map(|it| it.own.action);
        let suspect = suspect.collect_vec();
        if suspect.len() < 2 {
            return (0.0, Vec::new());
        }
        let (mut meetings, mut chances, mut previous) = (0.0, Vec::new(), None::<u32>);
        for occasion in occasions(shared, |it| it.own) {
            let second = occasion[0].own.action.second;
            let is_sitting =
                previous.replace(second).is_some_and(|it| second - it <= SITTING_SECONDS);
            meetings += f32::from(occasion.iter().any(|it| self.is_meeting(it)));
            // One rare link is evidence, although the post has a common hashtag too.
            let timed = occasion.iter().filter(|it| it.own.timing == Timing::Exact);
            let chances_of =
                |it: &Shared| self.chance(history, it.own, is_sitting) * it.theirs as f32;
            let of_meetings = timed.clone().filter(|it| self.is_meeting(it)).map(chances_of);
            let of_misses = || timed.map(chances_of).reduce(f32::max);
            chances.extend(of_meetings.reduce(f32::min).or_else(of_misses));
        }
        if meetings < 2.0 {
            return (0.0, Vec::new());
        }
        let expected = sum(chances.into_iter().map(|chance| chance.min(1.0))).max(f32::EPSILON);
        let nats = surprise(meetings, expected) - libm::logf(self.met(history) as f32);
        let most =
            if meetings < self.count as f32 { meetings / self.count as f32 } else { f32::MAX };
        ((nats / FLAG_SURPRISE).min(most), suspect)
    }

    /// How many accounts a partner in lockstep was chosen from.
    fn met(&self, history: &History) -> usize {
        *history.met.get_or_init(|| {
            let (index, visit) =
                (history.scene.index, history.scene.index.visitor(history.account));
            let timed = history.actions.iter().filter(|own| own.timing == Timing::Exact);
            let near = |it: &Own| {
                index.neighbours(visit(it.action.second), it.action, REACH, self.seconds)
            };
            timed.flat_map(near).sorted_unstable().dedup().count().max(1)
        })
    }

    fn chance(&self, history: &History, own: &Own, is_sitting: bool) -> f32 {
        let (index, action) = (history.scene.index, own.action);
        let others = (index.on(action.kind, action.item).len() - own.repeats) as f32;
        let (half, flank) =
            (i64::from(self.seconds), i64::from(FLANK_SECONDS.max(2 * self.seconds)));
        let surroundings = own.surroundings.get_or_init(|| {
            let count = |from, to| index.traffic(action, from, to) as f32;
            let [rise, fall] = [(-half - flank, -half - 1), (half + 1, half + flank)];
            [count(-half, half) - 1.0, count(rise.0, rise.1).max(count(fall.0, fall.1))]
        });
        let [near, flank] = *surroundings;
        let company = ((FADE * flank - 1.0).max(0.0) + STRAY).min(HABIT * near);
        let is_in_wave = near > 0.0 && others - near >= WAVE * (near + 1.0);
        (company / others).max(if is_sitting && is_in_wave { SITTING_CHANCE } else { 0.0 })
    }

    /// With `chance` off: the rule that published studies use. For each account and kind, the
    /// strength and the actions in which they met. It is quadratic in an item's busiest seconds.
    pub fn count_all(&self, history: &History) -> Vec<(Account, f32, Vec<Action>)> {
        let index = history.scene.index;
        let visit = index.visitor(history.account);
        let timed = history.actions.iter().filter(|own| own.timing != Timing::Unknown);
        let meetings = timed.flat_map(|&Own { action, .. }| {
            let near = index.neighbours(visit(action.second), action, usize::MAX, self.seconds);
            near.unique().map(move |other| ((other, action.kind), action))
        });
        let pairs = meetings.into_group_map().into_iter();
        let pairs = pairs.map(|(key, met)| (key.0, met.len() as f32 / self.count as f32, met));
        pairs.sorted_by_key(|it| (Reverse(it.2.len()), index.accounts.get(it.0))).collect()
    }
}
