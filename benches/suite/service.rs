//! The service on Apache Kafka. The broker shares the machine's cores with it.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use itertools::Itertools;
use kithgraph::engine::delivery::{Log, Offsets, Progress};
use kithgraph::lab::generate::{Action, Event};
use kithgraph::service::kafka::{
    Brokers, CONSUMER_SETTINGS, Clients, Context, Election, LoggedIn, Sender,
};
use kithgraph::service::settings::Settings;
use rand::seq::{IteratorRandom, SliceRandom};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::{Message, Offset, TopicPartitionList};

use crate::measure::{END, cpu_seconds, generate, json, quantile, scaled, stream, timed};
use crate::support::broker::Broker;
use crate::support::driver::clique;
use crate::support::instance::Deployment;
use crate::support::random;

pub const RATE: usize = 20_000;
pub const TICKS_PER_SECOND: usize = 20;

pub fn default_analyses() -> String {
    Settings::with(&[]).unwrap().engine.analyses.iter().map(|kind| kind.name).join(",")
}

/// A topic that holds a generated graph.
pub struct Loaded<'a> {
    pub deployment: Deployment<'a>,
    pub follows: u64,
    pub clients: Clients,
}

impl<'a> Loaded<'a> {
    pub fn new(broker: &'a Broker, follows: u64, analyses: &str) -> Loaded<'a> {
        let loaded = Loaded { follows, ..Loaded::empty(broker, analyses) };
        let mut events = generate(follows).spawn().unwrap();
        assert!(
            loaded
                .deployment
                .command("send")
                .arg("-")
                .stdin(events.stdout.take().unwrap())
                .output()
                .unwrap()
                .status
                .success()
        );
        assert!(events.wait().unwrap().success());
        loaded
    }

    pub fn empty(broker: &'a Broker, analyses: &str) -> Loaded<'a> {
        broker.start();
        let deployment =
            Deployment { broker, prefix: "bench", settings: vec![format!("analyses={analyses}")] };
        let settings =
            Settings::with(&[&format!("kafka.brokers={}", broker.address), "kafka.prefix=bench"])
                .unwrap();
        let clients = Clients::new(&settings.kafka).unwrap();
        kithgraph::service::kafka::Topics::new(&clients)
            .unwrap()
            .ensure(&kithgraph::service::kafka::Topic::all(&settings))
            .unwrap();
        Loaded { deployment, follows: 0, clients }
    }

    fn ends(&self) -> Offsets {
        Brokers::new(self.clients.clone(), Default::default())
            .unwrap()
            .input_layout()
            .unwrap()
            .ends()
    }

    /// With the client settings of the service's own consumer.
    pub fn subscribe(
        &self,
        output: &str,
        partitions: i32,
        from: Offset,
    ) -> LoggedIn<BaseConsumer<Context>> {
        let (consumer, mut assignment) =
            (self.clients.consumer(&[]).unwrap(), TopicPartitionList::new());
        (0..partitions).for_each(|partition| {
            assignment
                .add_partition_offset(&self.deployment.topic(output), partition, from)
                .unwrap()
        });
        consumer.assign(&assignment).unwrap();
        consumer
    }

    pub fn await_trust(&self) {
        self.await_analysis("trust");
    }

    pub fn await_all(&self) {
        default_analyses().split(',').for_each(|analysis| self.await_analysis(analysis));
    }

    /// Returns once its outputs reflect all input.
    pub fn await_analysis(&self, analysis: &str) {
        let (ends, progress) = (self.ends(), self.subscribe("progress", 1, Offset::Beginning));
        loop {
            let record =
                progress.poll(Duration::from_secs(600)).expect("the service publishes").unwrap();
            let progress: Progress = serde_json::from_slice(record.payload().unwrap()).unwrap();
            if progress.analysis == analysis && progress.offsets.covers(&ends) {
                return;
            }
        }
    }

    pub fn send(&self, events: &[String]) {
        self.send_keyed(events.iter().map(|event| (None, event)));
    }

    pub fn send_keyed<'e>(&self, events: impl Iterator<Item = (Option<&'e str>, &'e String)>) {
        let sender = Sender::new(&self.clients).unwrap();
        for (key, event) in events {
            sender.send("bench.events", key.map(str::as_bytes), Some(event.as_bytes())).unwrap();
        }
        sender.flush().unwrap();
    }

    /// Takes a key and an event. It must be kept until they have arrived.
    pub fn sender(&self) -> impl Fn(&str, &str) + Sync + use<> {
        let sender = Sender::new(&self.clients).unwrap();
        move |key, event| {
            sender.send("bench.events", Some(key.as_bytes()), Some(event.as_bytes())).unwrap()
        }
    }

    /// Unfollows of standing follows, each restored a second later, at [`RATE`] a second.
    pub fn churn(&self, seconds: usize) -> Vec<Event> {
        let mut rng = random(1);
        let follows =
            stream(self.follows).filter(|event| matches!(event.action, Action::Follow { .. }));
        let mut sample = follows.sample(&mut rng, seconds * RATE / 2);
        sample.shuffle(&mut rng);
        let batches = sample.chunks(RATE / 2).zip(END..).flat_map(|(follows, time)| {
            let unfollows = follows.iter().filter_map(move |event| match event.action {
                Action::Follow { user, target } => Some(Action::Unfollow { user, target }.at(time)),
                _ => None,
            });
            unfollows.chain(follows.iter().map(move |event| event.action.at(time)))
        });
        batches.collect()
    }

    /// Sends `churn`, and with each tick a new clique. Returns the seconds from sending each
    /// clique until a subscriber had it in `members`.
    pub fn latencies(&self, churn: &[Event]) -> Vec<f64> {
        let (members, sender) = (self.subscribe("members", 3, Offset::End), self.sender());
        members.poll(Duration::from_secs(1));
        let ticks = churn.len() * TICKS_PER_SECOND / RATE;
        let started = Instant::now();
        let due =
            |tick: usize| started + Duration::from_secs(tick as u64) / TICKS_PER_SECOND as u32;
        std::thread::scope(|scope| {
            scope.spawn(|| {
                for (tick, events) in churn.chunks(RATE / TICKS_PER_SECOND).enumerate() {
                    std::thread::sleep(due(tick).saturating_duration_since(Instant::now()));
                    for &event in events {
                        sender(&format!("u{}", event.user().unwrap()), &json(event));
                    }
                    let names =
                        ["", "b", "c", "d", "e"].map(|letter| format!("probe{tick}{letter}"));
                    for follow in clique(&names.each_ref().map(String::as_str), END) {
                        sender(&follow["user"].to_string(), &follow.to_string());
                    }
                }
            });
            let mut latencies = HashMap::new();
            while latencies.len() < ticks {
                let record = members
                    .poll(Duration::from_secs(60))
                    .expect("every probe is published")
                    .unwrap();
                if let Some(tick) = str::from_utf8(record.key().unwrap())
                    .unwrap()
                    .strip_prefix("probe")
                    .and_then(|tick| tick.parse().ok())
                {
                    latencies.entry(tick).or_insert(due(tick).elapsed().as_secs_f64());
                }
            }
            latencies.into_values().collect()
        })
    }
}

pub fn ingest_and_latency() {
    let broker = Broker::new(&[]);
    let loaded = Loaded::new(&broker, scaled(20_000_000), &default_analyses());
    let (records, churn) =
        (loaded.ends().iter().map(|(.., end)| end).sum::<i64>(), loaded.churn(20));
    let bare_loop = || {
        let consumer = loaded.subscribe("events", 3, Offset::Beginning);
        let bytes: usize =
            (0..records).map(|_| consumer.poll(None).unwrap().unwrap().payload_len()).sum();
        assert!(bytes > records as usize);
    };
    // The first pass also warms the broker up.
    let with_our_allocator = timed(bare_loop).0.min(timed(bare_loop).0);
    let mut peer = Command::new(
        Path::new(env!("CARGO_BIN_EXE_kithgraph")).with_file_name("examples/bare-consumer"),
    );
    peer.args([
        "bench.events",
        "3",
        &records.to_string(),
        "group.id=peer",
        &format!("bootstrap.servers={}", broker.address),
    ]);
    peer.args(CONSUMER_SETTINGS.iter().map(|(key, value)| format!("{key}={value}")));
    let bare = timed(|| assert!(peer.status().unwrap().success())).0;
    let (started, instance) = (Instant::now(), loaded.deployment.run());
    let applied = || {
        let metrics = instance.get("/metrics").1;
        let counts = metrics.lines().filter(|line| line.starts_with("kithgraph_events_total"));
        counts.map(|line| line.rsplit(' ').next().unwrap().parse::<i64>().unwrap()).sum::<i64>()
    };
    while applied() < records {
        assert!(started.elapsed() < Duration::from_secs(600), "{}", instance.log());
        std::thread::sleep(Duration::from_millis(100));
    }
    let (ours, cpu) = (started.elapsed().as_secs_f64(), cpu_seconds(instance.id()));
    loaded.await_trust();
    let trust = started.elapsed().as_secs_f64();
    loaded.await_all();
    let all = started.elapsed().as_secs_f64();
    instance.await_metric(r#"graph_size{kind="follows"}"#, loaded.follows as f64);
    println!(
        "{records} events, from start until all are applied: {ours:.1} s ({:.2}M a second), and {cpu:.1} s of CPU",
        records as f64 / ours / 1e6
    );
    println!(
        "a bare consumer takes {bare:.1} s: {:.2} of its rate; with kithgraph's allocator {with_our_allocator:.1} s: {:.2} of that rate",
        bare / ours,
        with_our_allocator / ours
    );
    println!(
        "from start, trust is published after {trust:.1} s, and every analysis after {all:.1} s"
    );
    let latencies = loaded.latencies(&churn);
    println!(
        "{RATE} events a second, refresh period 1 s, {} probes: event to published change {:.2} s at the median, {:.2} s at p99",
        latencies.len(),
        quantile(latencies.clone(), 0.5),
        quantile(latencies, 0.99)
    );
}

/// Starting from a checkpoint beside starting from the topic; then a standby's takeover.
pub fn recovery() {
    let (broker, folders) = (Broker::new(&[]), [(); 2].map(|()| tempfile::tempdir().unwrap()));
    let loaded = Loaded::new(&broker, scaled(20_000_000), "trust,collusion,blocking");
    // The instances wait as standbys, so that only getting the state is timed.
    let seat = Election::join(&loaded.clients).unwrap();
    while seat.poll(Duration::from_millis(100)).unwrap() != Some(true) {}
    let start = |at: usize| {
        timed(|| {
            let instance = loaded
                .deployment
                .with(&[&format!("state.dir={}", folders[at].path().display())])
                .run();
            while instance.metric(r#"graph_size{kind="follows"}"#) != Some(loaded.follows as f64) {
                seat.poll(Duration::from_millis(20)).unwrap();
            }
            instance
        })
    };
    let (replaying, first) = start(0);
    first.terminate();
    let checkpoint = folders[0].path().join("checkpoint-0000000001");
    let bytes =
        std::fs::copy(&checkpoint, folders[1].path().join("checkpoint-0000000001")).unwrap();
    let [(one, first), (other, second)] = [start(0), start(1)];
    let restoring = one.max(other);
    println!(
        "{} follows: restoring {:.0} MB takes {restoring:.2} s beside replaying's {replaying:.1} s: {:.1} times as fast",
        loaded.follows,
        bytes as f64 / 1e6,
        replaying / restoring
    );

    drop(seat);
    loaded.await_trust();
    let (leader, standby) =
        if first.metric("leader") == Some(1.0) { (first, second) } else { (second, first) };
    leader.await_metric(r#"analysis_measure{analysis="trust",measure="rebuilds"}"#, 1.0);
    loaded.deployment.await_progress();
    let (takeover, ()) = timed(|| {
        drop(leader);
        loaded.send(
            &clique(&["a", "b", "c", "d", "e"], 1_738_000_000)
                .iter()
                .map(ToString::to_string)
                .collect::<Vec<_>>(),
        );
        loaded.await_trust();
    });
    standby.await_metric(r#"published_records_total{output="members"}"#, 5.0);
    println!("from the leader's SIGKILL until the standby has published a change: {takeover:.1} s");
}
