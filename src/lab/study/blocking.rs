//! Compares the blocking strategies on one graph. All meet the same rumors in the same worlds,
//! so their differences are paired.

use indicatif::ProgressBar;
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rayon::prelude::*;
use serde::Serialize;

use super::Estimate;
use super::plot::Plot;
use super::trial::{Outcome, Trial};
use crate::analyses::blocking::dynamics::Dynamics;
use crate::analyses::blocking::graph_cache::{GraphCache, scramble};
use crate::analyses::blocking::outbreak::Carrier;
use crate::analyses::blocking::{Settings, Strategy};
use crate::graph::Snapshot;
use crate::model::time::Span;

const CURVE_POINTS: usize = 48;
const HOUR: f64 = 3_600.0;

/// One setting of the three things that the study varies.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Case {
    pub budget: u32,
    pub detection: Span,
    pub hold: Span,
}

pub struct Design {
    pub truth: Dynamics,
    pub first_carriers: usize,
    pub trials: usize,
    pub futures: usize,
    pub seed: u64,
    pub base: Case,
    pub budgets: Vec<u32>,
    pub detections: Vec<Span>,
    pub holds: Vec<Span>,
}

#[derive(Serialize)]
pub struct Row {
    #[serde(flatten)]
    pub case: Case,
    /// `none` for no holds at all.
    pub strategy: &'static str,
    pub reach: Estimate,
    pub saved: Estimate,
    /// How many more the dominator strategy saved in the same worlds.
    pub behind_dominator: Estimate,
    pub holds: f64,
    pub false_positive_share: f64,
    pub account_hours: f64,
    pub planning_seconds: f64,
    /// Hours since the start, and the mean number of carriers by then.
    pub reach_over_time: Vec<(f64, f64)>,
}

impl Design {
    /// Shorter holds go to more accounts, so that the account-hours stay the same.
    fn with_hold(&self, hold: Span) -> Case {
        let ratio = self.base.hold.as_seconds() / hold.as_seconds();
        let budget = if ratio.is_normal() {
            (f64::from(self.base.budget) * ratio) as u32
        } else {
            self.base.budget
        };
        Case { budget, hold, ..self.base }
    }

    fn sweeps(&self) -> [Vec<Case>; 3] {
        [
            self.budgets.iter().map(|&budget| Case { budget, ..self.base }).collect(),
            self.detections.iter().map(|&detection| Case { detection, ..self.base }).collect(),
            self.holds.iter().map(|&hold| self.with_hold(hold)).collect(),
        ]
    }

    /// The base case first.
    pub fn cases(&self) -> Vec<Case> {
        let mut cases = vec![self.base];
        for case in self.sweeps().concat() {
            if !cases.contains(&case) {
                cases.push(case);
            }
        }
        cases
    }

    /// `bar` advances once for each trial of each case.
    pub fn run(&self, snapshot: &Snapshot, settings: &Settings, bar: &ProgressBar) -> Vec<Row> {
        let mut authors: Vec<_> = (0..snapshot.accounts.bound())
            .filter(|&account| !snapshot.follows.sources(account).is_empty())
            .collect();
        authors.sort_unstable_by_key(|&account| snapshot.accounts.get(account));
        let trial = |number| {
            let seed = scramble(scramble(self.seed).wrapping_add(number as u64));
            let first =
                authors.sample(&mut rand_pcg::Pcg64Mcg::seed_from_u64(seed), self.first_carriers);
            Trial {
                truth: self.truth,
                first_carriers: first.map(|&account| Carrier { account, since: 0.0 }).collect(),
                seed,
                futures: self.futures,
            }
        };
        let mut rows = Vec::new();
        for case in self.cases() {
            let strategies = Strategy::ALL.map(|strategy| Settings {
                strategy,
                budget: case.budget,
                tolerance: case.hold,
                ..settings.clone()
            });
            let run = |graph_cache: &mut GraphCache, number| {
                let outcomes =
                    trial(number).run(&strategies, case.detection.as_seconds(), graph_cache);
                bar.inc(1);
                outcomes
            };
            let outcomes: Vec<_> = (0..self.trials)
                .into_par_iter()
                .map_init(|| GraphCache::new(snapshot), run)
                .collect();
            let names = std::iter::once("none").chain(Strategy::ALL.map(Strategy::name));
            rows.extend(names.enumerate().map(|(at, name)| summarise(case, name, at, &outcomes)));
        }
        rows
    }

