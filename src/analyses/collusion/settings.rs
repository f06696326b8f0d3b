//! The settings under `[collusion]`, which `config/kithgraph.toml` describes.

use schemars::JsonSchema;
use serde::Deserialize;
use smart_default::SmartDefault;

use super::pairs::lockstep::Lockstep;
use super::pass::{self, corerank::Weights};
use crate::analyses::peers::Peers;
use crate::graph::kinds::ON_POSTS;
use crate::graph::{Kinds, Parts};
use crate::model::time::Span;

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Settings {
    #[default(Span::days(30))]
    pub window: Span,
    #[default(Kinds::all())]
    pub kinds: Kinds,
    #[default(0.5)]
    pub threshold: f32,
    pub lockstep: Lockstep,
    #[default(25_000)]
    pub pass_budget: usize,
    #[default(true)]
    pub birdnest: bool,
    #[default(true)]
    pub topics: bool,
    pub weights: Weights,
}

impl Settings {
    /// A flag stays up down to this score.
    pub(super) fn lower_threshold(&self) -> f32 {
        0.8 * self.threshold
    }

    /// Only the coordinator is told to reload, so each refresh goes by its settings.
    pub(super) fn agree(&mut self, peers: &Peers) {
        let own = (self.threshold, self.lockstep, self.pass_budget, self.birdnest, self.weights);
        (self.threshold, self.lockstep, self.pass_budget, self.birdnest, self.weights) =
            peers.broadcast(&own);
    }

    pub(super) fn parts(&self) -> Parts {
        let (shares, actions) = (self.kinds.has("repost"), !self.kinds.of_actions().0.is_empty());
        Parts {
            follows: self.kinds.has("follow"),
            shares,
            authors_and_rumors: shares || ON_POSTS.iter().any(|kind| self.kinds.has(kind)),
            contents: shares && self.topics,
            copies: self.kinds.has("text"),
            actions,
            labels: true,
            ..Parts::default()
        }
    }

    pub(super) fn pass(&self) -> pass::Options {
        pass::Options { birdnest: self.birdnest, topics: self.topics, weights: self.weights }
    }
}
