//! Which accounts and posts a decision names, and what is left of it when some are deleted.

use serde_json::Value;

use crate::graph::erasures;
use crate::model::decision::{Decision, Subject};

/// As [`erasures`] hashes them.
pub fn of(decision: &Decision) -> Vec<u64> {
    let mut found: Vec<_> = decision.touches().flat_map(|subject| of_subject(&subject)).collect();
    let evidence = evidence(decision);
    let mut waiting = Vec::from_iter(evidence.as_ref().map(|all| ("", all)));
    while let Some((field, value)) = waiting.pop() {
        match value {
            Value::String(text) => found.extend(of_text(field, text)),
            Value::Array(items) => waiting.extend(items.iter().map(|item| (field, item))),
            Value::Object(fields) => waiting.extend(fields.iter().map(|it| (&**it.0, it.1))),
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
        && redact("", &mut evidence, is_deleted)
    {
        decision.evidence = Some(evidence.to_string());
    }
    Some(decision)
}

/// An item of a list goes whole, as its other fields are about the same account or post. Tells
/// whether anything went.
fn redact(field: &str, value: &mut Value, is_deleted: &dyn Fn(u64) -> bool) -> bool {
    let names = |field: &str, value: &Value| {
        value.as_str().is_some_and(|text| of_text(field, text).into_iter().any(is_deleted))
    };
    match value {
        Value::Array(items) => {
            let count = items.len();
            items.retain(|item| match item {
                Value::Object(fields) => !fields.iter().any(|it| names(it.0, it.1)),
                _ => !names(field, item),
            });
            let has_lost = items.len() < count;
            items.iter_mut().fold(has_lost, |any, it| redact(field, it, is_deleted) | any)
        }
        Value::Object(fields) => {
            fields.iter_mut().fold(false, |any, it| redact(it.0, it.1, is_deleted) | any)
        }
        _ if names(field, value) => !value.take().is_null(),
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

/// An account and a post may have one id, so only a field that does not tell counts as both.
fn of_text(field: &str, text: &str) -> Vec<u64> {
    let (user, post) = (Subject::User(text.into()), Subject::Post(text.into()));
    match field {
        "user" | "members" | "follows" => of_subject(&user),
        "post" | "posts" => of_subject(&post),
        _ => [of_subject(&user), of_subject(&post)].concat(),
    }
}

/// The id of a Bluesky post holds its author's.
fn author(post: &str) -> Option<u64> {
    Some(erasures::account(post.strip_prefix("at://")?.split_once('/')?.0))
}
