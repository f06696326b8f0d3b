//! `schemas`: writes the JSON Schemas and the API documents.

use std::path::PathBuf;

use anyhow::{Context, Result};

#[derive(clap::Args)]
pub struct Options {
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn run(Options { out }: &Options) -> Result<()> {
    let write = || {
        std::fs::create_dir_all(out)?;
        let mut documents = crate::service::schemas::documents(crate::analyses::ALL).into_iter();
        documents.try_for_each(|(name, text)| std::fs::write(out.join(name), text))
    };
    write().with_context(|| format!("cannot write to {}; choose another `--out`", out.display()))
}
