//! `explore`'s journal: `decisions.jsonl`, with one event on each line.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use parking_lot::Mutex;
use tracing::warn;

use super::{Entry, Journal, read, replay};
use crate::graph::State;
use crate::model::decision::DecisionKey;

pub struct FileJournal {
    pub path: PathBuf,
    /// Locked against other processes. The file itself is replaced by erasure, and would lose its lock.
    folder: Mutex<File>,
}

impl FileJournal {
    /// Applies what the file holds to `state`.
    pub fn open(folder: &Path, state: &mut State) -> Result<FileJournal> {
        let (path, name) = (folder.join("decisions.jsonl"), folder.display());
        let handle = fs::create_dir_all(folder).and_then(|()| File::open(folder));
        let handle = handle.with_context(|| {
            format!("cannot write to the folder {name}; choose another `--out`")
        })?;
        // Some file systems have no locks.
        if let Err(TryLockError::WouldBlock) = handle.try_lock() {
            bail!("another `explore` is using {name}; stop it, or choose another `--out`");
        }
        let journal = FileJournal { path, folder: Mutex::new(handle) };
        let (text, name) = (journal.text()?, journal.path.display());
        for (number, line) in (1..).zip(lines(&text)) {
            match replay(state, line, None) {
                Err(_) if line.trim_ascii().is_empty() => {}
                Err(_) if is_torn(line) => {
                    warn!("dropped line {number} of {name}, which a crash has cut short");
                    journal.store(&text[..text.len() - line.len()])?;
                }
                Ok(()) if !line.ends_with(b"\n") => journal.store(&[&text, &b"\n"[..]].concat())?,
                outcome => outcome.with_context(|| {
                    format!("line {number} of {name} cannot be used; mend it or remove it")
                })?,
            }
        }
        Ok(journal)
    }

    fn text(&self) -> Result<Vec<u8>> {
        match fs::read(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            text => text.with_context(|| format!("cannot read {}", self.path.display())),
        }
    }

    /// Replaces the whole file in one step.
    fn store(&self, text: &[u8]) -> Result<()> {
        let draft = self.path.with_extension("draft");
        self.durably(|| {
            let mut file = File::create(&draft)?;
            file.write_all(text).and_then(|()| file.sync_all())?;
            fs::rename(&draft, &self.path)
        })
    }

    fn durably(&self, write: impl FnOnce() -> io::Result<()>) -> Result<()> {
        let folder = self.folder.lock();
        write().and_then(|()| folder.sync_all()).with_context(|| {
            format!(
                "cannot write {}; free space there or mend its permissions",
                self.path.display()
            )
        })
    }
}

impl Journal for FileJournal {
    fn append(&self, _: DecisionKey, event: &[u8]) -> Result<()> {
        self.durably(|| {
            let mut file = File::options().create(true).append(true).open(&self.path)?;
            let length = file.metadata()?.len();
            let written = file.write_all(&[event, b"\n"].concat()).and_then(|()| file.sync_all());
            // Half a line would spoil the next.
            written.inspect_err(|_| _ = file.set_len(length))
        })
    }

    /// `explore` erases only at its start, so no decision is appended meanwhile.
    fn replace(&self, entries: &[Entry]) -> Result<()> {
        let mut kept = Vec::new();
        for line in lines(&self.text()?) {
            let key = read(line, None).ok().map(|(decision, time)| decision.key(time));
            match entries.iter().find(|entry| Some(entry.0) == key) {
                Some((_, event)) => kept.extend(event.iter().flat_map(|it| it.iter().chain(b"\n"))),
                None => kept.extend_from_slice(line),
            }
        }
        self.store(&kept)
    }
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

/// Whether a crash has cut the line short. Such a decision was never acknowledged.
fn is_torn(line: &[u8]) -> bool {
    let parsed = serde_json::from_slice::<serde::de::IgnoredAny>(line);
    !line.ends_with(b"\n") && parsed.is_err_and(|error| error.is_eof())
}
