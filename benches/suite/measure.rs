//! Inputs and instruments that the benchmarks share.

use std::process::{Command, Stdio};
use std::time::Instant;

use kithgraph::lab::generate::{Event, Stream};

use crate::support::driver::Driver;
use crate::support::kithgraph;

const FOLLOWS_PER_ACCOUNT: u64 = 25;

/// Where the generated events end.
pub const END: i64 = 1_738_108_800;
/// Later than every generated event.
pub const LATER: i64 = 1_740_000_000;

pub fn scaled(count: u64) -> u64 {
    let scale: f64 =
        std::env::var("SCALE").map_or(1.0, |scale| scale.parse().expect("SCALE is a number"));
    (count as f64 * scale) as u64
}

pub fn accounts(follows: u64) -> u32 {
    (follows / FOLLOWS_PER_ACCOUNT) as u32
}

pub fn stream(follows: u64) -> Stream {
    Stream::new(accounts(follows), follows, 1).unwrap()
}

/// The same events as [`stream`], from the binary.
pub fn generate(follows: u64) -> Command {
    let mut command = kithgraph();
    command
        .args([
            "generate",
            "--users",
            &accounts(follows).to_string(),
            "--follows",
            &follows.to_string(),
        ])
        .stdout(Stdio::piped());
    command
}

pub fn json(event: Event) -> String {
    let mut line = Vec::with_capacity(128);
    event.write_json(&mut line);
    String::from_utf8(line).unwrap()
}

pub fn loaded(settings: &[&str], follows: u64) -> Driver {
    let mut driver = Driver::new(settings);
    assert_eq!(driver.feed(stream(follows).map(json)).count("follows") as u64, follows);
    driver
}

pub fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let started = Instant::now();
    let result = work();
    (started.elapsed().as_secs_f64(), result)
}

/// The CPU-seconds that this process's threads spend meanwhile.
pub fn working<T>(work: impl FnOnce() -> T) -> f64 {
    let nanoseconds = || -> f64 {
        // The kernel adds up a running thread's time only when it gives way.
        std::thread::sleep(std::time::Duration::from_micros(1));
        let threads = std::fs::read_dir("/proc/self/task").unwrap().flatten();
        let stats =
            threads.filter_map(|it| std::fs::read_to_string(it.path().join("schedstat")).ok());
        stats.filter_map(|stat| stat.split(' ').next()?.parse::<f64>().ok()).sum()
    };
    let before = nanoseconds();
    work();
    (nanoseconds() - before) / 1e9
}

pub fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

/// Bytes from `/proc`: `VmRSS` now, or the peak `VmHWM`. `None` once the process has ended.
pub fn resident(process: u32, field: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find(|line| line.starts_with(field))?;
    Some(line.split_whitespace().nth(1)?.parse::<f64>().ok()? * 1024.0)
}

/// The sum of a user time in `/proc` and the system time after it.
fn stat_seconds(process: u32, field: usize) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    stat.split(' ').skip(field).take(2).map(|ticks| ticks.parse::<f64>().unwrap() / 100.0).sum()
}

pub fn cpu_seconds(process: u32) -> f64 {
    stat_seconds(process, 13)
}

/// Of those that this process has waited for.
pub fn cpu_seconds_of_children() -> f64 {
    stat_seconds(std::process::id(), 15)
}
