//! One invented history, and that history as each source would send it.

use itertools::Itertools;
use kithgraph::model::time::Time;
use rand::RngExt;
use serde_json::{Value, json};

use super::random;

const START: i64 = 1_700_000_000;

#[derive(Clone, Debug)]
pub struct Step {
    pub kind: Kind,
    /// A removal has the fields of the step that it undoes, and its own time.
    pub is_removal: bool,
    pub user: String,
    /// Whom it follows, or the post that it shares. Empty for a plain post.
    pub other: String,
    /// Unique among all steps that make something.
    pub key: usize,
    pub time: i64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Follow,
    Post,
    Repost,
    Quote,
}

/// Accounts follow each other within groups of eight, post, share, and undo some of it.
pub fn history(seed: u64, accounts: usize, steps: usize) -> Vec<Step> {
    let (mut rng, mut made) = (random(seed), hashbrown::HashSet::new());
    let (mut history, mut standing, mut posts) = (Vec::new(), Vec::<Step>::new(), Vec::new());
    let mut time = START;
    while history.len() < steps {
        time += rng.random_range(1..20);
        if rng.random_bool(0.08) && !standing.is_empty() {
            let undone = standing.swap_remove(rng.random_range(0..standing.len()));
            made.remove(&(undone.user.clone(), undone.other.clone()));
            if matches!(undone.kind, Kind::Post | Kind::Quote) {
                posts.retain(|post| *post != undone.post());
            }
            history.push(Step { is_removal: true, time, ..undone });
            continue;
        }
        let (number, name) = (rng.random_range(0..accounts), |number| format!("did:plc:u{number}"));
        let recent = posts.len().checked_sub(1 + rng.random_range(0..30));
        let (kind, other) = match (rng.random_range(0..10), recent) {
            (0..5, _) => (Kind::Follow, name(number / 8 * 8 + rng.random_range(0..8))),
            (5..8, Some(at)) => (Kind::Repost, String::clone(&posts[at])),
            (8, Some(at)) => (Kind::Quote, String::clone(&posts[at])),
            _ => (Kind::Post, String::new()),
        };
        let step = Step {
            kind,
            is_removal: false,
            user: name(number),
            other,
            key: history.len() + 1,
            time,
        };
        if kind == Kind::Post || made.insert((step.user.clone(), step.other.clone())) {
            posts.extend(matches!(kind, Kind::Post | Kind::Quote).then(|| step.post()));
            standing.push(step.clone());
            history.push(step);
        }
    }
    history
}

impl Step {
    /// The id that it has where it is a post.
    pub fn post(&self) -> String {
        format!("at://{}/app.bsky.feed.post/k{}", self.user, self.key)
    }

    fn text(&self) -> String {
        format!("{}, \"café\" {}", ["rain", "goal", "vote"][self.key % 3], self.key % 7)
    }

    fn date(&self) -> String {
        Time::from_seconds(self.time).to_string()
    }

    /// With plain pairs, and no record ids.
    pub fn native(&self) -> Vec<Value> {
        let Step { user, other, time, .. } = self;
        let event = |kind, field: &str, id: &str| json!({"type": kind, "user": user, field: id, "time": time});
        let mut post = event("post", "post", &self.post());
        post["text"] = self.text().into();
        match (self.kind, self.is_removal) {
            (Kind::Follow, false) => vec![event("follow", "target", other)],
            (Kind::Follow, true) => vec![event("unfollow", "target", other)],
            (Kind::Repost, false) => vec![event("repost", "post", other)],
            (Kind::Repost, true) => vec![event("unrepost", "post", other)],
            (Kind::Post, false) => vec![post],
            (Kind::Post, true) => vec![event("delete_post", "post", &self.post())],
            (Kind::Quote, false) => vec![post, event("quote", "post", other)],
            (Kind::Quote, true) => {
                vec![event("delete_post", "post", &self.post()), event("unrepost", "post", other)]
            }
        }
    }

