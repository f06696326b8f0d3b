//! Puts the outputs into words for someone who has not read the docs.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Arguments;
use std::time::{Duration, Instant};

use itertools::Itertools;
use serde_json::Value;

use crate::lab::generate::demo::Story;

/// The same subject comes up again no sooner than this.
const PAUSE: Duration = Duration::from_secs(10);

pub struct Narrator {
    ring: Vec<String>,
    promoters: Vec<String>,
    fakes: Vec<String>,
    /// Each output's latest value for each key.
    tables: HashMap<String, BTreeMap<Vec<u8>, Value>>,
    /// For each subject, what was last said and when.
    said: HashMap<&'static str, (String, Instant)>,
}

impl Narrator {
    pub fn new(story: &Story, show: fn(Arguments)) -> Narrator {
        show(format_args!(
            "Sent a week of history: {} events. Planted in it are a ring of {} accounts that boost posts together,\n\
             {} that push likes, links and hashtags, {} fake accounts, {} bought followers, a follow churner, a widely\n\
             blocked account, and a rumor (post p{}) that a moderator has just flagged. More events arrive every second.\n",
            story.history.len(),
            story.ring.len(),
            story.abuse.promoters.len(),
            story.fakes.len(),
            story.abuse.bought.len(),
            story.rumor_post
        ));
        Narrator {
            ring: story.ring.iter().map(|user| format!("u{user}")).collect(),
            promoters: story.abuse.promoters.iter().map(|user| format!("u{user}")).collect(),
            fakes: story.fakes.iter().map(|user| format!("u{user}")).collect(),
            tables: HashMap::new(),
            said: HashMap::new(),
        }
    }

    pub fn observe(&mut self, output: &str, key: &[u8], value: Option<&[u8]>) {
        let table = self.tables.entry(output.into()).or_default();
        match value.and_then(|value| serde_json::from_slice(value).ok()) {
            Some(value) => table.insert(key.into(), value),
            None => table.remove(key),
        };
    }

    /// Says whatever has changed.
    pub fn speak(&mut self, show: fn(Arguments)) {
        for (subject, news) in [
            ("Trust", self.trust()),
            ("Collusion", self.collusion()),
            ("Surge", self.surge()),
            ("Fakes", self.fakes()),
            ("Triage", self.triage()),
            ("Review", self.review()),
            ("Rumor", self.rumor()),
        ] {
            let is_news = |news: &String| {
                self.said
                    .get(subject)
                    .is_none_or(|(said, when)| said != news && when.elapsed() >= PAUSE)
            };
            if let Some(news) = news.filter(is_news) {
                show(format_args!("{subject:<10} {}\n", news.replace('\n', "\n           ")));
                self.said.insert(subject, (news, Instant::now()));
            }
        }
    }

    fn rows(&self, output: &str) -> impl Iterator<Item = &Value> {
        self.tables.get(output).into_iter().flat_map(BTreeMap::values)
    }

    /// From the highest `field` down.
    fn ranked(&self, output: &str, field: &str) -> impl Iterator<Item = &Value> {
        self.rows(output).sorted_by(|a, b| number(b, field).total_cmp(&number(a, field)))
    }

    fn trust(&self) -> Option<String> {
        let largest = self.ranked("supercores", "size").next()?;
        let circles = self.rows("supercores").filter(|row| number(row, "size") > 1.0).count();
        Some(format!(
            "There are {circles} circles of close friends (\"supercores\"). The largest has {} accounts.\n\
             With those they vouch for they are {}, and with all their friends {}: the accounts they can trust.",
            largest["size"], largest["backbone_size"], largest["domain_size"]
        ))
    }

    fn collusion(&self) -> Option<String> {
        let flagged = self.rows("collusion").filter(|row| row["flagged"] == true).count();
        let mut news =
            format!("{flagged} accounts are flagged: leads for a moderator, not verdicts.");
        for (name, planted) in [("ring", &self.ring), ("campaign", &self.promoters)] {
            let found = |group: &&Value| {
                list(group, "members")
                    .filter(|&member| planted.iter().any(|it| it == member))
                    .count()
            };
            let Some(group) = self.rows("groups").max_by_key(found).filter(|it| found(it) > 0)
            else {
                continue;
            };
            news += &format!(
                "\nA group of {} ({}, ...) keeps acting together, by {}. Of the {} in the planted {name}, it has {}.",
                group["size"],
                list(group, "members").take(3).join(", "),
                list(group, "kinds").sorted().join(", "),
                planted.len(),
                found(&group)
            );
        }
        (flagged > 0).then_some(news)
    }

