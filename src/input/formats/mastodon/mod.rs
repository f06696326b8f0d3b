//! Mastodon's API: statuses, accounts and notifications, bare, streamed or from a webhook.
//!
//! Ids are those of the server that was asked, as its deletions and replies name no others.

mod html;

use super::platform::{profile, read_time};
use crate::input::values::{Field, ItemFields, Json, Object};
use crate::input::{Cause, Extract, Format, Reject, Unused};
use crate::model::event::{Action, Content, Id, RecordName};
use crate::model::time::Time;

/// The fields of a search's result, and of a thread.
const LISTS: [&str; 5] = ["accounts", "statuses", "hashtags", "ancestors", "descendants"];
/// The events of a stream that are of use.
const STREAMED: [&str; 4] = ["update", "status.update", "delete", "notification"];

pub fn recognizes(object: &Object) -> bool {
    let is_account = |it: &Object| it.has("id") && it.has("acct");
    let has_only = |names: &[&str]| object.has("event") && object.has_only(names);
    is_account(&object.get("account").object()) && object.has_any(&["content", "reblog", "type"])
        || is_account(object) && object.has("username")
        || has_only(&["stream", "event", "payload"])
            && (object.has("stream") || STREAMED.contains(&&*object.word("event")))
        || has_only(&["event", "created_at", "object"])
            && matches!(
                object.word("event").split_once('.'),
                Some(("status" | "account" | "report", _))
            )
        || is_lists(object)
}

fn is_lists(object: &Object) -> bool {
    object.0.len() > 1 && object.has_only(&LISTS)
}

/// Whether a file that starts with this line is a stream of server-sent events.
pub fn starts_stream(line: &[u8]) -> bool {
    let event = line.strip_prefix(b"event: ").unwrap_or_default();
    matches!(line, b":)" | b":thump") || STREAMED.iter().any(|it| it.as_bytes() == event)
}

/// The two lines of a server-sent event, from after `event:`.
pub fn read_sent_event(lines: &str, found: &mut Extract) -> Result<(), Reject> {
    let (event, data) = lines.split_once("data:").unwrap_or((lines, ""));
    found.format = Format::Mastodon;
    read_event(event.trim(), data.trim(), found)
}

pub fn read(object: &Object, found: &mut Extract) -> Result<(), Reject> {
    if object.has("event") {
        // A stream's payload is JSON in a string, unless a client has unpacked it.
        let payload = object.get("payload").or(object.get("object"));
        read_event(&object.word("event"), &payload.text().unwrap_or(payload.raw().into()), found)
    } else if is_lists(object) {
        let lists = object.0.iter().filter(|list| list.0 != "hashtags");
        let entities: Vec<_> = lists.flat_map(|list| list.1.items()).collect();
        for entity in &entities {
            let outcome = read_entity(&entity.object(), found);
            found.note(outcome);
        }
        if entities.is_empty() { found.pass_over(Unused::Notice) } else { Ok(()) }
    } else {
        read_entity(object, found)
    }
}

fn read_event(event: &str, payload: &str, found: &mut Extract) -> Result<(), Reject> {
    let entity = || serde_json::from_str::<Object>(payload).map_err(super::native::broken);
    match event {
        "update" | "status.update" | "notification" | "status.created" | "status.updated" => {
            read_entity(&entity()?, found)
        }
        // The moderators' view of an account holds the public one.
        "account.created" | "account.approved" | "account.updated" => {
            read_entity(&entity()?.get("account").object(), found)
        }
        "delete" => {
            let id = Some(payload).filter(|id| *id != "null" && !id.starts_with(['{', '[']));
            let post = Field::Text(id.unwrap_or_default().to_owned().into()).id("payload")?;
            found.push(None, Action::DeletePost { post, is_final: true });
            Ok(())
        }
        _ => found.pass_over(Unused::Notice),
    }
}

fn read_entity(entity: &Object, found: &mut Extract) -> Result<(), Reject> {
    if entity.has("acct") {
        // No one knows since when the account has this handle. It gets the earliest time, so that
        // the handle in any status wins.
        read_account(entity, Some(Time::ZERO), found).map(drop)
    } else if !entity.has("account") {
        Err(Cause::UnknownType.because(
            "the record is no status, account or notification from Mastodon; check `input.format`",
        ))
    } else if entity.has_any(&["content", "reblog"]) || !entity.has("type") {
        read_status(entity, found)
    } else {
        read_notification(entity, found)
    }
}