    /// Each with the name of its file.
    pub fn plots(&self, rows: &[Row]) -> Vec<(&'static str, Plot)> {
        let base = || rows.iter().filter(|row| row.case == self.base);
        let curve = |row: &Row| {
            (
                row.strategy,
                row.reach_over_time.iter().map(|&(hours, reach)| (hours, reach, 0.0)).collect(),
            )
        };
        let Case { budget, detection, hold } = self.base;
        let title = format!("{budget} holds of up to {hold}, from {detection} after the start");
        let mut plots = vec![(
            "reach-over-time",
            Plot {
                title,
                x_label: "hours",
                y_label: "carriers",
                lines: base().map(curve).collect(),
            },
        )];
        let by =
            |cases: &[Case], x_label, x: fn(&Case) -> f64, y_label, y: fn(&Row) -> Estimate| {
                let line = |first: &Row| {
                    let rows = rows.iter().filter(|row| {
                        row.strategy == first.strategy
                            && (cases.contains(&row.case) || row.case == self.base)
                    });
                    let mut points: Vec<_> = rows
                        .map(|row| (x(&row.case), y(row).mean, y(row).standard_error))
                        .filter(|point| point.0.is_finite())
                        .collect();
                    points.sort_by(|a, b| a.0.total_cmp(&b.0));
                    (first.strategy, points)
                };
                Plot {
                    title: format!("{y_label}, by {x_label}"),
                    x_label,
                    y_label,
                    lines: base().map(line).collect(),
                }
            };
        let [budgets, detections, holds] = self.sweeps();
        let (budget, saved) = (|case: &Case| f64::from(case.budget), |row: &Row| row.saved);
        let needless = |row: &Row| Estimate { mean: row.false_positive_share, standard_error: 0.0 };
        plots.extend([
            (
                "saved-by-budget",
                by(&budgets, "most accounts held", budget, "accounts saved", saved),
            ),
            (
                "saved-by-detection",
                by(
                    &detections,
                    "hours until detection",
                    |case| case.detection.as_seconds() / HOUR,
                    "accounts saved",
                    saved,
                ),
            ),
            (
                "saved-by-hold",
                by(
                    &holds,
                    "longest hold in hours, at equal account-hours",
                    |case| case.hold.as_seconds() / HOUR,
                    "accounts saved",
                    saved,
                ),
            ),
            (
                "false-positives-by-budget",
                by(
                    &budgets,
                    "most accounts held",
                    budget,
                    "share of holds that were needless",
                    needless,
                ),
            ),
        ]);
        plots
    }
}

/// In each trial's outcomes, the first is without holds and the second the dominator strategy's.
fn summarise(case: Case, strategy: &'static str, at: usize, trials: &[Vec<Outcome>]) -> Row {
    let estimate = |value: &dyn Fn(&[Outcome]) -> f64| {
        Estimate::of(trials.iter().map(|outcomes| value(outcomes)))
    };
    let mean = |value: &dyn Fn(&Outcome) -> f64| estimate(&|outcomes| value(&outcomes[at])).mean;
    let reach = |outcome: &Outcome| outcome.arrivals.len() as f64;
    // The last few stragglers would squeeze all else into the plot's corner.
    let nearly_over = |outcome: &Outcome| {
        outcome.arrivals.get(outcome.arrivals.len() * 99 / 100).copied().unwrap_or(0.0)
    };
    let end = trials.iter().map(|outcomes| nearly_over(&outcomes[0])).fold(1.0, f64::max);
    let point = |point| {
        let time = end * point as f64 / CURVE_POINTS as f64;
        (
            time / HOUR,
            mean(&|outcome| outcome.arrivals.partition_point(|&arrival| arrival <= time) as f64),
        )
    };
    let holds = mean(&|outcome| outcome.holds as f64);
    Row {
        case,
        strategy,
        reach: estimate(&|outcomes| reach(&outcomes[at])),
        saved: estimate(&|outcomes| outcomes[at].saved),
        behind_dominator: estimate(&|outcomes| outcomes[1].saved - outcomes[at].saved),
        holds,
        false_positive_share: if holds > 0.0 {
            mean(&|outcome| outcome.needless_holds as f64) / holds
        } else {
            0.0
        },
        account_hours: mean(&|outcome| outcome.account_seconds / HOUR),
        planning_seconds: mean(&|outcome| outcome.planning_seconds),
        reach_over_time: (0..=CURVE_POINTS).map(point).collect(),
    }
}
