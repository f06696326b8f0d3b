//! Four processes beside one, on the same topic. All share this machine's cores with the broker.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use itertools::Itertools;
use kithgraph::lab::generate::Action;
use kithgraph::model::shard::Shard;
use rdkafka::consumer::Consumer;
use rdkafka::error::KafkaError;
use rdkafka::{Message, Offset, TopicPartitionList};
use serde_json::{Map, Value, json};
use xxhash_rust::xxh3::xxh3_64;

use crate::collusion::Reposts;
use crate::measure::{LATER, cpu_seconds, json, quantile, resident, scaled, stream};
use crate::service::{Loaded, RATE};
use crate::support::broker::{Broker, free_address};
use crate::support::driver::{follow, share};
use crate::support::instance::{Deployment, Instance};

const PROCESSES: usize = 4;
const CHURN_SECONDS: usize = 30;

/// Until the first trust outputs and holds are published, and then under churn.
struct Cost {
    cpu_seconds: [f64; 2],
    peak_bytes: [f64; 2],
    results: [[Option<f64>; 5]; 2],
}

fn sum(processes: &[Instance], series: &str) -> f64 {
    processes.iter().filter_map(|process| process.metric(series)).fold(0.0, |sum, it| sum + it)
}

/// User and system time, which Linux counts in hundredths of a second.
fn peak_bytes(process: &Instance) -> f64 {
    resident(process.id(), "VmHWM").unwrap()
}

fn shards<'a>(deployment: &Deployment<'a>) -> [Deployment<'a>; PROCESSES] {
    let peers = format!("cluster.peers={}", [(); PROCESSES].map(|()| free_address()).join(","));
    std::array::from_fn(|index| deployment.with(&[&peers, &format!("cluster.index={index}")]))
}

