//! How much one support, taken alone, looks like work for a market: a weighted sum of logarithms.
//!
//! The terms are those of `windows` and `meetings`. A market's member meets
//! the same strangers a few times within days and never again, is busier than usual meanwhile, and
//! combines posts that have no common audience. Each clue is a count within a window, or a ratio
//! to what the log itself predicts, so that it means the same in a sparse log and a dense one.

use libm::logf;
use rayon::prelude::*;

use super::meetings::{Buffers, Meetings, Tally};
use super::windows::{NEAR_SECONDS, REACH, Windows, gather, near, others, preload};
use crate::analyses::collusion::pass::timeline::Timeline;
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
    let by_slot = weigh_on_posts(timeline, windows, weights);
    let mut clues = gather(timeline.slots(), |slot| by_slot[slot]);
    drop(by_slot);
    let traffic = Traffic::new(timeline);
    let meetings = Meetings::new(timeline, windows);
    let terms = [weights.crowd, weights.lasting, weights.striking, weights.close].map(|weight| {
        std::array::from_fn::<f32, { 2 * REACH + 1 }, _>(|count| weight * logf(1.0 + count as f32))
    });
    timeline.each_user(&mut clues).for_each_init(Buffers::default, |buffers, (user, clues)| {
        for (clue, tally) in clues.iter_mut().zip(meetings.tallies(user, buffers)) {
            let Tally { crowd, lasting, striking, close } = tally;
            for (term, count) in terms.iter().zip([crowd, lasting, striking, close]) {
                *clue += term[usize::from(count)];
            }
        }
        add_rhythm(timeline, &traffic, weights, user, clues);
    });
    clues
}

/// By slot: the overlap, and the post's half of `own_pace`.
///
/// The overlap of posts p and q is the number of other supporters of p who supported q within
/// `REACH` supports of it, however long before or after, over one more than the smaller audience. A
/// support takes the mean over its spell.
fn weigh_on_posts(timeline: &Timeline, windows: &Windows, weights: &Clues) -> Vec<f32> {
    let supports = timeline.supports();
    let posts = gather(timeline.slots(), |slot| supports[slot].post);
    let mut clues = vec![0.0; supports.len()];
    timeline.each_post(&mut clues).for_each_init(
        Scratch::<u32>::default,
        |pairs, (post, clues)| {
            let slots = timeline.of_post(post);
            let (supports, places) = (&supports[slots.clone()], &windows.places[slots]);
            let stretch = |&place: &u32| windows.stretch(place as usize);
            let most = places.iter().map(|place| stretch(place).len()).sum::<usize>();
            pairs.reset(most.min(timeline.posts()));
            for batch in places.chunks(BATCH) {
                preload(batch.iter().map(stretch), |place| posts[place]);
                for place in batch {
                    for &other in &posts[stretch(place)] {
                        let cell = pairs.cell(other);
                        pairs.values[cell] += 1;
                    }
                }
            }
            for (index, (clue, &place)) in clues.iter_mut().zip(places).enumerate() {
                if index % BATCH == 0 && places.len() > BATCH {
                    preload(places[index..].iter().take(BATCH).map(stretch), |place| posts[place]);
                }
                let spell = windows.spell(place as usize);
                let size = (spell.len() - 1).max(1);
                let overlaps = others(spell, place as usize).map(|place| {
                    let cell = pairs.cell(posts[place]);
                    match pairs.values[cell] - 1 {
                        0 => 0.0,
                        count => {
                            let audience = places.len().min(timeline.of_post(posts[place]).len());
                            count as f32 / (audience + 1) as f32
                        }
                    }
                });
                *clue = weights.overlap * logf(overlaps.sum::<f32>() / size as f32 + STRAY_OVERLAP)
                    + weights.own_pace
                        * log_pause(index, supports.len(), |index| supports[index].second);
            }
        },
    );
    clues
}

/// The excess, and the account's half of `own_pace`.
fn add_rhythm(
    timeline: &Timeline,
    traffic: &Traffic,
    weights: &Clues,
    user: u32,
    clues: &mut [f32],
) {
    let seconds: Vec<u32> = timeline.history(user).map(|support| support.second).collect();
    let windows = near(seconds.len(), seconds.len(), |index| seconds[index]);
    for (index, (clue, window)) in clues.iter_mut().zip(windows).enumerate() {
        let (near, part) = (window.len(), traffic.part_near(seconds[index]));
        let predicted = (seconds.len() - near + 1) as f32 * part / (1.0 - part + UNSEEN_TRAFFIC);
        *clue += weights.excess * logf(near as f32 / (predicted + 1.0))
            - weights.own_pace * log_pause(index, seconds.len(), |index| seconds[index]);
    }
}

/// The logarithm of the time from one of `count` ordered supports to the nearest other.
fn log_pause(index: usize, count: usize, second: impl Fn(usize) -> u32) -> f32 {
    let pause = others(index.saturating_sub(1)..count.min(index + 2), index)
        .map(|other| second(other).abs_diff(second(index)))
        .fold(NEAR_SECONDS, u32::min);
    logf(pause as f32 + PROMPT_SECONDS)
}

/// The log's own rise and fall, so that a day on which everyone is busy is no one's excess.
struct Traffic {
    /// For each hour since time 0, and one more: the supports before it. At most 5 MB.
    before: Vec<u32>,
}

impl Traffic {
    fn new(timeline: &Timeline) -> Traffic {
        let hours = || timeline.supports().iter().map(|support| (support.second / HOUR) as usize);
        let mut before = vec![0; hours().max().unwrap_or(0) + 2];
        hours().for_each(|hour| before[hour + 1] += 1);
        for hour in 1..before.len() {
            before[hour] += before[hour - 1];
        }
        Traffic { before }
    }

    /// The part of all supports that fall within `NEAR_SECONDS`, by whole hours.
    fn part_near(&self, second: u32) -> f32 {
        let (hour, reach) = ((second / HOUR) as usize, (NEAR_SECONDS / HOUR) as usize);
        let last = self.before.len() - 1;
        let near =
            self.before[last.min(hour + reach + 1)] - self.before[hour.saturating_sub(reach)];
        near as f32 / self.before[last] as f32
    }
}
