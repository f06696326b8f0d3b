//! A stream like Bluesky's, in Jetstream's records, with the default settings.

use std::collections::VecDeque;

use itertools::{Itertools, iproduct};
use kithgraph::input::{Decoder, Options, encode};
use rand::RngExt;
use xxhash_rust::xxh3::xxh3_128;

use crate::measure::{END, cpu_seconds, resident, scaled, timed};
use crate::ring_latency::{RING, ring, time_rings};
use crate::service::{Loaded, RATE, TICKS_PER_SECOND, default_analyses};
use crate::support::broker::Broker;
use crate::support::{Random, random};

const SECONDS: u64 = 90;
const MICROS: i64 = 1_000_000;
/// How far back likes and replies reach, in posts, and deletions, in records.
const RECENT: usize = 100_000;

/// `count` digits of `number` in Bluesky's base 32.
fn digits(number: u128, count: u32) -> String {
    let digit = |at: u32| b"234567abcdefghijklmnopqrstuvwxyz"[(number >> (5 * at)) as usize % 32];
    (0..count).rev().map(|at| char::from(digit(at))).collect()
}

fn letters(seed: impl ToString, count: u32) -> String {
    digits(xxh3_128(seed.to_string().as_bytes()), count)
}

fn did(account: impl ToString) -> String {
    format!("did:plc:{}", letters(account, 24))
}

fn uri(author: &str, key: &str) -> String {
    format!("at://{author}/app.bsky.feed.post/{key}")
}

fn cid(of: &str) -> String {
    format!("bafyrei{}", &letters(of, 25).repeat(3)[..52])
}

