//! `evaluate`: the flags and rankings on files, against past decisions.

use std::path::PathBuf;

use anyhow::{Context, Result};

use super::analyze::load;
use super::windows::WindowCounts;
use super::{overwriting, say, show};
use crate::engine::delivery::Ingest;
use crate::graph::State;
use crate::input::files::Reader;
use crate::lab::evaluate::{self, Design};
use crate::model::time::Time;
use crate::output::OutputFolder;
use crate::output::shapes::Shaper;
use crate::service::schemas;
use crate::service::settings::Settings;

#[derive(clap::Args)]
pub struct Options {
    /// Files of events, tables or edge lists, plain or compressed; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The folder for the report, its tables and its SVG plots
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Print JSON in place of the report
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    design: Design,
}

pub fn run(Options { files, out, json, design }: &Options, settings: &Settings) -> Result<()> {
    let config = evaluate::config(&settings.engine);
    let mut reader = Reader::new(files, &settings.input)?;
    reader.wanted = config.retention().wanted();
    // Before the events, so that wrong labels or a wrong path cost no waiting.
    let trial = design.prepare(&settings.input, say)?;
    std::fs::create_dir_all(out)
        .with_context(|| format!("cannot create {}; choose another `--out`", out.display()))?;
    let shaper = Shaper::new(settings.output, &schemas::of_outputs(&config.known()));
    let mut dead_letters = OutputFolder::new(Some(out), shaper);
    let mut ingest = Ingest::new(State::new(config.retention()), Vec::new(), Time::wall());
    ingest.until = trial.cut;
    let mut windows = WindowCounts::new(&config, trial.cut);
    let summary = load(reader, &mut ingest, &mut windows, &mut dead_letters)?;
    dead_letters.finish()?;
    say(format_args!("{summary}"));
    windows.left_out(&ingest.state).iter().for_each(|line| say(format_args!("{line}")));
    summary.dead_letters.check()?;

    let report = trial.report(&mut ingest.state, &config, say)?;
    let text: &dyn std::fmt::Display = if *json { &report.json } else { &report.text };
    show(format_args!("{text}"));
    let written = report.tables.iter().map(|table| table.0);
    overwriting::spare(files.iter().chain([&design.labels]), out, written)?;
    report.write_to(out)?;
    say(format_args!("wrote the report, its tables and its plots to {}", out.display()));
    Ok(())
}
