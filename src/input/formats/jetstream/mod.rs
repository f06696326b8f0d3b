//! Bluesky's Jetstream, in both wire formats, and Tap, which carries the same records.
//!
//! The time is the one at which the server saw the event. A record's `createdAt` is whatever its
//! client wrote, and would let a ring date its way out of a window.

pub mod quick;

use super::platform::{or_count, profile};
use crate::input::values::{ItemFields, Json, Object};
use crate::input::{Cause, Decoded, Extract, Reject, Unused};
use crate::model::event::{Action, Content, Id, Order, PostItems, RecordName, Revision, Which};
use crate::model::time::Time;

const V2: &str = "network.bsky.jetstream.subscribeEvents#";
const FOLLOW: &str = "app.bsky.graph.follow";
const BLOCK: &str = "app.bsky.graph.block";
const POST: &str = "app.bsky.feed.post";
const REPOST: &str = "app.bsky.feed.repost";
const LIKE: &str = "app.bsky.feed.like";

/// Whether it starts as the servers write a record, or as a relay that sorts its fields.
#[inline]
pub fn is_likely(record: &[u8]) -> bool {
    matches!(record.first_chunk(), Some(br#"{"did"# | br#"{"$ty"# | br#"{"com"#))
}

pub fn recognizes(object: &Object) -> bool {
    let is_tap = |kind| object.word("type") == kind && object.get(kind).get("did").is_given();
    object.has("did") && object.has("kind") && (object.has("time_us") || object.has("commit"))
        || object.word("$type").starts_with(V2)
        || object.word("$type") == "message" && object.has("payload")
        || object.word("$type") == "error"
        || is_tap("record")
        || is_tap("identity")
}

pub fn read(object: &Object, found: &mut Extract) -> Result<(), Reject> {
    let frame = object.word("$type");
    if frame == "error" {
        return found.pass_over(Unused::Notice);
    }
    if frame == "message" || frame.starts_with(V2) {
        let inner = object.get("payload").object();
        let event = if frame == "message" { &inner } else { object };
        let kind = event.word("$type");
        let kind = kind.rsplit('#').next().unwrap_or_default();
        return read_event(kind, event, event, event.get("time").field().time()?, found);
    }
    match &*object.word("type") {
        "record" => {
            let commit = object.get("record").object();
            read_event("commit", &commit, &commit, None, found)
        }
        "identity" => {
            let account = object.get("identity").object();
            let user = account.get("did").field().id("did")?;
            let status = status(user.clone(), &account)?;
            found.events.extend(handle(user, &account).map(|it| Decoded::new(None, it)));
            found.push(None, status);
            Ok(())
        }
        _ => {
            let time = object.get("time_us").or(object.get("time")).field().time()?;
            read_event(&object.word("kind"), object, &object.get("commit").object(), time, found)
        }
    }
}

fn read_event(
    kind: &str,
    event: &Object,
    commit: &Object,
    time: Option<Time>,
    found: &mut Extract,
) -> Result<(), Reject> {
    let user = || event.get("did").field().id("did");
    match kind {
        "commit" => read_commit(user()?, commit, time, found)?,
        "account" => found.push(time, status(user()?, &event.get("account").object())?),
        "sync" => {
            let user = user()?;
            let order = revision(&user, "", &event.get("sync").object().word("rev"), false);
            found.events.push(Decoded { time, action: Action::ResetUser { user }, order });
        }
        "identity" => {
            match user().ok().and_then(|it| handle(it, &event.get("identity").object())) {
                Some(profile) => found.push(time, profile),
                None => found.pass_over(Unused::Profile)?,
            }
        }
        "info" => found.pass_over(Unused::Notice)?,
        "" => Err(Cause::UnknownType.because(
            "the record has no `kind`, so it is not from Jetstream; check `input.format`",
        ))?,
        _ => found.pass_over(Unused::Other)?,
    }
    Ok(())
}

/// An identity need not name its handle, and one that fails its check is sent as `handle.invalid`.
fn handle(user: Id<'static>, identity: &Object) -> Option<Action<'static>> {
    let is_valid = !matches!(&*identity.word("handle"), "" | "handle.invalid");
    profile(user, identity.get("handle"), Json::default()).filter(|_| is_valid)
}

/// Only `deleted` is final. Statuses may be added, so `active` decides the rest.
fn status(user: Id<'static>, account: &Object) -> Result<Action<'static>, Reject> {
    let active = account.get("active").or(account.get("is_active"));
    match active.raw() {
        "false" if account.word("status") == "deleted" => Ok(Action::DeleteUser { user }),
        word @ ("true" | "false") => Ok(Action::SetActive { user, active: word == "true" }),
        _ => Err(active.field().wrong("account.active", "true or false")),
    }
}

fn read_commit(
    user: Id<'static>,
    commit: &Object,
    time: Option<Time>,
    found: &mut Extract,
) -> Result<(), Reject> {
    let collection = commit.get("collection").field().id("collection")?;
    let read = |found: &mut Extract| read_record(user, &collection, commit, time, found);
    match &*collection {
        FOLLOW | REPOST | POST => read(found),
        LIKE => or_count(Unused::Like, found, read),
        BLOCK => or_count(Unused::Block, found, read),
        // A profile record has no handle, and its date is whatever the client wrote.
        "app.bsky.actor.profile" => found.pass_over(Unused::Profile),
        _ => found.pass_over(Unused::Other),
    }
}

fn read_record(
    user: Id<'static>,
    collection: &str,
    commit: &Object,
    time: Option<Time>,
    found: &mut Extract,
) -> Result<(), Reject> {
    let key = commit.get("rkey").field().id("rkey")?;
    let operation = commit.get("operation").or(commit.get("action"));
    let (is_delete, is_edit) = match operation.text().as_deref() {
        Some("create") => (false, false),
        Some("update") => (false, true),
        Some("delete") => (true, false),
        _ => return Err(operation.field().wrong("operation", "`create`, `update` or `delete`")),
    };
    let path = [collection, "/", &key].concat();
    let uri = || Id::from(["at://", &user, "/", &path].concat());
    let order = revision(&user, &path, &commit.word("rev"), is_edit);
    let mut push = |action| found.events.push(Decoded { time, action, order: order.clone() });
    let (record, bulk) = (commit.get("record").object(), commit.get("live").raw() == "false");
    let (subject, user) = (record.get("subject"), user.clone());
    match (collection, is_delete) {
        (LIKE | REPOST, false) => {
            let post = subject.get("uri").field().id("record.subject.uri")?;
            push(link(collection, user, post, key, bulk));
        }
        (FOLLOW | BLOCK, false) => {
            push(link(collection, user, subject.field().id("record.subject")?, key, bulk))
        }
        (LIKE | REPOST | FOLLOW | BLOCK, true) => push(unlink(collection, user, key)),
        (_, false) => {
            if !commit.get("record").is_object() {
                return Err(commit.get("record").field().wrong("record", "the post"));
            }
            let content = record.get("text").prose().text()?.map(Content::Text);
            let items = PostItems { bulk, ..items(&record) }.boxed();
            push(Action::Post { user: user.clone(), post: uri(), content, items });
            if let Some(post) = quoted(record.get("embed"))? {
                push(Action::Quote { user, post, record: Some(RecordName::of_post(&uri())), bulk });
            }
        }
        (_, true) => push(Action::DeletePost { post: uri(), is_final: false }),
    }
    Ok(())
}

/// A record of any collection that is read, but that of posts.
fn link<'a>(collection: &str, user: Id<'a>, to: Id<'a>, key: Id<'a>, bulk: bool) -> Action<'a> {
    let record = Some(RecordName::Id(key));
    match collection {
        LIKE => Action::Like { user, post: to, record, bulk },
        REPOST => Action::Repost { user, post: to, record, bulk },
        BLOCK => Action::Block { user, target: to, record, bulk },
        _ => Action::Follow { user, target: to, weight: 1.0, record },
    }
}

fn unlink<'a>(collection: &str, user: Id<'a>, key: Id<'a>) -> Action<'a> {
    let which = Which::Record(key);
    match collection {
        LIKE => Action::Unlike { user, which },
        REPOST => Action::Unrepost { user, which },
        BLOCK => Action::Unblock { user, which },
        _ => Action::Unfollow { user, which },
    }
}

/// The text shows a link cut short, and its facet has the whole of it.
fn items(post: &Object) -> PostItems<'static> {
    let facets = post.get("facets").items().into_iter();
    let features: Vec<_> =
        facets.flat_map(|facet| facet.get("features").items()).map(Json::object).collect();
    let marked = |kind: &'static str, name: &'static str| {
        let is_of_kind = move |feature: &&Object| {
            feature.word("$type").strip_prefix("app.bsky.richtext.facet#") == Some(kind)
        };
        features.iter().filter(is_of_kind).map(move |feature| feature.get(name))
    };
    // Beside a quote, the other embed lies one level deeper.
    let embed = post.get("embed").get("media").or(post.get("embed")).object();
    let images = embed.get("images").or(embed.get("items")).items().into_iter();
    let blobs = images.map(|it| it.get("image")).chain(embed.get("video").items());

    let mut fields = ItemFields::default();
    fields.set("reply_to", post.get("reply").get("parent").get("uri").field());
    fields.add("urls", marked("link", "uri").chain(embed.get("external").get("uri").items()));
    fields.add("hashtags", marked("tag", "tag").chain(post.get("tags").items()));
    fields.add("mentions", marked("mention", "did"));
    // A blob is named by the hash of its bytes. The oldest have it under `cid`.
    fields.add("media", blobs.map(|blob| blob.get("ref").get("$link").or(blob.get("cid"))));
    fields.of_post()
}

/// With media the reference lies one level deeper. A feed or a list is embedded in the same way,
/// and is no quote.
fn quoted(embed: Json) -> Result<Option<Id<'static>>, Reject> {
    let reference = embed.get("record").object();
    let uri = reference.get("uri").or(reference.get("record").get("uri"));
    let is_post = uri.text().is_some_and(|uri| uri.contains("/app.bsky.feed.post/"));
    is_post.then(|| uri.field().id("embed.record.uri")).transpose()
}

/// A `rev` is digits and lower-case letters that sort by time, as they do in base 36.
fn revision(user: &str, record: &str, rev: &str, is_edit: bool) -> Option<Box<Order>> {
    let number = u128::from_str_radix(rev, 36).ok()?;
    Some(Box::new(Order::Revision(Revision::new(user, record, number, is_edit))))
}
