//! From scores to flags, and the evidence for each.
//!
//! Flags start at the aberrant priors that the field upholds, and pass to accounts that follow two
//! or more flagged ones. So each flag traces back to priors, and one follow never makes one,
//! whatever its weight or the settings.

use itertools::Itertools;

use super::graph::{Graph, Vertex};
use super::network::Network;
use super::priors::Priors;
use super::records::{CitedPrior, Evidence, PriorSource};

const HIGH_SCORE: f64 = 0.5;
const MIN_FLAGGED_FOLLOWS: u32 = 2;
/// Below a high score, at least one in this many of an account's follows must be flagged.
const FOLLOWS_PER_FLAGGED: usize = 4;
const SHOWN_FOLLOWS: usize = 10;
const SHOWN_LABELS: usize = 5;

/// The nearest flagged prior that an account reaches by follows among the flagged.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Trace {
    steps: u32,
    prior: Vertex,
}

pub struct Flags(Vec<Option<Trace>>);

impl Flags {
    /// No account with a score under `min_score` is flagged.
    pub fn new(graph: &Graph, priors: &Priors, scores: &[f64], min_score: f64) -> Flags {
        let is_high = |vertex: Vertex| scores[vertex as usize] >= HIGH_SCORE;
        let is_root =
            |&at: &Vertex| is_high(at) && priors.get(at).is_some_and(|it| it.is_aberrant());
        let earns_flag = |vertex: Vertex, flagged_follows: u32| {
            let are_many =
                FOLLOWS_PER_FLAGGED * flagged_follows as usize >= graph.targets(vertex).len();
            flagged_follows >= MIN_FLAGGED_FOLLOWS
                && (is_high(vertex) || are_many && scores[vertex as usize] >= min_score)
                && !priors
                    .get(vertex)
                    .is_some_and(|it| it.is_normal() && it.source == PriorSource::Label)
        };
        let roots: Vec<Vertex> = graph.vertices().filter(is_root).collect();
        let mut is_flagged = vec![false; scores.len()];
        let mut flagged_follows = vec![0; scores.len()];
        roots.iter().for_each(|&root| is_flagged[root as usize] = true);
        spread(graph, &roots, |follower, _| {
            let at = follower as usize;
            flagged_follows[at] += 1;
            let is_new = !is_flagged[at] && earns_flag(follower, flagged_follows[at]);
            is_flagged[at] |= is_new;
            is_new
        });

        let mut traces = vec![None; scores.len()];
        roots.iter().for_each(|&prior| traces[prior as usize] = Some(Trace { steps: 0, prior }));
        spread(graph, &roots, |follower, target| {
            let at = follower as usize;
            let is_new = is_flagged[at] && traces[at].is_none();
            if is_new {
                traces[at] = traces[target as usize].map(Trace::one_further);
            }
            is_new
        });
        Flags(traces)
    }

    pub fn count(&self) -> usize {
        self.0.iter().flatten().count()
    }

    /// `None` unless it is flagged.
    pub fn evidence(&self, vertex: Vertex, network: &Network, priors: &Priors) -> Option<Evidence> {
        let own = self.0[vertex as usize]?;
        let targets = network.graph.targets(vertex);
        let suspects = targets.iter().filter_map(|&at| Some((self.0[at as usize]?, at)));
        let suspects: Vec<_> = suspects.sorted_unstable().collect();
        let further = suspects.iter().map(|(trace, _)| trace.one_further());
        let traces = std::iter::once(own).chain(further).unique_by(|trace| trace.prior);
        let cite = |Trace { steps, prior: at }| {
            let (user, prior) = (network.id(at).clone(), priors.get(at)?);
            let (source, confidence) = (prior.source, prior.confidence);
            Some(CitedPrior { user, source, prior: prior.value, confidence, steps })
        };
        let shown = suspects.iter().take(SHOWN_FOLLOWS);
        Some(Evidence {
            following: targets.len() as u32,
            following_suspects: suspects.len() as u32,
            follows: shown.map(|&(_, target)| network.id(target).clone()).collect(),
            labels: traces.take(SHOWN_LABELS).filter_map(cite).collect(),
        })
    }
}

impl Trace {
    fn one_further(self) -> Trace {
        Trace { steps: self.steps + 1, ..self }
    }
}

/// Breadth first, to each follower that `admits` given the target that it is reached from.
fn spread(graph: &Graph, roots: &[Vertex], mut admits: impl FnMut(Vertex, Vertex) -> bool) {
    let (mut queue, mut done) = (roots.to_vec(), 0);
    while let Some(&target) = queue.get(done) {
        queue.extend(graph.followers(target).iter().filter(|&&follower| admits(follower, target)));
        done += 1;
    }
}
