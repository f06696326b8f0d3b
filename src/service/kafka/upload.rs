//! Sends a stream of events that may not be there to read a second time, such as a pipe's.

use std::fmt::Arguments;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::TryRecvError;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::Producer;

use super::client::Clients;
use super::producer::Sender;
use crate::model::threads::joined;

const POLL: Duration = Duration::from_millis(20);
/// Records that wait this long, while none is delivered, mean an outage.
const OUTAGE: Duration = Duration::from_secs(5);
const REMINDER: Duration = Duration::from_secs(30);

/// It waits out an outage of any length. Once its queue is full, it holds up whoever sends.
pub struct Upload<'a> {
    sender: Sender,
    topic: &'a str,
    accepted: AtomicU64,
}

impl<'a> Upload<'a> {
    pub fn new(clients: &Clients, topic: &'a str) -> Result<Self> {
        let sender = Sender::with(clients, &[("message.timeout.ms", "0")])?;
        Ok(Upload { sender, topic, accepted: AtomicU64::new(0) })
    }

    /// Fails from the first record on that was refused, so that no more input is used up.
    pub fn send(&self, key: Option<&[u8]>, value: &[u8]) -> Result<()> {
        self.check()?;
        self.sender.send(self.topic, key, Some(value))?;
        self.accepted.fetch_add(1, Relaxed);
        Ok(())
    }

    /// Runs `feed`, which calls [`Upload::send`], and returns once the brokers have every record.
    /// Meanwhile `say` tells of outages, also while `feed` waits for its own input.
    pub fn run<T>(&self, say: fn(Arguments), feed: impl FnOnce() -> Result<T>) -> Result<T> {
        std::thread::scope(|scope| {
            // The channel closes also if `feed` panics, so that the watcher still ends.
            let (feeding, fed) = std::sync::mpsc::channel::<()>();
            let is_fed = move || fed.try_recv() == Err(TryRecvError::Disconnected);
            let watcher = scope.spawn(move || self.watch(say, is_fed));
            let fed = feed();
            drop(feeding);
            joined(watcher.join());
            self.check().with_context(|| {
                format!(
                    "only {} of {} records are known to be delivered",
                    self.delivered(),
                    self.accepted.load(Relaxed)
                )
            })?;
            fed
        })
    }

    /// Takes in the brokers' replies, until all have come or one is a refusal.
    fn watch(&self, say: fn(Arguments), is_fed: impl Fn() -> bool) {
        let (mut delivered, mut moved_at, mut next_notice) = (0, Instant::now(), OUTAGE);
        while !(is_fed() && self.waiting() == 0) {
            self.sender.producer.poll(POLL);
            if let Err(error) = self.check() {
                if !is_fed() {
                    say(format_args!("{error:#}; stopping at the next line"));
                }
                return;
            }
            let (stalled, waiting) = (moved_at.elapsed(), self.waiting());
            if waiting == 0 || self.delivered() > delivered {
                if next_notice > OUTAGE {
                    say(format_args!(
                        "the broker is back after {} s; nothing was lost",
                        stalled.as_secs()
                    ));
                }
                (delivered, moved_at, next_notice) = (self.delivered(), Instant::now(), OUTAGE);
            } else if stalled >= next_notice {
                next_notice += REMINDER;
                let silence = KafkaError::MessageProduction(RDKafkaErrorCode::RequestTimedOut);
                let cause = self.explain(&silence);
                say(format_args!(
                    "waiting for the broker for {} s, with {waiting} records that stopping now would lose: {cause}",
                    stalled.as_secs()
                ));
            }
        }
    }

    fn check(&self) -> Result<()> {
        self.sender.deliveries().map_err(|error| self.explain(&error))
    }

    fn explain(&self, error: &KafkaError) -> anyhow::Error {
        self.sender.producer.context().explain(&format!("write to {}", self.topic), error)
    }

    fn delivered(&self) -> u64 {
        self.sender.producer.context().delivered.load(Relaxed)
    }

    fn waiting(&self) -> u64 {
        self.accepted.load(Relaxed).saturating_sub(self.delivered())
    }
}
