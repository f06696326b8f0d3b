//! Twitter's API: v1.1 tweets and stream notices, and v2 pages, stream lines, flattened tweets
//! and compliance events.

use crate::input::options::Compliance;
use crate::input::values::{Calendar, Json, Object};
use crate::input::{Cause, Extract, Guesses, Reject, Rules, Unused};
use crate::model::event::{Action, Content, Id, RecordName, Which};
use crate::model::time::Time;

/// Each is the only field of a stream's message.
const NOTICES: [&str; 21] = [
    "delete",
    "limit",
    "scrub_geo",
    "status_withheld",
    "user_withheld",
    "withheld",
    "disconnect",
    "warning",
    "friends",
    "friends_str",
    "control",
    "direct_message",
    "drop",
    "undrop",
    "tweet_edit",
    "user_delete",
    "user_undelete",
    "user_protect",
    "user_unprotect",
    "user_suspend",
    "user_unsuspend",
];
/// Only a v2 tweet has one of these beside its `id`.
const TWEET_FIELDS: [&str; 4] =
    ["referenced_tweets", "edit_history_tweet_ids", "public_metrics", "__twarc"];
/// All that a v2 tweet has if few fields were asked for.
const PLAIN_FIELDS: [&str; 7] =
    ["id", "author_id", "author", "text", "created_at", "conversation_id", "lang"];
/// Since this moment of November 2010, a tweet's id holds its time.
const SNOWFLAKE_EPOCH_MILLIS: i64 = 1_288_834_974_657;
/// Above every id that was counted out one by one, and reached within the first day.
const FIRST_SNOWFLAKE: u64 = 1 << 48;

pub fn recognizes(object: &Object) -> bool {
    let has_tweets = || {
        let first =
            object.get("data").items().first().map(|item| item.object()).unwrap_or_default();
        first.has("id")
            && !first.has("type")
            && (first.has_any(&["author_id", "edit_history_tweet_ids", "username"])
                || first.0.len() == 2 && first.has("text"))
            || notice(&first).is_some()
    };
    notice(object).is_some()
        || object.has_any(&["id_str", "__twarc", "search_metadata", "includes", "matching_rules"])
        || object.get("errors").is_array()
        || object.has("title") && object.has("detail")
        || object.get("statuses").is_array()
        || object.get("meta").object().names().any(|name| name.ends_with("_count"))
        || object.has("event") && object.get("source").get("screen_name").is_given()
        || object.has("id")
            && !object.has("type")
            && (object.has_any(&TWEET_FIELDS)
                || object.get("user").is_object()
                    && object.has_any(&["text", "full_text", "retweeted_status"])
                || is_compliance_result(object)
                || object.has("text") && object.has_only(&PLAIN_FIELDS))
        || has_tweets()
}

fn notice<'a>(object: &'a Object) -> Option<(&'a str, Json<'a>)> {
    let is_notice = |name: &str| NOTICES.contains(&name) || name == "user_profile_modification";
    match &object.0[..] {
        [(name, body)] if is_notice(name) => Some((name, *body)),
        _ => None,
    }
}

fn is_compliance_result(object: &Object) -> bool {
    object.has("action")
        && object.has_only(&["id", "action", "created_at", "redacted_at", "reason"])
}

pub fn read(object: &Object, rules: &Rules, found: &mut Extract) -> Result<(), Reject> {
    let mut reader = PageReader { rules, found, included: Vec::new() };
    let items = object.get("data").or(object.get("statuses")).items();
    if items.is_empty() {
        return reader.read_item(object, object);
    }
    let included = object.get("includes").get("tweets").items().into_iter().map(Json::object);
    reader.included = included.filter_map(|tweet| Some((id(&tweet, "id").ok()?, tweet))).collect();
    reader.included.sort_by(|a, b| a.0.cmp(&b.0));
    for item in items {
        let outcome = reader.read_item(&item.object(), object);
        reader.found.note(outcome);
    }
    Ok(())
}

struct PageReader<'a> {
    rules: &'a Rules,
    found: &'a mut Extract,
    /// The tweets that a page's own refer to, by id.
    included: Vec<(Id<'static>, Object<'a>)>,
}

/// The tweet that another retweets or quotes, and as much of it as came along.
struct Reference<'a> {
    is_retweet: bool,
    post: Id<'static>,
    tweet: Object<'a>,
}

