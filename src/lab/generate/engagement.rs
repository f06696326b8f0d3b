//! Likes, blocks, acts and profiles between the events of a stream, and what its posts point to.
//!
//! It draws its own random numbers, so the stream's events are the same with it as without.

use std::collections::VecDeque;

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::draw::{DAY, Random, zipf_rank};
use super::event::{Action, Event};
use super::stream::START;

/// How many of the latest accounts, posts and records it draws from.
const RECENT: usize = 1_024;
/// Of links, images and things to review.
const THINGS: usize = 5_000;

pub struct Engagement {
    random: Random,
    /// How many events to add for each 100 of the stream.
    percent: u32,
    has_post_items: bool,
    /// In hundredths of an event.
    owed: u64,
    next_record: u64,
    /// Each with the latest first.
    users: VecDeque<u32>,
    posts: VecDeque<u32>,
    removals: VecDeque<Value>,
}

impl Engagement {
    pub fn new(percent: u32, has_post_items: bool, seed: u64) -> Engagement {
        let (random, (users, posts, removals)) = (Random::seed_from_u64(!seed), Default::default());
        Engagement {
            random,
            percent,
            has_post_items,
            owed: 0,
            next_record: 0,
            users,
            posts,
            removals,
        }
    }

    /// Appends the event and those that follow it, each on a line.
    pub fn write(&mut self, event: &Event, out: &mut Vec<u8>) {
        event.write_json(out);
        if let Action::Post { post, .. } = event.action {
            if self.has_post_items {
                self.add_post_items(out);
            }
            remember(&mut self.posts, post);
        }
        out.push(b'\n');
        event.user().into_iter().for_each(|user| remember(&mut self.users, user));
        self.owed += u64::from(self.percent);
        while self.owed >= 100 && !self.posts.is_empty() {
            self.owed -= 100;
            let mut action = self.action();
            action["time"] = event.time.into();
            out.extend(action.to_string().bytes().chain([b'\n']));
        }
    }

    /// Reopens the object that `out` ends with. Its hashtag is in its text.
    fn add_post_items(&mut self, out: &mut Vec<u8>) {
        let thing = zipf_rank(&mut self.random, THINGS);
        let link = format!("https://example.org/{thing}?utm_source={}", self.random.random::<u8>());
        let fields = [
            ("reply_to", 0.3, self.post().map(Value::from)),
            ("urls", 0.25, Some(json!([link]))),
            ("mentions", 0.15, self.user().map(|user| json!([user]))),
            ("media", 0.2, Some(json!([format!("image{thing}")]))),
        ];
        out.pop();
        for (name, share, value) in fields {
            if let Some(value) = value.filter(|_| self.random.random_bool(share)) {
                out.extend(format!(r#","{name}":{value}"#).bytes());
            }
        }
        out.push(b'}');
    }

    fn action(&mut self) -> Value {
        let (user, id, choice) = (self.user(), self.next_record, self.random.random_range(0..100));
        self.next_record += 1;
        let (action, opposite) = match choice {
            0..4 if let Some(removal) = self.removals.pop_back() => return removal,
            4..6 => {
                let number = self.users[self.random.random_range(0..self.users.len())];
                let created = START - i64::from(number % 3_000 + 1) * DAY;
                let (user, handle) = (format!("u{number}"), format!("user{number}.example"));
                return json!({"type": "profile", "user": user, "handle": handle, "created": created});
            }
            6..9 => {
                (json!({"type": "block", "user": user, "target": self.user(), "id": id}), "unblock")
            }
            9..15 => {
                let item = format!("thing{}", zipf_rank(&mut self.random, THINGS));
                (
                    json!({"type": "act", "user": user, "kind": "review", "item": item, "id": id}),
                    "unact",
                )
            }
            _ => (json!({"type": "like", "user": user, "post": self.post(), "id": id}), "unlike"),
        };
        let mut removal = json!({"type": opposite, "user": user, "id": id});
        action.get("kind").into_iter().for_each(|kind| removal["kind"] = kind.clone());
        remember(&mut self.removals, removal);
        action
    }

    fn user(&mut self) -> Option<String> {
        let at = self.random.random_range(0..self.users.len().max(1));
        self.users.get(at).map(|user| format!("u{user}"))
    }

    /// New posts get the most attention.
    fn post(&mut self) -> Option<String> {
        let at = zipf_rank(&mut self.random, self.posts.len());
        self.posts.get(at).map(|post| format!("p{post}"))
    }
}

fn remember<T>(recent: &mut VecDeque<T>, latest: T) {
    recent.truncate(RECENT - 1);
    recent.push_front(latest);
}