/// Gives the account's id.
fn read_account(
    account: &Object,
    time: Option<Time>,
    found: &mut Extract,
) -> Result<Id<'static>, Reject> {
    let user = account.get("id").field().id("account.id")?;
    if let Some(profile) = profile(user.clone(), account.get("acct"), account.get("created_at")) {
        found.push(time, profile);
    }
    Ok(user)
}

/// It does not say to whom it was sent, so one of a follow is of no use.
fn read_notification(notification: &Object, found: &mut Extract) -> Result<(), Reject> {
    let (kind, status) = (notification.word("type"), notification.get("status"));
    if !status.is_object() {
        return found.pass_over(Unused::Other);
    }
    let status = status.object();
    read_status(&status, found)?;
    if matches!(&*kind, "favourite" | "reblog") {
        let post = status.get("reblog").get("id").or(status.get("id")).field().id("status.id")?;
        let time = read_time(notification.get("created_at"))?;
        let user = read_account(&notification.get("account").object(), time, found)?;
        let action = match &*kind {
            "favourite" => Action::Like { user, post, record: None, bulk: false },
            _ => Action::Repost { user, post, record: None, bulk: false },
        };
        found.push(time, action);
    }
    Ok(())
}

fn read_status(status: &Object, found: &mut Extract) -> Result<(), Reject> {
    let own = status.get("id").field().id("id")?;
    let record = RecordName::of_post(&own);
    if status.get("reblog").is_object() {
        let (original, time) =
            (status.get("reblog").object(), read_time(status.get("created_at"))?);
        let post = original.get("id").field().id("reblog.id")?;
        let user = read_account(&status.get("account").object(), time, found)?;
        read_original(&original, found);
        found.push(time, Action::Repost { user, post, record: Some(record), bulk: false });
        return Ok(());
    }
    let (user, time) = read_post(status, found)?;
    // Servers that had quotes before Mastodon 4.4 put the status right there, and have no state.
    let quote = status.get("quote").or(status.get("pleroma").get("quote")).object();
    let nested = quote.get("quoted_status").object();
    let original = if quote.has("state") { &nested } else { &quote };
    let quoted = original.get("id").or(quote.get("quoted_status_id")).or(status.get("quote_id"));
    match (&*quote.word("state"), quoted.field().optional_id("quote")?) {
        // Just after the quote, so that an older copy of the status does not bring it back.
        ("revoked" | "deleted", _) => {
            let key = record.name().to_owned().into();
            found.push(
                time.map(|time| Time(time.0 + 1).min(Time::LAST)),
                Action::UnrepostKey { key },
            );
        }
        ("pending" | "rejected", _) | (_, None) => {}
        (_, Some(post)) => {
            read_original(original, found);
            found.push(time, Action::Quote { user, post, record: Some(record), bulk: false });
        }
    }
    Ok(())
}

/// Who wrote a boosted or quoted status, if that is known. Without a time of its own, it would
/// move to that of each boost.
fn read_original(status: &Object, found: &mut Extract) {
    if status.get("created_at").is_given() && read_post(status, found).is_err() {
        found.unused.push(Unused::Field);
    }
}

/// Gives its author and time. An edit keeps the time, and replaces the rest.
fn read_post(status: &Object, found: &mut Extract) -> Result<(Id<'static>, Option<Time>), Reject> {
    let (post, time) = (status.get("id").field().id("id")?, read_time(status.get("created_at"))?);
    let markup = status.get("content").prose().text()?.unwrap_or_default();
    let html::Prose { text, links } = html::read(&markup, status.get("quote").is_given());
    let text = [&*status.word("spoiler_text"), &text].join("\n");
    let content = Field::Text(text.trim().to_owned().into()).text()?.map(Content::Text);

    let mut fields = ItemFields::default();
    let each = |name| status.get(name).items().into_iter().map(Json::object);
    fields.set("reply_to", status.get("in_reply_to_id").field());
    // The card shows one of the links, under the address that its page claims.
    match links.is_empty() {
        true => fields.add("urls", status.get("card").get("url").items()),
        false => fields.set_list("urls", links.into_iter().map(|link| Field::Text(link.into()))),
    }
    fields.add("hashtags", each("tags").map(|tag| tag.get("name")));
    fields.add("mentions", each("mentions").map(|account| account.get("id")));
    // Each upload of one picture has another id, but the same blurred preview.
    let media = each("media_attachments").map(|it| it.get("blurhash").or(it.get("id")));
    fields.add("media", media);

    let user = read_account(&status.get("account").object(), time, found)?;
    let items = fields.of_post().boxed();
    found.push(time, Action::Post { user: user.clone(), post, content, items });
    Ok((user, time))
}
