//! Instances that share a prefix share the dead-letter topic, and meet the same unreadable records.
//!
//! Before a leader publishes such letters, it drops those that another instance's control record
//! vouches for. So that two do not publish at the same moment, each first waits for those whose
//! names sort before its own. It waits only so long: a letter may then be repeated, but is never lost.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use parking_lot::FairMutex;
use tracing::debug;

use super::kafka::{Clients, ControlTopics};
use super::stop::Stop;
use crate::engine::delivery::{IngestLock, Offsets, Term};

const PATIENCE: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(100);
/// Listing every topic is costly on a large Kafka cluster.
const LIST_PERIOD: Duration = Duration::from_secs(10);

pub struct Siblings(FairMutex<Known>);

struct Known {
    clients: Clients,
    /// Made when first needed, as most terms see no dead letter.
    topics: Option<ControlTopics>,
    listed_at: Option<Instant>,
    /// By control topic. One that kept this instance waiting in vain, as a renamed one would for ever,
    /// is not waited for again until it has passed these offsets.
    missed: BTreeMap<String, Option<Offsets>>,
}

impl Siblings {
    pub fn new(clients: &Clients) -> Siblings {
        let (topics, listed_at, missed) = Default::default();
        Siblings(FairMutex::new(Known { clients: clients.clone(), topics, listed_at, missed }))
    }

    /// Drops or releases each letter that is held now.
    pub fn settle(&self, term: &Term, ingest: &IngestLock, ended: &Stop) {
        if !ingest.lock().dead_letters().iter().any(|letter| letter.is_held) {
            return;
        }
        let (mut known, started) = (self.0.lock(), Instant::now());
        let read = ingest.lock().cursor.next.clone();
        let is_any_held =
            || ingest.lock().dead_letters().iter().any(|it| it.is_held && it.is_before(&read));
        while is_any_held() {
            let awaited = known.consult(term, ingest).unwrap_or_else(|error| {
                debug!("cannot tell which dead letters other instances have published: {error:#}");
                Vec::new()
            });
            if awaited.is_empty() || !is_any_held() || ended.wait(POLL) {
                break;
            }
            if started.elapsed() > PATIENCE {
                known.missed.extend(awaited.into_iter().map(|topic| (topic, Some(read.clone()))));
                break;
            }
        }
        // If the term has ended, the letters stay held for the next one to settle.
        if !ended.is_set() {
            ingest.lock().release_letters(&read);
        }
    }
}

impl Known {
    /// Drops the letters that others have published. Returns whom it is worth waiting for.
    fn consult(&mut self, term: &Term, ingest: &IngestLock) -> Result<Vec<String>> {
        let topics = match &mut self.topics {
            Some(topics) => topics,
            none => none.insert(ControlTopics::new(&self.clients)?),
        };
        if self.listed_at.is_none_or(|listed| listed.elapsed() > LIST_PERIOD) {
            self.listed_at = Some(Instant::now());
            let listed = topics.others()?.into_iter();
            let with_missed = |topic| self.missed.remove_entry(&topic).unwrap_or((topic, None));
            self.missed = listed.map(with_missed).collect();
        }
        let mut awaited = Vec::new();
        for (topic, missed) in &mut self.missed {
            // Without a record yet, it is starting.
            if let Some(value) = topics.last_value(topic)? {
                let Some(reported) = term.reported_by_sibling(&value) else { continue };
                ingest.lock().forget_held_letters(&reported);
                missed.take_if(|missed| reported.next.covers(missed));
            }
            awaited.extend((*topic < topics.own && missed.is_none()).then(|| topic.clone()));
        }
        Ok(awaited)
    }
}
