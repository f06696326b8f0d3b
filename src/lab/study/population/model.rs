//! The model's parameters, and its state at one time.

use serde::Serialize;

pub const USUAL_TIME: f64 = 200.0;

/// The defaults are the paper's.
#[derive(Clone, Copy, Debug, Serialize, clap::Args)]
pub struct Model {
    /// Levels of reputation above 0
    #[arg(long, default_value_t = 10.0)]
    #[serde(serialize_with = "as_integer")]
    pub levels: f64,
    /// How far honesty runs ahead of reputation, from -1 to 1
    #[arg(long, default_value_t = 0.0)]
    pub alpha: f64,
    /// How far skill at reviewing runs ahead of reputation, from -1 to 1
    #[arg(long, default_value_t = 0.0)]
    pub sigma: f64,
    /// Everyone's first reputation, up to 1; the nearest level counts
    #[arg(long, default_value_t = 0.6)]
    pub start: f64,
    /// The share of members in a clique that backs its own posts
    #[arg(long, default_value_t = 0.0)]
    pub clique: f64,
    /// The share of members in a second clique, opposed to the first
    #[arg(long, default_value_t = 0.0)]
    pub anti_clique: f64,
    /// A clique member's honesty relative to a regular member's, from 0 to 1
    #[arg(long, default_value_t = 1.0)]
    pub gamma: f64,
    /// The share of regular members' posts that favour the clique, up to 0.5; as many oppose it
    #[arg(long, default_value_t = 0.01)]
    pub p_lambda: f64,
    /// How long to run, in posts by each member
    #[arg(long, default_value_t = USUAL_TIME)]
    pub time: f64,
}

fn as_integer<S: serde::Serializer>(number: &f64, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_u32(*number as u32)
}

/// The community at one time. Each list has the share of all members at each level.
#[derive(Clone, Debug, Serialize)]
pub struct Moment {
    pub time: f64,
    /// The chance that a verdict is right.
    pub p_correct: f64,
    /// The chance that a fake which favours the clique is accepted. `p_correct` can hide it.
    pub clique_fakes_accepted: f64,
    pub regular: Vec<f64>,
    pub clique: Vec<f64>,
    pub anti_clique: Vec<f64>,
}

impl Model {
    /// The level nearest to `start`.
    pub fn first_level(&self) -> usize {
        (self.start * self.levels).round_ties_even() as usize
    }

    /// For equal cliques, the same model with a clique that is larger by a hair. Their balance can
    /// be unstable, and then no real community would stay in it.
    pub fn tilted(&self) -> Option<Model> {
        let tilt = f64::min(0.001, self.clique / 100.0);
        (self.clique > 0.0 && self.clique == self.anti_clique).then_some(Model {
            clique: self.clique + tilt,
            anti_clique: self.anti_clique - tilt,
            ..*self
        })
    }
}
