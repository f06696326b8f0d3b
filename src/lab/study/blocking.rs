//! Compares the blocking strategies on one graph. All meet the same rumors in the same worlds,
//! so their differences are paired.

use std::path::PathBuf;

use anyhow::Result;
use itertools::Itertools;
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rayon::prelude::*;
use serde::Serialize;

use super::plot::Plot;
use super::report::{Report, Say, markdown, progress_bar};
use super::trial::{Outcome, Trial};
use super::{Estimate, count, graph_file, require};
use crate::analyses::blocking::dynamics::Dynamics;
use crate::analyses::blocking::graph_cache::GraphCache;
use crate::analyses::blocking::outbreak::Carrier;
use crate::analyses::blocking::{Model, Settings, Strategy};
use crate::graph::{Parts, Snapshot};
use crate::input;
use crate::model::random::scramble;
use crate::model::time::Span;

const CURVE_POINTS: usize = 48;
const HOUR: f64 = 3_600.0;

/// One setting of the three things that the study varies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Case {
    pub budget: u32,
    pub detection: Span,
    pub hold: Span,
}

#[derive(clap::Args)]
pub struct Design {
    /// Events, or an edge list with a follower and whom it follows on each line
    #[arg(value_name = "FILE")]
    graph: PathBuf,
    /// Take every follow to be mutual
    #[arg(long)]
    undirected: bool,
    /// The number of rumors to try each strategy on
    #[arg(long, default_value_t = 30, value_parser = count(2..=100_000))]
    trials: usize,
    /// Under hazard, measure what holds save in this many futures each, for smaller standard errors
    #[arg(long, default_value_t = 0, value_parser = count(..=100_000))]
    futures: usize,
    /// The random accounts that each rumor starts from
    #[arg(long, default_value_t = 10, value_parser = count(1..))]
    carriers: usize,
    /// Under hazard, the true θ, which the strategies are not told
    #[arg(long, default_value_t = 1.5)]
    theta: f64,
    /// Under hazard, the true τ, which the strategies are not told
    #[arg(long, default_value = "4h")]
    tau: Span,
    /// Under ising, let the true world follow the paper's Eq. 5 as printed
    #[arg(long)]
    as_printed: bool,
    /// When the rumor is flagged; each further value adds a case
    #[arg(long, value_name = "DURATIONS", value_delimiter = ',', default_value = "4h")]
    detection: Vec<Span>,
    /// Budgets to try beside blocking.budget
    #[arg(long, value_name = "NUMBERS", value_delimiter = ',')]
    budgets: Vec<u32>,
    /// Longest holds to try beside blocking.tolerance, at equal account-hours
    #[arg(long, value_name = "DURATIONS", value_delimiter = ',')]
    holds: Vec<Span>,
    /// Also try half and twice the budget and the detection time, and half and a quarter of the hold
    #[arg(long)]
    sweep: bool,
    #[arg(long, default_value_t = 1)]
    seed: u64,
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
    pub fn check(&self, Settings { model, .. }: &Settings) -> Result<(), String> {
        let Design { theta, tau, detection, holds, as_printed, futures, .. } = self;
        require((0.0..=100.0).contains(theta), "`--theta` must be from 0 to 100")?;
        require(tau.as_seconds().is_normal(), "`--tau` must be longer than 0, and not `forever`")?;
        require(!detection.contains(&Span::FOREVER), "`--detection` must not be `forever`")?;
        let are_long = holds.iter().all(|hold| hold.as_seconds() >= 1.0);
        require(are_long, "`--holds` must each be 1s or longer")?;
        let (is_ising, is_hazard) = (*model == Model::Ising, *model == Model::Hazard);
        require(!as_printed || is_ising, "`--as-printed` needs `--set blocking.model=ising`")?;
        require(*futures == 0 || is_hazard, "`--futures` needs `--set blocking.model=hazard`")
    }

