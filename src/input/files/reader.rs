//! Reads event files in order, and accounts for every line.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::sync_channel;

use anyhow::{Context, Result, anyhow, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::allowance::Allowance;
use super::omissions::Omissions;
use super::splitter::Splitter;
use super::summary::Summary;
use crate::input::{Cause, Counts, DateOrder, Format, Guesses, Options, Reading, Reject};
use crate::model::text::Wanted;
use crate::model::time::Time;

/// The most that is read ahead in search of a date that shows whether the day comes first.
const LOOK_AHEAD_BYTES: usize = 512 << 20;

pub struct Line<'a> {
    pub file: &'a str,
    pub is_last_file: bool,
    pub number: u64,
    pub bytes: &'a [u8],
    pub reading: Reading<'a>,
    /// Whether the line gets a dead letter if it is set aside. Past their limit it is only counted.
    pub may_be_kept: bool,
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
    /// What to work out from the texts of posts.
    pub wanted: Wanted,
    bar: ProgressBar,
    previous_time: Option<Time>,
    summary: Summary,
}

impl<'a> Reader<'a> {
    /// Fails now, not hours later, if one of the files is not there.
    pub fn new(paths: &'a [PathBuf], options: &'a Options) -> Result<Reader<'a>> {
        let mut total = Some(0);
        for path in paths {
            let size = if path == Path::new("-") { None } else { size_of_file(path)? };
            total = total.zip(size).map(|(total, size)| total + size);
        }
        let style = ProgressStyle::with_template(match total {
            Some(_) => "reading {wide_bar} {bytes}/{total_bytes}, {eta} left",
            None => "reading {spinner} {bytes}",
        })?;
        let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
        let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
        let mut summary = Summary::default();
        summary.dead_letters = Allowance::new(options.dead_letter_limit.0);
        let wanted = Wanted::default();
        Ok(Reader { paths, options, topic: None, wanted, bar, previous_time: None, summary })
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
        let failed = |error: &io::Error, line: u64| match error.kind() {
            io::ErrorKind::Unsupported => {
                anyhow!("no line of {file} can be read as an event; {error}")
            }
            _ => anyhow!(
                "cannot read {file} beyond line {line}; if it is compressed, it is cut short or damaged: {error}"
            ),
        };
        let opened =
            Splitter::open(Box::new(self.bar.wrap_read(input)), path, self.topic, self.options);
        let (mut splitter, mut decoder) = opened.map_err(|error| failed(&error, 0))?;
        let (sender, receiver) = sync_channel(4);
        // Not joined on a failure, as it may be waiting on standard input.
        let splitting = std::thread::spawn(move || {
            let _ = splitter.try_for_each(|batch| sender.send(batch));
            splitter.undone
        });
        let mut batches = itertools::multipeek(receiver);
        let (mut counts, mut first_problem, mut last_line) = (Counts::default(), None, 0);
        let mut omissions = Omissions::new(&decoder);
        while let Some(batch) = batches.next() {
            let batch = batch.map_err(|error| failed(&error, last_line))?;
            let wanted = self.wanted;
            let mut readings = batch.decode(|record, _| decoder.decode(record).digested(wanted));
            let is_doubtful = |reading: &Reading| reading.guesses().contains(Guesses::EITHER_FIRST);
            if let Some(doubt) = readings.iter().position(is_doubtful) {
                // Reads on until some date shows the order of day and month, if none has yet.
                let (orders, mut bytes) = (Guesses::DAY_FIRST | Guesses::MONTH_FIRST, 0);
                counts.guesses.extend(readings.iter().map(Reading::guesses));
                while !counts.guesses.intersects(orders)
                    && bytes < LOOK_AHEAD_BYTES
                    && let Some(later) = batches.peek()
                {
                    let later = later.as_ref().map_err(|error| failed(error, last_line))?;
                    let readings = later.decode(|record, _| decoder.decode(record));
                    counts.guesses.extend(readings.iter().map(Reading::guesses));
                    bytes += later.bytes();
                }
                let reason = readings[doubt].problem().map_or("", |problem| &problem.reason);
                decoder.rules.calendar.order = match counts.guesses & orders {
                    Guesses::DAY_FIRST => DateOrder::DayFirst,
                    Guesses::MONTH_FIRST => DateOrder::MonthFirst,
                    _ => bail!("{file}, line {}: {reason}", batch.get(doubt).1),
                };
                readings = batch.decode(|record, _| decoder.decode(record).digested(wanted));
            }
            let first_time = readings.iter().flat_map(Reading::events).find_map(|event| event.time);
            let mut coming = readings.into_iter();
            for (bytes, &number) in batch.iter() {
                let Some(mut reading) = coming.next() else { break };
                // Kafka's console consumer prints a tombstone so.
                if bytes == b"null" && counts.formats[Format::Debezium as usize] > 0 {
                    reading = Reading::tombstone();
                }
                omissions.note(bytes, &reading, &decoder);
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
                    may_be_kept: self.summary.dead_letters.has_room(),
                    counts,
                    previous_time,
                    coming,
                };
                let Err(reject) = take(line)? else {
                    self.summary.dead_letters.count_readable(bytes);
                    continue;
                };
                // A truncation's alert counts too, as a file can repeat that as well.
                self.summary.dead_letters.count_letter(file, number, bytes, &reject);
                if reject.cause != Cause::Truncation {
                    self.summary.set_aside(file, number, &reject);
                    first_problem.get_or_insert_with(|| format!("line {number}: {reject}"));
                }
            }
        }
        let undone = splitting.join().map_err(|_| anyhow!("reading {file} failed"))?;
        if counts.events.iter().chain(&counts.unused).all(|&count| count == 0) {
            let problem = first_problem
                .unwrap_or_else(|| "it is empty, so check the export that made it".into());
            bail!("no line of {file} can be read as an event; {problem}");
        }
        self.summary.add_file(
            &file,
            &counts,
            &undone,
            decoder.table.map(|table| table.description),
        );
        self.summary.add_omissions(&file, &omissions);
        self.summary.last_lines.insert(file, last_line);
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
