//! How much one support, taken alone, looks like work for a market: a weighted sum of logarithms.
//!
//! The terms are those of `windows` and `meetings`. A market's member meets
//! the same strangers a few times within days and never again, is busier than usual meanwhile, and
//! combines posts that have no common audience. Each clue is a count within a window, or a ratio
//! to what the log itself predicts, so that it means the same in a sparse log and a dense one.

use itertools::Itertools;
use libm::logf;
use rayon::prelude::*;

use super::meetings::{Buffers, Meetings, Tally};
use super::windows::{Lent, NEAR_SECONDS, REACH, Windows, measure, near, others};
use crate::analyses::collusion::pass::timeline::Timeline;
use crate::analyses::collusion::pass::totals;
use crate::analyses::collusion::scratch::Scratch;

/// The weight of each clue.
#[derive(Clone, Copy, Debug)]
pub struct Clues {
    /// For ln(1 + the crowd's size): a support that nobody joins was not bought.
    pub crowd: f32,
    /// For ln(1 + the lasting in the crowd): they are acquaintances, and not striking.
    pub lasting: f32,
    /// For ln(1 + the striking in the crowd): strangers who keep turning up for a few days.
    pub striking: f32,
    /// For ln(1 + the close in the crowd): a market deals its posts out, so few pairs have many.
    pub close: f32,
    /// For ln(the account's supports within `NEAR_SECONDS` over what its other supports predict).
    pub excess: f32,
    /// For ln(time to the post's nearest support over time to the account's nearest): a member
    /// supports when it sits down to work, not when the post's wave passes.
    pub own_pace: f32,
    /// For ln(how commonly others combine the post with those of the spell): news and fans all do.
    pub overlap: f32,
}

/// Added to both times of `own_pace`, since differences under a minute say nothing.
pub const PROMPT_SECONDS: f32 = 60.0;
/// Added to the overlap: about what one chance pairing gives.
pub const STRAY_OVERLAP: f32 = 0.03;
/// Added to the part of the traffic that is not near, so that a short log predicts a finite rate.
pub const UNSEEN_TRAFFIC: f32 = 0.1;
/// Supports whose surroundings are preloaded together: few enough to stay in the cache.
const BATCH: usize = 256;
const HOUR: u32 = 3600;

/// By place.
pub fn weigh(timeline: &Timeline, windows: &Windows, weights: &Clues) -> Vec<f32> {
    let mut clues = timeline.by_place(weigh_on_posts(timeline, windows, weights));
    let traffic = Traffic::new(timeline);
    let meetings = Meetings::new(timeline, windows);
    let terms = [weights.crowd, weights.lasting, weights.striking, weights.close].map(|weight| {
        std::array::from_fn::<f32, { 2 * REACH + 1 }, _>(|count| weight * logf(1.0 + count as f32))
    });
    timeline.users.each(&mut clues).for_each_init(Buffers::default, |buffers, (user, clues)| {
        for (clue, tally) in clues.iter_mut().zip(meetings.tallies(user, buffers)) {
            let Tally { crowd, lasting, striking, close } = tally;
            for (term, count) in terms.iter().zip([crowd, lasting, striking, close]) {
                *clue += term[usize::from(count)];
            }
        }
        add_rhythm(timeline.users.times(user), &traffic, weights, clues);
    });
    clues
}

