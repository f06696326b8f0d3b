//! Translates a chunk on the polling thread, before anything else sees it.
//!
//! So a chunk that waits for the registry has moved no cursor, and a stop or a crash only means
//! that it is read again. Snapshots, checkpoints and a cluster's rounds go on meanwhile. On a cluster
//! only the process that reads a record asks about it, so the shards cannot get different answers.

use std::collections::HashMap;
use std::time::Instant;

use parking_lot::Mutex;

use super::client::{Answer, Client};
use crate::engine::delivery::{Chunk, Position};
use crate::input::{Decoder, SchemaId};
use crate::service::health::{Health, Problem};
use crate::service::settings::Settings;
use crate::service::stop::{RETRY, Stop};

pub struct Translator {
    client: Client,
    topics: Vec<String>,
    /// One for each topic.
    decoders: Vec<Decoder>,
    set_aside: Vec<String>,
    /// With when each was given. An id never changes its schema, but an unknown one may yet get one.
    answers: Mutex<HashMap<SchemaId, (Answer, Instant)>>,
}

impl Translator {
    pub fn new(client: Client, settings: &Settings) -> Translator {
        let (topics, set_aside) = (settings.kafka.inputs(), settings.kafka.set_aside.clone());
        let decoders = topics.iter().map(|it| Decoder::for_topic(&settings.input, it)).collect();
        Translator { client, topics, decoders, set_aside, answers: Mutex::default() }
    }

    /// Waits for as long as the registry gives no answer. `None` if polling is `ended` first.
    pub fn translate(&self, chunk: Chunk, health: &Health, ended: &Stop) -> Option<Chunk> {
        let (mut answers, mut is_needed) = (self.answers.lock(), false);
        answers.retain(|_, (answer, given)| answer.is_ok() || given.elapsed() < RETRY);
        for (record, at) in chunk.records.iter() {
            let Some(id) = self.schema_id(record, at) else { continue };
            is_needed = true;
            while !answers.contains_key(&id) {
                if ended.is_set() {
                    return None;
                }
                match self.client.schema(id) {
                    Ok(answer) => drop(answers.insert(id, (answer, Instant::now()))),
                    Err(error) => {
                        let waiting = format!("reading waits at {}", at.id(&self.topics));
                        health.raise(Problem::Registry, format!("{waiting}: {error:#}"));
                        ended.wait(RETRY);
                    }
                }
            }
        }
        health.clear(Problem::Registry);
        if !is_needed {
            return Some(chunk);
        }
        let answers = &*answers;
        Some(chunk.translated(|record, at| {
            let answer = answers[&self.schema_id(record, at)?].0.as_ref().map_err(String::as_str);
            Some(self.decoders[at.topic].translate(record, at.is_tombstone, answer))
        }))
    }

    fn schema_id(&self, record: &[u8], at: &Position) -> Option<SchemaId> {
        let id = self.decoders[at.topic].schema_id(record, at.is_tombstone)?;
        (self.set_aside.is_empty() || !self.set_aside.contains(&at.id(&self.topics))).then_some(id)
    }
}
