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
        crowd: 0.69,
        lasting: -0.46,
        striking: 1.265,
        close: -0.92,
        excess: 0.575,
        own_pace: 0.46,
        overlap: -1.84,
    },
    bias: -9.9,
    rounds: [
        RoundWeights { clues: 0.287, wave: 1.0, trade: 4.4, background: -3.05, bias: 0.3 },
        RoundWeights { clues: 0.383, wave: 0.8, trade: 2.5, background: -1.4, bias: -1.25 },
        RoundWeights { clues: 0.522, wave: 0.65, trade: 2.0, background: -0.75, bias: -2.05 },
    ],
};
