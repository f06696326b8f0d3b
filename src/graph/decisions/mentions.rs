//! Which accounts and posts a decision names, and what is left of it when some are deleted.

use serde_json::Value;

use crate::graph::erasures;
use crate::model::decision::{Decision, Subject};

/// As [`erasures`] hashes them. A string in the evidence could be the id of either kind.
pub fn of(decision: &Decision) -> Vec<u64> {
    let mut found: Vec<_> = decision.touches().flat_map(|subject| of_subject(&subject)).collect();
    let mut waiting = Vec::from_iter(evidence(decision));
    while let Some(value) = waiting.pop() {
        match value {
            Value::String(text) => found.extend(of_text(&text)),
            Value::Array(items) => waiting.extend(items),
            Value::Object(fields) => waiting.extend(fields.into_values()),
            _ => {}
        }
    }
    found
}

/// `None` if its own subject is deleted. A flag stays, as the rumor's posts do.
pub fn redacted(mut decision: Decision, is_deleted: &dyn Fn(u64) -> bool) -> Option<Decision> {
    if of_subject(&decision.subject).into_iter().any(is_deleted) {
        return None;
    }
    if let Some(members) = &mut decision.members {
        members.retain(|member| !is_deleted(erasures::account(member)));
    }
    if let Some(mut evidence) = evidence(&decision)
        && redact(&mut evidence, &|text| of_text(text).any(is_deleted))
    {
        decision.evidence = Some(evidence.to_string());
    }
    Some(decision)
}

/// An item of a list goes whole, as its other fields are about the same account or post. Tells
/// whether anything went.
fn redact(value: &mut Value, is_deleted: &dyn Fn(&str) -> bool) -> bool {
    let names = |value: &Value| value.as_str().is_some_and(is_deleted);
    match value {
        Value::Array(items) => {
            let count = items.len();
            items.retain(|item| match item {
                Value::Object(fields) => !fields.values().any(names),
                _ => !names(item),
            });
            items.iter_mut().fold(false, |any, it| redact(it, is_deleted) | any)
                | (items.len() < count)
        }
        Value::Object(fields) => {
            fields.values_mut().fold(false, |any, it| redact(it, is_deleted) | any)
        }
        _ if names(value) => !value.take().is_null(),
        _ => false,
    }
}

fn evidence(decision: &Decision) -> Option<Value> {
    serde_json::from_str(decision.evidence.as_deref()?).ok()
}

fn of_subject(subject: &Subject) -> Vec<u64> {
    match subject {
        Subject::User(user) => vec![erasures::account(user)],
        Subject::Post(post) => [erasures::post(post)].into_iter().chain(author(post)).collect(),
        Subject::Group(_) | Subject::Rumor(_) => Vec::new(),
    }
}

fn of_text(text: &str) -> impl Iterator<Item = u64> {
    [erasures::account(text), erasures::post(text)].into_iter().chain(author(text))
}

/// The id of a Bluesky post holds its author's.
fn author(post: &str) -> Option<u64> {
    Some(erasures::account(post.strip_prefix("at://")?.split_once('/')?.0))
}
