//! `study aberrant`: the field beside the three walks and chance, on a follow graph.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use itertools::Itertools;

use super::report::{Folder, markdown};
use crate::analyses::aberrant::network::Network;
use crate::cli::{say, show};
use crate::graph::{Parts, Retention, State};
use crate::lab::study::aberrant::{Design, Method, Row, plot};
use crate::lab::study::graph_file::{read_graph, read_weighted_graph};
use crate::model::time::Span;
use crate::service::settings::Settings;
use crate::service::settings::UsageError;

#[derive(clap::Args)]
pub struct Options {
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
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    trials: u32,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Write the table, and the threshold sweep as a table and an SVG plot, to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print JSON, with the threshold sweeps, in place of the table
    #[arg(long)]
    json: bool,
}

pub fn run(options: &Options, settings: &Settings) -> Result<()> {
    let Options { graph: path, labels, innocence, seed, .. } = options;
    if !(0.0..=1e6).contains(innocence) {
        return Err(UsageError("`--innocence` must be from 0 to 1e6".into()).into());
    }
    let folder = options.out.as_deref().map(Folder::create).transpose()?;
    let parts = Parts { follows: true, labels: *labels, ..Parts::default() };
    let mut state = State::new(Retention { parts, shares: Span::FOREVER, lateness: Span::FOREVER });
    let summary = match options.unweighted {
        true => read_graph(path, false, &settings.input, &mut state)?,
        false => read_weighted_graph(path, &settings.input, &mut state)?,
    };
    say(format_args!("{summary}"));
    let snapshot = state.snapshot(parts);
    let network = Network::new(snapshot, None);
    let (graph, name) = (&network.graph, path.display());
    // The weights are shown because a column of times would pass for them.
    let weights = graph.links().map(|link| link.2).minmax().into_option();
    let Some((least, most)) = weights else {
        anyhow::bail!("{name} holds no follows; give events or an edge list")
    };
    ensure!(
        !labels || network.labels().next().is_some(),
        "{name} holds no `label` events; add some, or leave out `--labels`"
    );
    let (accounts, follows) = (graph.vertices().len(), graph.link_count());
    say(format_args!("{accounts} accounts, {follows} follows, weights from {least} to {most}"));

    let trials = options.trials as usize;
    let design = Design { trials, seed: *seed, innocence: *innocence, labels: *labels };
    let bar = ProgressBar::new((Method::SEARCHED.len() * trials) as u64)
        .with_style(ProgressStyle::with_template("settings {wide_bar} {pos}/{len}")?);
    let rows = design.run(&network, &bar);
    bar.finish_and_clear();
    if options.json {
        let report = serde_json::json!({
            "accounts": accounts, "follows": follows, "trials": trials, "seed": seed, "rows": rows,
        });
        show(format_args!("{report}"));
    } else {
        show(format_args!("{}", table(&rows)));
    }
    if let Some(folder) = folder {
        folder.write("table.md", &table(&rows))?;
        folder.write("sweep.md", &sweeps(&rows))?;
        folder.write("sweep.svg", &plot(&rows).svg()?)?;
    }
    Ok(())
}

fn cell(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.decimals$}"))
}

fn table(rows: &[Row]) -> String {
    let top = rows.iter().map(|row| row.best.modularity).fold(0.0, f64::max);
    let header = [
        "method",
        "modularity",
        "% of best",
        "% aberrant",
        "normal to aberrant",
        "aberrant to aberrant",
        "share from normal",
        "lambda_norm",
        "damping",
        "degree_priors",
    ];
    let line = |Row { method, best, lambda_norm, damping, degree_priors, .. }: &Row| {
        [
            method.name().into(),
            cell(Some(best.modularity), 3),
            cell((top > 0.0).then(|| 100.0 * best.modularity / top), 1),
            cell(Some(100.0 * best.aberrant_share), 1),
            cell(best.normal_to_aberrant, 2),
            cell(best.aberrant_to_aberrant, 2),
            cell(best.share_from_normal, 2),
            cell(*lambda_norm, 4),
            cell(*damping, 4),
            cell(*degree_priors, 4),
        ]
    };
    markdown(header, rows.iter().map(line))
}

fn sweeps(rows: &[Row]) -> String {
    let lines = rows.iter().flat_map(|row| {
        row.sweep.iter().map(|partition| {
            [
                row.method.name().into(),
                cell(Some(partition.threshold), 9),
                cell(Some(100.0 * partition.aberrant_share), 1),
                cell(Some(partition.modularity), 3),
            ]
        })
    });
    markdown(["method", "threshold", "% aberrant", "modularity"], lines)
}