impl PageReader<'_> {
    fn read_item(&mut self, item: &Object, page: &Object) -> Result<(), Reject> {
        if let Some((name, body)) = notice(item) {
            self.read_notice(name, &body.object())
        } else if item.has("event") {
            self.read_activity(item)
        } else if item.has("id") && is_compliance_result(item) {
            self.read_compliance_result(item)
        } else if item.has_any(&["username", "screen_name"])
            && !item.has_any(&["text", "full_text"])
        {
            self.read_user(item, page)
        } else if item.has_any(&["tweet_count", "owner_id"])
            || item.has("name") && !item.has("text")
        {
            self.found.pass_over(Unused::Other)
        } else if item.has_any(&["id", "id_str"]) {
            self.read_tweet(item)
        } else if item.has_any(&["errors", "meta", "title", "statuses", "data", "__twarc"]) {
            self.found.pass_over(Unused::Notice)
        } else {
            Err(Cause::UnknownType.because(
                "the record is no tweet, page or notice from Twitter; check `input.format`",
            ))
        }
    }

    fn read_tweet(&mut self, tweet: &Object) -> Result<(), Reject> {
        let (post, user, time) = (id(tweet, "id")?, author(tweet)?, time_of(tweet)?);
        let record = Some(RecordName::of_post(&post));
        let Some(reference) = reference(tweet)? else {
            self.found
                .push(time, Action::Post { user, post, content: content(tweet)?, items: None });
            return Ok(());
        };
        self.read_original(&reference, time);
        let Reference { is_retweet, post: original, .. } = reference;
        if is_retweet {
            self.found.push(time, Action::Repost { user, post: original, record, bulk: false });
        } else {
            self.found.push(
                time,
                Action::Post { user: user.clone(), post, content: content(tweet)?, items: None },
            );
            self.found.push(time, Action::Quote { user, post: original, record, bulk: false });
        }
        Ok(())
    }

    /// Who wrote the original, if that is known. What it quotes in turn is not this tweet's act.
    fn read_original(&mut self, reference: &Reference, shared_at: Option<Time>) -> Option<()> {
        let at = self.included.binary_search_by(|tweet| tweet.0.cmp(&reference.post));
        let tweet = at.map_or(&reference.tweet, |at| &self.included[at].1);
        let (user, content, time) =
            (author(tweet).ok()?, content(tweet).ok()?, time_of(tweet).ok()?);
        // Without a time of its own, it would move to that of each retweet.
        if time.is_some() || shared_at.is_none() {
            self.found.push(
                time,
                Action::Post { user, post: reference.post.clone(), content, items: None },
            );
        }
        Some(())
    }

    fn read_notice(&mut self, name: &str, body: &Object) -> Result<(), Reject> {
        let user = || id(&body.get("user").object(), "id").or_else(|_| id(body, "id"));
        let tweet = body.get("status").or(body.get("tweet"));
        let action = match name {
            "delete" if body.has("favorite") => return self.found.pass_over(Unused::Like),
            "delete" if body.has("direct_message") => return self.found.pass_over(Unused::Other),
            "delete" => Action::DeletePost { post: id(&tweet.object(), "id")?, is_final: true },
            // Each of these can be undone, even the deletion.
            "user_delete" | "user_protect" | "user_suspend" => {
                Action::SetActive { user: user()?, active: false }
            }
            "user_undelete" | "user_unprotect" | "user_unsuspend" => {
                Action::SetActive { user: user()?, active: true }
            }
            _ => return self.found.pass_over(Unused::Notice),
        };
        self.found.push(read_time(body.get("event_at").or(body.get("timestamp_ms")))?, action);
        Ok(())
    }

    /// An event of a v1.1 user stream.
    fn read_activity(&mut self, event: &Object) -> Result<(), Reject> {
        let account = |role| id(&event.get(role).object(), "id");
        let action = match &*event.word("event") {
            "follow" => follow(account("source")?, account("target")?),
            "unfollow" => Action::Unfollow {
                user: account("source")?,
                which: Which::Target(account("target")?),
            },
            "favorite" | "unfavorite" => return self.found.pass_over(Unused::Like),
            "block" | "unblock" | "mute" | "unmute" => return self.found.pass_over(Unused::Block),
            _ => return self.found.pass_over(Unused::Other),
        };
        self.found.push(read_time(event.get("created_at"))?, action);
        Ok(())
    }

    /// twarc notes the address that it asked, which tells whose followers these are.
    fn read_user(&mut self, user: &Object, page: &Object) -> Result<(), Reject> {
        let url = page.get("__twarc").get("url").text().unwrap_or_default();
        let path = url.split('?').next().unwrap_or_default();
        let action = match path.rsplit('/').take(3).collect::<Vec<_>>()[..] {
            [list @ ("followers" | "following"), owner, "users"]
                if owner.parse::<u64>().is_ok() =>
            {
                let (owner, other) = (owner.to_owned().into(), id(user, "id")?);
                if list == "followers" { follow(other, owner) } else { follow(owner, other) }
            }
            _ => return self.found.pass_over(Unused::Profile),
        };
        // As in an edge list, no one knows since when.
        self.found.push(Some(Time::ZERO), action);
        Ok(())
    }

    /// A line from a batch job. Its `created_at` is that of the tweet or account, and
    /// `redacted_at` may be years after the data, so neither dates the deletion.
    fn read_compliance_result(&mut self, result: &Object) -> Result<(), Reject> {
        if result.word("action") != "delete" || result.word("reason") == "scrub_geo" {
            return self.found.pass_over(Unused::Notice);
        }
        let subject = id(result, "id")?;
        if self.rules.compliance == Compliance::Auto {
            // In these years, accounts had small ids and tweets did not.
            let years = Time::from_seconds(1_293_840_000)..Time::from_seconds(1_456_790_400);
            let created = read_time(result.get("created_at"))?;
            if snowflake_time(&subject).is_none() && created.is_some_and(|at| years.contains(&at)) {
                return Err(Cause::Ambiguous.because(
                    "this compliance result seems to be about an account, not a tweet; set `input.compliance` to `users` or `tweets`",
                ));
            }
            self.found.guesses |= Guesses::COMPLIANCE_OF_TWEETS;
        }
        let action = match self.rules.compliance {
            Compliance::Users if result.word("reason") == "deleted" => {
                Action::DeleteUser { user: subject }
            }
            Compliance::Users => Action::SetActive { user: subject, active: false },
            _ => Action::DeletePost { post: subject, is_final: true },
        };
        self.found.push(None, action);
        Ok(())
    }
}

