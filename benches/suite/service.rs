//! The service on Apache Kafka. The broker shares the machine's cores with it.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use kithgraph::engine::delivery::{Log, Offsets, Progress};
use kithgraph::lab::generate::{Action, Event};
use kithgraph::service::kafka::{
    Brokers, CONSUMER_SETTINGS, Clients, Context, Election, LoggedIn, Sender,
};
use kithgraph::service::settings::Settings;
use rand::seq::{IteratorRandom, SliceRandom};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::{Message, Offset, TopicPartitionList};

use crate::measure::{LATER, generate, json, quantile, resident, scaled, stream, timed};
use crate::support::broker::Broker;
use crate::support::driver::clique;
use crate::support::instance::Deployment;
use crate::support::random;

pub const RATE: usize = 20_000;
pub const TICKS_PER_SECOND: usize = 20;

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
        let sender = Sender::new(&self.clients).unwrap();
        events
            .iter()
            .for_each(|event| sender.send("bench.events", None, Some(event.as_bytes())).unwrap());
        sender.flush().unwrap();
    }

    /// Unfollows of standing follows, each restored a second later, at [`RATE`] a second.
    pub fn churn(&self, seconds: usize) -> Vec<Event> {
        let mut rng = random(1);
        let follows =
            stream(self.follows).filter(|event| matches!(event.action, Action::Follow { .. }));
        let mut sample = follows.sample(&mut rng, seconds * RATE / 2);
        sample.shuffle(&mut rng);
        let batches = sample.chunks(RATE / 2).zip(LATER..).flat_map(|(follows, time)| {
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
        let (members, sender) =
            (self.subscribe("members", 3, Offset::End), Sender::new(&self.clients).unwrap());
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
                        let key = format!("u{}", event.user().unwrap());
                        sender
                            .send(
                                "bench.events",
                                Some(key.as_bytes()),
                                Some(json(event).as_bytes()),
                            )
                            .unwrap();
                    }
                    let names =
                        ["", "b", "c", "d", "e"].map(|letter| format!("probe{tick}{letter}"));
                    for follow in clique(&names.each_ref().map(String::as_str), LATER) {
                        sender
                            .send(
                                "bench.events",
                                Some(follow["user"].to_string().as_bytes()),
                                Some(follow.to_string().as_bytes()),
                            )
                            .unwrap();
                    }
                }
                sender.flush().unwrap();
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
    let loaded = Loaded::new(&broker, scaled(20_000_000), "trust");
    let (records, churn) =
        (loaded.ends().iter().map(|(.., end)| end).sum::<i64>(), loaded.churn(30));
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
    let (ours, instance) = timed(|| {
        let instance = loaded.deployment.run();
        loaded.await_trust();
        instance
    });
    instance.await_metric(r#"graph_size{kind="follows"}"#, loaded.follows as f64);
    let rate = |seconds: f64| records as f64 / seconds / 1e6;
    println!(
        "{records} events, from start until trust is published: {ours:.1} s ({:.2}M a second) beside a bare loop's {bare:.1} s ({:.2}M): {:.2} of its rate",
        rate(ours),
        rate(bare),
        bare / ours
    );
    println!(
        "the bare loop with kithgraph's allocator takes {with_our_allocator:.1} s: {:.2} of that rate",
        with_our_allocator / ours
    );
    let latencies = loaded.latencies(&churn);
    println!(
        "{RATE} events a second, refresh period 1 s, {} probes: event to published change {:.2} s at the median, {:.2} s at p99",
        latencies.len(),
        quantile(latencies.clone(), 0.5),
        quantile(latencies, 0.99)
    );
}

/// The whole process, through catching up, the first publication, churn and an open rumor.
pub fn memory() {
    let broker = Broker::new(&[]);
    let loaded = Loaded::new(&broker, scaled(50_000_000), "trust,blocking");
    let last_repost = stream(loaded.follows)
        .filter(|event| matches!(event.action, Action::Repost { .. }))
        .last()
        .unwrap();
    let Action::Repost { post, .. } = last_repost.action else { unreachable!() };
    loaded.send(&[json(Action::Rumor { post }.at(last_repost.time))]);
    let churn = loaded.churn(30);
    let instance = loaded.deployment.run();
    loaded.await_trust();
    instance.await_metric(r#"graph_size{kind="follows"}"#, loaded.follows as f64);
    instance.await_metric(r#"output_keys{output="rumors"}"#, 1.0);
    let per_follow = |field| resident(instance.id(), field).unwrap() / loaded.follows as f64;
    std::thread::sleep(Duration::from_secs(3));
    let caught_up = per_follow("VmRSS");
    for line in instance
        .get("/metrics")
        .1
        .lines()
        .filter_map(|line| line.strip_prefix("kithgraph_memory_bytes"))
    {
        let (structure, bytes) = line.split_once(' ').unwrap();
        println!(
            "  {structure} {:.2} bytes a follow",
            bytes.parse::<f64>().unwrap() / loaded.follows as f64
        );
    }
    loaded.latencies(&churn);
    println!(
        "{} follows: {caught_up:.1} bytes a follow once caught up, {:.1} after 30 s at {RATE} events a second, {:.1} at peak",
        loaded.follows,
        per_follow("VmRSS"),
        per_follow("VmHWM")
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
