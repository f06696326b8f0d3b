//! Apache Kafka, through `scripts/kafka`, and `kcat` as an independent client of it.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use serde_json::Value;
use tokio::net::TcpSocket;

use super::{ROOT, eventually, finish};

pub struct Broker {
    pub folder: PathBuf,
    pub address: String,
    flags: Vec<String>,
    /// Stops the broker when its input closes, which happens even if the tests are killed.
    janitor: Child,
}

pub struct Record {
    pub partition: i32,
    pub key: String,
    pub value: Option<Value>,
}

fn script() -> PathBuf {
    Path::new(ROOT).join("scripts/kafka")
}

/// Each is given out once, from below the ports that the system and `scripts/kafka` choose.
pub fn free_address() -> String {
    static GIVEN: AtomicU32 = AtomicU32::new(0);
    loop {
        // The id keeps two runs at one time apart.
        let turn = std::process::id() % 10 * 1_000 + GIVEN.fetch_add(1, Ordering::Relaxed);
        let address = SocketAddr::from(([127, 0, 0, 1], 10_000 + (turn % 10_000) as u16));
        // It does not listen, or a child that another test is starting could keep the port busy.
        let socket = TcpSocket::new_v4().unwrap();
        if socket.set_reuseaddr(true).and_then(|()| socket.bind(address)).is_ok() {
            return address.to_string();
        }
    }
}

impl Broker {
    /// For the tests that leave the broker itself alone. Each uses a prefix of its own.
    pub fn common() -> &'static Broker {
        static BROKER: LazyLock<Broker> = LazyLock::new(|| {
            let broker = Broker::new(&[]);
            broker.start();
            broker
        });
        &BROKER
    }

    /// Not yet started.
    pub fn new(flags: &[&str]) -> Broker {
        let folder = tempfile::tempdir().unwrap().keep();
        let mut janitor = Command::new("sh");
        janitor.args(["-c", r#"cat; "$0" stop "$1"; rm -rf "$1""#]).arg(script()).arg(&folder);
        let janitor = janitor
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        Broker {
            folder,
            address: free_address(),
            flags: flags.iter().map(|&flag| flag.into()).collect(),
            janitor,
        }
    }

    pub fn start(&self) {
        let port = self.address.rsplit(':').next().unwrap();
        finish(
            Command::new(script()).arg("start").arg(&self.folder).arg(port).args(&self.flags),
            "",
        )
        .ok();
    }

    pub fn kill(&self) {
        let id = std::fs::read_to_string(self.folder.join("pid")).unwrap();
        finish(Command::new("sh").args(["-c", &format!("kill -KILL {id}")]), "").ok();
    }

    fn kcat(&self, mode: &str, topic: &str) -> Command {
        let mut kcat = Command::new("kcat");
        kcat.args([mode, "-b", &self.address, "-t", topic]);
        if !self.flags.is_empty() {
            kcat.current_dir(&self.folder).args(["-F", "kcat.conf"]);
        }
        kcat
    }

    /// One record for each line.
    pub fn produce(&self, topic: &str, lines: impl AsRef<[u8]> + Send, arguments: &[&str]) {
        finish(self.kcat("-P", topic).args(arguments), lines).ok();
    }

    /// All committed records; none if the topic cannot be read yet.
    pub fn read(&self, topic: &str) -> Vec<Record> {
        let arguments = [
            "-e",
            "-q",
            "-f",
            "%p\t%k\t%s\n",
            "-X",
            "isolation.level=read_committed",
            "-X",
            "fetch.wait.max.ms=10",
        ];
        let record = |line: &str| {
            let (partition, line) = line.split_once('\t').unwrap();
            let (key, value) = line.split_once('\t').unwrap();
            Record {
                partition: partition.parse().unwrap(),
                key: key.into(),
                value: (!value.is_empty()).then(|| serde_json::from_str(value).unwrap()),
            }
        };
        finish(self.kcat("-C", topic).args(arguments), "").stdout.lines().map(record).collect()
    }

    /// The end offset of each partition.
    pub fn ends(&self, topic: &str) -> Value {
        let listing: Value =
            serde_json::from_str(&finish(self.kcat("-L", topic).arg("-J"), "").ok().stdout)
                .unwrap();
        let count = listing["topics"][0]["partitions"].as_array().unwrap().len();
        let end = |partition: usize| {
            // A new partition is listed a moment before it can be asked.
            let answer = eventually(|| {
                let asked = finish(&mut self.kcat("-Q", &format!("{topic}:{partition}:-1")), "");
                if asked.status == 0 { Ok(asked.stdout) } else { Err(asked.stderr) }
            });
            (
                partition.to_string(),
                answer.split_whitespace().last().unwrap().parse::<i64>().unwrap().into(),
            )
        };
        Value::Object((0..count).map(end).collect())
    }
}

impl Drop for Broker {
    fn drop(&mut self) {
        self.janitor.wait().unwrap();
    }
}
