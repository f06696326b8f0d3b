//! The experiment of Hochbaum, Spaen and Velednitsky on any graph: for each method, a seeded search
//! for the settings and the threshold that give the highest asymmetric modularity.

pub mod partition;
pub mod sample;

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use indicatif::ProgressBar;
use itertools::Itertools;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use serde::Serialize;

use self::partition::{Partition, best, distinct, percentiles, sweep};
use self::sample::Sample;
use super::plot::Plot;
use super::report::{Report, Say, markdown, progress_bar};
use super::{Estimate, count, graph_file, require};
use crate::analyses::aberrant::field;
use crate::analyses::aberrant::link::Side;
use crate::analyses::aberrant::priors::{Priors, Stiffness};
use crate::analyses::aberrant::walks::walk;
use crate::graph::Parts;
use crate::input;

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

#[derive(clap::Args)]
pub struct Design {
    /// Events, or an edge list with a follower, whom it follows and maybe a weight on each line
    #[arg(value_name = "FILE")]
    graph: PathBuf,
    /// Ignore an edge list's third column
    #[arg(long)]
    unweighted: bool,
    /// Take the file's `label` events as the priors, in place of degree priors
    #[arg(long)]
    labels: bool,
    /// The field's innocence; 0 is the paper's objective, and aberrant.innocence is not read
    #[arg(long, default_value_t = 0.0)]
    innocence: f64,
    /// The number of settings to try for each method
    #[arg(long, default_value_t = 200, value_parser = count(1..=100_000))]
    trials: usize,
    #[arg(long, default_value_t = 1)]
    seed: u64,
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
    pub fn check(&self) -> Result<(), String> {
        require((0.0..=1e6).contains(&self.innocence), "`--innocence` must be from 0 to 1e6")
    }

    pub fn report(&self, input: &input::Options, say: Say) -> Result<Report> {
        let parts = Parts { follows: true, labels: self.labels, ..Parts::default() };
        let input = input::Options { weights: input.weights && !self.unweighted, ..input.clone() };
        let sample = Sample::new(graph_file::load(&self.graph, false, &input, parts, say)?);
        let (graph, name) = (&sample.graph, self.graph.display());
        // The weights are shown because a column of times would pass for them.
        let mut weights = Vec::new();
        graph.each_link(|_, _, it| weights.push(graph.scale.units(it) as f64 / graph.scale.unit));
        let (accounts, follows) = (graph.vertices.len(), weights.len());
        let Some((least, most)) = weights.into_iter().minmax().into_option() else {
            bail!("{name} holds no follows; give events or an edge list")
        };
        ensure!(
            !self.labels || sample.labels.count() > 0,
            "{name} holds no `label` events; add some, or leave out `--labels`"
        );
        say(format_args!("{accounts} accounts, {follows} follows, weights from {least} to {most}"));

        let bar = progress_bar("settings", Method::SEARCHED.len() * self.trials)?;
        let mut rows = Vec::from(Method::SEARCHED.map(|method| self.search(method, &sample, &bar)));
        rows.push(self.baseline(&sample));
        let Design { trials, seed, .. } = self;
        let json = serde_json::json!({
            "accounts": accounts, "follows": follows, "trials": trials, "seed": seed, "rows": rows,
        });
        let mut report = Report::new(table(&rows), json, vec![("sweep.svg", plot(&rows))]);
        report.tables.push(("sweep.md", sweeps(&rows)));
        Ok(report)
    }

