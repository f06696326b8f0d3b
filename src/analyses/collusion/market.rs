//! Accounts that work for a repost market: for some days they support its customers' posts, among
//! others who do the same.
//!
//! Each support has a *suspicion* from 0 to 1, at first from its own `clues`. One support says
//! little, so each of three rounds judges it again by its clues and by
//!
//! - its *wave*: the mean suspicion in its crowd;
//! - its *trade*: the mean wave of the other supports in its spell; and
//! - the *background*: the trade that a fifth of the log exceeds. Where mixing with strangers is
//!   the custom, as on a forum, it takes more to stand out.
//!
//! Camouflage adds innocent supports but does not clear the waves on the guilty ones. An account's
//! score comes from the highest mean suspicion in any of its spells.
//!
//! A market that makes over a fifth of the log raises the background, and so hides in part. In
//! a log of a few hundred accounts, chance explains its meetings, and it is not flagged.
//!
//! Memory: about 26 bytes a support, with the windows.

use std::ops::Range;

use hashbrown::HashMap;
use libm::{expf, logf};
use rayon::prelude::*;

use super::clues;
use super::signal::{Detection, EXPLAINED, Explanation, calibrate};
use super::timeline::Timeline;
use super::windows::{Windows, gather, others};

/// A support's log-odds, as weights on its clues and on the logarithms of the other three.
pub struct RoundWeights {
    pub clues: f32,
    pub wave: f32,
    pub trade: f32,
    pub background: f32,
    pub bias: f32,
}

/// The first log-odds are `clues · FIRST_WEIGHT + FIRST_BIAS`.
pub const FIRST_WEIGHT: f32 = 1.15;
pub const FIRST_BIAS: f32 = -9.9;
/// Fitted like the weights of the clues, each round on the output of the one before. More rounds
/// let suspicion spread to the customers' honest audiences.
pub const ROUNDS: [RoundWeights; 3] = [
    RoundWeights { clues: 0.33, wave: 1.0, trade: 4.4, background: -3.05, bias: 0.3 },
    RoundWeights { clues: 0.44, wave: 0.8, trade: 2.5, background: -1.4, bias: -1.25 },
    RoundWeights { clues: 0.6, wave: 0.65, trade: 2.0, background: -0.75, bias: -2.05 },
];
/// Added before taking a logarithm: below this, suspicion is all alike.
pub const FLOOR: f32 = 0.01;
/// Each wave and trade counts this many innocent supports more, so that a tiny window proves
/// little.
pub const DOUBT: usize = 2;
/// The same for a spell's mean in the score.
pub const SCORE_DOUBT: usize = 4;
/// The mean that flags. Two certain supports can reach it; the suspicion of one cannot.
pub const FLAG_SUSPICION: f32 = 0.33;
/// A support is evidence if more likely bought than not, or as suspect as its account's worst
/// spell.
const LIKELY: f32 = 0.5;

pub fn find(timeline: &Timeline) -> Detection {
    let windows = Windows::new(timeline);
    let clues = clues::weigh(timeline, &windows);
    let mut suspicion: Vec<f32> =
        clues.par_iter().map(|clues| logistic(clues * FIRST_WEIGHT + FIRST_BIAS)).collect();
    for round in &ROUNDS {
        suspicion = reconsider(timeline, &windows, &clues, suspicion, round);
    }
    drop(clues);
    report(timeline, &windows, &suspicion)
}

/// `clues` and `suspicion` are by place.
fn reconsider(
    timeline: &Timeline,
    windows: &Windows,
    clues: &[f32],
    mut suspicion: Vec<f32>,
    round: &RoundWeights,
) -> Vec<f32> {
    timeline.cancel.check();
    let by_slot = gather(&windows.places, |place| suspicion[place]);
    let waves_by_slot = means(&by_slot, |slot| windows.crowd(slot));
    drop(by_slot);
    let waves = gather(timeline.slots(), |slot| waves_by_slot[slot]);
    drop(waves_by_slot);
    timeline.cancel.check();
    let trades = means(&waves, |place| windows.spell(place));
    suspicion.copy_from_slice(&trades);
    let bias = round.bias + round.background * logf(top_fifth_bound(&mut suspicion) + FLOOR);
    (&mut suspicion, clues, &waves, &trades).into_par_iter().for_each(
        |(suspicion, clues, wave, trade)| {
            let company = round.wave * logf(wave + FLOOR) + round.trade * logf(trade + FLOOR);
            *suspicion = logistic(round.clues * clues + company + bias);
        },
    );
    suspicion
}

/// For each support, the mean value of the others in its window.
fn means(values: &[f32], window: impl Fn(usize) -> Range<usize> + Sync) -> Vec<f32> {
    let mean = |own| {
        let Range { start, end } = window(own);
        let sum = values[start..own].iter().sum::<f32>() + values[own + 1..end].iter().sum::<f32>();
        sum / (end - start - 1 + DOUBT) as f32
    };
    (0..values.len()).into_par_iter().map(mean).collect()
}

fn top_fifth_bound(values: &mut [f32]) -> f32 {
    if values.is_empty() {
        return 0.0;
    }
    *values.select_nth_unstable_by(values.len() * 4 / 5, f32::total_cmp).1
}

fn logistic(log_odds: f32) -> f32 {
    1.0 / (1.0 + expf(-log_odds))
}

fn report(timeline: &Timeline, windows: &Windows, suspicion: &[f32]) -> Detection {
    let mut is_evidence = vec![false; suspicion.len()];
    let scores: Vec<f32> = timeline
        .each_user(&mut is_evidence)
        .map(|(user, is_evidence)| {
            let spells = timeline.places(user).map(|place| &suspicion[windows.spell(place)]);
            let worst = spells
                .map(|spell| spell.iter().sum::<f32>() / (spell.len() + SCORE_DOUBT) as f32)
                .fold(0.0, f32::max);
            let score = calibrate(worst, FLAG_SUSPICION);
            for (is_evidence, &own) in is_evidence.iter_mut().zip(&suspicion[timeline.places(user)])
            {
                *is_evidence = score >= EXPLAINED && own >= worst.min(LIKELY);
            }
            score
        })
        .collect();
    // An account's partners are those it meets where both their supports are evidence.
    let explain = |user| {
        let (mut suspect, mut meetings) = (Vec::new(), HashMap::<u32, u32>::new());
        for place in timeline.places(user).filter(|&place| is_evidence[place]) {
            let slot = timeline.slots()[place] as usize;
            suspect.push(timeline.supports()[slot]);
            let crowd = others(windows.crowd(slot), slot);
            for other in crowd.filter(|&other| is_evidence[windows.places[other] as usize]) {
                *meetings.entry(timeline.supports()[other].user).or_default() += 1;
            }
        }
        Explanation::new(suspect, meetings)
    };
    let users = scores.par_iter().enumerate();
    let explanations =
        users.map(|(at, &it)| (it >= EXPLAINED).then(|| explain(at as u32))).collect();
    Detection { scores, explanations }
}
