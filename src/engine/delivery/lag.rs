//! How far a reader is behind the input, in wall time.
//!
//! Under steady load a reader is seldom at the very end. So the ends are noted at some moment, and
//! once it has passed them, it is known to have all that was written before that moment.

use std::time::Duration;

use super::offsets::Offsets;
use crate::model::time::Time;

/// A reader that is no further behind could take over without keeping subscribers waiting.
const WARM: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Lag {
    /// The ends that it has yet to pass, and when they were asked for.
    goal: Option<(Offsets, Time)>,
    /// How long it took to pass the ones before.
    took: Option<Duration>,
    /// It has once been close to the end, or as close as it will get.
    pub has_warmed_up: bool,
}

impl Lag {
    /// `ends` were asked for at `now`. If the reader has passed its goal, returns the time of that.
    pub fn observe(&mut self, read: &Offsets, ends: &Offsets, now: Time) -> Option<Time> {
        // The ends go back if a topic is recreated.
        self.goal.take_if(|(goal, _)| !ends.covers(goal) || read.covers(ends));
        self.goal.get_or_insert_with(|| (ends.clone(), now));
        let (_, noted_at) = self.goal.take_if(|(goal, _)| read.covers(goal))?;
        let took = now.since(noted_at);
        let is_gaining = self.took.replace(took).is_none_or(|before| took < before);
        self.has_warmed_up |= took <= WARM || !is_gaining;
        self.goal = Some((ends.clone(), now));
        Some(noted_at)
    }
}