    fn search(&self, method: Method, sample: &Sample, progress: &ProgressBar) -> Row {
        let mut random = Pcg64Mcg::seed_from_u64(self.seed);
        let mut tried: Vec<(Trial, f64)> = Vec::new();
        while tried.len() < self.trials {
            let draw = |at: usize| match tried.get(at % LEADERS) {
                Some((leader, _)) if 2 * tried.len() >= self.trials => leader.nearby(&mut random),
                _ => Trial::anywhere(&mut random),
            };
            let batch: Vec<Trial> = (0..BATCH.min(self.trials - tried.len())).map(draw).collect();
            tried.par_extend(batch.into_par_iter().map(|trial| {
                let modularity = best(&self.sweep(method, trial, sample)).modularity;
                progress.inc(1);
                (trial, modularity)
            }));
            tried.sort_by(|a, b| b.1.total_cmp(&a.1));
        }
        let trial = tried[0].0;
        let sweep = self.sweep(method, trial, sample);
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

    fn sweep(&self, method: Method, trial: Trial, sample: &Sample) -> Vec<Partition> {
        let graph = &sample.graph;
        let priors = match self.labels {
            true => sample.labels.clone(),
            false => Priors::default().with_guesses(graph, trial.degree_priors),
        };
        let scores: Vec<f64> = match method {
            Method::Mrf => {
                let lambda = priors.lambda(graph.total_weight(), trial.lambda_norm);
                let springs =
                    priors.springs(graph, Stiffness { lambda, innocence: self.innocence });
                field::solve(graph, springs).scores.into_iter().map(field::score).collect()
            }
            Method::AntiTrustRank => {
                let start = |at| [priors.distrust(at)];
                walk(graph, Side::Followers, trial.damping, start).shares.into_flattened()
            }
            _ => {
                let start = |at| [if method == Method::TrustRank { priors.trust(at) } else { 1.0 }];
                let shares = walk(graph, Side::Targets, trial.damping, start).shares;
                shares.into_iter().map(|[share]| 1.0 - share).collect()
            }
        };
        let thresholds = if method == Method::Mrf { distinct } else { percentiles };
        sweep(graph, &scores, &thresholds(&scores))
    }

    /// The mean, over several draws of uniform scores, of the best partition.
    fn baseline(&self, sample: &Sample) -> Row {
        let (graph, mut random) = (&sample.graph, Pcg64Mcg::seed_from_u64(self.seed));
        let draw = |_| {
            let scores: Vec<f64> = graph.vertices.iter().map(|_| random.random()).collect();
            sweep(graph, &scores, &percentiles(&scores))
        };
        let mut sweeps: Vec<_> = (0..RANDOM_TRIALS).map(draw).collect();
        let mean = |figure: fn(Partition) -> Option<f64>| {
            Estimate::of(sweeps.iter().filter_map(|sweep| figure(best(sweep)))).map(|it| it.mean)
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

fn plot(rows: &[Row]) -> Plot {
    let point = |partition: &Partition| (partition.aberrant_share, partition.modularity, 0.0);
    let line = |row: &Row| (row.method.name(), row.sweep.iter().map(point).collect());
    let labels = ["share of accounts taken as aberrant", "asymmetric modularity"];
    Plot::lines("Threshold sweep, at each method's best settings", labels, rows.iter().map(line))
}

fn cell(value: impl Into<Option<f64>>, decimals: usize) -> String {
    value.into().map_or("-".into(), |value| format!("{value:.decimals$}"))
}

fn table(rows: &[Row]) -> String {
    let top = rows.iter().map(|row| row.best.modularity).fold(0.0, f64::max);
    markdown(rows.iter().map(|row| {
        [
            ("method", row.method.name().into()),
            ("modularity", cell(row.best.modularity, 3)),
            ("% of best", cell((top > 0.0).then(|| 100.0 * row.best.modularity / top), 1)),
            ("% aberrant", cell(100.0 * row.best.aberrant_share, 1)),
            ("normal to aberrant", cell(row.best.normal_to_aberrant, 2)),
            ("aberrant to aberrant", cell(row.best.aberrant_to_aberrant, 2)),
            ("share from normal", cell(row.best.share_from_normal, 2)),
            ("lambda_norm", cell(row.lambda_norm, 4)),
            ("damping", cell(row.damping, 4)),
            ("degree_priors", cell(row.degree_priors, 4)),
        ]
    }))
}

fn sweeps(rows: &[Row]) -> String {
    let partitions = rows.iter().flat_map(|row| row.sweep.iter().map(|one| (row.method, one)));
    markdown(partitions.map(|(method, partition)| {
        [
            ("method", method.name().into()),
            ("threshold", cell(partition.threshold, 9)),
            ("% aberrant", cell(100.0 * partition.aberrant_share, 1)),
            ("modularity", cell(partition.modularity, 3)),
        ]
    }))
}
