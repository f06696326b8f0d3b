//! `send`: files to the first input topic.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

use super::say;
use crate::input::files::{Line, Reader};
use crate::input::{Reading, encode};
use crate::model::event::{Action, Order};
use crate::model::row_version::RowVersion;
use crate::model::time::Time;
use crate::service::kafka::{Clients, Topic, Topics, Upload};
use crate::service::settings::Settings;

/// An unreadable line longer than this might not fit a record, and is only counted.
const FORWARDED_BYTES: usize = 512 << 10;
/// The most that is held back while a file has not yet shown a readable line.
const HELD_BYTES: usize = 16 << 20;

#[derive(clap::Args)]
pub struct Options {
    /// Files of events, tables or edge lists, plain or compressed; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(options: &Options, settings: &Settings) -> Result<()> {
    let mut reader = Reader::new(&options.files, &settings.input)?;
    let clients = Clients::new(&settings.kafka)?;
    let topic = settings.kafka.inputs().swap_remove(0);
    let topics = Topics::new(&clients)?;
    if topics.ensure(&[Topic::input(topic.clone(), &settings.kafka)])?.is_empty() {
        // A service that starts beside this command may have only just created it.
        topics.await_open(&topic);
    } else {
        say(format_args!("created the topic {topic}"));
    }
    drop(topics);
    let upload = Upload::new(&clients, &topic)?;
    reader.topic = Some(&topic);
    // Unreadable lines go along, to be kept as dead letters, unless the whole file is unreadable.
    let (mut held, mut held_bytes, mut readable_file) = (Vec::new(), 0, String::new());
    let (mut unsent, mut latest) = (0, Time::ZERO);
    let warn_of_limit = std::sync::Once::new();
    let send_line = |line: Line| {
        for_each_record(&line, &mut latest, |key, value| upload.send(Some(key.as_bytes()), value))?;
        if !line.reading.events().is_empty() && readable_file != line.file {
            readable_file = line.file.into();
        }
        match line.reading.problem() {
            // Said at once, as a stream may never end.
            Some(_) if !line.may_be_kept => warn_of_limit.call_once(|| {
                say(format_args!("from line {} of {} on, bad lines are over `input.dead_letter_limit`, and are only counted", line.number, line.file))
            }),
            Some(_) if line.bytes.len() <= FORWARDED_BYTES && held_bytes < HELD_BYTES => {
                held_bytes += line.bytes.len();
                held.push(line.bytes.to_vec());
            }
            Some(_) => unsent += 1,
            None => {}
        }
        if !held.is_empty() && readable_file == line.file {
            held.drain(..).try_for_each(|bytes| upload.send(None, &bytes))?;
            held_bytes = 0;
        }
        Ok(line.reading.take(line.counts, |_| Ok(())))
    };
    let summary = upload.run(say, || reader.read(send_line))?;
    say(format_args!("{summary}\nsent to {topic}"));
    if unsent > 0 {
        say(format_args!(
            "{unsent} of the lines set aside were too large or too many to send as dead letters"
        ));
    }
    summary.dead_letters.check()
}

/// The records for a line's events, each with its key. They are in our own format, so that the
/// service needs none of the settings with which the file was read.
fn for_each_record(
    line: &Line,
    latest: &mut Time,
    mut send: impl FnMut(&str, &[u8]) -> Result<()>,
) -> Result<()> {
    let events = line.reading.events();
    *latest = events.iter().filter_map(|event| event.time).fold(*latest, Time::max);
    if let Reading::Native(event) = &line.reading {
        let time = line.previous_time.filter(|_| event.time.is_none());
        let dated = time.map(|time| with_time(line.bytes, time)).transpose()?;
        return send(event.action.key(), dated.as_deref().unwrap_or(line.bytes));
    }
    for event in events {
        let time = match event.order.as_deref() {
            // Our format has no revisions, by which the service tells a replay.
            Some(Order::Revision(_)) if line.bytes.len() <= FORWARDED_BYTES => {
                let author = match &event.action {
                    Action::DeletePost { post, .. } => post.split('/').nth(2),
                    _ => None,
                };
                return send(author.unwrap_or(event.action.key()), line.bytes);
            }
            // In a topic it may overtake what it removes, so it needs a time that is no earlier.
            Some(Order::Arrival) => line.previous_time.map(|_| *latest),
            Some(Order::Log(version)) => {
                let time = event.time.or(line.previous_time);
                let mut fields: Value = serde_json::from_slice(&encode(&event.action, time))?;
                fields["__row"] = serde_json::to_value(version)?;
                send(&key_of_row(&event.action, version), &serde_json::to_vec(&fields)?)?;
                continue;
            }
            _ => event.time.or(line.previous_time),
        };
        send(event.action.key(), &encode(&event.action, time))?;
    }
    Ok(())
}

/// It keeps the changes to one row in order, though a delete may name nothing but the row.
fn key_of_row(action: &Action, version: &RowVersion) -> String {
    use Action::*;
    match action {
        Rumor { .. } | RumorCleared { .. } | Enroll { .. } | Withdraw { .. } => action.key().into(),
        // Two rows may be about one account.
        Label { .. } | Profile { .. } | DeleteUser { .. } => version.table.to_string(),
        _ => version.row.to_string(),
    }
}

/// Writes out the time that the event has by its place in the file, which Kafka would not know.
fn with_time(event: &[u8], time: Time) -> Result<Vec<u8>> {
    let time = to_raw_value(&time)?;
    let mut fields: BTreeMap<String, &RawValue> = serde_json::from_slice(event)?;
    fields.insert("time".into(), &time);
    Ok(serde_json::to_vec(&fields)?)
}
