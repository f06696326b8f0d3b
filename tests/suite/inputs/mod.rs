//! The formats that platforms have, the files that people save, and the shapes that go out.

mod bluesky;
mod bridge;
mod cases;
mod changes;
mod dates;
mod floods;
mod history;
mod kafka;
mod layouts;
mod mastodon;
mod outward;
mod platforms;
mod postgresql;
mod row_order;
mod samples;
mod sinks;
mod tables;
mod twitter;

use itertools::Itertools;
use kithgraph::graph::Parts;
use kithgraph::input::files::Reader;
use kithgraph::input::{Counts, Decoder, Reading, encode};
use kithgraph::model::time::Time;
use serde_json::Value;

use crate::support::driver::{Driver, WALL};

/// What reading a file gave.
#[derive(Debug)]
struct Read {
    /// Each as its type and the values of its other fields, in the order of [`brief`].
    events: Vec<String>,
    /// As the user is told.
    summary: String,
    set_aside: u64,
    /// The same events, as `send` writes them.
    sent: Vec<Vec<u8>>,
}

fn brief(event: &[u8]) -> String {
    let event: Value = serde_json::from_slice(event).unwrap();
    let fields =
        ["type", "user", "target", "post", "weight", "text", "time"].map(|name| &event[name]);
    let written = |value: &Value| value.as_str().map_or(value.to_string(), str::to_owned);
    fields.into_iter().filter(|value| !value.is_null()).map(written).join(" ")
}

fn read_named(name: &str, bytes: impl AsRef<[u8]>, settings: &[&str]) -> Result<Read, String> {
    let (folder, mut sent) = (tempfile::tempdir().unwrap(), Vec::new());
    let (path, settings) = ([folder.path().join(name)], Driver::new(settings).settings);
    std::fs::write(&path[0], bytes).unwrap();
    let summary = Reader::new(&path, &settings.input).unwrap().read(|line| {
        Ok(line.reading.take(line.counts, |event| {
            sent.push(encode(&event.action, event.time.filter(|&time| time > Time::ZERO)));
            Ok(())
        }))
    });
    let summary = summary.map_err(|error| format!("{error:#}"))?;
    let events = sent.iter().map(|event| brief(event)).collect();
    Ok(Read { events, summary: summary.to_string(), set_aside: summary.set_aside, sent })
}

fn read(bytes: impl AsRef<[u8]>, settings: &[&str]) -> Result<Read, String> {
    read_named("input", bytes, settings)
}

/// The events of a file in which nothing is wrong.
#[track_caller]
fn events(bytes: impl AsRef<[u8]>, settings: &[&str]) -> Vec<String> {
    let read = read(bytes, settings).unwrap();
    assert_eq!(read.set_aside, 0, "{}", read.summary);
    read.events
}

/// What the user is told of a file that fails, or of which lines are set aside.
#[track_caller]
fn assert_complaint(bytes: impl AsRef<[u8]>, settings: &[&str], sayings: &[&str]) {
    let said = read(bytes, settings).map_or_else(
        |error| error,
        |read| {
            assert!(read.set_aside > 0, "no complaint: {read:?}");
            read.summary
        },
    );
    assert!(sayings.iter().all(|saying| said.contains(saying)), "{sayings:?}: {said}");
}

/// The state, fed with the records of a topic.
struct Topic {
    driver: Driver,
    decoder: Decoder,
    counts: Counts,
}

impl Topic {
    /// Later than any time in the tests' records.
    const TIMESTAMP: Time = Time::from_seconds(1_790_100_000);

    fn new(name: &str, settings: &[&str]) -> Topic {
        let driver = Driver::new(settings);
        Topic {
            decoder: Decoder::for_topic(&driver.settings.input, name),
            driver,
            counts: Counts::default(),
        }
    }

    #[track_caller]
    fn apply(&mut self, reading: Reading) -> &mut Topic {
        let state = &mut self.driver.state;
        let applied = reading
            .take(&mut self.counts, |event| state.apply(&event.into_event(Self::TIMESTAMP, WALL)));
        applied.unwrap();
        self
    }

    #[track_caller]
    fn feed(&mut self, records: impl IntoIterator<Item = impl ToString>) -> &mut Topic {
        for record in records {
            self.apply(self.decoder.decode(record.to_string().as_bytes()));
        }
        self
    }

    fn tombstone(&mut self, key: &str) -> &mut Topic {
        self.apply(self.decoder.decode_tombstone(key.as_bytes()))
    }

    /// Goes on from a checkpoint, as after a restart.
    fn restart(&mut self) -> &mut Topic {
        self.driver.state =
            crate::checkpoints::restored(&crate::checkpoints::bytes(&mut self.driver), &[])
                .ingest
                .state;
        self
    }

    /// What the analyses see: `a>b` for a follow, and `a:p` for a repost or quote.
    fn links(&mut self) -> Vec<String> {
        let snapshot = self.driver.state.snapshot(Parts::ALL);
        let account = |number| snapshot.accounts.get(number);
        let follows = snapshot
            .follows
            .forward
            .iter()
            .map(|(user, link)| format!("{}>{}", account(user), account(link.target)));
        let shares = snapshot.reposts.forward.iter().chain(snapshot.quotes.forward.iter());
        let shares = shares
            .map(|(user, link)| format!("{}:{}", account(user), snapshot.posts.get(link.target)));
        follows.chain(shares).sorted().collect()
    }
}

const NOTHING: [&str; 0] = [];
