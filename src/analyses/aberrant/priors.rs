//! What is believed of each account before the links have their say.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::adjacency::Adjacency;
use super::field::Spring;
use super::graph::Graph;
use super::link::{Side, Vertex};
use super::records::PriorSource;
use crate::graph::Label;

/// Innocence treats an account as if it followed this many more honest ones. With the default
/// innocence, one follow of a spammer then gives a score of at most 0.48.
const IMAGINED_FOLLOWS: f64 = 20.0;
/// A collusion flag pulls about as hard as one follow of a spammer, however large λ is.
const COLLUSION_SPRING: Spring = Spring { strength: 0.5, rest: 1.0 };
/// What it counts for in AntiTrustRank, where a label counts for its confidence.
const COLLUSION_CONFIDENCE: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prior {
    /// From 0 for normal to 1 for aberrant.
    pub value: f64,
    pub confidence: f64,
    pub source: PriorSource,
}

impl Prior {
    pub fn is_normal(self) -> bool {
        self.value < 0.5
    }

    pub fn is_aberrant(self) -> bool {
        self.value > 0.5
    }
}

/// How firmly scores are held.
#[derive(Clone, Copy)]
pub struct Stiffness {
    pub lambda: f64,
    pub innocence: f64,
}

/// A label overrides a guess, and both override a collusion flag. Cheap to clone.
#[derive(Clone, Default)]
pub struct Priors {
    pub labels: Arc<HashMap<Vertex, Label>>,
    /// Whether each of those guessed by their degrees is aberrant.
    pub guesses: Arc<HashMap<Vertex, bool>>,
    pub colluders: Arc<HashSet<Vertex>>,
}

/// How many accounts are guessed to be aberrant. As many are guessed to be normal.
pub fn guessed(share: f64, accounts: usize) -> usize {
    // Without the slack, 0.29 of 100 would be 28.
    (share * accounts as f64 * (1.0 + 1e-12)) as usize
}

impl Priors {
    /// The paper's guess: of those that follow most beyond being followed, this `share` of all are
    /// aberrant, and as many at the other end are normal.
    pub fn with_guesses(self, graph: &Graph, share: f64) -> Priors {
        let each = guessed(share, graph.vertices.len());
        if each == 0 {
            return Priors { guesses: Arc::default(), ..self };
        }
        let (mut order, links) = (graph.vertices.clone(), graph.links());
        let units = |vertex, side| graph.scale.sum(&links, vertex, side);
        order.sort_by_cached_key(|&at| units(at, Side::Followers) - units(at, Side::Targets));
        let aberrant = order[..each].iter().map(|&vertex| (vertex, true));
        let normal = order[order.len() - each..].iter().map(|&vertex| (vertex, false));
        Priors { guesses: Arc::new(aberrant.chain(normal).collect()), ..self }
    }

    /// Only a full pass guesses. Until the next, its guesses stand for all but the accounts `gone`.
    pub fn keeping_guesses(self, earlier: &Priors, gone: &HashSet<Vertex>) -> Priors {
        let mut guesses = Arc::clone(&earlier.guesses);
        for vertex in gone.iter().filter(|&vertex| earlier.guesses.contains_key(vertex)) {
            Arc::make_mut(&mut guesses).remove(vertex);
        }
        Priors { guesses, ..self }
    }

    #[inline]
    pub fn get(&self, vertex: Vertex) -> Option<Prior> {
        if let Some(&Label { prior: value, confidence, .. }) = self.labels.get(&vertex) {
            return Some(Prior { value, confidence, source: PriorSource::Label });
        }
        let value = f64::from(*self.guesses.get(&vertex)?);
        Some(Prior { value, confidence: 1.0, source: PriorSource::Degree })
    }

    fn colludes(&self, vertex: Vertex) -> bool {
        self.colluders.contains(&vertex) && self.get(vertex).is_none()
    }

    /// Those with a label or a guess, in no set order.
    pub fn vertices(&self) -> impl Iterator<Item = Vertex> {
        self.labels.keys().copied().chain(self.only_guessed())
    }

    fn only_guessed(&self) -> impl Iterator<Item = Vertex> {
        self.guesses.keys().copied().filter(|vertex| !self.labels.contains_key(vertex))
    }

    pub fn count(&self) -> usize {
        self.labels.len() + self.only_guessed().count()
    }

    pub fn count_colluders(&self) -> usize {
        self.colluders.iter().filter(|&&vertex| self.colludes(vertex)).count()
    }

    /// Those of whom `other` believes something else, in order. Labels differ only among `labelled`.
    pub fn differences(&self, other: &Priors, labelled: &[Vertex]) -> Vec<Vertex> {
        let mut vertices = labelled.to_vec();
        if !Arc::ptr_eq(&self.guesses, &other.guesses) {
            vertices.extend(self.guesses.keys().chain(other.guesses.keys()));
        }
        if !Arc::ptr_eq(&self.colluders, &other.colluders) {
            vertices.extend(self.colluders.symmetric_difference(&other.colluders));
        }
        let belief = |priors: &Priors, vertex| (priors.get(vertex), priors.colludes(vertex));
        vertices.retain(|&vertex| belief(self, vertex) != belief(other, vertex));
        vertices.sort_unstable();
        vertices.dedup();
        vertices
    }

    /// `weight` is that of all links. With none, any λ above 0 gives the same scores.
    pub fn lambda(&self, weight: f64, lambda_norm: f64) -> f64 {
        lambda_norm * if weight > 0.0 { weight } else { 1.0 } / self.count().max(1) as f64
    }

    #[inline]
    pub fn spring(&self, vertex: Vertex, by: Stiffness, follows: impl FnOnce() -> f64) -> Spring {
        if let Some(prior) = self.get(vertex) {
            return Spring { strength: by.lambda * prior.confidence, rest: prior.value };
        }
        let innocent =
            Spring { strength: by.innocence * (follows() + IMAGINED_FOLLOWS), rest: 0.0 };
        if self.colluders.contains(&vertex) { innocent.and(COLLUSION_SPRING) } else { innocent }
    }

    /// For the field on the whole of `graph`.
    pub fn springs(&self, graph: &Graph, by: Stiffness) -> impl Fn(&Adjacency, Vertex) -> Spring {
        let scale = graph.scale;
        move |links: &Adjacency, vertex| {
            self.spring(vertex, by, || scale.sum(links, vertex, Side::Targets) as f64 / scale.unit)
        }
    }

    /// How likely TrustRank's walk is to start here. The paper has every prior take part, but then
    /// with no normal ones, all trust would come from the likely fakes.
    #[inline]
    pub fn trust(&self, vertex: Vertex) -> f64 {
        let normal = self.get(vertex).filter(|prior| prior.is_normal());
        normal.map_or(0.0, |prior| prior.confidence * (1.0 - prior.value))
    }

    /// The same for AntiTrustRank.
    #[inline]
    pub fn distrust(&self, vertex: Vertex) -> f64 {
        match self.get(vertex) {
            Some(prior) if prior.is_aberrant() => prior.confidence * prior.value,
            None if self.colluders.contains(&vertex) => COLLUSION_CONFIDENCE,
            _ => 0.0,
        }
    }
}
