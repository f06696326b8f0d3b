//! A quick reader for the events that make up nearly all of a stream. It borrows from the record, gives
//! up on any field or value that it does not expect, and leaves that record to the full reader.

use crate::input::values::quick::{blank, digits, list, string};
use crate::input::{Decoded, limits};
use crate::model::event::{Action, Content, RecordName, Which};
use crate::model::time::Time;

/// An empty one was not given.
#[derive(Default)]
struct Fields<'a> {
    kind: &'a str,
    user: &'a str,
    target: &'a str,
    post: &'a str,
    id: &'a str,
    text: &'a str,
    time: Option<Time>,
}

impl<'a> Fields<'a> {
    /// Takes the field that `text` starts with, and returns what follows it. Trying each name is
    /// quicker than looking for its end.
    #[inline]
    fn read(&mut self, text: &'a str) -> Option<&'a str> {
        let after = |name: &str| text.strip_prefix(name).map(blank);
        let (field, text) = if let Some(text) = after("\"type\":") {
            (&mut self.kind, text)
        } else if let Some(text) = after("\"user\":") {
            (&mut self.user, text)
        } else if let Some(text) = after("\"target\":") {
            (&mut self.target, text)
        } else if let Some(text) = after("\"post\":") {
            (&mut self.post, text)
        } else if let Some(text) = after("\"id\":") {
            (&mut self.id, text)
        } else if let Some(text) = after("\"text\":").filter(|text| text.starts_with('"')) {
            (&mut self.text, text)
        } else {
            let (time, rest) = time(after("\"time\":")?)?;
            return self.time.replace(time).is_none().then_some(rest);
        };
        let (value, rest) = string(text).or_else(|| digits(text))?;
        let is_usable = field.is_empty() && (1..=limits::ID_BYTES).contains(&value.len());
        *field = value;
        is_usable.then_some(rest)
    }
}

const _: () = assert!(limits::ID_BYTES <= limits::TEXT_BYTES);

#[inline]
fn time(text: &str) -> Option<(Time, &str)> {
    if let Some((time, rest)) = string(text) {
        return Some((time.parse().ok()?, rest));
    }
    let (digits, rest) = digits(text)?;
    Some((Time::from_unix(digits.parse().ok()?).ok()?, rest))
}

#[inline]
pub fn read(record: &str) -> Option<Decoded<'_>> {
    let mut fields = Fields::default();
    list(record, |text| fields.read(text)).filter(|rest| rest.is_empty())?;
    let Fields { kind, user, target, post, id, text, time } = fields;
    let (user, bulk) = (given(user)?.into(), false);
    let record = given(id).map(|id| RecordName::Id(id.into()));
    let action = match kind {
        "follow" => Action::Follow { user, target: given(target)?.into(), weight: 1.0, record },
        "unfollow" => Action::Unfollow { user, which: Which::Target(given(target)?.into()) },
        "like" => Action::Like { user, post: given(post)?.into(), record, bulk },
        "repost" => Action::Repost { user, post: given(post)?.into(), record, bulk },
        "quote" => Action::Quote { user, post: given(post)?.into(), record, bulk },
        "post" => {
            let content = given(text).map(|text| Content::Text(text.into()));
            Action::Post { user, post: given(post)?.into(), content, items: None }
        }
        _ => return None,
    };
    Some(Decoded::new(time, action))
}

#[inline]
fn given(field: &str) -> Option<&str> {
    (!field.is_empty()).then_some(field)
}
