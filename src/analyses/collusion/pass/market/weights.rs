//! The market signal's weights. `scripts/bench market-weights` fits them, and prints these.

use super::clues::Clues;

#[derive(Debug)]
pub struct Weights {
    /// A support's first log-odds are the sum of its weighted clues, plus `bias`.
    pub clues: Clues,
    pub bias: f32,
    /// More rounds let suspicion spread to the customers' honest audiences.
    pub rounds: [RoundWeights; 3],
}

/// A support's next log-odds, as weights on that sum and on its surroundings.
#[derive(Debug)]
pub struct RoundWeights {
    pub clues: f32,
    pub wave: f32,
    pub trade: f32,
    pub background: f32,
    pub bias: f32,
}

pub const WEIGHTS: Weights = Weights {
    clues: Clues {
        crowd: 0.6,
        lasting: 0.51,
        striking: 2.85,
        close: -0.84,
        excess: 0.88,
        own_pace: 0.66,
        overlap: -3.52,
    },
    bias: -17.39,
    rounds: [
        RoundWeights { clues: 0.36, wave: 1.32, trade: 2.51, background: -1.83, bias: -4.5 },
        RoundWeights { clues: 0.36, wave: 1.07, trade: 1.49, background: -0.64, bias: -3.64 },
        RoundWeights { clues: 0.39, wave: 1.05, trade: 1.31, background: -0.92, bias: -5.89 },
    ],
};
