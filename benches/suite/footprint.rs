//! The memory and processor time of the whole process, with the default settings and with labels.

use std::fs::File;
use std::io::Write;
use std::process::Stdio;
use std::time::{Duration, Instant};

use itertools::Itertools;
use kithgraph::lab::generate::Action;
use rand::RngExt;

use crate::aberrant::farm_and_labels;
use crate::measure::{
    END, LATER, accounts, cpu_seconds, cpu_seconds_of_children, generate, json, quantile, resident,
    scaled, stream,
};
use crate::service::{Loaded, RATE, default_analyses};
use crate::support::broker::Broker;
use crate::support::driver::{follow, share};
use crate::support::instance::Instance;
use crate::support::{kithgraph, random};

const DAY: i64 = 86_400;

/// A farm of fakes, and labels. They are dated so that no generated event leaves a window.
fn labelled_farm(follows: u64) -> Vec<String> {
    let (farm, labels) = farm_and_labels(accounts(follows));
    let (later, end) = (LATER.to_string(), END.to_string());
    farm.iter().chain(&labels).map(|event| event.replace(&later, &end)).collect()
}

/// Returns once every analysis has published, those that learn from the labels included.
fn settled(loaded: &Loaded) -> Instance {
    let instance = loaded.deployment.run();
    loaded.await_all();
    assert!(instance.metric(r#"output_keys{output="aberrant"}"#) > Some(0.0));
    instance
}

/// `analyze` at two sizes.
pub fn scale() {
    let [small, large] = [(2_000_000, 3), (20_000_000, 1)].map(|(follows, runs)| {
        let (follows, folder) = (scaled(follows), tempfile::tempdir().unwrap());
        let events = folder.path().join("events");
        let mut file = File::create(&events).unwrap();
        assert!(generate(follows).stdout(file.try_clone().unwrap()).status().unwrap().success());
        writeln!(file, "{}", labelled_farm(follows).join("\n")).unwrap();
        let run = |_| {
            let (mut analyze, before) = (kithgraph(), cpu_seconds_of_children());
            analyze.arg("analyze").arg(&events).arg("--out").arg(folder.path());
            let (mut child, mut peak) = (analyze.stderr(Stdio::null()).spawn().unwrap(), 0.0);
            while let Some(bytes) = resident(child.id(), "VmHWM") {
                peak = bytes;
                std::thread::sleep(Duration::from_millis(10));
            }
            assert!(child.wait().unwrap().success());
            (cpu_seconds_of_children() - before, peak)
        };
        let (seconds, peaks): (Vec<_>, Vec<_>) = (0..runs).map(run).unzip();
        let (seconds, peak) = (quantile(seconds, 0.5), quantile(peaks, 0.5));
        let records =
            |name| std::fs::read_to_string(folder.path().join(name)).unwrap().lines().count();
        assert!(records("members.jsonl") > accounts(follows) as usize / 3);
        assert!(records("aberrant.jsonl") > 0);
        println!(
            "{follows} follows: {seconds:.1} s of CPU; {:.0} MB at peak, {:.1} bytes a follow",
            peak / 1e6,
            peak / follows as f64
        );
        (seconds, peak)
    });
    println!(
        "ten times the input: {:.1} times the CPU, {:.1} times the memory",
        large.0 / small.0,
        large.1 / small.1
    );
}

/// `run`, through catching up, the first publication, an open rumor and churn.
pub fn memory() {
    const SECONDS: usize = 20;
    let broker = Broker::new(&[]);
    let loaded = Loaded::new(&broker, scaled(20_000_000), &default_analyses());
    let rumors = stream(loaded.follows).filter_map(|event| match event.action {
        Action::Repost { post, .. } => Some(Action::Rumor { post }.at(event.time)),
        _ => None,
    });
    loaded.send(&[vec![json(rumors.last().unwrap())], labelled_farm(loaded.follows)].concat());
    let (churn, instance) = (loaded.churn(SECONDS), settled(&loaded));
    instance.await_metric(r#"output_keys{output="rumors"}"#, 1.0);
    let per_follow = |field| resident(instance.id(), field).unwrap() / loaded.follows as f64;
    std::thread::sleep(Duration::from_secs(3));
    let (at_rest, first_peak) = (per_follow("VmRSS"), per_follow("VmHWM"));
    for line in instance.get("/metrics").1.lines() {
        let Some(series) = line.strip_prefix("kithgraph_memory_bytes") else { continue };
        let (structure, bytes) = series.split_once(' ').unwrap();
        let share = bytes.parse::<f64>().unwrap() / loaded.follows as f64;
        if share >= 0.05 {
            println!("  {structure} {share:.1} bytes a follow");
        }
    }
    loaded.latencies(&churn);
    println!(
        "{} follows, in bytes a follow: {at_rest:.1} once all is published, {first_peak:.1} at peak until then; {:.1} after {SECONDS} s at {RATE} events a second, {:.1} at peak",
        loaded.follows,
        per_follow("VmRSS"),
        per_follow("VmHWM")
    );
}

/// Two events a second, beside none.
pub fn idle() {
    let (broker, mut rng) = (Broker::new(&[]), random(1));
    let loaded = Loaded::new(&broker, scaled(5_000_000), &default_analyses());
    let (users, reposts) = (u64::from(accounts(loaded.follows)), scaled(2_000_000));
    let mut skewed = |count: u64| (rng.random::<f64>().powi(2) * count as f64) as u64;
    let generated = stream(loaded.follows).filter(|it| matches!(it.action, Action::Repost { .. }));
    let more = (generated.count() as u64..reposts).map(|_| {
        let post = skewed(reposts / 10);
        let time = END - DAY - (post * 7_919) as i64 % (27 * DAY) + skewed(DAY as u64) as i64;
        share("repost", format!("u{}", skewed(users)), format!("r{post}"), time).to_string()
    });
    loaded.send(&more.chain(labelled_farm(loaded.follows)).collect_vec());
    let (instance, sender) = (settled(&loaded), loaded.sender());
    let mut percent = |seconds: u64, per_second: u64| {
        let (started, before) = (Instant::now(), cpu_seconds(instance.id()));
        for at in 0..seconds * per_second {
            let (user, time) = (format!("u{}", skewed(users)), END + (at / per_second) as i64);
            let event = match at % 2 {
                0 => follow(&user, format!("u{}", skewed(users)), time),
                _ => share("repost", &user, format!("r{}", skewed(reposts / 10)), time),
            };
            sender(&user, &event.to_string());
            std::thread::sleep(Duration::from_secs(1) / per_second as u32);
        }
        std::thread::sleep(Duration::from_secs(seconds).saturating_sub(started.elapsed()));
        100.0 * (cpu_seconds(instance.id()) - before) / started.elapsed().as_secs_f64()
    };
    // The analyses are still taking in each other's first results.
    let settling = percent(scaled(30).max(5), 0);
    let (busy, quiet) = (percent(scaled(90).max(5), 2), percent(scaled(10).max(5), 0));
    loaded.await_trust();
    println!(
        "{} follows and {reposts} reposts: two events a second take {busy:.1}% of a core, beside {quiet:.1}% for none, and {settling:.1}% just after the first publication",
        loaded.follows
    );
}