fn measure(loaded: &Loaded, start: impl FnOnce(&Deployment) -> Vec<Instance>) -> Cost {
    let churn = loaded.churn(CHURN_SECONDS);
    let (started, processes) = (Instant::now(), start(&loaded.deployment));
    let first = &processes[0];
    while ["members", "rumors"]
        .iter()
        .any(|it| first.metric(&format!("output_keys{{output=\"{it}\"}}")).is_none())
    {
        assert!(started.elapsed() < Duration::from_secs(900), "{}", first.log());
        std::thread::sleep(Duration::from_millis(250));
    }
    let cpu = || processes.iter().map(|it| cpu_seconds(it.id())).collect::<Vec<_>>();
    let peaks = || processes.iter().map(peak_bytes).collect::<Vec<_>>();
    let sent = || sum(&processes, r#"cluster_bytes_total{direction="sent"}"#);
    let (first_cpu, first_peaks, first_sent) = (cpu(), peaks(), sent());
    let events: f64 = ["follow", "unfollow", "post", "repost", "quote"]
        .map(|kind| sum(&processes, &format!("events_total{{type=\"{kind}\"}}")))
        .iter()
        .sum();
    let megabytes =
        |bytes: &[f64]| bytes.iter().map(|bytes| (bytes / 1e6) as u64).collect::<Vec<_>>();
    println!(
        "{} processes: published after {:.1} s and {first_cpu:.1?} CPU-seconds; peaks of {:?} MB; {:.0} bytes sent an event",
        processes.len(),
        started.elapsed().as_secs_f64(),
        megabytes(&first_peaks),
        first_sent / events
    );
    let results = [
        r#"output_keys{output="members"}"#,
        r#"output_keys{output="supercores"}"#,
        r#"output_keys{output="reaches"}"#,
        r#"analysis_measure{analysis="trust",measure="strong_ties"}"#,
        r#"analysis_measure{analysis="trust",measure="gates"}"#,
    ];
    let counts = || results.map(|series| first.metric(series));
    let first_counts = counts();
    let latency = quantile(loaded.latencies(&churn), 0.99);
    loaded.await_trust();
    // The metrics follow the commit.
    std::thread::sleep(Duration::from_secs(1));
    let ([caught_up, churned], last_peaks) =
        ([first_cpu, cpu()].map(|it| it.iter().sum::<f64>()), peaks());
    println!(
        "  then at {RATE} events a second: {latency:.1} s to publish at p99; {:.1} CPU-seconds; peaks of {:?} MB; {:.0} bytes sent an event",
        churned - caught_up,
        megabytes(&last_peaks),
        (sent() - first_sent) / churn.len() as f64
    );
    let largest = |peaks: Vec<f64>| peaks.into_iter().fold(0.0, f64::max);
    Cost {
        cpu_seconds: [caught_up, churned],
        peak_bytes: [first_peaks, last_peaks].map(largest),
        results: [first_counts, counts()],
    }
}

pub fn beside_one_process() {
    compare(|broker| {
        let loaded = Loaded::new(broker, scaled(20_000_000), "trust,blocking");
        let reposts = stream(loaded.follows).filter_map(|event| match event.action {
            Action::Repost { post, .. } => Some(Action::Rumor { post }.at(event.time)),
            _ => None,
        });
        loaded.send(&[json(reposts.last().unwrap())]);
        loaded
    });
}

/// Half of all follows go to one account, make friendships, and pass on its rumor.
pub fn with_a_hub() {
    let is_owned = |name: &String| Shard { index: 1, count: PROCESSES }.owns(name);
    let hub = (0..).map(|at| format!("hub{at}")).find(is_owned).unwrap();
    println!("the second process owns the hub");
    compare(|broker| {
        let mut loaded = Loaded::new(broker, scaled(2_000_000), "trust,blocking");
        loaded.deployment = loaded.deployment.with(&["trust.ties=either"]);
        let fans = (0..loaded.follows).map(|fan| follow(format!("u{fan}"), &hub, LATER));
        let rumor = [
            share("post", &hub, "lie", LATER),
            json!({"type": "rumor", "post": "lie", "time": LATER}),
        ];
        loaded.send(&fans.chain(rumor).map(|event| event.to_string()).collect::<Vec<_>>());
        loaded
    });
}

/// A broker of its own for each run, so that both read the same events and publish everything.
fn compare(load: impl Fn(&Broker) -> Loaded) {
    let single = measure(&load(&Broker::new(&[])), |deployment| vec![deployment.run()]);
    let cluster = measure(&load(&Broker::new(&[])), |deployment| {
        shards(deployment).iter().map(Deployment::run).collect()
    });
    assert_eq!(cluster.results, single.results);
    for (at, when) in ["until the first publication", "with the churn"].iter().enumerate() {
        println!(
            "{when}: the largest process takes {:.2} of the single one's memory, and all {:.2} times its CPU",
            cluster.peak_bytes[at] / single.peak_bytes[at],
            cluster.cpu_seconds[at] / single.cpu_seconds[at]
        );
    }
}

/// `large-window`'s log, until all its scores are published. Then a process is killed, and reads
/// the input again.
pub fn collusion() {
    let broker = Broker::new(&[]);
    let mut loaded = Loaded::empty(&broker, "collusion");
    let send = |loaded: &Loaded, events: &mut dyn Iterator<Item = Value>| {
        let lines = events.map(|event| event.to_string()).chunks(500_000);
        lines.into_iter().for_each(|lines| loaded.send(&lines.collect_vec()));
    };
    send(&loaded, &mut Reposts::new(scaled(10_000_000)).history().chain(Reposts::ring()));

    let single = loaded.deployment.run();
    await_scores(&loaded, &single);
    let (cpu, peak) = (cpu_seconds(single.id()), peak_bytes(&single));
    let flagged = single.metric(&measure_of_collusion("flagged_accounts")).unwrap();
    drop(single);
    let expected = collusion_records(&loaded);
    assert!(flagged >= 20.0, "the ring is not among the {flagged} flagged");
    println!(
        "one process: {} records, {cpu:.1} CPU-seconds, a peak of {:.0} MB",
        expected.len(),
        peak / 1e6
    );

    let input = format!("kafka.inputs={}", loaded.deployment.topic("events"));
    loaded.deployment = Deployment { prefix: "cluster", ..loaded.deployment.with(&[&input]) };
    let shards = shards(&loaded.deployment);
    let mut processes = shards.iter().map(Deployment::run).collect_vec();
    await_scores(&loaded, &processes[0]);
    let report = |when: &str, processes: &[Instance]| {
        let peaks = processes.iter().map(|it| peak_bytes(it) / peak).collect_vec();
        println!("{when}: peaks of {peaks:.2?} of its memory");
    };
    let cpus = processes.iter().map(|it| cpu_seconds(it.id())).collect_vec();
    println!(
        "{PROCESSES} processes: {cpus:.1?} CPU-seconds, {:.2} times its CPU",
        cpus.iter().sum::<f64>() / cpu
    );
    report("until all is published", &processes);
    let differing = |found: HashMap<_, _>| {
        let keys = expected.keys().chain(found.keys());
        keys.filter(|&key| expected.get(key) != found.get(key)).take(10).cloned().collect_vec()
    };
    assert_eq!(differing(collusion_records(&loaded)), [""; 0]);

    drop(processes.pop());
    // Repeats change nothing, but `progress` passes them only after a refresh from scratch.
    send(&loaded, &mut Reposts::ring());
    processes.push(shards[PROCESSES - 1].run());
    await_scores(&loaded, &processes[0]);
    report("with a kill and a restart", &processes);
    assert_eq!(differing(collusion_records(&loaded)), [""; 0], "after the kill");
    println!("the records are the same, before and after the kill");
}

fn measure_of_collusion(name: &str) -> String {
    format!(r#"analysis_measure{{analysis="collusion",measure="{name}"}}"#)
}

/// Returns once every score reflects all input.
fn await_scores(loaded: &Loaded, leader: &Instance) {
    let started = Instant::now();
    // Until it has published, there may be no topic to read `progress` from.
    let await_zero = |name| {
        while leader.metric(&measure_of_collusion(name)) != Some(0.0) {
            assert!(started.elapsed() < Duration::from_secs(900), "{}", leader.log());
            std::thread::sleep(Duration::from_millis(250));
        }
    };
    await_zero("waiting_accounts");
    loaded.await_analysis("collusion");
    // The metrics follow the commit.
    std::thread::sleep(Duration::from_secs(1));
    ["renewing", "waiting_accounts"].into_iter().for_each(await_zero);
}

/// A digest of each standing record, without when and in which term it was published.
fn collusion_records(loaded: &Loaded) -> HashMap<String, u64> {
    let consumer = loaded.clients.consumer(&[("enable.partition.eof", "true")]).unwrap();
    let mut records = HashMap::new();
    for (output, partition) in ["collusion", "posts", "groups"].into_iter().cartesian_product(0..3)
    {
        let (mut assignment, topic) = (TopicPartitionList::new(), loaded.deployment.topic(output));
        assignment.add_partition_offset(&topic, partition, Offset::Beginning).unwrap();
        consumer.assign(&assignment).unwrap();
        let polled =
            consumer.iter().take_while(|it| !matches!(it, Err(KafkaError::PartitionEOF(_))));
        for record in polled.map(Result::unwrap) {
            let key = format!("{output} {}", String::from_utf8_lossy(record.key().unwrap()));
            let Some(value) = record.payload() else {
                records.remove(&key);
                continue;
            };
            let mut fields: Map<String, Value> = serde_json::from_slice(value).unwrap();
            fields.retain(|name, _| name != "as_of" && name != "epoch");
            records.insert(key, xxh3_64(&serde_json::to_vec(&fields).unwrap()));
        }
    }
    records
}
