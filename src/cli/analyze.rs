//! `analyze`: the engine on files.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bytesize::ByteSize;
use indicatif::ProgressBar;

use super::embedding::Embedding;
use super::windows::WindowCounts;
use super::{overwriting, say};
use crate::analyses::collusion::COLLUSION;
use crate::engine::checkpoint::{Checkpoint, Folder, Store};
use crate::engine::delivery::{DeadLetter, Incoming, Ingest, Offsets, Progress, Provenance, Tally};
use crate::engine::{self, Worker};
use crate::graph::{Feed, LoggedDecision, Parts, Receipt, State, Sweep};
use crate::input::files::{Line, Reader, Summary};
use crate::lab::report::Findings;
use crate::model::event::{Action, Event};
use crate::model::time::{Time, is_ahead};
use crate::output::shapes::Shaper;
use crate::output::{Output, OutputFolder};
use crate::service::api::groups;
use crate::service::settings::Settings;
use crate::service::{allocator, schemas};

#[derive(Default, clap::Args)]
pub struct Options {
    /// Files of events, tables or edge lists, plain or compressed; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The folder for the outputs, each written as <output>.jsonl or <output>.csv
    #[arg(long, value_name = "DIR", required = true)]
    out: Option<PathBuf>,
    /// The format of the outputs. That of the inputs is the setting input.format
    #[arg(long, value_enum, default_value = "jsonl", ignore_case = true)]
    format: OutputFormat,
    /// Leave out later events, and take this as the time (Unix time or RFC 3339)
    #[arg(long, value_name = "TIME")]
    until: Option<Time>,
    /// Also write a checkpoint into this folder, for `run` to go on from as its state.dir
    #[arg(long, value_name = "DIR")]
    checkpoint: Option<PathBuf>,
    /// Also write report.html: the findings, with pictures and caveats, in one file
    #[arg(long)]
    report: bool,
    /// Also write network.graphml: the accounts that collusion flags, and every tie among them
    #[arg(long)]
    graphml: bool,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum OutputFormat {
    #[default]
    Jsonl,
    Csv,
}

/// What is said of the input, which the report repeats.
#[derive(Default)]
struct Notes(Vec<String>);

impl Notes {
    fn say(&mut self, note: String) {
        say(format_args!("{note}"));
        self.0.push(note);
    }
}

impl Options {
    pub fn plain(files: Vec<PathBuf>, out: Option<PathBuf>) -> Options {
        Options { files, out, ..Options::default() }
    }
}

pub fn run(options: &Options, settings: &Settings) -> Result<()> {
    let mut ingest = Ingest::new(State::new(settings.engine.retention()), Vec::new(), Time::wall());
    analyze(options, settings, &mut ingest, options.report || options.graphml).map(drop)
}

/// Returns what was read, and the workers if they are to be kept. Each holds much memory.
pub fn analyze(
    options: &Options,
    settings: &Settings,
    ingest: &mut Ingest,
    keeps_workers: bool,
) -> Result<(Vec<Worker>, Tally)> {
    let mut reader = Reader::new(&options.files, &settings.input)?;
    reader.wanted = settings.engine.retention().wanted();
    if let Some(out) = &options.out {
        let ending = if options.format == OutputFormat::Csv { "csv" } else { "jsonl" };
        let written = schemas::of_files(&settings.engine.analyses).into_keys();
        overwriting::spare(
            &options.files,
            out,
            written.map(|it| format!("{}.{ending}", it.name())),
        )?;
    }
    let folder = options.checkpoint.as_deref().map(|folder| settings.checkpoint_folder(folder));
    let store = folder.as_deref().map(empty_store).transpose()?;
    // Only a checkpoint is of use to one process of a cluster. Findings need every event.
    let shard = settings.cluster.shard().filter(|_| store.is_some()).unwrap_or_default();
    let schemas = schemas::of_files(&settings.engine.known());
    let shaper = match options.format {
        OutputFormat::Jsonl => Shaper::new(settings.output, &schemas),
        OutputFormat::Csv => Shaper::csv(&schemas),
    };
    let mut outputs = OutputFolder::new(options.out.as_deref(), shaper);
    outputs.open(Output::DEAD_LETTERS)?;
    outputs.open(Output::ALERTS)?;
    let has_earlier_decisions = ingest.state.decisions().history.all().len() > 0;
    (ingest.shard, ingest.until) = (shard, options.until);
    let mut windows = WindowCounts::new(&settings.engine, options.until);
    let embedding = Embedding::prepare(settings, &mut ingest.state)?;
    let summary = load(reader, ingest, &mut windows, &mut outputs)?;
    let (as_of, mut notes) = (ingest.state.clock(), Notes::default());
    let mut tally = Tally { read: vec![summary.counts.clone()], ..Tally::default() };
    tally.rejects = summary.rejects;
    if has_earlier_decisions {
        ingest.state.repeat_clearings();
    }
    embedding.finish(&mut ingest.state)?;
    if shard.count == 1 {
        find_members_of_groups(ingest, settings, &mut notes)?;
    }
    notes.say(summary.to_string());
    windows.left_out(&ingest.state).into_iter().for_each(|line| notes.say(line));
    if let unmatched @ 1.. = ingest.state.take_unmatched_removals() {
        notes.say(format!("{unmatched} removals named a record that had not been read"));
    }
    if let Some(store) = store {
        ensure!(
            !is_ahead(as_of, Time::wall()),
            "the time {as_of} is in the future, and would stop the service's windows; give `--until` a time that has passed"
        );
        (ingest.cursor.bulk_events, ingest.quiet_since) = (summary.events(), Time::wall());
        ingest.state.sweep(as_of, Sweep::Now);
        let bytes =
            store.save(Checkpoint::take(ingest), 1).context("cannot write the checkpoint")?;
        say(format_args!("wrote a checkpoint of {}", ByteSize(bytes)));
    }

    if shard.count > 1 {
        say(format_args!(
            "it holds the share of process {}, so there are no findings",
            shard.index
        ));
        outputs.finish()?;
        return summary.dead_letters.check().map(|()| (Vec::new(), tally));
    }
    // Each file counts as a topic of one partition.
    let mut offsets = Offsets::default();
    summary.last_lines.iter().for_each(|(file, &line)| offsets.set(file, 0, line as i64));
    let mut kept = Vec::new();
    for mut worker in engine::workers(&settings.engine) {
        // Or what loading and each analysis have freed would add to the next one's peak.
        allocator::settle();
        allocator::be_frugal();
        let spinner = ProgressBar::new_spinner().with_message(worker.kind.name());
        spinner.enable_steady_tick(Duration::from_millis(100));
        let refreshed = worker.refresh(worker.snapshot(&mut ingest.state));
        spinner.finish_and_clear();
        refreshed?;
        if let Some(notice) = worker.analysis.notice() {
            notes.say(format!("{}: {notice}", worker.kind.name()));
        }
        for table in worker.analysis.tables() {
            table.sort_staged();
            outputs.open(table.output())?;
            table.staged(as_of, 1).try_for_each(|message| outputs.write(message))?;
        }
        worker.commit();
        worker.kind.appendices.iter().try_for_each(|schema| outputs.open(schema.output))?;
        worker.analysis.appendices(as_of).try_for_each(|message| outputs.write(message))?;
        let done =
            Progress { analysis: worker.kind.name().into(), offsets: offsets.clone(), epoch: 1 };
        outputs.write(done.message(as_of))?;
        kept.extend(keeps_workers.then_some(worker));
    }
    if let Some(out) = &options.out {
        say(format_args!("as of {as_of}, wrote to {}: {}", out.display(), outputs.finish()?));
        let (snapshot, state) = (ingest.state.snapshot(Parts::ALL), &ingest.state);
        let findings = Findings { state, snapshot, workers: &kept, tally: &tally, notes: &notes.0 };
        let report = options.report.then(|| findings.write_report(out));
        for path in report.into_iter().chain(options.graphml.then(|| findings.write_graphml(out))) {
            say(format_args!("wrote {}", path?.display()));
        }
    }
    summary.dead_letters.check().map(|()| (kept, tally))
}

/// A decision on a group that lists no members touches those that the group has without it. That
/// takes a refresh of its own.
fn find_members_of_groups(
    ingest: &mut Ingest,
    settings: &Settings,
    notes: &mut Notes,
) -> Result<()> {
    let bare = ingest.state.decisions().history.lacking_members();
    let is_needed = |worker: &Worker| worker.kind == COLLUSION && !bare.is_empty();
    let Some(mut worker) = engine::workers(&settings.engine).into_iter().find(is_needed) else {
        return Ok(());
    };
    worker.refresh(worker.snapshot(&mut ingest.state))?;
    worker.commit();
    for LoggedDecision { time, mut decision, .. } in bare {
        let group = decision.subject.id();
        let found =
            worker.read_handle.read(Duration::ZERO, |tables| groups::members(tables, group));
        let members = found.unwrap_or_default();
        if members.is_empty() {
            notes.say(format!(
                "warning: a decision names the group {group:?}, which is unknown; it touches no one, unless it lists its `members`"
            ));
        }
        decision.members = Some(members);
        let action = Action::Decision(Box::new(decision));
        ingest.state.apply(&Event { time, ahead: false, action, order: None })?;
    }
    Ok(())
}

/// A running service would take a checkpoint among its own for its newest.
fn empty_store(folder: &Path) -> Result<Store<Folder>> {
    let name = folder.display();
    let store =
        Store::new(Folder::create(folder.into()).with_context(|| format!("cannot create {name}"))?);
    ensure!(
        store.is_empty()?,
        "{name} already holds checkpoints; give `--checkpoint` an empty folder"
    );
    Ok(store)
}

pub fn load(
    reader: Reader,
    ingest: &mut Ingest,
    windows: &mut WindowCounts,
    outputs: &mut OutputFolder,
) -> Result<Summary> {
    let wall = Time::wall();
    let receipt = Receipt::at(wall);
    let mut summary = reader.read(|line| {
        let Line { file, number, reading, coming, counts, previous_time, .. } = line;
        let default_time = previous_time.or(Some(Time::ZERO));
        windows.count(reading.events(), previous_time.unwrap_or(Time::ZERO), ingest.state.clock());
        let origin = &|| (Feed::File(file.into()), number);
        let applied = ingest.apply_record(
            Incoming { reading, coming, counts, default_time, receipt, origin },
            wall,
        );
        let state = &mut ingest.state;
        if let Err(reject) = &applied
            && line.may_be_kept
        {
            let source = Provenance::Line { file: file.into(), line: number };
            let letter = DeadLetter::new(source, reject.clone(), line.bytes);
            letter.messages(state.clock(), 1).try_for_each(|message| outputs.write(message))?;
        }
        // A later file may go back in time, and would then need the deletion markers.
        if line.is_last_file {
            state.sweep(state.clock(), Sweep::CatchingUp);
        }
        Ok(applied)
    })?;
    let Ingest { state, until, left_out, ahead, latest, .. } = ingest;
    if *left_out > 0 {
        summary.notes.push(format!("left out {left_out} events after --until"));
    }
    match *until {
        Some(until) => state.advance_clock(until),
        // With nothing but events from the future, their time is the only one there is.
        None if state.clock() == Time::ZERO => state.advance_clock(*latest),
        None if *ahead > 0 => summary.notes.push(format!(
            "warning: {ahead} events are dated in the future; they count, but do not set the time, as --until would"
        )),
        None => {}
    }
    Ok(summary)
}