    fn commit(&self) -> Value {
        let reference = json!({"uri": self.other, "cid": "bafy"});
        let (collection, mut record) = match self.kind {
            Kind::Follow => ("graph.follow", json!({"subject": self.other})),
            Kind::Repost => ("feed.repost", json!({"subject": reference})),
            Kind::Post => ("feed.post", json!({"text": self.text()})),
            Kind::Quote if self.key.is_multiple_of(2) => (
                "feed.post",
                json!({"text": self.text(), "embed": {"$type": "app.bsky.embed.record", "record": reference}}),
            ),
            Kind::Quote => (
                "feed.post",
                json!({"text": self.text(), "embed": {"$type": "app.bsky.embed.recordWithMedia", "record": {"record": reference}, "media": {}}}),
            ),
        };
        record["createdAt"] = "2099-01-01T00:00:00Z".into();
        let mut commit = json!({"rev": format!("3m{}", self.time), "operation": "delete", "collection": format!("app.bsky.{collection}"), "rkey": format!("k{}", self.key)});
        if !self.is_removal {
            (commit["operation"], commit["record"]) = ("create".into(), record);
        }
        commit
    }

    pub fn jetstream_v1(&self) -> Value {
        json!({"did": self.user, "time_us": self.time * 1_000_000, "kind": "commit", "commit": self.commit()})
    }

    pub fn jetstream_v2(&self) -> Value {
        let mut payload = self.commit();
        payload["$type"] = "network.bsky.jetstream.subscribeEvents#commit".into();
        (payload["did"], payload["time"]) = (self.user.as_str().into(), self.date().into());
        json!({"$type": "message", "payload": payload})
    }

    pub fn twitter_v1(&self) -> Value {
        let moment = jiff::Timestamp::from_second(self.time).unwrap();
        let date = moment.strftime("%a %b %d %H:%M:%S +0000 %Y").to_string();
        let account = |id: &str| json!({"id_str": id, "screen_name": "someone"});
        let mut tweet = json!({"id_str": self.post(), "user": account(&self.user), "created_at": date, "text": self.text()});
        match (self.kind, self.is_removal) {
            (Kind::Follow, _) => {
                let event = if self.is_removal { "unfollow" } else { "follow" };
                return json!({"event": event, "source": account(&self.user), "target": account(&self.other), "created_at": date});
            }
            (_, true) => {
                return json!({"delete": {"status": {"id_str": self.post()}, "timestamp_ms": format!("{}000", self.time)}});
            }
            (Kind::Repost, _) => tweet["retweeted_status"] = json!({"id_str": self.other}),
            (Kind::Quote, _) => tweet["quoted_status_id_str"] = self.other.as_str().into(),
            (Kind::Post, _) => {}
        }
        tweet
    }

    /// Its streams carry no follows, so those are in our own format.
    pub fn twitter_v2(&self) -> Value {
        let mut tweet = json!({"id": self.post(), "author_id": self.user, "created_at": self.date(), "text": self.text()});
        match (self.kind, self.is_removal) {
            (Kind::Follow, _) => return self.native().remove(0),
            (_, true) => {
                return json!({"data": {"delete": {"tweet": {"id": self.post()}, "event_at": self.date()}}});
            }
            (Kind::Repost, _) => {
                tweet["referenced_tweets"] = json!([{"type": "retweeted", "id": self.other}])
            }
            (Kind::Quote, _) => {
                tweet["referenced_tweets"] = json!([{"type": "quoted", "id": self.other}])
            }
            (Kind::Post, _) => {}
        }
        match self.key % 3 {
            0 => json!({"data": [tweet], "meta": {"result_count": 1}}),
            1 => json!({"data": tweet}),
            _ => tweet,
        }
    }