    pub fn report(&self, input: &input::Options, settings: &Settings, say: Say) -> Result<Report> {
        let parts = Parts { follows: true, ..Parts::default() };
        let input = input::Options { weights: false, ..input.clone() };
        let snapshot = graph_file::load(&self.graph, self.undirected, &input, parts, say)?;
        let (accounts, follows) = (snapshot.accounts.bound(), snapshot.follows.count());
        say(format_args!("{accounts} accounts, {follows} follows"));
        let sweeps = self.sweeps(settings);
        let rows =
            self.run(&sweeps.concat().into_iter().unique().collect_vec(), &snapshot, settings)?;
        let json = serde_json::json!({"trials": self.trials, "rows": rows});
        Ok(Report::new(table(&rows), json, plots(&sweeps, &rows)))
    }

    /// The cases that vary the budget, the detection time and the hold. Each starts with the base case.
    fn sweeps(&self, settings: &Settings) -> [Vec<Case>; 3] {
        let (budget, detection, hold) = (settings.budget, self.detection[0], settings.tolerance);
        let mut budgets = [&[budget], &self.budgets[..]].concat();
        let (mut detections, mut holds) =
            (self.detection.clone(), [&[hold], &self.holds[..]].concat());
        if self.sweep {
            budgets.extend([budget / 2, budget.saturating_mul(2)]);
            detections.extend([Span(detection.0 / 2), Span(detection.0 * 2)]);
            if hold != Span::FOREVER {
                holds.extend([Span(hold.0 / 2), Span(hold.0 / 4)]);
            }
        }
        // Shorter holds go to more accounts, so that the account-hours stay the same.
        let with_hold = |other: Span| {
            let ratio = hold.as_seconds() / other.as_seconds();
            let budget =
                if ratio.is_normal() { (f64::from(budget) * ratio) as u32 } else { budget };
            Case { budget, detection, hold: other }
        };
        [
            budgets.into_iter().map(|budget| Case { budget, detection, hold }).collect(),
            detections.into_iter().map(|detection| Case { budget, detection, hold }).collect(),
            holds.into_iter().map(with_hold).collect(),
        ]
    }

