//! The experiment of Hochbaum, Spaen and Velednitsky on any graph: for each method, a seeded search
//! for the settings and the threshold that give the highest asymmetric modularity.

pub mod partition;

use indicatif::ProgressBar;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use serde::Serialize;

use self::partition::{Partition, best, distinct, percentiles, sweep};
use super::plot::Plot;
use crate::analyses::aberrant::field;
use crate::analyses::aberrant::network::Network;
use crate::analyses::aberrant::priors::Priors;
use crate::analyses::aberrant::walks::{Direction, walk};

const RANDOM_TRIALS: usize = 10;
/// Settings are drawn this many at a time, whatever the number of threads.
const BATCH: usize = 10;
/// The second half of a search looks around this many of the best settings so far.
const LEADERS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    Mrf,
    TrustRank,
    AntiTrustRank,
    PageRank,
    Random,
}

impl Method {
    pub const SEARCHED: [Method; 4] =
        [Method::Mrf, Method::TrustRank, Method::AntiTrustRank, Method::PageRank];

    pub fn name(self) -> &'static str {
        match self {
            Method::Mrf => "MRF",
            Method::TrustRank => "TrustRank",
            Method::AntiTrustRank => "AntiTrustRank",
            Method::PageRank => "PageRank",
            Method::Random => "Random",
        }
    }
}

pub struct Design {
    /// Settings tried for each method.
    pub trials: usize,
    pub seed: u64,
    pub innocence: f64,
    /// Take the graph's labels as the priors, in place of degree priors.
    pub labels: bool,
}

/// A method at its best. A setting that it does not have is `None`.
#[derive(Serialize)]
pub struct Row {
    pub method: Method,
    pub lambda_norm: Option<f64>,
    pub damping: Option<f64>,
    pub degree_priors: Option<f64>,
    #[serde(flatten)]
    pub best: Partition,
    /// At those settings. For `Random`, of its first trial.
    pub sweep: Vec<Partition>,
}

/// Every method's settings. Each is rounded to what is printed, so that it can be used as it is.
#[derive(Clone, Copy)]
struct Trial {
    lambda_norm: f64,
    damping: f64,
    degree_priors: f64,
}

impl Trial {
    fn new(log_lambda: f64, damping: f64, degree_priors: f64) -> Trial {
        let round = |value: f64| (value * 1e4).round() / 1e4;
        Trial {
            lambda_norm: round(log_lambda.exp().clamp(1e-4, 1e4)),
            damping: round(damping.clamp(0.001, 0.999)),
            degree_priors: round(degree_priors.clamp(0.01, 0.5)),
        }
    }

    /// From the paper's distributions.
    fn anywhere(random: &mut Pcg64Mcg) -> Trial {
        let log_lambda = 2.0 * random.sample::<f64, _>(StandardNormal);
        Trial::new(log_lambda, random.random(), random.random_range(0.01..0.5))
    }

    fn nearby(self, random: &mut Pcg64Mcg) -> Trial {
        let mut step = |size: f64| size * random.sample::<f64, _>(StandardNormal);
        Trial::new(
            self.lambda_norm.ln() + step(0.5),
            self.damping + step(0.07),
            self.degree_priors + step(0.035),
        )
    }
}

impl Design {
    pub fn run(&self, network: &Network, progress: &ProgressBar) -> Vec<Row> {
        let searched = Method::SEARCHED.map(|method| self.search(method, network, progress));
        searched.into_iter().chain([self.baseline(network)]).collect()
    }

    fn search(&self, method: Method, network: &Network, progress: &ProgressBar) -> Row {
        let mut random = Pcg64Mcg::seed_from_u64(self.seed);
        let mut tried: Vec<(Trial, f64)> = Vec::new();
        while tried.len() < self.trials {
            let draw = |at: usize| match tried.get(at % LEADERS) {
                Some((leader, _)) if 2 * tried.len() >= self.trials => leader.nearby(&mut random),
                _ => Trial::anywhere(&mut random),
            };
            let batch: Vec<Trial> = (0..BATCH.min(self.trials - tried.len())).map(draw).collect();
            tried.par_extend(batch.into_par_iter().map(|trial| {
                let modularity = best(&self.sweep(method, trial, network)).modularity;
                progress.inc(1);
                (trial, modularity)
            }));
            tried.sort_by(|a, b| b.1.total_cmp(&a.1));
        }
        let trial = tried[0].0;
        let sweep = self.sweep(method, trial, network);
        Row {
            method,
            lambda_norm: (method == Method::Mrf).then_some(trial.lambda_norm),
            damping: (method != Method::Mrf).then_some(trial.damping),
            degree_priors: (method != Method::PageRank && !self.labels)
                .then_some(trial.degree_priors),
            best: best(&sweep),
            sweep,
        }
    }

    fn sweep(&self, method: Method, trial: Trial, network: &Network) -> Vec<Partition> {
        let graph = &network.graph;
        let priors = match self.labels {
            true => Priors::by_degree(graph, 0.0).with_labels(network.labels()),
            false => Priors::by_degree(graph, trial.degree_priors),
        };
        let scores = match method {
            Method::Mrf => {
                let lambda = priors.lambda(graph, trial.lambda_norm);
                field::solve(graph, &priors.springs(graph, lambda, self.innocence)).scores
            }
            Method::AntiTrustRank => priors.antitrustrank(graph, trial.damping),
            _ => {
                let start = |at| [if method == Method::TrustRank { priors.trust(at) } else { 1.0 }];
                let shares = walk(graph, Direction::Along, trial.damping, start);
                shares.into_iter().map(|[share]| 1.0 - share).collect()
            }
        };
        let thresholds = if method == Method::Mrf { distinct } else { percentiles };
        sweep(graph, &scores, &thresholds(&scores))
    }

    /// The mean, over several draws of uniform scores, of the best partition.
    fn baseline(&self, network: &Network) -> Row {
        let (graph, mut random) = (&network.graph, Pcg64Mcg::seed_from_u64(self.seed));
        let draw = |_| {
            let scores: Vec<f64> = graph.vertices().map(|_| random.random()).collect();
            sweep(graph, &scores, &percentiles(&scores))
        };
        let mut sweeps: Vec<_> = (0..RANDOM_TRIALS).map(draw).collect();
        let mean = |figure: fn(Partition) -> Option<f64>| {
            let values: Vec<f64> = sweeps.iter().filter_map(|sweep| figure(best(sweep))).collect();
            (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
        };
        let best = Partition {
            threshold: mean(|best| Some(best.threshold)).unwrap_or_default(),
            aberrant_share: mean(|best| Some(best.aberrant_share)).unwrap_or_default(),
            modularity: mean(|best| Some(best.modularity)).unwrap_or_default(),
            normal_to_aberrant: mean(|best| best.normal_to_aberrant),
            aberrant_to_aberrant: mean(|best| best.aberrant_to_aberrant),
            share_from_normal: mean(|best| best.share_from_normal),
        };
        let (method, sweep) = (Method::Random, sweeps.swap_remove(0));
        Row { method, lambda_norm: None, damping: None, degree_priors: None, best, sweep }
    }
}

pub fn plot(rows: &[Row]) -> Plot {
    let point = |partition: &Partition| (partition.aberrant_share, partition.modularity, 0.0);
    let line = |row: &Row| (row.method.name(), row.sweep.iter().map(point).collect());
    Plot {
        title: "Threshold sweep, at each method's best settings".into(),
        x_label: "share of accounts taken as aberrant",
        y_label: "asymmetric modularity",
        lines: rows.iter().map(line).collect(),
    }
}
