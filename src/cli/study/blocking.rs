//! `study blocking`: the strategies side by side, on a follow graph.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};

use super::report::{Folder, markdown};
use crate::analyses::blocking::Model;
use crate::analyses::blocking::dynamics::Dynamics;
use crate::cli::{say, show};
use crate::graph::{Parts, Retention, State};
use crate::lab::study::Estimate;
use crate::lab::study::blocking::{Case, Design, Row};
use crate::lab::study::graph_file::read_graph;
use crate::model::time::Span;
use crate::service::settings::{Settings, UsageError};

#[derive(clap::Args)]
pub struct Options {
    /// Events, or an edge list with a follower and whom it follows on each line
    #[arg(value_name = "FILE")]
    graph: PathBuf,
    /// Take every follow to be mutual
    #[arg(long)]
    undirected: bool,
    /// Write the table and SVG plots to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
    /// The number of rumors to try each strategy on
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u32).range(2..=100_000))]
    trials: u32,
    /// Under hazard, measure what holds save in this many futures each, for smaller standard errors
    #[arg(long, default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=100_000))]
    futures: u32,
    /// The random accounts that each rumor starts from
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    carriers: u32,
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

pub fn run(options: &Options, settings: &Settings) -> Result<()> {
    let design = design(options, settings)?;
    let folder = options.out.as_deref().map(Folder::create).transpose()?;
    let parts = Parts { follows: true, ..Parts::default() };
    let mut state = State::new(Retention { parts, shares: Span::FOREVER, lateness: Span::FOREVER });
    let summary = read_graph(&options.graph, options.undirected, &settings.input, &mut state)?;
    say(format_args!("{summary}"));
    let snapshot = state.snapshot(parts);
    ensure!(
        snapshot.follows.count() > 0,
        "{} holds no follows; give events or an edge list",
        options.graph.display()
    );
    say(format_args!(
        "{} accounts, {} follows",
        snapshot.accounts.bound(),
        snapshot.follows.count()
    ));

    let bar = ProgressBar::new((design.cases().len() * design.trials) as u64)
        .with_style(ProgressStyle::with_template("trials {wide_bar} {pos}/{len}, {eta} left")?);
    let rows = design.run(&snapshot, settings.engine.settings(), &bar);
    bar.finish_and_clear();
    let table = table(&rows);
    show(format_args!(
        "{}",
        if options.json {
            serde_json::json!({"trials": design.trials, "rows": rows}).to_string()
        } else {
            table.clone()
        }
    ));
    if let Some(folder) = folder {
        folder.write("table.md", &table)?;
        design
            .plots(&rows)
            .into_iter()
            .try_for_each(|(name, plot)| folder.write(&format!("{name}.svg"), &plot.svg()?))?;
    }
    Ok(())
}

fn design(options: &Options, settings: &Settings) -> Result<Design, UsageError> {
    let settings: &crate::analyses::blocking::Settings = settings.engine.settings();
    let step = settings.step.as_seconds();
    let require =
        |holds: bool, rule: &str| holds.then_some(()).ok_or_else(|| UsageError(rule.into()));
    require((0.0..=100.0).contains(&options.theta), "`--theta` must be from 0 to 100")?;
    require(
        options.tau.as_seconds().is_normal(),
        "`--tau` must be longer than 0, and not `forever`",
    )?;
    require(!options.detection.contains(&Span::FOREVER), "`--detection` must not be `forever`")?;
    require(
        options.holds.iter().all(|hold| hold.as_seconds() >= 1.0),
        "`--holds` must each be 1s or longer",
    )?;
    require(
        !options.as_printed || settings.model == Model::Ising,
        "`--as-printed` needs `--set blocking.model=ising`",
    )?;
    require(
        options.futures == 0 || settings.model == Model::Hazard,
        "`--futures` needs `--set blocking.model=hazard`",
    )?;
    let truth = match settings.model {
        Model::Hazard => Dynamics::Hazard { theta: options.theta, tau: options.tau.as_seconds() },
        Model::Cascade => Dynamics::Cascade { step },
        Model::Ising => Dynamics::Ising { step, age: 0.0, as_printed: options.as_printed },
    };
    let base =
        Case { budget: settings.budget, detection: options.detection[0], hold: settings.tolerance };
    let (mut budgets, mut detections, mut holds) =
        (options.budgets.clone(), options.detection.clone(), options.holds.clone());
    if options.sweep {
        budgets.extend([base.budget / 2, base.budget.saturating_mul(2)]);
        detections.extend([Span(base.detection.0 / 2), Span(base.detection.0 * 2)]);
        holds.extend(
            [2, 4]
                .map(|part| Span(base.hold.0 / part))
                .into_iter()
                .filter(|_| base.hold != Span::FOREVER),
        );
    }
    Ok(Design {
        truth,
        first_carriers: options.carriers as usize,
        trials: options.trials as usize,
        futures: options.futures as usize,
        seed: options.seed,
        base,
        budgets,
        detections,
        holds,
    })
}

/// ± is one standard error.
fn table(rows: &[Row]) -> String {
    let estimate =
        |estimate: Estimate| format!("{:.1} ± {:.1}", estimate.mean, estimate.standard_error);
    let header = [
        "budget",
        "detection",
        "hold",
        "strategy",
        "reach",
        "saved",
        "behind dominator",
        "holds",
        "needless",
        "account-hours",
        "planning s",
    ];
    markdown(
        header,
        rows.iter().map(|row| {
            [
                row.case.budget.to_string(),
                row.case.detection.to_string(),
                row.case.hold.to_string(),
                row.strategy.into(),
                estimate(row.reach),
                estimate(row.saved),
                estimate(row.behind_dominator),
                format!("{:.1}", row.holds),
                format!("{:.0}%", 100.0 * row.false_positive_share),
                format!("{:.0}", row.account_hours),
                format!("{:.3}", row.planning_seconds),
            ]
        }),
    )
}
