//! The fields of a `decision` event.

use compact_str::CompactString;
use itertools::Itertools;
use serde::Deserialize;
use serde::de::IntoDeserializer;
use serde::de::value::Error;

use super::field::Field;
use super::item_fields::ItemFields;
use crate::input::{Cause, Reject, limits};
use crate::model::decision::{Decision, Outcome, Subject};

pub fn read(
    [user, post, rumor]: [Field; 3],
    id: Field,
    mut items: ItemFields,
) -> Result<Decision, Reject> {
    let outcome = outcome(items.take("outcome"))?;
    let name = |field: Field, name| Ok(field.optional_id(name)?.map(CompactString::from));
    let (mut post, mut rumor) = (name(post, "post")?, name(rumor, "rumor")?);
    let mut flagged = None;
    if outcome == Outcome::Flag {
        let missing = || Field::Absent.wrong("post", "the post to flag");
        flagged = Some(post.take().ok_or_else(missing)?);
        rumor = rumor.or(flagged.clone());
    }
    let subjects = [
        name(user, "user")?.map(Subject::User),
        post.map(Subject::Post),
        name(items.take("group"), "group")?.map(Subject::Group),
        rumor.map(Subject::Rumor),
    ];
    let subject = subjects.into_iter().flatten().exactly_one().map_err(|_| {
        Cause::BadField.because(
            "a decision is about one thing; send exactly one of `user`, `post`, `group` and `rumor`",
        )
    })?;
    if outcome == Outcome::Clear && !matches!(subject, Subject::Rumor(_)) {
        return Err(Field::Absent.wrong("rumor", "the rumor to clear"));
    }
    let members = match subject {
        Subject::Group(_) => items.ids("members")?,
        _ => None,
    };
    let as_of = items.take("as_of");
    Ok(Decision {
        subject,
        outcome,
        by: name(items.take("by"), "by")?.map(String::from),
        note: note(items.take("note"))?,
        id: name(id, "id")?.map(String::from),
        as_of: as_of.clone().time().map_err(|_| as_of.wrong("as_of", "Unix time or RFC 3339"))?,
        members: members.map(|all| all.into_iter().map(CompactString::from).unique().collect()),
        post: flagged,
        evidence: match items.take("evidence") {
            Field::Text(json) => serde_json::from_str::<serde_json::Value>(&json).ok(),
            _ => None,
        }
        .map(|evidence| evidence.to_string()),
    })
}

fn outcome(field: Field) -> Result<Outcome, Reject> {
    let known = match &field {
        Field::Text(word) => {
            let word = word.trim().to_ascii_lowercase();
            Outcome::deserialize(IntoDeserializer::<Error>::into_deserializer(word)).ok()
        }
        _ => None,
    };
    let wanted = "`confirm`, `dismiss`, `allow` or `undo`, or for a rumor `flag` or `clear`";
    known.ok_or_else(|| field.wrong("outcome", wanted))
}

fn note(field: Field) -> Result<Option<String>, Reject> {
    match field {
        Field::Absent | Field::Null => Ok(None),
        Field::Text(note) if note.len() <= limits::NOTE_BYTES => {
            Ok((!note.is_empty()).then(|| note.into_owned()))
        }
        _ => Err(field.wrong("note", &format!("a string of up to {} bytes", limits::NOTE_BYTES))),
    }
}
