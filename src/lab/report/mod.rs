//! What `analyze` writes for people and their tools: a report in HTML, and the network in GraphML.

mod drawings;
mod graphml;
mod groups;
mod page;
mod queues;
mod words;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::analyses::collusion::Dossier;
use crate::engine::Worker;
use crate::engine::delivery::Tally;
use crate::graph::{Snapshot, State};
use crate::output::{OutputSnapshot, Published, Record};

/// All that one run has read and found.
pub struct Findings<'a> {
    pub state: &'a State,
    pub snapshot: Snapshot,
    /// Each has committed a refresh.
    pub workers: &'a [Worker],
    pub tally: &'a Tally,
    /// What the run has said of its input.
    pub notes: &'a [String],
}

impl Findings<'_> {
    pub fn write_report(&self, folder: &Path) -> Result<PathBuf> {
        write(folder, "report.html", |out| out.write_all(page::page(self).0.as_bytes()))
    }

    pub fn write_graphml(&self, folder: &Path) -> Result<PathBuf> {
        write(folder, "network.graphml", |out| graphml::write(self, out))
    }

    /// `None` if the analysis that publishes them is off.
    fn records<R: Record>(&self, is_wanted: impl Fn(&R) -> bool) -> Option<Vec<R>> {
        self.find(|tables| {
            let all = tables.find::<Published<R>>()?.records().iter();
            Some(all.filter(|record| is_wanted(record)).cloned().collect())
        })
    }

    fn dossier(&self) -> Option<Dossier> {
        self.find(|tables| tables.find().cloned())
    }

    fn find<T>(&self, look: impl Fn(&OutputSnapshot) -> Option<T>) -> Option<T> {
        self.workers.iter().find_map(|it| it.read_handle.read(Duration::ZERO, &look).ok()?)
    }

    fn handle(&self, user: &str) -> Option<&str> {
        self.snapshot.profiles.handle(self.state.find_account(user)?)
    }

    fn excerpt(&self, post: &str) -> Option<&str> {
        self.snapshot.text(self.state.find_post(post)?)?.excerpt.as_deref()
    }
}

/// It replaces an earlier run's file only when it is complete.
fn write(
    folder: &Path,
    name: &str,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<PathBuf> {
    let path = folder.join(name);
    let write = || -> io::Result<_> {
        let draft = tempfile::Builder::new().make_in(folder, |it| File::create_new(it))?;
        let mut out = BufWriter::new(draft);
        fill(&mut out)?;
        Ok(out.into_inner()?.persist(&path)?)
    };
    write().with_context(|| format!("cannot write {}", path.display()))?;
    Ok(path)
}
