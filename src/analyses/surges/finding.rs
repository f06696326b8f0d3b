//! One target's surge: its record, and the suspects and timeline behind that.

use std::cmp::Reverse;

use compact_str::CompactString;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::conduct::Arrival;
use super::records::{Reason, Surge};
use super::rounded;
use super::runs::{Run, signs_at};
use super::scan::between;
use super::signs::Counts;
use super::suspects::Suspect;
use super::target::NamedTarget;
use super::threads::Thread;
use super::watch::FLAGGED;
use crate::model::time::Time;

const POSTS_SHOWN: usize = 5;
/// A timeline shows the surge in up to twice this many bars, and this many before and after it.
const MARGIN_BARS: u32 = 14;
/// In seconds. Longer steps are whole days.
const STEPS: [u32; 11] = [1, 5, 15, 60, 300, 900, 1_800, 3_600, 10_800, 21_600, 43_200];

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Finding {
    /// That of `target`.
    pub key: CompactString,
    pub record: Surge,
    pub suspects: Vec<Suspect>,
    pub timeline: Timeline,
    /// The other actors are not kept. These four find them in the graph.
    pub target: NamedTarget,
    pub runs: Vec<Run>,
    /// If the target is an author, its posts that have replies.
    pub answered: Vec<CompactString>,
    /// The first second that counted.
    pub start: u32,
}

/// How many accounts arrived in each step, from a little before a surge until a little after.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "SurgeTimeline")]
pub struct Timeline {
    pub from: Time,
    pub step_seconds: u32,
    pub actors: Vec<u32>,
    /// They are among `actors` too.
    pub suspects: Vec<u32>,
}

pub fn time(second: u32) -> Time {
    Time::from_seconds(second.into())
}

impl Finding {
    /// `None` without runs.
    pub fn new(
        target: NamedTarget,
        runs: Vec<Run>,
        arrivals: &[Arrival],
        suspects: Vec<Suspect>,
        threads: &[Thread],
        start: u32,
    ) -> Option<Finding> {
        let score = runs.first()?.score;
        let (from, until) =
            (runs.iter().map(|it| it.from).min()?, runs.iter().map(|it| it.until).max()?);
        let span = arrivals[between(arrivals, from, until)].iter();
        let mut counts: Counts = suspects.iter().map(|it| it.1.signs).collect();
        counts.all = span.filter(|it| signs_at(&runs, it.second).is_some()).count() as u32;
        // Each sign with its usual share in the strongest run that it flags.
        let signs = runs.iter().flat_map(|run| run.signs.iter().map(|sign| (sign, run.usual)));
        let reasons = signs.unique_by(|it| it.0 as u8).map(|(sign, usual)| {
            Reason::new(sign, rounded(counts.share(sign), 2), usual[sign as usize])
        });
        let ranked = threads.iter().map(|it| (Reverse(it.repliers(from, until)), &it.post));
        let most_answered = ranked.filter(|it| it.0.0 > 0).k_smallest(POSTS_SHOWN);
        let record = Surge {
            kind: target.kind().into(),
            target: target.id().into(),
            target_type: target.target_type(),
            from: time(from),
            until: time(until),
            actors: counts.all,
            suspects: suspects.len() as u32,
            score,
            flagged: score >= FLAGGED,
            reasons: reasons.collect(),
            posts: most_answered.map(|it| it.1.clone()).collect(),
        };
        let own = threads.iter().filter(|it| it.author.as_ref() == Some(&record.target));
        Some(Finding {
            key: target.key(),
            timeline: Timeline::new(arrivals, suspects.iter().map(|it| it.1), from, until),
            answered: own.map(|thread| thread.post.clone()).collect(),
            record,
            suspects,
            target,
            runs,
            start,
        })
    }

    pub fn bytes(&self) -> usize {
        let lists = size_of_val(&self.suspects[..])
            + size_of_val(&self.runs[..])
            + size_of_val(&self.answered[..]);
        size_of::<Finding>() + lists + 2 * size_of_val(&self.timeline.actors[..])
    }
}

impl Timeline {
    fn new(
        all: &[Arrival],
        suspects: impl Iterator<Item = Arrival>,
        from: u32,
        until: u32,
    ) -> Self {
        let least = (until - from).div_ceil(2 * MARGIN_BARS);
        let step = STEPS.into_iter().find(|&step| step >= least);
        let step = step.unwrap_or(least.next_multiple_of(super::DAY));
        let first = (from / step).saturating_sub(MARGIN_BARS);
        let bars = (until / step - first + 1 + MARGIN_BARS) as usize;
        let tally = |arrivals: &mut dyn Iterator<Item = Arrival>| {
            let mut counts = vec![0; bars];
            let places = arrivals.map(|arrival| (arrival.second / step - first) as usize);
            places.take_while(|&place| place < bars).for_each(|place| counts[place] += 1);
            counts
        };
        Timeline {
            from: time(first * step),
            step_seconds: step,
            actors: tally(&mut all[between(all, first * step, u32::MAX)].iter().copied()),
            suspects: tally(&mut { suspects }),
        }
    }
}
