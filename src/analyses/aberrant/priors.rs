//! What is believed of each account before the links have their say.

use super::field::Spring;
use super::graph::{Graph, Vertex};
use super::records::PriorSource;
use super::walks::{Direction, walk};

/// Innocence treats an account as if it followed this many more honest ones. With the default
/// innocence, one follow of a spammer then gives a score of at most 0.48.
const IMAGINED_FOLLOWS: f64 = 20.0;
/// A collusion flag pulls about as hard as one follow of a spammer, however large λ is.
const COLLUSION_SPRING: Spring = Spring { strength: 0.5, rest: 1.0 };
/// What it counts for in AntiTrustRank, where a label counts for its confidence.
const COLLUSION_CONFIDENCE: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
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

/// Both by vertex.
#[derive(Clone)]
pub struct Priors {
    given: Vec<Option<Prior>>,
    colludes: Vec<bool>,
}

impl Priors {
    /// The paper's guess: of those that follow most beyond being followed, this `share` of all are
    /// aberrant, and as many at the other end are normal.
    pub fn by_degree(graph: &Graph, share: f64) -> Priors {
        let count = graph.vertices().len();
        let mut priors = Priors { given: vec![None; count], colludes: vec![false; count] };
        // Without the slack, 0.29 of 100 would be 28.
        let each = (share * count as f64 * (1.0 + 1e-12)) as usize;
        if each > 0 {
            let mut order: Vec<Vertex> = graph.vertices().collect();
            order.sort_by_cached_key(|&vertex| graph.units_to(vertex) - graph.units_from(vertex));
            for (value, end) in [(1.0, &order[..each]), (0.0, &order[count - each..])] {
                let prior = Prior { value, confidence: 1.0, source: PriorSource::Degree };
                end.iter().for_each(|&vertex| priors.given[vertex as usize] = Some(prior));
            }
        }
        priors
    }

    /// Labels replace degree priors.
    pub fn with_labels(mut self, labels: impl Iterator<Item = (Vertex, f64, f64)>) -> Priors {
        for (vertex, value, confidence) in labels {
            self.given[vertex as usize] =
                Some(Prior { value, confidence, source: PriorSource::Label });
        }
        self
    }

    /// A collusion flag counts only where there is no other prior.
    pub fn with_colluders(mut self, colluders: impl Iterator<Item = Vertex>) -> Priors {
        colluders.for_each(|at| self.colludes[at as usize] = self.given[at as usize].is_none());
        self
    }

    pub fn get(&self, vertex: Vertex) -> Option<Prior> {
        self.given[vertex as usize]
    }

    pub fn count(&self) -> usize {
        self.given.iter().flatten().count()
    }

    pub fn colluders(&self) -> usize {
        self.colludes.iter().filter(|&&colludes| colludes).count()
    }

    pub fn any_is_normal(&self) -> bool {
        self.given.iter().flatten().any(|prior| prior.is_normal())
    }

    /// With no links, any λ above 0 gives the same scores.
    pub fn lambda(&self, graph: &Graph, lambda_norm: f64) -> f64 {
        let weight = if graph.link_count() > 0 { graph.total_weight() } else { 1.0 };
        lambda_norm * weight / self.count().max(1) as f64
    }

    pub fn springs(&self, graph: &Graph, lambda: f64, innocence: f64) -> Vec<Spring> {
        let spring = |vertex| {
            if let Some(prior) = self.get(vertex) {
                return Spring { strength: lambda * prior.confidence, rest: prior.value };
            }
            let follows = graph.units_from(vertex) as f64 / graph.unit + IMAGINED_FOLLOWS;
            let innocent = Spring { strength: innocence * follows, rest: 0.0 };
            if self.colludes[vertex as usize] { innocent.and(COLLUSION_SPRING) } else { innocent }
        };
        graph.vertices().map(spring).collect()
    }

    /// How likely TrustRank's walk is to start here. The paper has every prior take part, but then
    /// with no normal ones, all trust would come from the likely fakes.
    pub fn trust(&self, vertex: Vertex) -> f64 {
        let normal = self.get(vertex).filter(|prior| prior.is_normal());
        normal.map_or(0.0, |prior| prior.confidence * (1.0 - prior.value))
    }

    pub fn antitrustrank(&self, graph: &Graph, damping: f64) -> Vec<f64> {
        let distrust = |vertex: Vertex| match self.get(vertex) {
            Some(prior) if prior.is_aberrant() => [prior.confidence * prior.value],
            _ if self.colludes[vertex as usize] => [COLLUSION_CONFIDENCE],
            _ => [0.0],
        };
        walk(graph, Direction::Against, damping, distrust).into_flattened()
    }
}
