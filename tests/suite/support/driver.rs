//! Drives the real engine by hand, with no broker, thread or clock.

use std::fmt::Display;
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, catch_unwind};

use kithgraph::analyses::Cancel;
use kithgraph::analyses::peers::Peers;
use kithgraph::engine::delivery::{Incoming, Ingest};
use kithgraph::engine::{self, Worker};
use kithgraph::graph::{Feed, Parts, Receipt, State};
use kithgraph::input::{Counts, Decoded, Reading, decode};
use kithgraph::model::shard::Shard;
use kithgraph::model::time::Time;
use kithgraph::output::Message;
use kithgraph::service::mesh::Mesh;
use kithgraph::service::settings::Settings;
use serde_json::{Value, json};

use super::meshes::meshes;
use super::tables::Tables;

/// The wall clock stands at the start of 2030.
pub const WALL: Time = Time::from_seconds(1_893_456_000);

pub struct Driver {
    pub settings: Settings,
    pub ingest: Ingest,
    /// How many events it has been fed.
    pub fed: u64,
    pub workers: Vec<Worker>,
    pub tables: Tables,
    /// How long the input has been quiet, in seconds.
    pub quiet: i64,
    /// Whether the analyses work as in the service, and not as on files.
    pub is_live: bool,
    pub log: Vec<Message>,
    /// On a cluster, this is the coordinator, and these are the other processes.
    pub others: Vec<Driver>,
    pub mesh: Option<Mesh>,
}

/// So that tests can say `driver.state`.
impl Deref for Driver {
    type Target = Ingest;

    fn deref(&self) -> &Ingest {
        &self.ingest
    }
}

impl DerefMut for Driver {
    fn deref_mut(&mut self) -> &mut Ingest {
        &mut self.ingest
    }
}

/// Those of a single process.
pub fn alone() -> Peers {
    Peers::for_refresh(None, &Cancel::default())
}

pub fn follow(user: impl Display, target: impl Display, time: i64) -> Value {
    json!({"type": "follow", "user": user.to_string(), "target": target.to_string(), "time": time})
}

pub fn unfollow(user: impl Display, target: impl Display, time: i64) -> Value {
    json!({"type": "unfollow", "user": user.to_string(), "target": target.to_string(), "time": time})
}

/// `kind` is `post`, `repost`, `quote` or `unrepost`.
pub fn share(kind: &str, user: impl Display, post: impl Display, time: i64) -> Value {
    json!({"type": kind, "user": user.to_string(), "post": post.to_string(), "time": time})
}

/// Follows that make all of `users` friends.
pub fn clique(users: &[&str], time: i64) -> Vec<Value> {
    let pairs = users.iter().flat_map(|a| users.iter().map(move |b| (a, b)));
    pairs.filter(|(a, b)| a != b).map(|(a, b)| follow(a, b, time)).collect()
}

pub fn lines<'a>(events: impl IntoIterator<Item = &'a Value>) -> String {
    events.into_iter().map(|event| format!("{event}\n")).collect()
}

pub fn actions_in(state: &mut State) -> Vec<String> {
    let snapshot = state.snapshot(Parts::ALL);
    let by_item = (0..snapshot.items.bound()).flat_map(|item| snapshot.actions.on(item));
    let lines = by_item.map(|(account, action)| {
        let (user, item) = (snapshot.accounts.get(account), snapshot.items.get(action.item));
        let bulk = if action.when().bulk { " bulk" } else { "" };
        format!("{user} {} {} {}{bulk}", item.kind(), item.name(), action.time().seconds())
    });
    let mut lines: Vec<_> = lines.collect();
    assert_eq!(lines.len(), snapshot.actions.count(), "the rows by item and by account differ");
    lines.sort();
    lines
}

/// The decisions that are kept, as sorted lines.
pub fn decisions_in(state: &State) -> Vec<String> {
    let all = state.decisions().history.all();
    let mut lines: Vec<_> =
        all.map(|it| format!("{} {} {:?}", it.time, it.key, it.decision)).collect();
    lines.sort();
    lines
}

impl Driver {
    pub fn new(assignments: &[&str]) -> Driver {
        let settings = Settings::with(assignments).unwrap();
        let ingest = Ingest::new(State::new(settings.engine.retention()), Vec::new(), WALL);
        let workers = engine::workers(&settings.engine);
        let (tables, log, others) = Default::default();
        Driver {
            settings,
            ingest,
            fed: 0,
            workers,
            tables,
            quiet: 0,
            is_live: false,
            log,
            others,
            mesh: None,
        }
    }

