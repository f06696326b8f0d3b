//! An event in our own format, whatever it was read from.

use serde_json::{Value, json};

use crate::model::decision::Decision;
use crate::model::event::{Action, Content, NamedAct, PostItems, RecordName, Which};
use crate::model::time::Time;

pub fn encode(action: &Action, time: Option<Time>) -> Vec<u8> {
    let removal = |user: &str, name: &str, which: &Which| match which {
        Which::Target(target) => json!({"user": user, name: target}),
        Which::Record(id) => json!({"user": user, "id": id}),
    };
    let mut event = match action {
        Action::Follow { user, target, weight, record } => {
            let weight = (*weight != 1.0).then_some(weight);
            named(json!({"user": user, "target": target, "weight": weight}), record)
        }
        Action::Unfollow { user, which } | Action::Unblock { user, which } => {
            removal(user, "target", which)
        }
        Action::Unrepost { user, which } | Action::Unlike { user, which } => {
            removal(user, "post", which)
        }
        Action::UnfollowKey { key }
        | Action::UnrepostKey { key }
        | Action::UnlikeKey { key }
        | Action::UnblockKey { key }
        | Action::UnactKey { key } => json!({"record_key": key}),
        Action::Post { user, post, content, items } => {
            let mut event = items.as_deref().map_or_else(|| json!({}), of_items);
            (event["user"], event["post"]) = (json!(user), json!(post));
            match content {
                Some(Content::Text(text)) => event["text"] = json!(text),
                Some(Content::Embedding(all)) => event["embedding"] = json!(all),
                None => {}
            }
            event
        }
        Action::Block { user, target, record, bulk } => {
            named(json!({"user": user, "target": target, "bulk": bulk}), record)
        }
        Action::Act(act) => {
            let NamedAct { user, kind, item, record, bulk } = &**act;
            named(json!({"user": user, "kind": kind, "item": item, "bulk": bulk}), record)
        }
        Action::Unact { user, kind, which } => {
            let mut event = removal(user, "item", which);
            event["kind"] = json!(kind);
            event
        }
        Action::Profile { user, handle, created, .. } => {
            json!({"user": user, "handle": handle, "created": created})
        }
        Action::Like { user, post, record, bulk }
        | Action::Repost { user, post, record, bulk }
        | Action::Quote { user, post, record, bulk } => {
            named(json!({"user": user, "post": post, "bulk": bulk}), record)
        }
        Action::DeletePost { post, is_final } => json!({"post": post, "final": is_final}),
        Action::DeleteUser { user }
        | Action::SetActive { user, .. }
        | Action::ResetUser { user }
        | Action::Enroll { user }
        | Action::Withdraw { user } => json!({"user": user}),
        Action::Label { user, prior, confidence } => {
            json!({"user": user, "prior": prior, "confidence": confidence})
        }
        Action::Decision(decision) => of_decision(decision),
        Action::Rumor { rumor, post } => json!({"rumor": rumor, "post": post}),
        Action::RumorCleared { rumor } => json!({"rumor": rumor}),
        Action::Submit { user, post } => json!({"user": user, "post": post}),
        Action::Vote { user, post, fake } => {
            json!({"user": user, "post": post, "verdict": if *fake { "fake" } else { "authentic" }})
        }
    };
    event["type"] = Action::TYPES[action.kind()].into();
    // As text, which no `input.time_unit` can change.
    event["time"] = json!(time);
    if let Some(fields) = event.as_object_mut() {
        // Defaults are left out. A null `prior` is none: it clears a label.
        fields.retain(|name, value| name == "prior" || !value.is_null() && *value != false);
    }
    event.to_string().into_bytes()
}

fn of_items(items: &PostItems) -> Value {
    let PostItems { reply_to, urls, hashtags, mentions, media, text, bulk, .. } = items;
    let [mentions, media] = [mentions, media].map(|list| (!list.is_empty()).then_some(list));
    json!({
        "reply_to": reply_to, "urls": urls, "hashtags": hashtags, "mentions": mentions,
        "media": media, "text": text, "bulk": bulk,
    })
}

fn of_decision(decision: &Decision) -> Value {
    let Decision { subject, outcome, by, note, id, as_of, members, post, evidence } = decision;
    let evidence = evidence.as_deref().and_then(|json| serde_json::from_str::<Value>(json).ok());
    let mut event = json!({
        "outcome": outcome, "by": by, "note": note, "id": id, "as_of": as_of, "members": members,
        "post": post, "evidence": evidence,
    });
    event[subject.field()] = subject.id().into();
    event
}

fn named(mut event: Value, record: &Option<RecordName>) -> Value {
    match record {
        Some(RecordName::Id(id)) => event["id"] = json!(id),
        Some(RecordName::Key(key)) => event["record_key"] = json!(key),
        None => {}
    }
    event
}
