//! Names, numbers and times as the report shows them. maud escapes every string that it is given.

use itertools::Itertools;
use maud::{Markup, html};

use super::Findings;
use crate::graph::kinds::{ON_ACCOUNTS, ON_POSTS};
use crate::model::time::Time;

/// Users' text. It cannot turn the text around it, and what would be invisible is spelt out.
pub fn quoted(text: &str) -> Markup {
    let shown = |letter: char| match letter {
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => letter.escape_unicode().to_string(),
        _ if letter.is_control() && !letter.is_whitespace() => letter.escape_unicode().to_string(),
        _ => letter.into(),
    };
    html! { bdi { (text.chars().map(shown).collect::<String>()) } }
}

pub fn account(findings: &Findings, user: &str) -> Markup {
    match findings.handle(user) {
        Some(handle) => html! { (quoted(handle)) small { (quoted(user)) } },
        None => quoted(user),
    }
}

pub fn post(findings: &Findings, post: &str) -> Markup {
    html! { (quoted(post)) @if let Some(text) = findings.excerpt(post) { small { q { (quoted(text)) } } } }
}

/// What an action of this kind was on.
pub fn item(findings: &Findings, kind: &str, name: &str) -> Markup {
    match kind {
        _ if kind == "follow" || ON_ACCOUNTS.contains(&kind) => account(findings, name),
        _ if ["repost", "text"].contains(&kind) || ON_POSTS.contains(&kind) => post(findings, name),
        _ => quoted(name),
    }
}

pub fn actions(kind: &str) -> Markup {
    match kind {
        "repost" => html! { "reposts and quotes" },
        "reply" => html! { "replies" },
        "url" => html! { "links" },
        "media" => html! { "images and videos" },
        "text" => html! { "copied texts" },
        "like" | "hashtag" | "follow" | "block" | "mention" => html! { (kind) "s" },
        _ => html! { "acts of the kind “" (quoted(kind)) "”" },
    }
}

/// With commas between thousands.
pub fn number(count: impl Into<u64>) -> String {
    let digits = count.into().to_string();
    digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",")
}

pub fn counted(count: usize, thing: &str) -> String {
    format!("{} {thing}{}", number(count as u64), if count == 1 { "" } else { "s" })
}

/// To the minute. Time 0 stands for one that is not known.
pub fn date(time: Time) -> String {
    let moment = jiff::Timestamp::from_microsecond(time.0).ok().filter(|_| time > Time::ZERO);
    moment.map_or("an unknown time".into(), |it| it.strftime("%-d %b %Y, %H:%M").to_string())
}

/// Says so if a list is cut short, and which output has all of it.
pub fn rest(shown: usize, all: usize, output: &str) -> Markup {
    html! {
        @if all > shown {
            p.rest { "These are the first " (shown) " of " (number(all as u64)) ". The output " code { (output) } ", which was written with this report, has them all." }
        }
    }
}
