//! `send`: files to the first input topic.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::value::{RawValue, to_raw_value};

use super::say;
use crate::files::Reader;
use crate::kafka::{Clients, Sender, Topic, Topics};
use crate::settings::Settings;
use crate::time::Time;

/// An unreadable line longer than this might not fit a record, and is only counted.
const FORWARDED_BYTES: usize = 512 << 10;
/// The most that is held back while a file has not yet shown a readable line.
const HELD_BYTES: usize = 16 << 20;

#[derive(clap::Args)]
pub struct Options {
    /// Files with one JSON event a line, plain or gzipped; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(options: &Options, settings: &Settings) -> Result<()> {
    let reader = Reader::new(&options.files)?;
    let clients = Clients::new(&settings.kafka)?;
    let topic = settings.kafka.inputs().swap_remove(0);
    if !Topics::new(&clients)?.ensure(&[Topic::input(topic.clone(), &settings.kafka)])?.is_empty() {
        say(format_args!("created the topic {topic}"));
    }
    let sender = Sender::new(clients)?;
    // Unreadable lines go along, to be kept as dead letters, unless the whole file is unreadable.
    let (mut held, mut held_bytes, mut readable_file) = (Vec::new(), 0, String::new());
    let mut unsent = 0;
    let read = reader.read(|line| {
        match &line.decoded {
            Ok(decoded) => {
                if readable_file != line.file {
                    readable_file = line.file.into();
                }
                let dated = line
                    .previous_time
                    .filter(|_| decoded.time.is_none())
                    .map(|time| with_time(line.bytes, time))
                    .transpose()?;
                sender.send(
                    &topic,
                    Some(decoded.action.key().as_bytes()),
                    Some(dated.as_deref().unwrap_or(line.bytes)),
                )?;
            }
            Err(_) if line.bytes.len() <= FORWARDED_BYTES && held_bytes < HELD_BYTES => {
                held_bytes += line.bytes.len();
                held.push(line.bytes.to_vec());
            }
            Err(_) => unsent += 1,
        }
        if !held.is_empty() && readable_file == line.file {
            held.drain(..).try_for_each(|bytes| sender.send(&topic, None, Some(&bytes)))?;
            held_bytes = 0;
        }
        Ok(line.decoded.map(drop))
    });
    let flushed = sender.flush();
    let summary = read?;
    flushed?;
    say(format_args!("{summary}\nsent to {topic}"));
    if unsent > 0 {
        say(format_args!(
            "{unsent} of the lines set aside were too large or too many to send as dead letters"
        ));
    }
    Ok(())
}

/// Writes out the time that the event has by its place in the file, which Kafka would not know.
fn with_time(event: &[u8], time: Time) -> Result<Vec<u8>> {
    let time = to_raw_value(&time)?;
    let mut fields: BTreeMap<String, &RawValue> = serde_json::from_slice(event)?;
    fields.insert("time".into(), &time);
    Ok(serde_json::to_vec(&fields)?)
}
