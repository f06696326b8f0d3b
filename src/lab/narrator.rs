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
             {} fake accounts, and a rumor (post p{}) that a moderator has just flagged. More events arrive every second.\n",
            story.history.len(),
            story.ring.len(),
            story.fakes.len(),
            story.rumor_post
        ));
        Narrator {
            ring: story.ring.iter().map(|user| format!("u{user}")).collect(),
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
            ("Fakes", self.fakes()),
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
        let scored = self.rows("collusion").count();
        let flagged = self.rows("collusion").filter(|row| row["flagged"] == true).count();
        let mut news = format!(
            "Of {scored} accounts that repost, {flagged} are flagged: leads for a moderator, not verdicts."
        );
        if let Some(group) = self.ranked("groups", "size").next() {
            let members = group["members"].as_array()?.iter().filter_map(Value::as_str);
            let how = if group["signals"].as_array()?.contains(&"lockstep".into()) {
                "within seconds of each other"
            } else {
                "though they are strangers"
            };
            news += &format!(
                "\nA group of {} ({}, ...) keeps reposting the same posts {how}, such as {}.\nOf the {} accounts in the planted ring, it has {}.",
                group["size"],
                members.clone().take(3).join(", "),
                text(&group["posts"][0], "post"),
                self.ring.len(),
                members.filter(|member| self.ring.iter().any(|planted| planted == member)).count()
            );
        }
        (scored > 0).then_some(news)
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
