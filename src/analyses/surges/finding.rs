//! One target's surge: its record, and the actors and timeline behind that.

use std::cmp::Reverse;

use compact_str::{CompactString, format_compact};
use itertools::Itertools;
use schemars::JsonSchema;
use serde::Serialize;

use super::actor::Arrival;
use super::records::{Reason, Surge, TargetType};
use super::rounded;
use super::scan::{Window, between};
use super::signs::{Counts, Signs};
use super::view::{Target, View};
use super::watch::{FLAGGED, Verdict};
use crate::model::time::Time;

const POSTS_SHOWN: usize = 5;
/// A timeline shows the surge in up to twice this many bars, and this many before and after it.
const MARGIN_BARS: u32 = 14;
/// In seconds. Longer steps are whole days.
const STEPS: [u32; 11] = [1, 5, 15, 60, 300, 900, 1_800, 3_600, 10_800, 21_600, 43_200];

pub struct Finding {
    /// Unique, and it sorts a target's findings together.
    pub id: CompactString,
    pub record: Surge,
    /// In order of time, each with only the signs that make it a suspect.
    pub actors: Vec<Arrival>,
    /// Those with any, by name, as their numbers may be reused before the finding is withdrawn.
    pub suspects: Vec<(CompactString, Arrival)>,
    pub timeline: Timeline,
    /// The last second of its oldest run.
    pub oldest: u32,
}

/// How many accounts arrived in each step, from a little before a surge until a little after.
#[derive(Clone, Serialize, JsonSchema)]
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
    /// All flagged runs as one, or else the first verdict's. Those that ended before `horizon` are
    /// left out.
    pub fn new(
        target: Target,
        arrivals: &[Arrival],
        windows: &[Window],
        verdicts: &[Verdict],
        horizon: u32,
        view: &View,
    ) -> Option<Finding> {
        let mut runs: Vec<(&Verdict, u32, u32)> = Vec::new();
        for verdict in verdicts {
            if !runs.is_empty() && verdict.score < FLAGGED {
                break;
            }
            let is_chosen = |signs| !verdict.signs.any() || (verdict.signs & signs).any();
            let (from, until) = windows[verdict.window].run(arrivals, is_chosen);
            runs.extend((until >= horizon).then_some((verdict, from, until)));
        }
        let score = runs.first()?.0.score;
        let (from, until) = (runs.iter().map(|it| it.1).min()?, runs.iter().map(|it| it.2).max()?);
        let span = &arrivals[between(arrivals, from, until)];
        let mut suspect_signs = vec![None::<Signs>; span.len()];
        for &(verdict, from, until) in &runs {
            for signs in &mut suspect_signs[between(span, from, until)] {
                *signs = Some(signs.unwrap_or_default() | verdict.signs);
            }
        }
        let (kind, (name, target_type)) = (view.kind(target), view.name(target));
        let post = (target_type == TargetType::Post).then(|| view.graph.post(&name)).flatten();
        let author = post.and_then(|post| view.author(post));
        let actors = span.iter().zip(suspect_signs).filter_map(|(&arrival, signs)| {
            let signs = arrival.signs & signs?;
            let is_author = author == Some(arrival.account);
            Some(Arrival { signs: if is_author { Signs::NONE } else { signs }, ..arrival })
        });
        let actors: Vec<_> = actors.collect();
        let suspects = actors.iter().filter(|actor| actor.signs.any());
        let suspects: Vec<_> = suspects.map(|&it| (view.user(it.account).clone(), it)).collect();
        let counts: Counts = actors.iter().map(|actor| actor.signs).collect();
        // Each sign with its usual share in the strongest run that it flags.
        let signs = runs.iter().flat_map(|run| run.0.signs.iter().map(|sign| (sign, run.0.usual)));
        let reasons = signs.unique_by(|it| it.0 as u8).map(|(sign, usual)| {
            Reason::new(sign, rounded(counts.share(sign), 2), usual[sign as usize])
        });
        Some(Finding {
            id: format_compact!("{name}\0{kind}\0{}", target_type as u8),
            record: Surge {
                kind: kind.into(),
                target: name,
                target_type,
                from: time(from),
                until: time(until),
                actors: counts.all,
                suspects: suspects.len() as u32,
                score,
                flagged: score >= FLAGGED,
                reasons: reasons.collect(),
                posts: most_answered(target, from, until, view),
            },
            timeline: Timeline::new(arrivals, suspects.iter().map(|it| it.1), from, until),
            oldest: runs.iter().map(|run| run.2).min()?,
            actors,
            suspects,
        })
    }

    pub fn bytes(&self) -> usize {
        let lists = size_of_val(&self.actors[..]) + size_of_val(&self.suspects[..]);
        size_of::<Finding>() + lists + 2 * size_of_val(&self.timeline.actors[..])
    }
}

fn most_answered(target: Target, from: u32, until: u32, view: &View) -> Vec<CompactString> {
    let Target::Answered(author) = target else { return Vec::new() };
    let ranked =
        |post| (Reverse(view.repliers(post, from, until)), view.graph.snapshot.posts.get(post));
    let answered = view.posts_by(author).map(ranked).filter(|post| post.0.0 > 0);
    answered.k_smallest(POSTS_SHOWN).map(|post| post.1.clone()).collect()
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
