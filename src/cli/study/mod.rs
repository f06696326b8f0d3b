//! `study`: offline comparisons, one file for each.

mod aberrant;
mod blocking;
mod members;
mod report;
mod review;

use anyhow::Result;

use crate::service::settings::Settings;

#[derive(clap::Subcommand)]
pub enum Study {
    /// Compare the methods that find aberrant accounts on a follow graph, each at its best settings
    Aberrant(aberrant::Options),
    /// Compare the blocking strategies on a follow graph, under the [blocking] settings
    Blocking(blocking::Options),
    /// See how peer review fares with no clique, one, or two opposed
    Review(review::Options),
}

pub fn run(study: &Study, settings: &Settings) -> Result<()> {
    match study {
        Study::Aberrant(options) => aberrant::run(options, settings),
        Study::Blocking(options) => blocking::run(options, settings),
        Study::Review(options) => review::run(options, settings),
    }
}