    /// A thread for each process, joined by timely on loopback. With 0 it is the single engine.
    pub fn cluster(count: usize, assignments: &[&str]) -> Driver {
        let mut processes: Vec<_> = (meshes(count).into_iter().enumerate())
            .map(|(index, mesh)| {
                let mut process = Driver { mesh: Some(mesh), ..Driver::new(assignments) };
                process.shard = Shard { index, count };
                process
            })
            .collect();
        let others = processes.split_off(count.min(1));
        Driver { others, ..processes.pop().unwrap_or_else(|| Driver::new(assignments)) }
    }

    pub fn feed(&mut self, events: impl IntoIterator<Item = impl Display>) -> &mut Self {
        for event in events {
            let line = event.to_string();
            let decoded = decode(line.as_bytes()).unwrap();
            self.others.iter_mut().for_each(|other| other.apply(decoded.clone()));
            self.apply(decoded);
        }
        self
    }

    fn apply(&mut self, event: Decoded) {
        let number = self.fed;
        self.fed += 1;
        let record = Incoming {
            receipt: Receipt::at(WALL),
            reading: Reading::Native(event),
            coming: &[],
            counts: &mut Counts::default(),
            default_time: None,
            origin: &|| (Feed::Direct, number),
        };
        self.ingest.apply_record(record, WALL).unwrap();
    }

    /// Refreshes every analysis, and returns what that published.
    pub fn refresh(&mut self) -> Vec<Message> {
        let mut others = std::mem::take(&mut self.others);
        let messages = std::thread::scope(|scope| {
            for other in &mut others {
                scope.spawn(|| {
                    assert_eq!(other.refresh_workers(), [], "only the coordinator publishes")
                });
            }
            self.refresh_workers()
        });
        self.others = others;
        messages
    }

    /// Runs a part of an analysis on all processes at once.
    pub fn on_each<T: Send>(&mut self, run: impl Fn(&mut Driver, &Peers) -> T + Sync) -> Vec<T> {
        let (mut others, run) = (std::mem::take(&mut self.others), &run);
        let results = std::thread::scope(|scope| {
            let threads = std::iter::once(&mut *self).chain(&mut others).map(|process| {
                let peers = process.mesh.as_ref().map_or_else(alone, |mesh| mesh.peers(0));
                scope.spawn(move || {
                    let result = catch_unwind(AssertUnwindSafe(|| run(process, &peers)));
                    result.inspect_err(|_| peers.abandon()).expect("no process fails")
                })
            });
            threads.collect::<Vec<_>>().into_iter().map(|it| it.join().unwrap()).collect()
        });
        self.others = others;
        results
    }

    fn refresh_workers(&mut self) -> Vec<Message> {
        let mut messages = Vec::new();
        for (channel, worker) in self.workers.iter_mut().enumerate() {
            let mut snapshot = worker.snapshot(&mut self.ingest.state);
            worker.peers = self.mesh.as_ref().map(|mesh| mesh.peers(channel));
            snapshot.now = Time(snapshot.clock.0 + Time::from_seconds(self.quiet).0);
            snapshot.is_live = self.is_live;
            worker.refresh(snapshot).unwrap();
            messages.extend(
                worker
                    .analysis
                    .tables()
                    .iter()
                    .flat_map(|table| table.staged(self.ingest.state.clock(), 1)),
            );
            worker.commit();
        }
        messages.iter().for_each(|message| self.tables.apply_message(message));
        self.log.extend_from_slice(&messages);
        messages
    }

    /// New analyses that know only what stands published, as after a takeover.
    pub fn restart(&mut self) {
        self.workers = engine::workers(&self.settings.engine);
        for table in self.workers.iter_mut().flat_map(|worker| worker.analysis.tables()) {
            let output = table.output();
            self.log
                .iter()
                .filter(|message| message.output == output)
                .for_each(|message| table.restore(&message.key, message.value.as_deref()));
        }
        self.workers.iter().for_each(Worker::emit_signals);
    }

    pub fn measure(&self, name: &str) -> f64 {
        self.workers
            .iter()
            .flat_map(|worker| worker.analysis.measures())
            .find(|measure| measure.0 == name)
            .unwrap()
            .1
    }

    /// The actions in sight, as sorted lines of account, kind, item and second.
    pub fn actions(&mut self) -> Vec<String> {
        actions_in(&mut self.state)
    }

    pub fn count(&mut self, kind: &str) -> usize {
        self.state.flush();
        self.state.counts().into_iter().find(|count| count.0 == kind).unwrap().1
    }
}