fn time_of(tweet: &Object) -> Result<Option<Time>, Reject> {
    let written = read_time(tweet.get("created_at").or(tweet.get("timestamp_ms")))?;
    Ok(written.or_else(|| snowflake_time(&id(tweet, "id").ok()?)))
}

fn read_time(time: Json) -> Result<Option<Time>, Reject> {
    Calendar::STANDARD.read(time.field(), &mut Default::default())
}

fn follow(user: Id<'static>, target: Id<'static>) -> Action<'static> {
    Action::Follow { user, target, weight: 1.0, record: None }
}

/// The string, as JavaScript may have rounded the number on its way.
fn id(object: &Object, name: &str) -> Result<Id<'static>, Reject> {
    object.get(&format!("{name}_str")).or(object.get(name)).field().id(name)
}

fn author(tweet: &Object) -> Result<Id<'static>, Reject> {
    let account = tweet.get("user").or(tweet.get("author"));
    match tweet.get("author_id").is_given() {
        true => id(tweet, "author_id"),
        false if account.is_object() => id(&account.object(), "id"),
        false => Err(Cause::BadField
            .because("a tweet has no author; ask the API for the tweet field `author_id`")),
    }
}

fn content(tweet: &Object) -> Result<Option<Content<'static>>, Reject> {
    let long = tweet.get("extended_tweet").get("full_text").or(tweet.get("note_tweet").get("text"));
    let text = long.or(tweet.get("full_text")).or(tweet.get("text"));
    Ok(text.prose().text()?.map(Content::Text))
}

/// A retweet of a quote bears the marks of both, and is a retweet.
fn reference<'a>(tweet: &Object<'a>) -> Result<Option<Reference<'a>>, Reject> {
    let listed = tweet.get("referenced_tweets").items();
    for (is_retweet, v2, v1) in
        [(true, "retweeted", "retweeted_status"), (false, "quoted", "quoted_status")]
    {
        let in_v2 = listed.iter().map(|item| item.object()).find(|item| item.word("type") == v2);
        let in_v1 = || tweet.get(v1).is_object().then(|| tweet.get(v1).object());
        if let Some(tweet) = in_v2.or_else(in_v1) {
            return Ok(Some(Reference { is_retweet, post: id(&tweet, "id")?, tweet }));
        }
    }
    // The quoted tweet is left out once it is deleted or protected.
    let named = tweet.get("quoted_status_id_str").or(tweet.get("quoted_status_id"));
    let post = named.field().optional_id("quoted_status_id")?;
    Ok(post.map(|post| Reference { is_retweet: false, post, tweet: Object::default() }))
}

fn snowflake_time(id: &str) -> Option<Time> {
    let id = id.parse::<u64>().ok().filter(|&id| id >= FIRST_SNOWFLAKE)?;
    Time(((id >> 22) as i64 + SNOWFLAKE_EPOCH_MILLIS) * 1_000).checked().ok()
}