/// By slot: the overlap, and the post's half of `own_pace`.
///
/// The overlap of posts p and q is the number of other supporters of p who supported q within
/// `REACH` supports of it, however long before or after, over one more than the smaller audience. A
/// support takes the mean over its spell.
fn weigh_on_posts(timeline: &Timeline, windows: &Windows, weights: &Clues) -> Vec<f32> {
    let Timeline { users, posts, supported, post_numbers, peers, .. } = timeline;
    let number = |place: usize| post_numbers[supported[place] as usize];
    let stretches =
        Lent::new([users, posts], number, [&measure(users, u32::MAX), &windows.spells], peers);
    let audiences = posts.ranks().map(|post| posts.span(post).len() as u32).collect_vec();
    let audiences = peers.all_gather(&audiences).concat();
    let mut clues = vec![0.0; posts.seconds.len()];
    posts.each(&mut clues).for_each_init(Scratch::<u32>::default, |pairs, (post, clues)| {
        let slots = posts.span(post);
        let preload = |slot: usize| {
            if (slot - slots.start).is_multiple_of(BATCH) {
                stretches.preload(slot..slots.end.min(slot + BATCH));
            }
        };
        let most = slots.clone().map(|slot| stretches.size(slot) + 1).sum::<usize>();
        pairs.reset(most.min(audiences.len()));
        for slot in slots.clone() {
            preload(slot);
            for &other in stretches.outer(slot).0 {
                let cell = pairs.cell(other);
                pairs.values[cell] += 1;
            }
        }
        for (index, (clue, slot)) in clues.iter_mut().zip(slots.clone()).enumerate() {
            if slots.len() > BATCH {
                preload(slot);
            }
            let ((stretch, own), spell) = (stretches.outer(slot), stretches.inner(slot));
            let size = (spell.len() - 1).max(1);
            let overlaps = others(spell, own).map(|at| {
                let cell = pairs.cell(stretch[at]);
                match pairs.values[cell] - 1 {
                    0 => 0.0,
                    count => {
                        let audience = slots.len().min(audiences[stretch[at] as usize] as usize);
                        count as f32 / (audience + 1) as f32
                    }
                }
            });
            *clue = weights.overlap * logf(overlaps.sum::<f32>() / size as f32 + STRAY_OVERLAP)
                + weights.own_pace * log_pause(posts.times(post), index);
        }
    });
    clues
}

/// The excess, and the account's half of `own_pace`.
fn add_rhythm(seconds: &[u32], traffic: &Traffic, weights: &Clues, clues: &mut [f32]) {
    let windows = near(seconds, seconds.len(), NEAR_SECONDS);
    for (index, (clue, window)) in clues.iter_mut().zip(windows).enumerate() {
        let (near, part) = (window.len(), traffic.part_near(seconds[index]));
        let predicted = (seconds.len() - near + 1) as f32 * part / (1.0 - part + UNSEEN_TRAFFIC);
        *clue += weights.excess * logf(near as f32 / (predicted + 1.0))
            - weights.own_pace * log_pause(seconds, index);
    }
}

/// The logarithm of the time from one of the ordered `seconds` to the nearest other.
fn log_pause(seconds: &[u32], index: usize) -> f32 {
    let pause = others(index.saturating_sub(1)..seconds.len().min(index + 2), index)
        .map(|other| seconds[other].abs_diff(seconds[index]))
        .fold(NEAR_SECONDS, u32::min);
    logf(pause as f32 + PROMPT_SECONDS)
}

/// The log's own rise and fall, so that a day on which everyone is busy is no one's excess.
struct Traffic {
    first_hour: u32,
    /// For each hour from the first to the last, and one more: the supports before it. At most 10 MB.
    before: Vec<u64>,
}

impl Traffic {
    fn new(Timeline { users, peers, .. }: &Timeline) -> Traffic {
        let hours = || users.seconds.iter().map(|second| second / HOUR);
        let ends = hours().minmax().into_option().map_or(Vec::new(), |it| vec![it.0, it.1]);
        let ends = peers.all_gather(&ends).into_iter().flatten().minmax();
        let (first_hour, last_hour) = ends.into_option().unwrap_or_default();
        let mut counts = vec![0; (last_hour - first_hour) as usize + 2];
        hours().for_each(|hour| counts[(hour - first_hour) as usize + 1] += 1);
        let mut before = totals::sums(counts, peers);
        for hour in 1..before.len() {
            before[hour] += before[hour - 1];
        }
        Traffic { first_hour, before }
    }

    /// The part of all supports that fall within `NEAR_SECONDS`, by whole hours.
    fn part_near(&self, second: u32) -> f32 {
        let hour = (second / HOUR - self.first_hour) as usize;
        let reach = (NEAR_SECONDS / HOUR) as usize;
        let last = self.before.len() - 1;
        let near =
            self.before[last.min(hour + reach + 1)] - self.before[hour.saturating_sub(reach)];
        near as f32 / self.before[last] as f32
    }
}
