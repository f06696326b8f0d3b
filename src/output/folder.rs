//! The outputs as files. Each replaces an earlier run's only when it is complete.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use super::shapes::Shaper;
use super::{Message, Output};

pub struct OutputFolder<'a> {
    /// Without one, nothing is written.
    path: Option<&'a Path>,
    shaper: Shaper,
    /// With the number of records in each.
    files: BTreeMap<Output, (BufWriter<NamedTempFile>, usize)>,
}

impl<'a> OutputFolder<'a> {
    pub fn new(path: Option<&'a Path>, shaper: Shaper) -> Self {
        OutputFolder { path, shaper, files: BTreeMap::new() }
    }

    /// Gives the output a file, even if no record follows.
    pub fn open(&mut self, output: Output) -> Result<()> {
        let (Some(path), Entry::Vacant(place)) = (self.path, self.files.entry(output)) else {
            return Ok(());
        };
        let create = || -> io::Result<_> {
            std::fs::create_dir_all(path)?;
            // Opened by hand, so that the file gets the usual permissions and not a temporary one's.
            let mut file = tempfile::Builder::new().make_in(path, |it| File::create_new(it))?;
            self.shaper.header(output).map_or(Ok(()), |header| write_line(&mut file, &header))?;
            Ok(BufWriter::new(file))
        };
        place.insert((create().with_context(|| unwritable(path))?, 0));
        Ok(())
    }

    pub fn write(&mut self, message: Message) -> Result<()> {
        let Some(path) = self.path else { return Ok(()) };
        let Some(record) = self.shaper.value(&message) else { return Ok(()) };
        self.open(message.output)?;
        let (file, records) = self.files.get_mut(&message.output).expect("it has been opened");
        *records += 1;
        write_line(file, &record).with_context(|| unwritable(path))
    }

    /// Tells how many records each has.
    pub fn finish(self) -> Result<String> {
        let Some(folder) = self.path else { return Ok(String::new()) };
        let mut written = Vec::new();
        for (output, (file, records)) in self.files {
            let ending = if self.shaper.header(output).is_some() { "csv" } else { "jsonl" };
            let path = folder.join(format!("{}.{ending}", output.name()));
            let persist = || -> io::Result<_> { Ok(file.into_inner()?.persist(&path)?) };
            persist().with_context(|| format!("cannot write {}", path.display()))?;
            written.extend(
                (output != Output::PROGRESS).then(|| format!("{records} {}", output.name())),
            );
        }
        Ok(written.join(", "))
    }
}

fn write_line(file: &mut impl Write, line: &[u8]) -> io::Result<()> {
    file.write_all(line).and_then(|()| file.write_all(b"\n"))
}

fn unwritable(folder: &Path) -> String {
    format!("cannot write to the folder {}; choose another `--out`", folder.display())
}
