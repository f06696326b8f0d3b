//! What the tests share.

pub mod background;
pub mod backtest;
pub mod bluesky;
pub mod broker;
pub mod browser;
pub mod cascades;
pub mod cluster;
pub mod driver;
pub mod explorer;
pub mod fallible;
pub mod formats;
pub mod instance;
pub mod labelled;
pub mod meshes;
pub mod planted;
pub mod postgres;
pub mod scenarios;
pub mod simulated;
pub mod store;
pub mod tables;
pub mod web;

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rand::SeedableRng;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub type Random = rand_pcg::Pcg64Mcg;

pub fn random(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

/// A file under `../shared`. Without that folder the test is left out, and says so.
pub fn shared(path: &str) -> Option<PathBuf> {
    let file = Path::new(ROOT).join("../shared").join(path);
    if file.exists() {
        return Some(file);
    }
    assert!(
        std::env::var_os("KITHGRAPH_REQUIRE_SHARED").is_none(),
        "{} is missing",
        file.display()
    );
    // Not `eprintln!`, which the test harness hides when a test passes.
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    writeln!(std::io::stderr(), "left out {test}: ../shared/{path} is missing").ok();
    None
}

pub fn gunzip(path: &Path) -> String {
    let mut text = String::new();
    flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap())
        .read_to_string(&mut text)
        .unwrap();
    text
}

/// The pairs in an edge list.
pub fn edges(text: &str) -> Vec<(u32, u32)> {
    let lines =
        text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with(['#', '%']));
    lines
        .map(|line| {
            let mut ids = line.split_whitespace().map(|id| id.parse().unwrap());
            (ids.next().unwrap(), ids.next().unwrap())
        })
        .collect()
}

/// The mean reach that `../shared/tools/spread.py` finds under `cascade` with the holds in `plan`.
pub fn judged_reach(graph: &Path, carriers: &Path, plan: &Path) -> f64 {
    let mut judge = Command::new("python3");
    judge.arg("-B").arg(shared("tools/spread.py").unwrap()).args([graph, carriers, plan]);
    finish(&mut judge, "").ok().stdout.split(' ').next().unwrap().parse().unwrap()
}

pub fn kithgraph() -> Command {
    Command::new(env!("CARGO_BIN_EXE_kithgraph"))
}

pub struct Finished {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn ok(self) -> Finished {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn fails(self, status: i32, saying: &str) -> Finished {
        let said = format!("{}{}", self.stdout, self.stderr);
        assert!(self.status == status && said.contains(saying), "status {}: {said}", self.status);
        self
    }
}

pub fn finish(command: &mut Command, input: impl AsRef<[u8]> + Send) -> Finished {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input.as_ref()).ok());
        child.wait_with_output().unwrap()
    });
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    Finished {
        status: output.status.code().unwrap_or(-1),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}

/// Waits for something that another process does. The deadline only turns a hang into a failure.
#[track_caller]
pub fn eventually<T>(mut attempt: impl FnMut() -> Result<T, String>) -> T {
    let started = Instant::now();
    loop {
        match attempt() {
            Ok(value) => return value,
            Err(state) => {
                assert!(started.elapsed() < Duration::from_secs(90), "still waiting: {state}")
            }
        }
        std::thread::sleep(Duration::from_millis(200));
    }
}
