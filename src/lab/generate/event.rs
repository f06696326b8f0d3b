//! A generated event and its form on the wire.
//!
//! Unlike the model's event it is a few numbers, so that millions can wait in the agenda. Nothing
//! in it needs escaping, so it is written without a serializer.

use super::text::{Theme, advert};

/// Something that happens on the platform. Events order by time first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Event {
    /// Unix seconds.
    pub time: i64,
    pub action: Action,
}

/// What happens. Account 7 is written as `u7`, and post 7 as `p7`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Action {
    Follow { user: u32, target: u32 },
    Unfollow { user: u32, target: u32 },
    Post { user: u32, post: u32, topic: Theme },
    Repost { user: u32, post: u32 },
    Quote { user: u32, post: u32, topic: Theme },
    Advert { user: u32, post: u32, campaign: u32 },
    Like { user: u32, post: u32 },
    Block { user: u32, target: u32 },
    Profile { user: u32, created: i64 },
    Label { user: u32, aberrant: bool },
    Rumor { post: u32 },
    Enroll { user: u32 },
    Submit { user: u32, post: u32 },
    Vote { user: u32, post: u32, fake: bool },
}

impl Action {
    pub fn at(self, time: i64) -> Event {
        Event { time, action: self }
    }
}

impl Event {
    /// Its `type`, the account that acts or is labelled, and the post that it is about.
    fn parts(&self) -> (&'static str, Option<u32>, Option<u32>) {
        match self.action {
            Action::Follow { user, .. } => ("follow", Some(user), None),
            Action::Unfollow { user, .. } => ("unfollow", Some(user), None),
            Action::Post { user, post, .. } => ("post", Some(user), Some(post)),
            Action::Repost { user, post } => ("repost", Some(user), Some(post)),
            Action::Quote { user, post, .. } => ("quote", Some(user), Some(post)),
            Action::Advert { user, post, .. } => ("post", Some(user), Some(post)),
            Action::Like { user, post } => ("like", Some(user), Some(post)),
            Action::Block { user, .. } => ("block", Some(user), None),
            Action::Profile { user, .. } => ("profile", Some(user), None),
            Action::Label { user, .. } => ("label", Some(user), None),
            Action::Rumor { post } => ("rumor", None, Some(post)),
            Action::Enroll { user } => ("enroll", Some(user), None),
            Action::Submit { user, post } => ("submit", Some(user), Some(post)),
            Action::Vote { user, post, .. } => ("vote", Some(user), Some(post)),
        }
    }

    pub fn user(&self) -> Option<u32> {
        self.parts().1
    }

    /// The Kafka key: the account's id, or `rumors`, which keeps rumors and reviews in order.
    pub fn key(&self) -> String {
        match self.parts() {
            ("enroll" | "submit" | "vote", ..) | (_, None, _) => "rumors".into(),
            (_, Some(user), _) => format!("u{user}"),
        }
    }

    /// Appends one JSON object in the native format, without a newline.
    pub fn write_json(&self, out: &mut Vec<u8>) {
        let (name, user, post) = self.parts();
        append(out, [r#"{"type":""#, name, "\""]);
        write_id(out, r#","user":"u"#, user);
        write_id(out, r#","post":"p"#, post);
        match self.action {
            Action::Follow { target, .. }
            | Action::Unfollow { target, .. }
            | Action::Block { target, .. } => {
                write_id(out, r#","target":"u"#, Some(target));
            }
            Action::Post { user, post, topic } | Action::Quote { user, post, topic } => {
                append(out, [r#","text":""#]);
                append(out, topic.sentence(u64::from(user) << 32 | u64::from(post)));
                out.push(b'"');
            }
            Action::Advert { user, campaign, .. } => {
                append(out, [r#","text":""#, &advert(campaign, user), "\""]);
            }
            Action::Profile { created, .. } => {
                append(out, [r#","created":"#, itoa::Buffer::new().format(created)]);
            }
            Action::Label { aberrant, .. } => {
                append(out, [r#","prior":"#, if aberrant { "1" } else { "0" }]);
            }
            Action::Vote { fake, .. } => {
                append(out, [r#","verdict":""#, if fake { "fake" } else { "authentic" }, "\""]);
            }
            _ => {}
        }
        append(out, [r#","time":"#, itoa::Buffer::new().format(self.time), "}"]);
    }
}

fn write_id(out: &mut Vec<u8>, opening: &str, number: Option<u32>) {
    if let Some(number) = number {
        append(out, [opening, itoa::Buffer::new().format(number), "\""]);
    }
}

#[inline]
fn append<const N: usize>(out: &mut Vec<u8>, pieces: [&str; N]) {
    pieces.iter().for_each(|piece| out.extend_from_slice(piece.as_bytes()));
}
