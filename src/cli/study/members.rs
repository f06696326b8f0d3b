//! `study review --simulate`: a community of invented members, under the `[review]` settings.

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;

use super::report::{Folder, markdown};
use crate::cli::show;
use crate::lab::study::Estimate;
use crate::lab::study::members::{Design, Row};
use crate::service::settings::{Settings, UsageError};

const DEFAULT_CLIQUE: f64 = 0.2;
/// Each post takes about a kilobyte, in each case that is running.
const MAX_POSTS: usize = 5_000_000;
/// In the linked case, its follows grow with the square of this.
const MAX_CLIQUE: f64 = 5_000.0;

#[derive(clap::Args)]
#[group(id = "simulation")]
#[command(next_help_heading = "Simulation")]
pub struct Options {
    /// In place of the equations, put invented members through the real review code, with and
    /// without independent panels and a camouflaged clique (of 0.2, or `--clique`)
    #[arg(long, conflicts_with_all = [
        "levels", "alpha", "sigma", "start", "anti_clique", "gamma", "p_lambda", "time", "sweep",
        "points", "figures",
    ])]
    pub simulate: bool,
    /// The number of members
    #[arg(long, default_value_t = 1000, requires = "simulate", value_parser = clap::value_parser!(u32).range(10..))]
    members: u32,
    /// Posts by each member
    #[arg(long, default_value_t = 200, requires = "simulate", value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    #[arg(long, default_value_t = 1, requires = "simulate")]
    seed: u64,
}

impl Options {
    pub fn design(&self, clique: f64) -> Result<Design, UsageError> {
        let (members, rounds) = (self.members as usize, self.rounds as usize);
        let clique_share = if clique == 0.0 { DEFAULT_CLIQUE } else { clique };
        if members.saturating_mul(rounds) > MAX_POSTS || clique_share * members as f64 > MAX_CLIQUE
        {
            return Err(UsageError(format!(
                "the limits are {MAX_POSTS} posts and a clique of {MAX_CLIQUE}; lower `--members` or `--rounds`"
            )));
        }
        Ok(Design { members, rounds, clique_share, seed: self.seed })
    }
}

pub fn run(design: Design, settings: &Settings, folder: Option<Folder>, json: bool) -> Result<()> {
    let bar = ProgressBar::new((Design::CASES.len() * design.rounds) as u64)
        .with_style(ProgressStyle::with_template("rounds {wide_bar} {pos}/{len}, {eta} left")?);
    let rows = Design::CASES.par_iter().map(|&case| design.run(case, &settings.engine, &bar));
    let rows = rows.collect::<Result<Vec<_>>>()?;
    bar.finish_and_clear();
    let table = table(&rows);
    folder.map(|folder| folder.write("table.md", &table)).transpose()?;
    let text = if json { serde_json::json!({"rows": rows}).to_string() } else { table };
    show(format_args!("{text}"));
    Ok(())
}

/// ± is one standard error.
fn table(rows: &[Row]) -> String {
    let percent = |share: Estimate| {
        format!("{:.2} ± {:.2}%", 100.0 * share.mean, 100.0 * share.standard_error)
    };
    let header =
        ["clique", "panels", "right", "its fakes accepted", "in the second half", "undecided"];
    let line = |row: &Row| {
        [
            format!("{:?}", row.clique).to_lowercase(),
            if row.independent { "independent" } else { "paper" }.into(),
            percent(row.accuracy),
            row.fakes_accepted.map(percent).unwrap_or_default(),
            row.fakes_accepted_late.map(percent).unwrap_or_default(),
            row.undecided.to_string(),
        ]
    };
    markdown(header, rows.iter().map(line))
}
