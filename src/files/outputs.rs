//! One output as a file of JSON lines. It replaces an earlier run's file only when complete.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use crate::diff::{Message, Output};

pub struct OutputFile {
    path: PathBuf,
    file: BufWriter<NamedTempFile>,
    lines: usize,
}

impl OutputFile {
    pub fn create(folder: &Path, output: Output) -> Result<OutputFile> {
        // Opened by hand, so that the file gets the usual permissions and not a temporary one's.
        let create =
            || tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path));
        let file = std::fs::create_dir_all(folder).and_then(|()| create());
        let file = file.with_context(|| {
            format!("cannot write to the folder {}; choose another `--out`", folder.display())
        })?;
        Ok(OutputFile {
            path: folder.join(format!("{}.jsonl", output.name())),
            file: BufWriter::new(file),
            lines: 0,
        })
    }

    pub fn write(&mut self, message: &Message) -> Result<()> {
        let Some(value) = &message.value else {
            return Ok(());
        };
        self.lines += 1;
        let written = self.file.write_all(value).and_then(|()| self.file.write_all(b"\n"));
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Returns the number of lines.
    pub fn finish(self) -> Result<usize> {
        let finish = || anyhow::Ok(self.file.into_inner()?.persist(&self.path)?);
        finish().with_context(|| format!("cannot write {}", self.path.display()))?;
        Ok(self.lines)
    }
}
