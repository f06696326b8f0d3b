//! A generated event and its form on the wire.

use super::text::Theme;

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
    /// The account that acts or is labelled. A rumor has none.
    pub fn user(&self) -> Option<u32> {
        match self.action {
            Action::Follow { user, .. }
            | Action::Unfollow { user, .. }
            | Action::Post { user, .. }
            | Action::Repost { user, .. }
            | Action::Quote { user, .. }
            | Action::Label { user, .. }
            | Action::Enroll { user }
            | Action::Submit { user, .. }
            | Action::Vote { user, .. } => Some(user),
            Action::Rumor { .. } => None,
        }
    }

    /// Appends the Kafka key: the account's id, or `rumors`, which keeps rumors and reviews in order.
    pub fn write_key(&self, out: &mut Vec<u8>) {
        let is_review = matches!(
            self.action,
            Action::Enroll { .. } | Action::Submit { .. } | Action::Vote { .. }
        );
        match self.user().filter(|_| !is_review) {
            Some(user) => write_number(out, b"u", user.into()),
            None => out.extend_from_slice(b"rumors"),
        }
    }

    /// Appends one JSON object in the native format, without a newline.
    pub fn write_json(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(b"{\"type\":\"");
        out.extend_from_slice(self.type_name().as_bytes());
        out.push(b'"');
        if let Some(user) = self.user() {
            write_id(out, b",\"user\":\"u", user);
        }
        match self.action {
            Action::Follow { target, .. } | Action::Unfollow { target, .. } => {
                write_id(out, b",\"target\":\"u", target);
            }
            Action::Repost { post, .. } | Action::Rumor { post } | Action::Submit { post, .. } => {
                write_id(out, b",\"post\":\"p", post);
            }
            Action::Post { user, post, topic } | Action::Quote { user, post, topic } => {
                write_id(out, b",\"post\":\"p", post);
                out.extend_from_slice(b",\"text\":\"");
                topic.write_sentence(u64::from(user) << 32 | u64::from(post), out);
                out.push(b'"');
            }
            Action::Label { aberrant, .. } => write_number(out, b",\"prior\":", aberrant.into()),
            Action::Enroll { .. } => {}
            Action::Vote { post, fake, .. } => {
                write_id(out, b",\"post\":\"p", post);
                let verdict =
                    if fake { ",\"verdict\":\"fake\"" } else { ",\"verdict\":\"authentic\"" };
                out.extend_from_slice(verdict.as_bytes());
            }
        }
        out.extend_from_slice(b",\"time\":");
        let sign: &[u8] = if self.time < 0 { b"-" } else { b"" };
        write_number(out, sign, self.time.unsigned_abs());
        out.push(b'}');
    }

    fn type_name(&self) -> &'static str {
        match self.action {
            Action::Follow { .. } => "follow",
            Action::Unfollow { .. } => "unfollow",
            Action::Post { .. } => "post",
            Action::Repost { .. } => "repost",
            Action::Quote { .. } => "quote",
            Action::Label { .. } => "label",
            Action::Rumor { .. } => "rumor",
            Action::Enroll { .. } => "enroll",
            Action::Submit { .. } => "submit",
            Action::Vote { .. } => "vote",
        }
    }
}

fn write_id(out: &mut Vec<u8>, opening: &[u8], number: u32) {
    write_number(out, opening, number.into());
    out.push(b'"');
}

/// Avoids `write!`, whose overhead would be paid three times an event.
fn write_number(out: &mut Vec<u8>, prefix: &[u8], mut number: u64) {
    let mut digits = [0; 20];
    let mut first = digits.len();
    loop {
        first -= 1;
        digits[first] = b'0' + (number % 10) as u8;
        number /= 10;
        if number == 0 {
            break;
        }
    }
    out.extend_from_slice(prefix);
    out.extend_from_slice(&digits[first..]);
}
