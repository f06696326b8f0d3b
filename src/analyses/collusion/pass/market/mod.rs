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

pub mod clues;
pub mod meetings;
mod weights;
pub mod windows;

use std::cmp::Reverse;
use std::ops::Range;

use itertools::Itertools;
use libm::{expf, logf};
use rayon::prelude::*;

pub use self::weights::{RoundWeights, WEIGHTS, Weights};
use self::windows::{Windows, gather, others};
use super::supports::Support;
use super::timeline::Timeline;
use crate::analyses::collusion::score::NAMED_PARTNERS;

/// With fewer actions of a kind, nothing can be called unusual for it.
pub const LEAST_ACTIONS: usize = 1_000;
/// Added before taking a logarithm: below this, suspicion is all alike.
pub const FLOOR: f32 = 0.01;
/// Each wave and trade counts this many innocent supports more, so that a tiny window proves
/// little.
pub const DOUBT: usize = 2;
/// The same for a spell's mean in the score.
pub const SCORE_DOUBT: usize = 4;
/// The mean that flags. Under 1% of the accounts in logs with nothing planted reach it.
pub const FLAG_SUSPICION: f32 = 0.15;
/// Among very many spells, one looks bad by chance. So an account is less suspect if its mean
/// suspicion over all its supports is under this.
pub const FULL_SHARE: f32 = 0.1;
/// A support is evidence if more likely bought than not, or as suspect as its account's worst
/// spell.
const LIKELY: f32 = 0.5;

pub struct Member {
    pub user: u32,
    pub strength: f32,
    pub suspect: Vec<Support>,
    /// Each with the number of posts on which they met, most first.
    pub partners: Vec<(u32, u32)>,
}

/// What a round judges each support by, beside its clues. All are logarithms, by place.
pub struct Surroundings {
    pub waves: Vec<f32>,
    pub trades: Vec<f32>,
    pub background: f32,
}

/// Those with a strength of `least` or more.
pub fn find(timeline: &Timeline, weights: &Weights, least: f32) -> Vec<Member> {
    let windows = Windows::new(timeline);
    let clues = clues::weigh(timeline, &windows, &weights.clues);
    let mut suspicion: Vec<f32> = clues.par_iter().map(|it| logistic(it + weights.bias)).collect();
    for round in &weights.rounds {
        suspicion = Surroundings::of(timeline, &windows, suspicion).reconsider(&clues, round);
    }
    drop(clues);
    report(timeline, &windows, &suspicion, least)
}

impl Surroundings {
    /// `suspicion` is by place.
    pub fn of(timeline: &Timeline, windows: &Windows, mut suspicion: Vec<f32>) -> Surroundings {
        timeline.cancel.check();
        let by_slot = gather(&windows.places, |place| suspicion[place]);
        let waves_by_slot = means(&by_slot, |slot| windows.crowd(slot));
        drop(by_slot);
        let mut waves = gather(timeline.slots(), |slot| waves_by_slot[slot]);
        drop(waves_by_slot);
        timeline.cancel.check();
        let mut trades = means(&waves, |place| windows.spell(place));
        suspicion.copy_from_slice(&trades);
        waves.par_iter_mut().chain(&mut trades).for_each(|mean| *mean = logf(*mean + FLOOR));
        Surroundings { waves, trades, background: logf(top_fifth_bound(&mut suspicion) + FLOOR) }
    }

    /// The new suspicion.
    pub fn reconsider(mut self, clues: &[f32], round: &RoundWeights) -> Vec<f32> {
        let bias = round.bias + round.background * self.background;
        (&mut self.waves, &self.trades, clues).into_par_iter().for_each(|(wave, trade, clues)| {
            *wave = logistic(round.clues * clues + round.wave * *wave + round.trade * trade + bias);
        });
        self.waves
    }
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

pub fn logistic(log_odds: f32) -> f32 {
    1.0 / (1.0 + expf(-log_odds))
}

fn report(timeline: &Timeline, windows: &Windows, suspicion: &[f32], least: f32) -> Vec<Member> {
    let mut is_evidence = vec![false; suspicion.len()];
    let strengths = timeline.each_user(&mut is_evidence).filter_map(|(user, is_evidence)| {
        let spells = timeline.places(user).map(|place| &suspicion[windows.spell(place)]);
        let worst = spells
            .map(|spell| spell.iter().sum::<f32>() / (spell.len() + SCORE_DOUBT) as f32)
            .fold(0.0, f32::max);
        let own = &suspicion[timeline.places(user)];
        let share = own.iter().sum::<f32>() / own.len().max(1) as f32;
        let strength = worst / FLAG_SUSPICION * (share / FULL_SHARE).min(1.0).sqrt();
        let strength = Some(strength).filter(|&it| it >= least)?;
        for (is_evidence, &own) in is_evidence.iter_mut().zip(own) {
            *is_evidence = own >= worst.min(LIKELY);
        }
        Some((user, strength))
    });
    let strengths: Vec<_> = strengths.collect();
    // An account's partners are those it meets where both their supports are evidence.
    let member = |(user, strength)| {
        let places = timeline.places(user).filter(|&place| is_evidence[place]);
        let slots = places.map(|place| timeline.slots()[place] as usize);
        let crowds = slots.clone().flat_map(|slot| others(windows.crowd(slot), slot));
        let met = crowds.filter(|&slot| is_evidence[windows.places[slot] as usize]);
        let met = met.counts_by(|slot| timeline.supports()[slot].user).into_iter();
        let partners = met.k_smallest_by_key(NAMED_PARTNERS, |it| (Reverse(it.1), it.0));
        Member {
            user,
            strength,
            suspect: slots.map(|slot| timeline.supports()[slot]).collect(),
            partners: partners.map(|(other, count)| (other, count as u32)).collect(),
        }
    };
    strengths.into_par_iter().map(member).collect()
}
