//! Reads event files in order, and accounts for every line.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, sync_channel};

use anyhow::{Context, Result, anyhow, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{Records, Summary};
use crate::input::{Batch, Counts, DateOrder, Decoder, Format, Guesses, Options, Reading};
use crate::model::reject::{Cause, Reject};
use crate::model::time::Time;

/// The most that is read ahead in search of a date that shows whether the day comes first.
const LOOK_AHEAD_BYTES: usize = 512 << 20;

pub struct Line<'a> {
    pub file: &'a str,
    pub is_last_file: bool,
    pub number: u64,
    pub bytes: &'a [u8],
    pub reading: Reading<'a>,
    /// For [`Reading::take`].
    pub counts: &'a mut Counts,
    /// The previous event's time, which counts for an event that has none. For those at the very
    /// start, it is the first time that follows, if one does soon.
    pub previous_time: Option<Time>,
    /// The lines after this one that are already decoded.
    pub coming: &'a [Reading<'a>],
}

pub struct Reader<'a> {
    paths: &'a [PathBuf],
    options: &'a Options,
    /// Its mapping is for the files that are not named after another topic.
    pub topic: Option<&'a str>,
    bar: ProgressBar,
    previous_time: Option<Time>,
    summary: Summary,
}

/// A file's batches, from the thread that reads it.
struct Batches {
    receiver: Receiver<io::Result<(Batch<u64>, Vec<&'static str>)>>,
    read_ahead: VecDeque<Batch<u64>>,
    undone: Vec<&'static str>,
}

impl<'a> Reader<'a> {
    /// Fails now, not hours later, if one of the files is not there.
    pub fn new(paths: &'a [PathBuf], options: &'a Options) -> Result<Reader<'a>> {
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
        Ok(Reader {
            paths,
            options,
            topic: None,
            bar,
            previous_time: None,
            summary: Summary::default(),
        })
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
        let input: Box<dyn Read + Send> = match path == Path::new("-") {
            true => Box::new(io::stdin()),
            false => Box::new(File::open(path).with_context(|| format!("cannot open {file}"))?),
        };
        let failed = |error: io::Error, line: u64| match error.kind() {
            io::ErrorKind::Unsupported => {
                anyhow!("no line of {file} can be read as an event; {error}")
            }
            _ => anyhow!(
                "cannot read {file} beyond line {line}; if it is compressed, it is cut short or damaged: {error}"
            ),
        };
        let mut decoder = Decoder::for_file(self.options, path, self.topic);
        let records =
            Records::open(Box::new(self.bar.wrap_read(input)), self.options, &mut decoder);
        let mut records = records.map_err(|error| failed(error, 0))?;
        let (layout, mut batches) = (records.layout.take(), Batches::of(records));
        let (mut counts, mut first_problem, mut last_line) = (Counts::default(), None, 0);
        loop {
            let batch = batches.next().map_err(|error| failed(error, last_line))?;
            if batch.is_empty() {
                break;
            }
            let mut readings = batch.decode(|record, _| decoder.decode(record));
            if let Some(doubt) = readings.iter().position(|reading| reading.guesses().either_first)
            {
                counts.guesses.add(guesses(&readings));
                batches
                    .look_ahead(&decoder, &mut counts.guesses)
                    .map_err(|error| failed(error, last_line))?;
                decoder.set_date_order(
                    match (
                        counts.guesses.day_first,
                        counts.guesses.month_first,
                        readings[doubt].problem(),
                    ) {
                        (true, false, _) => DateOrder::DayFirst,
                        (false, true, _) => DateOrder::MonthFirst,
                        (.., problem) => bail!(
                            "{file}, line {}: {}",
                            batch.get(doubt).1,
                            problem.map_or("", |problem| &problem.reason)
                        ),
                    },
                );
                readings = batch.decode(|record, _| decoder.decode(record));
            }
            let first_time = readings.iter().flat_map(Reading::events).find_map(|event| event.time);
            let mut coming = readings.into_iter();
            for (bytes, &number) in batch.iter() {
                let Some(mut reading) = coming.next() else { break };
                // Kafka's console consumer prints a tombstone so.
                if bytes == b"null" && counts.formats[Format::Debezium as usize] > 0 {
                    reading = Reading::tombstone();
                }
                let previous_time = self.previous_time.or(first_time);
                self.previous_time =
                    reading.events().last().and_then(|event| event.time).or(previous_time);
                last_line = number;
                let (file, counts, coming) = (&*file, &mut counts, coming.as_slice());
                let line = Line {
                    file,
                    is_last_file,
                    number,
                    bytes,
                    reading,
                    counts,
                    previous_time,
                    coming,
                };
                if let Err(reject) = take(line)?
                    && reject.cause != Cause::Truncation
                {
                    self.summary.set_aside(file, number, &reject);
                    first_problem.get_or_insert_with(|| format!("line {number}: {reject}"));
                }
            }
        }
        if counts.events.iter().chain(&counts.unused).all(|&count| count == 0) {
            let problem = first_problem
                .unwrap_or_else(|| "it is empty, so check the export that made it".into());
            bail!("no line of {file} can be read as an event; {problem}");
        }
        self.summary.add_file(&file, &counts, &batches.undone, layout.as_deref());
        self.summary.last_lines.insert(file, last_line);
        Ok(())
    }
}

impl Batches {
    fn of(mut records: Records) -> Batches {
        let (sender, receiver) = sync_channel(4);
        let mut next = move || Ok((records.next_batch()?, records.undone.clone()));
        // Not joined: it may be waiting on standard input when the reader fails.
        std::thread::spawn(move || while sender.send(next()).is_ok() {});
        Batches { receiver, read_ahead: VecDeque::new(), undone: Vec::new() }
    }

    fn next(&mut self) -> io::Result<Batch<u64>> {
        self.read_ahead.pop_front().map_or_else(|| self.receive(), Ok)
    }

    fn receive(&mut self) -> io::Result<Batch<u64>> {
        let batch;
        (batch, self.undone) = self.receiver.recv().map_err(io::Error::other)??;
        Ok(batch)
    }

    /// Reads on until some date shows the order of day and month, if none has yet.
    fn look_ahead(&mut self, decoder: &Decoder, seen: &mut Guesses) -> io::Result<()> {
        let mut bytes = 0;
        while !seen.day_first && !seen.month_first && bytes < LOOK_AHEAD_BYTES {
            let batch = self.receive()?;
            if batch.is_empty() {
                break;
            }
            seen.add(guesses(&batch.decode(|record, _| decoder.decode(record))));
            bytes += batch.bytes();
            self.read_ahead.push_back(batch);
        }
        Ok(())
    }
}

fn guesses(readings: &[Reading]) -> Guesses {
    let mut all = Guesses::default();
    readings.iter().for_each(|reading| all.add(reading.guesses()));
    all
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
