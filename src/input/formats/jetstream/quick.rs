//! A quick reader for nine in ten of Jetstream's records: likes, reposts, follows and blocks, made or
//! deleted. It reads each byte once and borrows the ids. It gives up on any field or value that it
//! does not expect, and leaves that record to the full reader.

use super::{BLOCK, FOLLOW, LIKE, REPOST, V2, link, revision, unlink};
use crate::input::values::Field;
use crate::input::values::quick::{object, scalar};
use crate::input::{Decoded, limits};

/// The objects in a record, by the name of their field.
#[derive(Clone, Copy)]
enum Within {
    Frame,
    /// The first wire format has this one, and the second the next.
    Commit,
    Payload,
    Record,
    Subject,
    Via,
}

#[derive(Default)]
struct Fields<'a> {
    /// A bit for each of [`Within`].
    objects: u8,
    frame: Field<'a>,
    kind: Field<'a>,
    payload_type: Field<'a>,
    /// Beside the commit, or within the payload.
    did: [Field<'a>; 2],
    time: [Field<'a>; 2],
    rev: Field<'a>,
    operation: Field<'a>,
    collection: Field<'a>,
    rkey: Field<'a>,
    account: Field<'a>,
    post: Field<'a>,
}

impl<'a> Fields<'a> {
    /// Returns what follows the object.
    fn read(&mut self, text: &'a str, within: Within) -> Option<&'a str> {
        use Within::*;
        let bit = 1 << within as u8;
        (self.objects & bit == 0).then(|| self.objects |= bit)?;
        object(text, |name, text| {
            let field = match (within, name) {
                (Frame, "commit") => return self.read(text, Commit),
                (Frame, "payload") => return self.read(text, Payload),
                (Commit | Payload, "record") => return self.read(text, Record),
                (Record, "via") => return self.read(text, Via),
                (Record, "subject") if text.starts_with('{') && !self.account.is_given() => {
                    return self.read(text, Subject);
                }
                (Record, "subject") if !self.has(Subject) => &mut self.account,
                (Subject, "uri") => &mut self.post,
                (Frame, "did") => &mut self.did[0],
                (Frame, "time_us") => &mut self.time[0],
                (Frame, "kind") => &mut self.kind,
                (Frame, "$type") => &mut self.frame,
                (Payload, "did") => &mut self.did[1],
                (Payload, "time") => &mut self.time[1],
                (Payload, "$type") => &mut self.payload_type,
                (Commit | Payload, "rev") => &mut self.rev,
                (Commit | Payload, "operation") => &mut self.operation,
                (Commit | Payload, "collection") => &mut self.collection,
                (Commit | Payload, "rkey") => &mut self.rkey,
                (Commit | Payload | Subject | Via, "cid")
                | (Payload, "seq" | "witnessedAt")
                | (Record | Subject | Via, "$type" | "createdAt" | "uri") => {
                    return Some(scalar(text)?.1);
                }
                _ => return None,
            };
            let (value, rest) = scalar(text)?;
            matches!(std::mem::replace(field, value), Field::Absent).then_some(rest)
        })
    }

    fn has(&self, object: Within) -> bool {
        self.objects & 1 << object as u8 != 0
    }
}

pub fn read(record: &[u8]) -> Option<Decoded<'_>> {
    let text = str::from_utf8(record).ok().filter(|text| text.len() <= limits::RECORD_BYTES)?;
    let mut fields = Fields::default();
    fields.read(text, Within::Frame).filter(|rest| rest.is_empty())?;
    let wire = match (fields.has(Within::Commit), fields.has(Within::Payload)) {
        (true, false) if word(&fields.kind) == "commit" && !fields.frame.is_given() => 0,
        (false, true)
            if word(&fields.frame) == "message"
                && word(&fields.payload_type).strip_prefix(V2) == Some("commit") =>
        {
            1
        }
        _ => return None,
    };
    let Fields { mut did, mut time, rev, operation, collection, rkey, account, post, .. } = fields;
    let (user, time) = (std::mem::take(&mut did[wire]), std::mem::take(&mut time[wire]));
    let (user, time, key) = (user.id("").ok()?, time.time().ok()?, rkey.id("").ok()?);
    let collection = word(&collection);
    let subject = match collection {
        LIKE | REPOST => post,
        FOLLOW | BLOCK => account,
        _ => return None,
    };
    let order = revision(&user, &[collection, "/", &key].concat(), word(&rev), false);
    let action = match word(&operation) {
        "create" => link(collection, user, subject.id("").ok()?, key, false),
        "delete" => unlink(collection, user, key),
        _ => return None,
    };
    Some(Decoded { time, action, order })
}

fn word<'a>(field: &'a Field) -> &'a str {
    if let Field::Text(text) = field { text } else { "" }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::input::formats::detect;
    use crate::input::{Format, Options, Reading, Rules};

    /// Fields are moved, repeated and dropped, and letters changed.
    #[test]
    fn whatever_the_quick_reader_takes_the_full_one_reads_alike() {
        let samples = [
            r#"{"did":"a","time_us":1790000000000000,"kind":"commit","commit":{"rev":"3r4","operation":"create","collection":"app.bsky.feed.like","rkey":"k","record":{"$type":"t","createdAt":"x","subject":{"cid":"c","uri":"p"},"via":{"cid":"c","uri":"q"}},"cid":"c"}}"#,
            r#"{"did":"b","time_us":7,"kind":"commit","commit":{"rev":5,"operation":"delete","collection":"app.bsky.graph.block","rkey":12}}"#,
            r#"{"$type":"message","payload":{"$type":"network.bsky.jetstream.subscribeEvents#commit","seq":5,"did":"c","time":"2026-09-21T14:20:00.000001Z","rev":"3r5","operation":"create","collection":"app.bsky.graph.follow","rkey":"l","record":{"subject":"d","createdAt":"x"},"cid":"c"}}"#,
            r#"{"commit": {"collection": "app.bsky.feed.repost", "operation": "create", "record": {"subject": {"uri": "é"}}, "rkey": "m"}, "did": "d", "kind": "commit"}"#,
        ];
        assert!(samples.iter().all(|sample| read(sample.as_bytes()).is_some()));
        let pieces = samples.map(|it| Vec::from_iter(it.split_inclusive([',', '{'])));
        let (rules, all) = (Rules::for_topic(&Options::default(), "events"), pieces.concat());
        let (mut rng, mut taken) = (rand_pcg::Pcg64Mcg::seed_from_u64(1), 0);
        for round in 0..60_000 {
            let mut text = pieces[round % samples.len()].clone();
            for _ in 0..rng.random_range(1..3) {
                let (at, piece) = (rng.random_range(0..text.len()), all.choose(&mut rng).copied());
                text.splice(at..at + rng.random_range(0..2), piece.filter(|_| rng.random()));
            }
            let mut text = text.concat().into_bytes();
            if round % 3 == 0 {
                let at = rng.random_range(0..text.len());
                text[at] = *b"\"\\{}:, 0a\n\xff".choose(&mut rng).unwrap();
            }
            let Some(event) = read(&text) else { continue };
            let full = Reading::of(|found| detect::read(&text, &rules, found));
            let is_alike = matches!(&full, Reading::Other(found) if found.format == Format::Jetstream
                && found.events == [event] && found.unused.is_empty() && found.problem.is_none());
            assert!(is_alike, "{}: {full:?}", String::from_utf8_lossy(&text));
            taken += 1;
        }
        assert!(taken > 8_000, "{taken}");
    }
}
