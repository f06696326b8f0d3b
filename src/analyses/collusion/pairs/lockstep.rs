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

use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::history::{History, Own, Shared, occasions, sum};
use crate::analyses::collusion::index::{Action, Audience, Member};
use crate::analyses::collusion::pass::Timing;
use crate::analyses::collusion::score::surprise;

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema, SmartDefault)]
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
    /// Only an exact time has a chance to be weighed against, however many `seconds` are allowed.
    fn is_meeting(&self, shared: &Shared) -> bool {
        shared.own.timing == Timing::Exact
            && shared.rank < shared.theirs
            && shared.gap.is_some_and(|gap| gap <= self.seconds)
    }

    /// The strength with one candidate, and the actions in which they met.
    pub fn compare(&self, history: &History, shared: &[Shared]) -> (f32, Vec<Action>) {
        let has_meeting = |occasion: &&[Shared]| occasion.iter().any(|it| self.is_meeting(it));
        let meetings = occasions(shared, |it| it.own).filter(has_meeting).count() as f32;
        if meetings < 2.0 {
            return (0.0, Vec::new());
        }
        let (mut chances, mut previous) = (Vec::new(), None::<u32>);
        for occasion in occasions(shared, |it| it.own) {
            let second = occasion[0].own.action.second;
            let is_sitting =
                previous.replace(second).is_some_and(|it| second - it <= SITTING_SECONDS);
            // One rare link is evidence, although the post has a common hashtag too.
            let timed = occasion.iter().filter(|it| it.own.timing == Timing::Exact);
            let chances_of = |it: &Shared| chance(it.own, is_sitting) * it.theirs as f32;
            let of_meetings = timed.clone().filter(|it| self.is_meeting(it)).map(chances_of);
            let of_misses = || timed.map(chances_of).reduce(f32::max);
            chances.extend(of_meetings.reduce(f32::min).or_else(of_misses));
        }
        let expected = sum(chances.into_iter().map(|chance| chance.min(1.0))).max(f32::EPSILON);
        let nats = surprise(meetings, expected) - libm::logf(history.met_at_once.max(1) as f32);
        let most =
            if meetings < self.count as f32 { meetings / self.count as f32 } else { f32::MAX };
        let suspect = shared.iter().filter(|it| self.is_meeting(it)).map(|it| it.own.action);
        ((nats / FLAG_SURPRISE).min(most), suspect.collect())
    }

    /// The other actions that are near one at `second`, and if there are any, those in its busier
    /// flank.
    pub fn near_and_flank(&self, audience: Audience, second: u32) -> [u32; 2] {
        let (half, flank) =
            (i64::from(self.seconds), i64::from(FLANK_SECONDS.max(2 * self.seconds)));
        let count = |(from, to)| audience.traffic(second, from, to) as u32;
        let (rise, fall) = ((-half - flank, -half - 1), (half + 1, half + flank));
        match count((-half, half)).saturating_sub(1) {
            0 => [0; 2],
            near => [near, count(rise).max(count(fall))],
        }
    }

    /// With `chance` off: the rule that published studies use. For each member and kind, the
    /// strength and the actions in which they met. `meetings` has their places in the history.
    pub fn count_all(
        &self,
        history: &History,
        meetings: Vec<(Member, u32)>,
    ) -> Vec<(Member, f32, Vec<Action>)> {
        let meetings = meetings.into_iter().map(|(other, at)| {
            let action = history.actions[at as usize].action;
            ((other, action.kind), action)
        });
        let pairs = meetings.into_group_map().into_iter();
        let pairs = pairs.map(|(key, met)| (key.0, met.len() as f32 / self.count as f32, met));
        pairs.collect()
    }
}

fn chance(own: &Own, is_sitting: bool) -> f32 {
    let others = (own.audience() - own.repeats) as f32;
    let (near, flank) = (own.around.near as f32, own.around.flank as f32);
    let company = ((FADE * flank - 1.0).max(0.0) + STRAY).min(HABIT * near);
    let is_in_wave = near > 0.0 && others - near >= WAVE * (near + 1.0);
    (company / others).max(if is_sitting && is_in_wave { SITTING_CHANCE } else { 0.0 })
}
