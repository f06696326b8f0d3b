//! Runs the real engine, delivery and checkpoint code over a simulated log, disk and clock.
//!
//! Two instances take random steps. Either may take over at any moment, as after a bad election,
//! and any step may crash. Events are shuffled over partitions and duplicated; replies are lost;
//! files tear and rot; input expires; outputs are deleted; analyses and ingest panic. The log checks
//! every commit, and at the end the outputs must equal those of one undisturbed run.
//!
//! `SEEDS=17..18 cargo test simulation` replays a failure, and `SEEDS=0..10000` is the long run.

mod checks;
mod events;
mod reviews;

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use kithgraph::engine::checkpoint::{Checkpoint, Store};
use kithgraph::engine::delivery::{
    Chunk, Ingest, IngestLock, Log, Offsets, Position, Takeover, Term,
};
use kithgraph::engine::{self, Worker};
use kithgraph::graph::{State, Sweep};
use kithgraph::input::Decoder;
use kithgraph::model::time::Time;
use kithgraph::output::Output;
use kithgraph::service::kafka::Topic;
use kithgraph::service::settings::Settings;
use rand::RngExt;
use serde_json::Value;

use crate::support::driver::WALL;
use crate::support::fallible::Fallible;
use crate::support::simulated::{INPUT, SimulatedDisk, SimulatedLog};
use crate::support::{Random, random};

/// Short horizons, so that sweeping and id reuse happen many times in one run.
const SETTINGS: &[&str] = &[
    "trust.alpha=3",
    "trust.beta=3",
    "input.lateness=1h",
    "collusion.window=3h",
    "triage.churn=2",
    "surges.new_for=20m",
    "surges.min_actors=3",
    "blocking.history=3h",
    "blocking.budget=3",
    "blocking.tolerance=1h",
    "blocking.tolerance_window=2h",
    "blocking.effort=0.002",
    "review.deadline=90m",
    "review.secret=simulated",
];
const STEPS: usize = 500;

#[test]
fn outputs_survive_every_fault() {
    let range = std::env::var("SEEDS").unwrap_or("0..300".into());
    let (first, end) = range.split_once("..").expect("SEEDS is a range, such as 0..300");
    let mut happened = BTreeMap::new();
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let Ok(counts) = catch_unwind(|| World::new(seed).run()) else {
            panic!("replay with SEEDS={seed}..{}", seed + 1);
        };
        counts.into_iter().for_each(|(what, count)| *happened.entry(what).or_insert(0) += count);
    }
    println!("{happened:?}");
    if std::env::var("SEEDS").is_err() {
        for what in [
            "crash",
            "restore",
            "fallback",
            "failed save",
            "expiry",
            "refill",
            "failed commit",
            "panic",
            "panic in ingest",
            "action",
            "surge",
            "hold",
            "member",
            "group alert",
            "checked refresh",
            "flagged as aberrant",
            "in the triage queue",
            "verdict",
            "forgotten review",
            "missed deadline",
            "vote set aside",
        ] {
            assert!(
                happened.get(what).is_some_and(|&count| count >= 30),
                "too few of `{what}`: {happened:?}"
            );
        }
    }
}

#[test]
fn a_seed_replays_the_same_run() {
    assert_eq!(World::new(5).run(), World::new(5).run());
}

#[derive(Default)]
struct Machine {
    disk: SimulatedDisk,
    process: Option<Process>,
    /// What its last successful checkpoint covers.
    durable: Offsets,
}

struct Process {
    ingest: IngestLock,
    leading: Option<Leading>,
}

struct Leading {
    term: Term,
    workers: Vec<Worker>,
    is_ready: bool,
    /// For each worker, the input and time of a refresh that is not yet published.
    staged: Vec<Option<(Offsets, Time)>>,
}

struct World {
    rng: Random,
    settings: Settings,
    log: SimulatedLog,
    machines: [Machine; 2],
    wall: Time,
    /// Each event once, in the order of its time, with the offset of every copy.
    history: Vec<(Value, Vec<(usize, usize)>)>,
    /// The partition and offset of each record that must become a dead letter.
    unreadable: BTreeSet<(usize, usize)>,
    /// Either checkpoints rot or input expires. With both, input would truly be lost.
    rots: bool,
    panics: Arc<AtomicBool>,
    happened: BTreeMap<&'static str, usize>,
}

impl World {
    fn new(seed: u64) -> World {
        let mut rng = random(seed);
        let log = SimulatedLog::new(random(rng.random()), rng.random_range(1..4));
        log.0.lock().failure_rate = 0.02;
        World {
            rng,
            settings: Settings::with(SETTINGS).unwrap(),
            log,
            machines: Default::default(),
            wall: WALL,
            history: Vec::new(),
            unreadable: BTreeSet::new(),
            rots: seed.is_multiple_of(2),
            panics: Arc::default(),
            happened: BTreeMap::new(),
        }
    }