fn reference(uri: &str) -> String {
    format!(r#"{{"cid":"{}","uri":"{uri}"}}"#, cid(uri))
}

/// Without `fields`, it deletes the record.
fn commit(user: &str, time: i64, collection: &str, key: &str, fields: Option<&str>) -> String {
    let record = fields.map_or(String::new(), |fields| {
        let made = r#""createdAt":"2025-01-29T00:00:00.000Z""#;
        format!(
            r#","record":{{"$type":"app.bsky.{collection}",{made},{fields}}},"cid":"{}""#,
            cid(key)
        )
    });
    let (rev, operation) =
        (digits((time as u128) << 10, 13), if fields.is_some() { "create" } else { "delete" });
    format!(
        r#"{{"did":"{user}","time_us":{time},"kind":"commit","commit":{{"rev":"{rev}","operation":"{operation}","collection":"app.bsky.{collection}","rkey":"{key}"{record}}}}}"#
    )
}

/// Of 100 records, 67 are likes, 11 reposts, 9 posts, 9 follows, 1 a block and 3 deletions.
struct Firehose {
    accounts: usize,
    posts: VecDeque<String>,
    records: VecDeque<(String, &'static str, String)>,
    rng: Random,
}

impl Firehose {
    fn new(accounts: u64) -> Firehose {
        let post = |at| uri(&did(at), &format!("3{}", letters(at, 12)));
        let posts = (0..RECENT).map(post).collect();
        Firehose { accounts: accounts as usize, posts, records: VecDeque::new(), rng: random(1) }
    }

    fn skewed(&mut self, below: usize) -> usize {
        (self.rng.random::<f64>().powi(2) * below as f64) as usize
    }

    /// The account, and the record.
    fn next(&mut self, time: i64) -> (String, String) {
        let [user, other] = [(); 2].map(|()| did(self.skewed(self.accounts)));
        let (key, post) = (format!("3{}", digits(self.rng.random(), 12)), self.skewed(RECENT));
        let post = reference(&self.posts[post]);
        let (collection, fields) = match self.rng.random_range(0..100) {
            0..3 if !self.records.is_empty() => {
                let at = self.skewed(self.records.len());
                let (user, collection, key) = &self.records[at];
                return (user.clone(), commit(user, time, collection, key, None));
            }
            0..70 => ("feed.like", format!(r#""subject":{post}"#)),
            70..81 => ("feed.repost", format!(r#""subject":{post}"#)),
            81..90 => ("graph.follow", format!(r#""subject":"{other}""#)),
            90 => ("graph.block", format!(r#""subject":"{other}""#)),
            _ => {
                self.posts.pop_back();
                self.posts.push_front(uri(&user, &key));
                ("feed.post", self.post(&post))
            }
        };
        let record = commit(&user, time, collection, &key, Some(&fields));
        self.records.truncate(RECENT);
        self.records.push_front((user.clone(), collection, key));
        (user, record)
    }

    /// Four in ten are replies, one is a quote, and one has a link.
    fn post(&mut self, other: &str) -> String {
        let words = (0..self.rng.random_range(3..35)).map(|_| self.skewed(20_000));
        let text = words.map(|word| letters(word, 2 + word as u32 % 7)).join(" ");
        let more = match self.rng.random_range(0..10) {
            0..4 => format!(r#","reply":{{"parent":{other},"root":{other}}}"#),
            4 => format!(r#","embed":{{"$type":"app.bsky.embed.record","record":{other}}}"#),
            5 => format!(
                r#","embed":{{"$type":"app.bsky.embed.external","external":{{"title":"{text}","uri":"https://example.org/{}?utm_source=a"}}}}"#,
                self.skewed(100_000)
            ),
            _ => String::new(),
        };
        format!(r#""langs":["en"],"text":"{text}"{more}"#)
    }
}

/// On one thread, beside the same events in our own format.
fn decoding(records: &[String]) {
    let decoder = Decoder::for_topic(&Options::default(), "events");
    let native = |record: &String| {
        let reading = decoder.decode(record.as_bytes());
        reading.events().iter().map(|event| encode(&event.action, event.time)).collect_vec()
    };
    let native = records.iter().flat_map(native).collect_vec();
    let all = [
        records.iter().map(String::as_bytes).collect_vec(),
        native.iter().map(Vec::as_slice).collect(),
    ];
    let [jetstream, native] = all.map(|records| {
        let (seconds, events) =
            timed(|| records.iter().map(|it| decoder.decode(it).events().len()).sum::<usize>());
        assert_eq!(events, native.len());
        (1e9 * seconds / events as f64, records.iter().map(|it| it.len()).sum::<usize>() / events)
    });
    println!(
        "decoding takes {:.0} ns and {} bytes an event, beside {:.0} ns and {} bytes in our own format: {:.1} times as long",
        jetstream.0,
        jetstream.1,
        native.0,
        native.1,
        jetstream.0 / native.0
    );
}

/// After a day of history. Each tick also brings a ring that has taken turns liking posts.
pub fn stream() {
    let (broker, history) = (Broker::new(&[]), scaled(2_000_000) as i64);
    let loaded = Loaded::empty(&broker, &default_analyses());
    let mut firehose = Firehose::new(scaled(500_000));
    let times = (0..history).map(|at| END * MICROS - 86_400 * MICROS / history * (history - at));
    for (at, times) in times.chunks(200_000).into_iter().enumerate() {
        let (users, records): (Vec<_>, Vec<_>) = times.map(|time| firehose.next(time)).unzip();
        if at == 0 {
            decoding(&records);
        }
        loaded.send_keyed(users.iter().map(|user| Some(&**user)).zip(&records));
    }
    let instance = loaded.deployment.run();
    loaded.await_all();
    let (seconds, before) = (scaled(SECONDS).max(10) as usize, cpu_seconds(instance.id()));
    let member = |tick, member| did(format!("ring{tick}-{member}"));
    let members = iproduct!(0..seconds * TICKS_PER_SECOND, 0..RING);
    let members = members.map(|(tick, at)| (member(tick, at), tick)).collect();
    let (took, ages) = timed(|| {
        time_rings(&loaded, &members, |tick| {
            let time = |at: usize| END * MICROS + at as i64 * MICROS / RATE as i64;
            let own = tick * RATE / TICKS_PER_SECOND..(tick + 1) * RATE / TICKS_PER_SECOND;
            let likes = ring().map(|(at, post, age)| {
                let (user, key) = (member(tick, at), format!("3{}", letters(post, 12)));
                let subject = reference(&uri(&did(format!("buyer{tick}")), &key));
                let (time, fields) =
                    (time(own.start) - age * MICROS, format!(r#""subject":{subject}"#));
                (user.clone(), commit(&user, time, "feed.like", &key, Some(&fields)))
            });
            own.clone().map(|at| firehose.next(time(at))).chain(likes).collect()
        })
    });
    assert_eq!(instance.metric(r#"rejects_total{cause="bad_field"}"#), Some(0.0));
    println!("{RATE} records a second for {seconds} s, after {history}: flags are {ages} old");
    println!(
        "the service takes {:.2} cores meanwhile, and {:.0} MB at peak",
        (cpu_seconds(instance.id()) - before) / took,
        resident(instance.id(), "VmHWM").unwrap() / 1e6
    );
}
