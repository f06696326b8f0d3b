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
//! Memory: at most about 45 bytes a support, with the timeline.

pub mod clues;
pub mod meetings;
mod weights;
pub mod windows;

use std::cmp::Reverse;
use std::ops::Range;

use itertools::Itertools;
use libm::logf;
use rayon::prelude::*;

pub use self::weights::{RoundWeights, WEIGHTS, Weights};
use self::windows::{Extent, Lent, Windows, others};
use super::timeline::Timeline;
use super::totals::top_fifth_bound;
use crate::analyses::collusion::score::NAMED_PARTNERS;
use crate::analyses::sigmoid;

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
/// Stands for the account of a support that is not evidence.
const NO_ONE: u32 = u32::MAX;

pub struct Member {
    pub user: usize,
    pub strength: f32,
    /// Places.
    pub suspect: Vec<usize>,
    /// By their ranks in the cluster, each with the number of posts on which they met, most first.
    pub partners: Vec<(u32, u32)>,
}

/// What a round judges each support by, beside its clues. All are logarithms, by place.
pub struct Surroundings {
    pub waves: Vec<f32>,
    pub trades: Vec<f32>,
    pub background: f32,
}

/// Those of this process's accounts with a strength of `least` or more.
pub fn find(timeline: &Timeline, weights: &Weights, least: f32) -> Vec<Member> {
    let windows = Windows::new(timeline);
    let clues = clues::weigh(timeline, &windows, &weights.clues);
    let mut suspicion = first_suspicion(&clues, weights.bias);
    for round in &weights.rounds {
        suspicion = Surroundings::of(timeline, &windows, suspicion).reconsider(&clues, round);
    }
    drop(clues);
    report(timeline, &windows, &suspicion, least)
}

pub fn first_suspicion(clues: &[f32], bias: f32) -> Vec<f32> {
    clues.par_iter().map(|clues| sigmoid((clues + bias).into()) as f32).collect()
}

impl Surroundings {
    /// `suspicion` is by place.
    pub fn of(timeline: &Timeline, windows: &Windows, suspicion: Vec<f32>) -> Surroundings {
        let waves = means(&timeline.by_slot(suspicion), &windows.crowds);
        let mut waves = timeline.by_place(waves);
        let mut trades = means(&waves, &windows.spells);
        let background = logf(top_fifth_bound(&trades, &timeline.peers) + FLOOR);
        waves.par_iter_mut().chain(&mut trades).for_each(|mean| *mean = logf(*mean + FLOOR));
        Surroundings { waves, trades, background }
    }

    /// The new suspicion.
    pub fn reconsider(mut self, clues: &[f32], round: &RoundWeights) -> Vec<f32> {
        let bias = round.bias + round.background * self.background;
        (&mut self.waves, &self.trades, clues).into_par_iter().for_each(|(wave, trade, clues)| {
            let log_odds = round.clues * clues + round.wave * *wave + round.trade * trade + bias;
            *wave = sigmoid(log_odds.into()) as f32;
        });
        self.waves
    }
}

/// For each support, the mean value of the others in its window.
fn means(values: &[f32], windows: &[Extent]) -> Vec<f32> {
    let mean = |own: usize| {
        let Range { start, end } = windows[own].around(own);
        let sum = values[start..own].iter().sum::<f32>() + values[own + 1..end].iter().sum::<f32>();
        sum / (end - start - 1 + DOUBT) as f32
    };
    (0..values.len()).into_par_iter().map(mean).collect()
}

fn report(timeline: &Timeline, windows: &Windows, suspicion: &[f32], least: f32) -> Vec<Member> {
    let Timeline { users, posts, accounts, peers, .. } = timeline;
    let mut suspects = vec![NO_ONE; suspicion.len()];
    let strengths = users.each(&mut suspects).filter_map(|(user, suspects)| {
        let spells = users.span(user).map(|place| &suspicion[windows.spells[place].around(place)]);
        let worst = spells
            .map(|spell| spell.iter().sum::<f32>() / (spell.len() + SCORE_DOUBT) as f32)
            .fold(0.0, f32::max);
        let own = &suspicion[users.span(user)];
        let share = own.iter().sum::<f32>() / own.len().max(1) as f32;
        let strength = worst / FLAG_SUSPICION * (share / FULL_SHARE).min(1.0).sqrt();
        let strength = Some(strength).filter(|&it| it >= least)?;
        for (suspect, _) in suspects.iter_mut().zip(own).filter(|it| *it.1 >= worst.min(LIKELY)) {
            *suspect = accounts[user];
        }
        Some((user, strength))
    });
    let strengths: Vec<_> = strengths.collect();
    if !peers.any(!strengths.is_empty()) {
        return Vec::new();
    }
    // An account's partners are those it meets where both their supports are evidence.
    let evidence = |user| users.span(user).filter(|&place| suspects[place] != NO_ONE).collect_vec();
    let members = strengths.iter().map(|&(user, strength)| (user, strength, evidence(user)));
    let (members, by_slot) = (members.collect_vec(), timeline.by_slot(suspects));
    let crowds = Lent::new([posts, users], move |slot| by_slot[slot], [&windows.crowds; 2], peers);
    let member = |(user, strength, suspect): (usize, f32, Vec<usize>)| {
        let met = suspect.iter().flat_map(|&place| {
            let (crowd, own) = crowds.outer(place);
            others(0..crowd.len(), own).map(|at| crowd[at])
        });
        let met = met.filter(|&other| other != NO_ONE).sorted_unstable().dedup_with_count();
        let partners = met.k_smallest_by_key(NAMED_PARTNERS, |it| (Reverse(it.0), it.1));
        let partners = partners.map(|(count, other)| (other, count as u32)).collect();
        Member { user, strength, suspect, partners }
    };
    members.into_par_iter().map(member).collect()
}