    /// As its websocket sends them. That carries no follows, so those are in our own format.
    pub fn mastodon(&self) -> Value {
        let content = format!("<p>{}</p>", self.text().replace('"', "&quot;"));
        let account = json!({"id": self.user, "acct": "someone"});
        let mut status = json!({"id": self.post(), "account": account, "created_at": self.date(), "content": content});
        match (self.kind, self.is_removal) {
            (Kind::Follow, _) => return self.native().remove(0),
            (_, true) => {
                return json!({"stream": ["public"], "event": "delete", "payload": self.post()});
            }
            (Kind::Repost, _) => status["reblog"] = json!({"id": self.other}),
            (Kind::Quote, _) => {
                status["quote"] = json!({"state": "accepted", "quoted_status_id": self.other})
            }
            (Kind::Post, _) => {}
        }
        json!({"stream": ["public"], "event": "update", "payload": status.to_string()})
    }

    /// Its table, and its row there. A deleted row has only its primary key.
    fn row(&self) -> (&'static str, Value) {
        let Step { user, other, key, .. } = self;
        let (table, mut row) = match self.kind {
            Kind::Follow => {
                ("follows", json!({"id": key, "follower_id": user, "followee_id": other}))
            }
            Kind::Repost => ("reposts", json!({"id": key, "user_id": user, "post_id": other})),
            _ => (
                "posts",
                json!({"id": self.post(), "author_id": user, "body": self.text(), "quoted_post_id": other}),
            ),
        };
        row["created_at"] = (self.time * 1_000_000).into();
        (table, if self.is_removal { json!({"id": row["id"]}) } else { row })
    }

    pub fn debezium(&self) -> Value {
        let (table, row) = self.row();
        let (op, before, after) =
            if self.is_removal { ("d", row, Value::Null) } else { ("c", Value::Null, row) };
        json!({"op": op, "before": before, "after": after, "source": {"table": table, "ts_ms": self.time * 1_000}})
    }

    pub fn flattened(&self) -> Value {
        let (table, mut row) = self.row();
        (row["__table"], row["__source_ts_ms"]) = (table.into(), (self.time * 1_000).into());
        row["__deleted"] = self.is_removal.to_string().into();
        row
    }
}

pub fn json_lines(history: &[Step], write: impl Fn(&Step) -> Value) -> String {
    history.iter().map(|step| format!("{}\n", write(step))).collect()
}

pub fn native_lines(history: &[Step]) -> String {
    history.iter().flat_map(Step::native).map(|event| format!("{event}\n")).collect()
}

/// The native events as a table, with `date` as the pattern of its times.
pub fn table(history: &[Step], separator: &str, date: &str) -> String {
    let row = |event: Value| {
        let moment = jiff::Timestamp::from_second(event["time"].as_i64().unwrap()).unwrap();
        let cell = |name| event[name].as_str().unwrap_or_default().to_owned();
        let quoted = |text: String| format!("\"{}\"", text.replace('"', "\"\""));
        let cells = [
            cell("type"),
            cell("user"),
            cell("target"),
            cell("post"),
            quoted(cell("text")),
            quoted(moment.strftime(date).to_string()),
        ];
        cells.join(separator) + "\n"
    };
    let header = ["type", "user", "target", "post", "text", "time"].join(separator);
    format!("{header}\n{}", history.iter().flat_map(Step::native).map(row).join(""))
}

/// Each format's name, and the history in it.
pub fn in_every_format(history: &[Step]) -> Vec<(&'static str, String)> {
    let enveloped = |step: &Step| json!({"schema": {"type": "struct"}, "payload": step.debezium()});
    vec![
        ("native", native_lines(history)),
        ("jetstream v1", json_lines(history, Step::jetstream_v1)),
        ("jetstream v2", json_lines(history, Step::jetstream_v2)),
        ("twitter v1.1", json_lines(history, Step::twitter_v1)),
        ("twitter v2", json_lines(history, Step::twitter_v2)),
        ("mastodon", json_lines(history, Step::mastodon)),
        ("debezium", json_lines(history, Step::debezium)),
        ("debezium in an envelope", json_lines(history, enveloped)),
        ("debezium flattened", json_lines(history, Step::flattened)),
        ("table", table(history, ",", "%Y-%m-%d %H:%M:%S")),
    ]
}
