//! One output as a file of JSON lines or CSV. It replaces an earlier run's file only when complete.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use crate::output::Output;
use crate::output::shapes;

enum Writer {
    Json(BufWriter<NamedTempFile>),
    Csv(Box<csv::Writer<NamedTempFile>>, Vec<String>),
}

pub struct OutputFile {
    path: PathBuf,
    writer: Writer,
    records: usize,
}

impl OutputFile {
    /// With a `header`, the file is CSV.
    pub fn create(
        folder: &Path,
        output: Output,
        header: Option<Vec<String>>,
    ) -> Result<OutputFile> {
        // Opened by hand, so that the file gets the usual permissions and not a temporary one's.
        let create =
            || tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path));
        let file = std::fs::create_dir_all(folder).and_then(|()| create());
        let file = file.with_context(|| {
            format!("cannot write to the folder {}; choose another `--out`", folder.display())
        })?;
        let (ending, writer) = match header {
            None => ("jsonl", Writer::Json(BufWriter::new(file))),
            Some(header) => {
                let mut table = csv::Writer::from_writer(file);
                table.write_record(&header)?;
                ("csv", Writer::Csv(Box::new(table), header))
            }
        };
        Ok(OutputFile {
            path: folder.join(format!("{}.{ending}", output.name())),
            writer,
            records: 0,
        })
    }

    pub fn write(&mut self, record: &[u8]) -> Result<()> {
        self.records += 1;
        let written = match &mut self.writer {
            Writer::Json(file) => file.write_all(record).and_then(|()| file.write_all(b"\n")),
            Writer::Csv(table, header) => {
                let row = shapes::csv::row(header, record);
                table.write_record(row.iter().map(|cell| cell.as_bytes())).map_err(Into::into)
            }
        };
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Returns the number of records.
    pub fn finish(self) -> Result<usize> {
        let file = match self.writer {
            Writer::Json(file) => file.into_inner().map_err(|error| error.into_error()),
            Writer::Csv(table, _) => table.into_inner().map_err(|error| error.into_error()),
        };
        let persisted = file.and_then(|file| Ok(file.persist(&self.path)?));
        persisted.with_context(|| format!("cannot write {}", self.path.display()))?;
        Ok(self.records)
    }
}
