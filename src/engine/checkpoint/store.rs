//! The checkpoints in one folder. A file has its final name only once it is whole and on disk,
//! and older ones go only after that, so a crash at any step leaves a good one.

use std::io;

use anyhow::{Context, Result};

use super::{Checkpoint, Disk, ReadError};
use crate::engine::Config;
use crate::engine::delivery::Ingest;

const PREFIX: &str = "checkpoint-";
const UNFINISHED: &str = "unfinished-checkpoint-";

pub struct Store<D> {
    disk: D,
}

#[derive(Default)]
pub struct Found {
    /// The newest good checkpoint, with its name.
    pub good: Option<(String, Ingest)>,
    /// What is wrong with each newer one.
    pub damaged: Vec<String>,
}

fn name(number: u64) -> String {
    format!("{PREFIX}{number:010}")
}

impl<D: Disk> Store<D> {
    pub fn new(disk: D) -> Store<D> {
        Store { disk }
    }

    /// Newest first.
    fn numbers(&self) -> io::Result<Vec<u64>> {
        let number = |found: &String| {
            found.strip_prefix(PREFIX)?.parse().ok().filter(|&number| name(number) == *found)
        };
        let mut numbers: Vec<u64> = self.disk.names()?.iter().filter_map(number).collect();
        numbers.sort_unstable_by(|a, b| b.cmp(a));
        Ok(numbers)
    }

    pub fn is_empty(&self) -> io::Result<bool> {
        Ok(self.numbers()?.is_empty())
    }

    /// Also clears away what a crash left half-written.
    pub fn load(&self, config: &Config) -> Result<Found> {
        for leftover in self.disk.names()?.iter().filter(|name| name.starts_with(UNFINISHED)) {
            self.disk.remove(leftover)?;
        }
        let mut found = Found::default();
        for name in self.numbers()?.into_iter().map(name) {
            match self
                .disk
                .open(&name)
                .map_err(ReadError::Io)
                .and_then(|file| super::read(file, config))
            {
                Ok(ingest) => {
                    found.good = Some((name, ingest));
                    break;
                }
                Err(error @ ReadError::Damaged(_)) => {
                    found.damaged.push(format!("cannot use {name}: {error}"))
                }
                // Falling back would let this release prune a newer one's checkpoints.
                Err(error) => return Err(error).with_context(|| format!("cannot use {name}")),
            }
        }
        Ok(found)
    }

    /// Keeps the newest `keep`, this one included. Returns its size in bytes.
    pub fn save(&self, checkpoint: Checkpoint, keep: usize) -> io::Result<u64> {
        let older = self.numbers()?;
        let (unfinished, finished) = (
            format!("{UNFINISHED}{}", std::process::id()),
            name(older.first().map_or(1, |newest| newest.saturating_add(1))),
        );
        let write = || {
            let mut file = self.disk.create(&unfinished)?;
            let bytes = checkpoint.write(&mut file)?;
            file.sync()?;
            self.disk.rename(&unfinished, &finished).map(|()| bytes)
        };
        // On a full disk, the part that was written must not stay and keep it full.
        let bytes = write().inspect_err(|_| drop(self.disk.remove(&unfinished)))?;
        self.disk.sync_names()?;
        older.into_iter().skip(keep - 1).try_for_each(|number| self.disk.remove(&name(number)))?;
        Ok(bytes)
    }
}
