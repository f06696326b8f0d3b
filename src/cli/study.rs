//! `study`: offline comparisons.

use std::path::PathBuf;

use anyhow::{Context, Result};

use super::{say, show};
use crate::lab::study::{Report, aberrant, blocking, members, population};
use crate::service::settings::{Settings, UsageError};

#[derive(clap::Subcommand)]
pub enum Study {
    /// Compare the methods that find aberrant accounts on a follow graph, each at its best settings
    Aberrant(Options<aberrant::Design>),
    /// Compare the blocking strategies on a follow graph, under the [blocking] settings
    Blocking(Options<blocking::Design>),
    /// See how peer review fares with no clique, one, or two opposed
    Review {
        #[command(flatten)]
        options: Options<population::Design>,
        #[command(flatten)]
        simulation: members::Design,
    },
}

#[derive(clap::Args)]
pub struct Options<Design: clap::Args> {
    #[command(flatten)]
    design: Design,
    /// Write the tables and SVG plots to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
}

pub fn run(study: &Study, settings: &Settings) -> Result<()> {
    let Settings { input, engine, .. } = settings;
    match study {
        Study::Aberrant(options) => options.run(|it| it.check(), |it| it.report(input, say)),
        Study::Blocking(options) => options
            .run(|it| it.check(engine.settings()), |it| it.report(input, engine.settings(), say)),
        Study::Review { options, simulation } if simulation.simulate => options.run(
            |it| it.check(say).and(simulation.check(it.model.clique)),
            |it| simulation.report(it.model.clique, engine),
        ),
        Study::Review { options, .. } => options.run(|it| it.check(say), |it| it.report()),
    }
}

impl<Design: clap::Args> Options<Design> {
    fn run(
        &self,
        check: impl Fn(&Design) -> Result<(), String>,
        study: impl Fn(&Design) -> Result<Report>,
    ) -> Result<()> {
        check(&self.design).map_err(UsageError)?;
        // Before the study, so that a wrong path costs no waiting.
        if let Some(out) = &self.out {
            std::fs::create_dir_all(out).with_context(|| {
                format!("cannot create {}; choose another `--out`", out.display())
            })?;
        }
        let report = study(&self.design)?;
        let text: &dyn std::fmt::Display = if self.json { &report.json } else { &report.text };
        show(format_args!("{text}"));
        self.out.as_ref().map_or(Ok(()), |out| report.write_to(out))
    }
}
