//! Twitter's API: v1.1 tweets, stream notices and account activity, and v2 pages, stream lines,
//! flattened tweets and compliance events.

mod entities;

use hashbrown::HashMap;

use super::platform::{or_count, profile, read_time};
use crate::input::options::Compliance;
use crate::input::values::id_time::twitter as snowflake_time;
use crate::input::values::{Json, Object};
use crate::input::{Cause, Decoded, Extract, Guesses, Reject, Rules, Unused};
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
/// The lists in a delivery of account activity.
const ACTIVITIES: [&str; 6] = [
    "tweet_create_events",
    "tweet_delete_events",
    "favorite_events",
    "follow_events",
    "block_events",
    "mute_events",
];
/// Only a v2 tweet has one of these beside its `id`.
const TWEET_FIELDS: [&str; 4] =
    ["referenced_tweets", "edit_history_tweet_ids", "public_metrics", "__twarc"];
/// All that a v2 tweet has if few fields were asked for.
const PLAIN_FIELDS: [&str; 7] =
    ["id", "author_id", "author", "text", "created_at", "conversation_id", "lang"];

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
        || object.has_any(&ACTIVITIES)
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
    let mut reader = PageReader {
        rules,
        found,
        included: Vec::new(),
        users: Vec::new(),
        handles: HashMap::new(),
    };
    if object.has_any(&ACTIVITIES) {
        reader.read_delivery(object);
        return Ok(());
    }
    let items = object.get("data").or(object.get("statuses")).items();
    if items.is_empty() {
        return reader.read_item(object, object);
    }
    let includes = object.get("includes").object();
    [reader.included, reader.users] = ["tweets", "users"].map(|name| {
        let all = includes.get(name).items().into_iter().map(Json::object);
        let mut all: Vec<_> = all.filter_map(|it| Some((id(&it, "id").ok()?, it))).collect();
        all.sort_by(|a, b| a.0.cmp(&b.0));
        all
    });
    let handles =
        reader.users.iter().map(|it| (it.1.word("username").to_lowercase(), it.1.get("id")));
    reader.handles = handles.collect();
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
    /// Likewise the accounts, and their ids by handle.
    users: Vec<(Id<'static>, Object<'a>)>,
    handles: HashMap<String, Json<'a>>,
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
            self.read_activity(&item.word("event"), item)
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
            self.read_tweet(item)?;
            if let Some((owner, _)) = asked(page).filter(|it| it.1 == "users/liked_tweets") {
                self.found.push(time_of(item)?, listed_like(owner, id(item, "id")?));
            }
            Ok(())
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
        let reference = reference(tweet)?;
        let profile = self.profile(user.clone(), tweet);
        self.found.events.extend(profile.map(|it| Decoded::new(time, it)));
        if let Some(reference) = &reference {
            self.read_original(reference, time);
        }
        if reference.as_ref().is_none_or(|it| !it.is_retweet) {
            let post = self.post(user.clone(), post, tweet, reference.as_ref())?;
            self.found.push(time, post);
        }
        let shared = reference.map(|Reference { is_retweet, post, .. }| match is_retweet {
            true => Action::Repost { user, post, record, bulk: false },
            false => Action::Quote { user, post, record, bulk: false },
        });
        self.found.events.extend(shared.map(|it| Decoded::new(time, it)));
        Ok(())
    }

    fn post(
        &self,
        user: Id<'static>,
        post: Id<'static>,
        tweet: &Object,
        quoted: Option<&Reference>,
    ) -> Result<Action<'static>, Reject> {
        let find_user =
            |handle: &str| self.handles.get(&handle.to_lowercase()).copied().unwrap_or_default();
        let items = entities::items(tweet, quoted, find_user).boxed();
        Ok(Action::Post { user, post, content: content(tweet)?, items })
    }

    /// Of the tweet's author, who is in it or among the page's accounts.
    fn profile(&self, user: Id<'static>, tweet: &Object) -> Option<Action<'static>> {
        match self.users.binary_search_by(|account| account.0.cmp(&user)) {
            Ok(at) => profile_of(user, &self.users[at].1),
            Err(_) => profile_of(user, &tweet.get("user").or(tweet.get("author")).object()),
        }
    }

    /// Who wrote the original, if that is known. What it quotes in turn is not this tweet's act.
    fn read_original(&mut self, original: &Reference, shared_at: Option<Time>) -> Option<()> {
        let at = self.included.binary_search_by(|tweet| tweet.0.cmp(&original.post));
        let tweet = at.map_or(&original.tweet, |at| &self.included[at].1);
        let (user, time) = (author(tweet).ok()?, time_of(tweet).ok()?);
        // Without a time of its own, it would move to that of each retweet.
        if time.is_some() || shared_at.is_none() {
            let (profile, quoted) =
                (self.profile(user.clone(), tweet), reference(tweet).ok().flatten());
            let post = self.post(user, original.post.clone(), tweet, quoted.as_ref()).ok()?;
            self.found
                .events
                .extend(profile.into_iter().chain([post]).map(|it| Decoded::new(time, it)));
        }
        Some(())
    }

    fn read_notice(&mut self, name: &str, body: &Object) -> Result<(), Reject> {
        let user = || id(&body.get("user").object(), "id").or_else(|_| id(body, "id"));
        let tweet = body.get("status").or(body.get("tweet"));
        let action = match name {
            "delete" if body.has("favorite") => {
                return or_count(Unused::Like, self.found, |found| {
                    let like = body.get("favorite").object();
                    let (user, which) =
                        (id(&like, "user_id")?, Which::Target(id(&like, "tweet_id")?));
                    found
                        .push(read_time(body.get("timestamp_ms"))?, Action::Unlike { user, which });
                    Ok(())
                });
            }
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

    fn read_delivery(&mut self, delivery: &Object) {
        for list in ACTIVITIES {
            for event in delivery.get(list).items().into_iter().map(Json::object) {
                let outcome = match list {
                    "tweet_create_events" => self.read_tweet(&event),
                    "tweet_delete_events" => self.read_notice("delete", &event),
                    "favorite_events" => self.read_activity("favorite", &event),
                    _ => self.read_activity(&event.word("type"), &event),
                };
                self.found.note(outcome);
            }
        }
    }

    /// An event of a v1.1 user stream, or of account activity.
    fn read_activity(&mut self, kind: &str, event: &Object) -> Result<(), Reject> {
        let read = |found: &mut Extract| {
            let of = |name, other| id(&event.get(name).or(event.get(other)).object(), "id");
            let (user, target) = (of("source", "user")?, id(&event.get("target").object(), "id"));
            let (post, record, bulk) = (of("target_object", "favorited_status"), None, false);
            let action = match kind {
                "follow" => follow(user, target?),
                "unfollow" => Action::Unfollow { user, which: Which::Target(target?) },
                "favorite" => Action::Like { user, post: post?, record, bulk },
                "unfavorite" => Action::Unlike { user, which: Which::Target(post?) },
                "block" => Action::Block { user, target: target?, record, bulk },
                _ => Action::Unblock { user, which: Which::Target(target?) },
            };
            let time = event.get("created_at").or(event.get("created_timestamp"));
            found.push(read_time(time.or(event.get("timestamp_ms")))?, action);
            Ok(())
        };
        match kind {
            "follow" | "unfollow" => read(self.found),
            "favorite" | "unfavorite" => or_count(Unused::Like, self.found, read),
            "block" | "unblock" => or_count(Unused::Block, self.found, read),
            "mute" | "unmute" => self.found.pass_over(Unused::Block),
            _ => self.found.pass_over(Unused::Other),
        }
    }

    fn read_user(&mut self, account: &Object, page: &Object) -> Result<(), Reject> {
        let (owner, list) = asked(page).unwrap_or_default();
        // As in an edge list, no one knows since when.
        let (user, always) = (id(account, "id"), Some(Time::ZERO));
        let profile = user.as_ref().ok().and_then(|user| profile_of(user.clone(), account));
        match &*list {
            "users/followers" => self.found.push(always, follow(user?, owner)),
            "users/following" => self.found.push(always, follow(owner, user?)),
            _ if profile.is_none() => return self.found.pass_over(Unused::Profile),
            "tweets/liking_users" => {
                self.found.push(snowflake_time(&owner), listed_like(user?, owner))
            }
            "users/blocking" => self
                .found
                .push(None, Action::Block { user: owner, target: user?, record: None, bulk: true }),
            _ => {}
        }
        self.found.events.extend(profile.map(|it| Decoded::new(always, it)));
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

/// twarc notes the address that it asked: whose list a page is, and which, as in `users/followers`.
fn asked(page: &Object) -> Option<(Id<'static>, String)> {
    let url = page.get("__twarc").get("url").text()?;
    let mut steps = url.split('?').next()?.rsplit('/');
    let (list, owner, of) = (steps.next()?, steps.next()?, steps.next()?);
    owner.parse::<u64>().is_ok().then(|| (owner.to_owned().into(), format!("{of}/{list}")))
}

/// A list does not say when, so the like gets the time of its tweet.
fn listed_like(user: Id<'static>, post: Id<'static>) -> Action<'static> {
    Action::Like { user, post, record: None, bulk: true }
}

fn profile_of(user: Id<'static>, account: &Object) -> Option<Action<'static>> {
    profile(user, account.get("username").or(account.get("screen_name")), account.get("created_at"))
}

fn follow(user: Id<'static>, target: Id<'static>) -> Action<'static> {
    Action::Follow { user, target, weight: 1.0, record: None }
}

/// Prefers the id as a string, as JavaScript may have rounded the number on its way.
fn id_of<'a>(object: &Object<'a>, name: &str) -> Json<'a> {
    object.get(&format!("{name}_str")).or(object.get(name))
}

fn id(object: &Object, name: &str) -> Result<Id<'static>, Reject> {
    id_of(object, name).field().id(name)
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
    let post = id_of(tweet, "quoted_status_id").field().optional_id("quoted_status_id")?;
    Ok(post.map(|post| Reference { is_retweet: false, post, tweet: Object::default() }))
}
