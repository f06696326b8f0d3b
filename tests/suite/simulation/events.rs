//! The events of a simulated platform, spread over partitions and sometimes sent again.

use rand::RngExt;
use serde_json::{Value, json};

use super::World;
use crate::support::driver::{WALL, follow, share, unfollow};

pub const USERS: u32 = 14;

impl World {
    pub(super) fn produce(&mut self) {
        let (time, rng) = (self.next_time(), &mut self.rng);
        let (a, b, post) = (
            rng.random_range(0..USERS),
            rng.random_range(0..USERS),
            rng.random_range(0..6) + time / 7_200,
        );
        let events = match rng.random_range(0..100) {
            0..42 => vec![follow(a, b, time), follow(b, a, time)],
            42..48 => vec![unfollow(a, b, time)],
            48..50 => {
                let mut event = match rng.random_range(0..3) {
                    0 => json!({"group": b % 2, "members": [a, b]}),
                    _ => json!({"user": a % 4}),
                };
                let outcome = ["confirm", "dismiss", "allow", "undo"][rng.random_range(0..4)];
                (event["type"], event["outcome"]) = ("decision".into(), outcome.into());
                event["time"] = time.into();
                vec![event]
            }
            50..51 => {
                let bots = 0..i64::from(8 + b);
                bots.map(|bot| follow(format!("bot{time}/{bot}"), a, time + bot)).collect()
            }
            51..54 => vec![
                json!({"type": "follow", "user": a, "target": format!("passer-by-{time}"), "id": time, "time": time}),
            ],
            54..56 => vec![
                json!({"type": "label", "user": a, "prior": ([json!(0), json!(1), Value::Null][b as usize % 3]), "time": time}),
            ],
            56..58 => vec![
                json!({"type": "post", "user": a, "post": post, "text": format!("about {b} and {a}"), "time": time}),
            ],
            58..63 => (0..4)
                .map(|member| {
                    share("repost", format!("ring{member}"), format!("bought{time}"), time + 7)
                })
                .collect(),
            63..76 => {
                vec![share(["repost", "repost", "quote", "post"][b as usize % 4], a, post, time)]
            }
            76..80 => vec![share("unrepost", a, post, time)],
            80..84 => {
                vec![json!({"type": "rumor", "post": post, "rumor": time / 7_200, "time": time})]
            }
            84..85 => {
                vec![json!({"type": "rumor_cleared", "rumor": time / 7_200 - 1, "time": time})]
            }
            85..86 => vec![json!({"type": "delete_user", "user": a, "time": time})],
            86..87 => vec![json!({"type": "delete_post", "post": post, "time": time})],
            91..93 => {
                let (user, future) = (format!("postdated{time}"), WALL.seconds() + 9_999_999);
                vec![
                    follow(&user, format!("idol{time}"), future),
                    share("repost", &user, format!("liked{time}"), future),
                    json!({"type": "block", "user": format!("foe{time}"), "target": user, "time": future}),
                    json!({"type": "label", "user": user, "prior": 1, "time": future}),
                    json!({"type": "decision", "user": user, "outcome": "confirm", "time": future}),
                    json!({"type": "delete_user", "user": user, "time": time}),
                ]
            }
            93..96 => {
                let id = format!("{post}/{b}");
                let mut event = match rng.random_range(0..9) {
                    0..2 => json!({"type": "like", "user": a, "post": post}),
                    2 => json!({"type": "unlike", "user": a, "post": post}),
                    3 => json!({"type": "block", "user": a, "target": b}),
                    4 => json!({"type": "act", "user": a, "kind": "star", "item": b, "id": id}),
                    5 => json!({"type": "unact", "user": a, "kind": "star", "item": b}),
                    6 => json!({"type": "profile", "user": a, "handle": id}),
                    _ => {
                        json!({"type": "post", "user": a, "post": post, "mentions": [b], "text": "#x"})
                    }
                };
                event["time"] = time.into();
                vec![event]
            }
            87..91 => vec![json!({"type": "nonsense"})],
            _ => {
                if let Some(again) = self.history.len().checked_sub(rng.random_range(1..10)) {
                    self.append(again);
                }
                vec![]
            }
        };
        self.send(events);
    }

    pub(super) fn next_time(&self) -> i64 {
        60 * (self.history.len() as i64 + 1)
    }

    pub(super) fn send(&mut self, events: Vec<Value>) {
        for event in events {
            self.history.push((event, Vec::new()));
            self.append(self.history.len() - 1);
        }
    }

    fn append(&mut self, index: usize) {
        let (input, (event, copies)) = (&mut self.log.0.lock().input, &mut self.history[index]);
        let partition = self.rng.random_range(0..input.len());
        let records = &mut input[partition].records;
        if event["type"] == "nonsense" {
            self.unreadable.insert((partition, records.len()));
        }
        copies.push((partition, records.len()));
        records.push(Some(event.to_string()));
        records.extend(self.rng.random_bool(0.1).then_some(None));
    }
}