    fn note(&mut self, what: &'static str, count: usize) {
        *self.happened.entry(what).or_default() += count;
    }

    fn run(mut self) -> BTreeMap<&'static str, usize> {
        for _ in 0..STEPS {
            let at = self.rng.random_range(0..2);
            self.wall = self.wall.plus(Duration::from_secs(self.rng.random_range(0..30)));
            match self.rng.random_range(0..100) {
                0..14 => (0..self.rng.random_range(1..10)).for_each(|_| self.produce()),
                14 if self.machines[at].process.is_some() => self.panic_in_ingest(at),
                14..16 => self.crash(at),
                16..17 => self.decay(at),
                17..24 => self.produce_review(),
                24..25 => self.log.0.lock().recreate(Output::derived("members")),
                _ if self.machines[at].process.is_none() => self.start(at),
                25..48 => self.read(at),
                48..53 => self.checkpoint(at),
                53..56 => self.take_over(at),
                56..58 => drop(Term::follow(&self.log, &self.process(at).ingest)),
                _ => (0..6).for_each(|_| self.lead(at)),
            }
        }
        self.settle();
        self.check_the_end();
        self.check_reviews();
        self.happened
    }

    fn process(&self, at: usize) -> &Process {
        self.machines[at].process.as_ref().unwrap()
    }

    /// Half-way through a chunk, so that cursor and state disagree. The service then stops, and
    /// tries to write its last checkpoint.
    fn panic_in_ingest(&mut self, at: usize) {
        let (ingest, ends) = (&self.process(at).ingest, self.log.0.lock().ends());
        let tear = || {
            let mut ingest = ingest.lock();
            ingest.cursor.next = ends;
            resume_unwind(Box::new("planted"))
        };
        catch_unwind(AssertUnwindSafe(tear)).ok();
        if let Ok(torn) = catch_unwind(AssertUnwindSafe(|| Checkpoint::take(&mut ingest.lock()))) {
            Store::new(self.machines[at].disk.clone()).save(torn, 1).ok();
        }
        self.note("panic in ingest", 1);
        self.crash(at);
    }

    fn crash(&mut self, at: usize) {
        self.machines[at].process = None;
        self.machines[at].disk.cut_power(&mut self.rng);
        self.note("crash", 1);
    }

    fn decay(&mut self, at: usize) {
        if self.rots {
            self.machines[at].disk.rot(&mut self.rng);
            self.machines[at].durable = Offsets::default();
            return;
        }
        let mut expired = 0;
        for (partition, kept) in (0..).zip(&mut self.log.0.lock().input) {
            let needed = self
                .machines
                .iter()
                .map(|machine| machine.durable.get(INPUT, partition).unwrap_or(0))
                .min();
            kept.start = kept.start.max(needed.unwrap() as usize);
            expired += usize::from(kept.start > 0);
        }
        self.note("expiry", expired);
    }

    fn start(&mut self, at: usize) {
        let found = Store::new(self.machines[at].disk.clone()).load(&self.settings.engine).unwrap();
        assert!(self.rots || found.damaged.is_empty(), "a crash left a torn checkpoint");
        self.note("fallback", found.damaged.len());
        self.note("restore", usize::from(found.good.is_some()));
        let fresh = || {
            Ingest::new(State::new(self.settings.engine.retention()), vec![INPUT.into()], self.wall)
        };
        let mut ingest = found.good.map_or_else(fresh, |(_, ingest)| ingest);
        assert!(
            ingest.cursor.next.covers(&self.machines[at].durable),
            "a checkpoint that was saved is gone"
        );
        let (cursor, losses) = ingest.cursor.continued(&self.log.input_layout().unwrap());
        assert_eq!(losses, []);
        // As if other instances shared the prefix, and never published a letter.
        (ingest.cursor, ingest.holds_letters) = (cursor, at == 1);
        self.machines[at].process =
            Some(Process { ingest: IngestLock::new(ingest), leading: None });
    }

    /// Some records of one partition.
    fn read(&mut self, at: usize) {
        let topics = self.log.0.lock();
        let (partition, most) =
            (self.rng.random_range(0..topics.input.len()), self.rng.random_range(1..60));
        let mut ingest = self.process(at).ingest.lock();
        let mut chunk = Chunk { cursor: ingest.cursor.clone(), ..Chunk::default() };
        let next = chunk.cursor.next.get(INPUT, partition as i32).unwrap() as usize;
        assert!(next >= topics.input[partition].start);
        for (offset, record) in
            topics.input[partition].records.iter().enumerate().skip(next).take(most)
        {
            let position = Position {
                topic: 0,
                partition: partition as i32,
                offset: offset as i64,
                timestamp: None,
                is_tombstone: false,
                translation: None,
            };
            record.iter().for_each(|record| chunk.records.push(record.as_bytes(), position));
            chunk.cursor.next.set(INPUT, position.partition, position.offset + 1);
        }
        let decoder = Decoder::for_topic(&self.settings.input, INPUT);
        ingest.apply(&chunk, chunk.decode(&[decoder]), self.wall);
        ingest.sweep(&topics.ends(), Sweep::Idle);
    }

    fn checkpoint(&mut self, at: usize) {
        let (cursor, checkpoint) = {
            let mut ingest = self.process(at).ingest.lock();
            (ingest.cursor.clone(), Checkpoint::take(&mut ingest))
        };
        // Ingest goes on while the checkpoint is written.
        self.read(at);
        let (disk, power_fails) = (self.machines[at].disk.clone(), self.rng.random_bool(0.25));
        disk.0.lock().steps_left = power_fails.then(|| self.rng.random_range(0..7));
        disk.0.lock().is_full = self.rng.random_bool(0.1);
        match Store::new(disk).save(checkpoint, self.rng.random_range(1..4)) {
            Ok(_) => self.machines[at].durable = cursor.next,
            Err(_) => self.note("failed save", 1),
        }
        if power_fails {
            self.crash(at);
        }
    }

    fn take_over(&mut self, at: usize) {
        let fallible = |worker: Worker| Worker {
            analysis: Box::new(Fallible {
                analysis: worker.analysis,
                panics: self.panics.clone(),
                is_late: true,
            }),
            ..worker
        };
        let mut workers: Vec<_> =
            engine::workers(&self.settings.engine).into_iter().map(fallible).collect();
        let leading = Term::take_over(&self.log, &mut workers).ok().map(|mut term| {
            term.transaction_records = self.rng.random_range(2..30);
            Leading { term, is_ready: false, staged: vec![None; workers.len()], workers }
        });
        self.machines[at].process.as_mut().unwrap().leading = leading;
    }

    /// One step of one of a leader's threads. After an error the term ends, but as in the service
    /// the other threads may get in a step before they notice.
    fn lead(&mut self, at: usize) {
        let thread = self.rng.random_range(0..=self.settings.engine.analyses.len());
        self.panics.store(self.rng.random_bool(0.03), Ordering::Relaxed);
        if self.step_thread(at, thread).is_err() {
            self.note("failed commit", 1);
            let other = (thread + 1) % (self.settings.engine.analyses.len() + 1);
            self.step_thread(at, other).ok();
            self.machines[at].process.as_mut().unwrap().leading = None;
        }
    }

    fn step_thread(&mut self, at: usize, thread: usize) -> anyhow::Result<()> {
        let Process { ingest, leading: Some(leading) } =
            self.machines[at].process.as_mut().unwrap()
        else {
            return Ok(());
        };
        if !leading.is_ready {
            let (takeover, losses) = leading.term.prepare(ingest, false)?;
            assert_ne!(takeover, Takeover::Blocked, "{losses:?}");
            leading.is_ready = takeover == Takeover::Ready;
            return Ok(());
        }
        let Some(worker) = leading.workers.get_mut(thread) else {
            return leading.term.report(ingest);
        };
        let Some((offsets, as_of)) = leading.staged[thread].take() else {
            let is_idle = ingest.lock().cursor.next.covers(&self.log.0.lock().ends());
            let (snapshot, offsets) =
                ingest.lock().snapshot(worker, if is_idle { self.wall } else { Time::ZERO });
            let as_of = snapshot.clock;
            leading.staged[thread] = worker.refresh(snapshot).ok().map(|()| (offsets, as_of));
            *self.happened.entry("panic").or_default() +=
                usize::from(leading.staged[thread].is_none());
            return Ok(());
        };
        let analysis = worker.kind.name();
        let outputs: Vec<_> = Topic::outputs(&self.settings).map(|(output, _)| output).collect();
        leading.term.observe_topics(&self.log.output_ids(&outputs)?)?;
        assert!(leading.term.take_lost_outputs().is_empty(), "what can be derived was called lost");
        *self.happened.entry("refill").or_default() +=
            usize::from(leading.term.awaits_refill(worker));
        self.log.0.lock().publishing = Some((analysis, offsets.clone()));
        let published = leading.term.publish(ingest, worker, offsets.clone(), as_of);
        self.log.0.lock().publishing = None;
        if published?.iter().any(|&(_, records)| records > 0) && analysis == "trust" {
            self.check_progress(&offsets);
        }
        self.check_letters(analysis);
        Ok(())
    }

    /// The faults stop, and one instance gets to finish.
    fn settle(&mut self) {
        self.log.0.lock().failure_rate = 0.0;
        self.panics.store(false, Ordering::Relaxed);
        let at = self.rng.random_range(0..2);
        if self.machines[at].process.is_none() {
            self.start(at);
        }
        self.take_over(at);
        while !self.process(at).ingest.lock().cursor.next.covers(&self.log.0.lock().ends()) {
            self.read(at);
        }
        for thread in std::iter::once(0)
            .chain((0..=self.settings.engine.analyses.len()).flat_map(|thread| [thread; 2]))
        {
            self.step_thread(at, thread).unwrap();
        }
    }
}