    fn run(&self, cases: &[Case], snapshot: &Snapshot, settings: &Settings) -> Result<Vec<Row>> {
        let step = settings.step.as_seconds();
        let truth = match settings.model {
            Model::Hazard => Dynamics::Hazard { theta: self.theta, tau: self.tau.as_seconds() },
            Model::Cascade => Dynamics::Cascade { step },
            Model::Ising => Dynamics::Ising { step, age: 0.0, as_printed: self.as_printed },
        };
        let mut authors: Vec<_> = (0..snapshot.accounts.bound())
            .filter(|&account| !snapshot.follows.sources(account).is_empty())
            .collect();
        authors.sort_unstable_by_key(|&account| snapshot.accounts.get(account));
        let trial = |number| {
            let seed = scramble(scramble(self.seed).wrapping_add(number as u64));
            let first = authors.sample(&mut rand_pcg::Pcg64Mcg::seed_from_u64(seed), self.carriers);
            let first_carriers = first.map(|&account| Carrier { account, since: 0.0 }).collect();
            Trial { truth, first_carriers, seed, futures: self.futures }
        };
        let (bar, mut rows) = (progress_bar("trials", cases.len() * self.trials)?, Vec::new());
        for &case in cases {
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
        Ok(rows)
    }
}

fn plots([budgets, detections, holds]: &[Vec<Case>; 3], rows: &[Row]) -> Vec<(&'static str, Plot)> {
    let base = || rows.iter().filter(|row| row.case == budgets[0]);
    let curve = |row: &Row| {
        let points = row.reach_over_time.iter().map(|&(hours, reach)| (hours, reach, 0.0));
        (row.strategy, points.collect())
    };
    let Case { budget, detection, hold } = budgets[0];
    let title = format!("{budget} holds of up to {hold}, from {detection} after the start");
    let against = |(y_label, y): Figure<Estimate>, (x_label, x): Figure<f64>, cases: &[Case]| {
        let line = |&Row { strategy, .. }: &Row| {
            let rows =
                rows.iter().filter(|row| row.strategy == strategy && cases.contains(&row.case));
            let points = rows.map(|row| (x(row), y(row).mean, y(row).standard_error));
            let points = points.filter(|point| point.0.is_finite());
            (strategy, points.sorted_by(|a, b| a.0.total_cmp(&b.0)).collect())
        };
        Plot::lines(format!("{y_label}, by {x_label}"), [x_label, y_label], base().map(line))
    };
    vec![
        ("reach-over-time.svg", Plot::lines(title, ["hours", "carriers"], base().map(curve))),
        ("saved-by-budget.svg", against(SAVED, BUDGET, budgets)),
        ("saved-by-detection.svg", against(SAVED, DETECTION, detections)),
        ("saved-by-hold.svg", against(SAVED, HOLD, holds)),
        ("false-positives-by-budget.svg", against(NEEDLESS, BUDGET, budgets)),
    ]
}

/// What a plot's axis shows: its label, and a row's value.
type Figure<T> = (&'static str, fn(&Row) -> T);

const BUDGET: Figure<f64> = ("most accounts held", |row| row.case.budget.into());
const DETECTION: Figure<f64> =
    ("hours until detection", |row| row.case.detection.as_seconds() / HOUR);
const HOLD: Figure<f64> =
    ("longest hold in hours, at equal account-hours", |row| row.case.hold.as_seconds() / HOUR);
const SAVED: Figure<Estimate> = ("accounts saved", |row| row.saved);
const NEEDLESS: Figure<Estimate> = ("share of holds that were needless", |row| Estimate {
    mean: row.false_positive_share,
    standard_error: 0.0,
});

/// ± is one standard error.
fn table(rows: &[Row]) -> String {
    let estimate = |it: Estimate| format!("{:.1} ± {:.1}", it.mean, it.standard_error);
    markdown(rows.iter().map(|row| {
        [
            ("budget", row.case.budget.to_string()),
            ("detection", row.case.detection.to_string()),
            ("hold", row.case.hold.to_string()),
            ("strategy", row.strategy.into()),
            ("reach", estimate(row.reach)),
            ("saved", estimate(row.saved)),
            ("behind dominator", estimate(row.behind_dominator)),
            ("holds", format!("{:.1}", row.holds)),
            ("needless", format!("{:.0}%", 100.0 * row.false_positive_share)),
            ("account-hours", format!("{:.0}", row.account_hours)),
            ("planning s", format!("{:.3}", row.planning_seconds)),
        ]
    }))
}

/// In each trial's outcomes, the first is without holds and the second the dominator strategy's.
fn summarise(case: Case, strategy: &'static str, at: usize, trials: &[Vec<Outcome>]) -> Row {
    let estimate = |value: &dyn Fn(&[Outcome]) -> f64| {
        Estimate::of(trials.iter().map(|outcomes| value(outcomes))).unwrap_or_default()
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
        let reach = |outcome: &Outcome| outcome.arrivals.partition_point(|&at| at <= time) as f64;
        (time / HOUR, mean(&reach))
    };
    let holds = mean(&|outcome| outcome.holds as f64);
    let needless = mean(&|outcome| outcome.needless_holds as f64);
    Row {
        case,
        strategy,
        reach: estimate(&|outcomes| reach(&outcomes[at])),
        saved: estimate(&|outcomes| outcomes[at].saved),
        behind_dominator: estimate(&|outcomes| outcomes[1].saved - outcomes[at].saved),
        holds,
        false_positive_share: if holds > 0.0 { needless / holds } else { 0.0 },
        account_hours: mean(&|outcome| outcome.account_seconds / HOUR),
        planning_seconds: mean(&|outcome| outcome.planning_seconds),
        reach_over_time: (0..=CURVE_POINTS).map(point).collect(),
    }
}