    fn surge(&self) -> Option<String> {
        let surge = self.ranked("surges", "score").find(|row| row["flagged"] == true)?;
        Some(format!(
            "{} got a sudden run of {} {}s, for which it is not blamed.\n{}",
            text(surge, "target"),
            surge["actors"],
            text(surge, "kind"),
            text(&surge["reasons"][0], "text")
        ))
    }

    /// With the first account in the queue for each kind of reason.
    fn triage(&self) -> Option<String> {
        let flagged =
            self.ranked("triage", "priority").filter(|row| row["flagged"] == true).collect_vec();
        let examples = flagged.iter().unique_by(|row| text(&row["reasons"][0], "kind"));
        let lines = examples
            .map(|row| format!("{}: {}", text(row, "user"), text(&row["reasons"][0], "text")));
        let lines = lines.sorted().join("\n");
        (!flagged.is_empty()).then(|| {
            format!(
                "{} flagged accounts wait in one queue for a decision. Among them:\n{lines}",
                flagged.len()
            )
        })
    }

    fn fakes(&self) -> Option<String> {
        let flagged: Vec<_> =
            self.ranked("aberrant", "risk").filter(|row| row["flagged"] == true).collect();
        let is_labelled = |row: &&&Value| row["evidence"]["labels"][0]["steps"] == 0;
        let example = flagged.iter().find(|row| !is_labelled(row))?;
        let is_planted = |row: &&&Value| self.fakes.iter().any(|fake| row["user"] == *fake);
        Some(format!(
            "From {} accounts that moderators labelled fake, the follows lead to {} more. Of the {} planted fakes, {} are flagged.\n\
             {} is one: {} of the {} accounts that it follows are suspects, such as {}.",
            flagged.iter().filter(is_labelled).count(),
            flagged.iter().filter(|row| !is_labelled(row)).count(),
            self.fakes.len(),
            flagged.iter().filter(is_planted).count(),
            text(example, "user"),
            example["evidence"]["following_suspects"],
            example["evidence"]["following"],
            example["evidence"]["follows"][0].as_str()?
        ))
    }

    fn review(&self) -> Option<String> {
        let judged_fake = |row: &&Value| row["verdict"] == "fake";
        let is_right = |row: &&Value| {
            let post = text(row, "post").trim_start_matches('p').parse();
            post.is_ok_and(|post| Story::is_fake(post) == judged_fake(row))
        };
        self.rows("verdicts").next()?;
        Some(format!(
            "Panels of members, drawn by reputation, have judged {} posts and found {} fake. They were right about {}.\n\
             {} more votes are awaited. An author gains reputation with each authentic post, and loses it with each fake.",
            self.rows("verdicts").count(),
            self.rows("verdicts").filter(judged_fake).count(),
            self.rows("verdicts").filter(is_right).count(),
            self.rows("assignments").count()
        ))
    }

    fn rumor(&self) -> Option<String> {
        let rumor = self.ranked("rumors", "carriers").next()?;
        let mut news = format!(
            "{} accounts have shared {}. The advice is `{}`.\n{}",
            rumor["carriers"],
            text(rumor, "rumor"),
            text(rumor, "advice"),
            text(rumor, "reason")
        );
        if let Some(best) = self.ranked("blocking", "expected_saved").next() {
            news += &format!(
                "\nThe most useful hold is on {}, whom it would otherwise reach with a chance of {:.0}%.",
                text(best, "user"),
                100.0 * number(best, "reach_probability")
            );
        }
        Some(news)
    }
}

fn number(row: &Value, field: &str) -> f64 {
    row[field].as_f64().unwrap_or(0.0)
}

fn text<'a>(row: &'a Value, field: &str) -> &'a str {
    row[field].as_str().unwrap_or("")
}

fn list<'a>(row: &'a Value, field: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    row[field].as_array().into_iter().flatten().filter_map(Value::as_str)
}
