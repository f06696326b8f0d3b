//! The `kithgraph` binary at work on a broker.

use std::process::{Child, Command};
use std::time::Duration;

use tempfile::NamedTempFile;

use super::broker::{Broker, free_address};
use super::tables::Tables;
use super::{eventually, finish, kithgraph};

/// A prefix on a broker, and the settings that its instances share.
#[derive(Clone)]
pub struct Deployment<'a> {
    pub broker: &'a Broker,
    pub prefix: &'static str,
    pub settings: Vec<String>,
}

pub struct Instance {
    child: Child,
    pub address: String,
    log: NamedTempFile,
}

impl<'a> Deployment<'a> {
    pub fn new(broker: &'a Broker, prefix: &'static str) -> Self {
        Deployment { broker, prefix, settings: vec!["refresh.interval=300ms".into()] }
    }

    pub fn with(&self, settings: &[&str]) -> Self {
        let more = settings.iter().map(|&setting| setting.into());
        Deployment { settings: self.settings.iter().cloned().chain(more).collect(), ..*self }
    }

    pub fn topic(&self, name: &str) -> String {
        format!("{}.{name}", self.prefix)
    }

    pub fn command(&self, name: &str) -> Command {
        let mut command = kithgraph();
        command.arg(name);
        let place = [
            format!("kafka.brokers={}", self.broker.address),
            format!("kafka.prefix={}", self.prefix),
            "http.listen=127.0.0.1:0".into(),
        ];
        for setting in place.iter().chain(&self.settings) {
            command.args(["--set", setting]);
        }
        command
    }

    pub fn send(&self, events: &str) {
        finish(self.command("send").arg("-"), events).ok();
    }

    pub fn run(&self) -> Instance {
        self.run_with(&[])
    }

    pub fn run_with(&self, arguments: &[&str]) -> Instance {
        Deployment::start(self.command("run").args(arguments))
    }

    /// `command` is a [`Deployment::command`] of `run`.
    pub fn start(command: &mut Command) -> Instance {
        Deployment::start_at(command, free_address())
    }

    pub fn start_at(command: &mut Command, address: String) -> Instance {
        let log = NamedTempFile::new().unwrap();
        command.args(["--set", &format!("http.listen={address}")]).stderr(log.reopen().unwrap());
        Instance { child: command.spawn().unwrap(), address, log }
    }

    pub fn tables(&self, outputs: &[&str]) -> Tables {
        let mut tables = Tables::default();
        for output in outputs {
            for record in self.broker.read(&self.topic(output)) {
                tables.apply(output, &record.key, record.value);
            }
        }
        tables
    }

    /// Waits until `progress` says that the outputs reflect all input.
    #[track_caller]
    pub fn await_progress(&self) {
        let input = self.topic("events");
        let ends = self.broker.ends(&input);
        let analyses =
            self.settings.iter().rev().find_map(|setting| setting.strip_prefix("analyses="));
        eventually(|| {
            let progress = self.tables(&["progress"]);
            let is_done = |analysis| {
                progress.get("progress", analysis).is_some_and(|row| row["offsets"][&input] == ends)
            };
            let done = analyses
                .unwrap_or("trust,collusion,surges,aberrant,triage,review,blocking")
                .split(',')
                .all(is_done);
            done.then_some(()).ok_or_else(|| format!("{progress:?} has not reached {ends}"))
        });
    }

    /// The outputs, once they reflect all input.
    #[track_caller]
    pub fn settled(&self) -> Tables {
        self.await_progress();
        self.tables(&[
            "members",
            "supercores",
            "reaches",
            "collusion",
            "posts",
            "groups",
            "surges",
            "aberrant",
            "rumors",
            "blocking",
        ])
    }
}

impl Instance {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    /// Status and body; status 0 if nothing answers.
    pub fn get(&self, path: &str) -> (u16, String) {
        let request = ureq::get(format!("http://{}{path}", self.address))
            .config()
            .timeout_global(Some(Duration::from_secs(10)))
            .http_status_as_error(false)
            .proxy(None)
            .build();
        request.call().map_or((0, String::new()), |mut reply| {
            (reply.status().as_u16(), reply.body_mut().read_to_string().unwrap())
        })
    }

    /// The value of one series, written as in `/metrics` but without `kithgraph_`.
    pub fn metric(&self, series: &str) -> Option<f64> {
        let prefix = format!("kithgraph_{series} ");
        self.get("/metrics").1.lines().find_map(|line| line.strip_prefix(&prefix)?.parse().ok())
    }

    #[track_caller]
    pub fn await_metric(&self, series: &str, value: f64) {
        eventually(|| match self.metric(series) {
            Some(found) if found == value => Ok(()),
            found => Err(format!("{series} is {found:?}\n{}", self.log())),
        });
    }

    #[track_caller]
    pub fn await_readiness(&self, status: u16, saying: &str) {
        eventually(|| match self.get("/readyz") {
            (found, body) if found == status && body.contains(saying) => Ok(()),
            found => Err(format!("/readyz gives {found:?}\n{}", self.log())),
        });
    }

    pub fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.id());
        finish(Command::new("sh").args(["-c", &script]), "").ok();
    }

    /// Sends SIGTERM, and returns the exit status and the log.
    pub fn stop(mut self) -> (Option<i32>, String) {
        self.signal("TERM");
        (self.child.wait().unwrap().code(), self.log())
    }

    /// Checks that SIGTERM ends it cleanly, and returns its log.
    #[track_caller]
    pub fn terminate(self) -> String {
        let (status, log) = self.stop();
        assert_eq!(status, Some(0), "{log}");
        log
    }
}

/// SIGKILL.
impl Drop for Instance {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
        if std::thread::panicking() {
            eprintln!("--- log of the instance at {}\n{}", self.address, self.log());
        }
    }
}

/// Waits until one of them leads, and returns its place.
pub fn leader(instances: &[Instance]) -> usize {
    eventually(|| {
        instances
            .iter()
            .position(|instance| instance.metric("leader") == Some(1.0))
            .ok_or("no leader".into())
    })
}
