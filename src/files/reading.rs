//! Reads event files in order, and accounts for every line.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::sync_channel;

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::lines::Lines;
use crate::decode::{Decoded, Reject, decode_all};
use crate::delivery::Offsets;
use crate::time::Time;

/// How many of the lines set aside are named on standard error.
const EXAMPLES: usize = 5;

pub struct Line<'a> {
    pub file: &'a str,
    pub is_last_file: bool,
    pub number: u64,
    pub bytes: &'a [u8],
    pub decoded: Result<Decoded<'a>, Reject>,
    /// The previous event's time, which counts for an event that has none. For those at the very
    /// start, it is the first time that follows, if one does soon.
    pub previous_time: Option<Time>,
    /// The lines after this one that are already decoded.
    pub coming: &'a [Result<Decoded<'a>, Reject>],
}

#[derive(Default)]
pub struct Summary {
    pub events: u64,
    pub set_aside: u64,
    examples: Vec<String>,
    /// Each file as a topic of one partition, with the number of the last line read.
    pub offsets: Offsets,
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "read {} events; set aside {} lines", self.events, self.set_aside)?;
        self.examples.iter().try_for_each(|example| write!(out, "\n  {example}"))
    }
}

pub struct Reader<'a> {
    paths: &'a [PathBuf],
    bar: ProgressBar,
    previous_time: Option<Time>,
    summary: Summary,
}

impl<'a> Reader<'a> {
    /// Fails now, not hours later, if one of the files is not there.
    pub fn new(paths: &'a [PathBuf]) -> Result<Reader<'a>> {
        let mut total = Some(0);
        for path in paths {
            let size = if path == Path::new("-") { None } else { size_of_file(path)? };
            total = total.zip(size).map(|(total, size)| total + size);
        }
        let (bar, template) = match total {
            Some(total) => {
                (ProgressBar::new(total), "reading {wide_bar} {bytes}/{total_bytes}, {eta} left")
            }
            None => (ProgressBar::no_length(), "reading {spinner} {bytes}"),
        };
        let bar = bar
            .with_style(ProgressStyle::with_template(template)?)
            .with_finish(ProgressFinish::AndClear);
        Ok(Reader { paths, bar, previous_time: None, summary: Summary::default() })
    }

    /// Hands every line to `take`, which says whether it used the line or why not.
    pub fn read(
        mut self,
        mut take: impl FnMut(Line) -> Result<Result<(), Reject>>,
    ) -> Result<Summary> {
        for (index, path) in self.paths.iter().enumerate() {
            self.read_file(path, index + 1 == self.paths.len(), &mut take)?;
        }
        Ok(self.summary)
    }

    fn read_file(
        &mut self,
        path: &Path,
        is_last_file: bool,
        take: &mut impl FnMut(Line) -> Result<Result<(), Reject>>,
    ) -> Result<()> {
        let file = path.display().to_string();
        let mut lines =
            Lines::open(path, &self.bar).with_context(|| format!("cannot open {file}"))?;
        let (sender, batches) = sync_channel(4);
        // Not joined: it may be waiting on standard input when `take` fails.
        std::thread::spawn(move || while sender.send(lines.next_batch()).is_ok() {});
        let (events_before, mut first_problem, mut last_line) = (self.summary.events, None, 0);
        loop {
            let batch = batches.recv()?.with_context(|| format!("cannot read {file} beyond line {last_line}; if it is compressed, it is cut short or damaged"))?;
            if batch.is_empty() {
                break;
            }
            let mut coming = decode_all(&batch).into_iter();
            let first_time = coming.as_slice().iter().flatten().find_map(|decoded| decoded.time);
            for (bytes, &number) in batch.iter() {
                let Some(decoded) = coming.next() else { break };
                let previous_time = self.previous_time.or(first_time);
                self.previous_time =
                    decoded.as_ref().ok().and_then(|decoded| decoded.time).or(previous_time);
                last_line = number;
                let Err(reject) = take(Line {
                    file: &file,
                    is_last_file,
                    number,
                    bytes,
                    decoded,
                    previous_time,
                    coming: coming.as_slice(),
                })?
                else {
                    self.summary.events += 1;
                    continue;
                };
                self.summary.set_aside += 1;
                first_problem.get_or_insert_with(|| format!("line {number}: {reject}"));
                if self.summary.examples.len() < EXAMPLES {
                    self.summary.examples.push(format!("{file}, line {number}: {reject}"));
                }
            }
        }
        if self.summary.events == events_before {
            let problem = first_problem
                .unwrap_or_else(|| "it is empty, so check the export that made it".into());
            bail!("no line of {file} can be read as an event; {problem}");
        }
        self.summary.offsets.set(&file, 0, last_line as i64);
        Ok(())
    }
}

/// `None` for a pipe.
fn size_of_file(path: &Path) -> Result<Option<u64>> {
    let name = path.display();
    let metadata = path.metadata().with_context(|| format!("cannot open {name}"))?;
    if metadata.is_dir() {
        bail!("{name} is a folder; name the files in it");
    }
    Ok(metadata.is_file().then_some(metadata.len()))
}
