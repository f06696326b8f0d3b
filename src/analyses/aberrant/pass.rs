//! The full pass: the field and the walks on the whole graph, from nothing but one snapshot. All
//! that it keeps is by account, and its steps run one after another so that few arrays are alive.

use super::field::{self, Solution};
use super::graph::Graph;
use super::link::Side;
use super::priors::{Priors, Stiffness};
use super::risk::Ranks;
use super::settings::Settings;
use super::walks::{DAMPING, Walked, walk};
use crate::graph::Account;

pub struct Pass {
    pub figures: Figures,
    pub priors: Priors,
    /// In the order of their ids.
    pub accounts: Vec<Account>,
    /// By account, in steps.
    pub scores: Vec<u32>,
    along: Walked<2>,
    against: Walked<1>,
}

/// What stays as it is until the next pass.
#[derive(Clone, Copy, Default)]
pub struct Figures {
    pub lambda: f64,
    /// No weight counts for more.
    pub cap: f64,
    pub capped_weights: usize,
    pub cuts: usize,
    pub objective: f64,
    /// The weight of all links.
    pub weight: f64,
}

impl Pass {
    pub fn run(graph: Graph, priors: Priors, settings: &Settings) -> Pass {
        let priors = priors.with_guesses(&graph, settings.degree_priors);
        let weight = graph.total_weight();
        let lambda = priors.lambda(weight, settings.lambda_norm);
        let (Solution { scores, cuts }, objective) = {
            let springs =
                priors.springs(&graph, Stiffness { lambda, innocence: settings.innocence });
            let solution = field::solve(&graph, &springs);
            let objective = field::objective(&graph, &springs, &solution.scores);
            (solution, objective)
        };
        let along = walk(&graph, Side::Targets, DAMPING, |at| [1.0, priors.trust(at)]);
        let against = walk(&graph, Side::Followers, DAMPING, |at| [priors.distrust(at)]);
        let (cap, capped_weights) = (graph.scale.cap, graph.scale.capped);
        let figures = Figures { lambda, cap, capped_weights, cuts, objective, weight };
        Pass { figures, priors, accounts: graph.vertices, scores, along, against }
    }

    pub fn ranks(&self) -> impl Iterator<Item = (Account, Ranks)> {
        let shares = self.along.shares.iter().zip(&self.against.shares);
        let ranks = shares.map(|(&along, &against)| self.as_ranks(along, against));
        self.accounts.iter().copied().zip(ranks)
    }

    /// The part of a rank that is due to starting there, for a start of 1.
    pub fn per_start(&self) -> Ranks {
        self.as_ranks(self.along.per_start, self.against.per_start)
    }

    fn as_ranks(&self, [page, trust]: [f64; 2], [distrust]: [f64; 1]) -> Ranks {
        [page, trust, distrust].map(|share| share * self.accounts.len() as f64)
    }
}
