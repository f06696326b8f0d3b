//! What a row is, going by the word in its type column or by the name of its table.

use compact_str::CompactString;

use crate::input::Unused;
use crate::model::event::Action;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowKind {
    /// One of [`Action::TYPES`].
    Event(&'static str),
    /// A follow in both directions.
    Friendship,
    /// Of a table of accounts, only the deletions matter.
    Account,
    Unused(Unused),
}

pub const FOLLOW: RowKind = RowKind::Event("follow");
pub const UNFOLLOW: RowKind = RowKind::Event("unfollow");
pub const POST: RowKind = RowKind::Event("post");
pub const REPOST: RowKind = RowKind::Event("repost");
pub const QUOTE: RowKind = RowKind::Event("quote");
pub const LIKE: RowKind = RowKind::Event("like");
pub const BLOCK: RowKind = RowKind::Event("block");
pub const ACT: RowKind = RowKind::Event("act");
pub const PROFILE: RowKind = RowKind::Event("profile");
pub const LABEL: RowKind = RowKind::Event("label");
/// No event has this type. A row that has is a post or an act, as its columns allow.
pub const REPLY: RowKind = RowKind::Unused(Unused::Reply);

/// Whether a mapping may give this as a type.
pub fn is_type(word: &str) -> bool {
    RowKind::of_word(word).is_some()
}

/// Only its letters and digits, in lower case, so that `User ID` is `user_id`.
pub fn plain(name: &str) -> CompactString {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl RowKind {
    /// Letter case, spaces and punctuation do not matter.
    pub fn of_word(word: &str) -> Option<RowKind> {
        let word = plain(word);
        let is_ours = |name: &&str| name.bytes().filter(|&byte| byte != b'_').eq(word.bytes());
        if let Some(name) = Action::TYPES.into_iter().find(is_ours) {
            return Some(RowKind::Event(name));
        }
        Some(match &*word {
            // Gephi's edge tables call their edges directed or undirected.
            "follows" | "followed" | "following" | "directed" => FOLLOW,
            "undirected" => RowKind::Friendship,
            "unfollowed" => UNFOLLOW,
            "tweet" | "status" | "original" | "posted" => POST,
            "retweet" | "retweeted" | "reposted" | "reblog" | "boost" | "share" | "reshare" => {
                REPOST
            }
            "quoted" | "quotetweet" | "quotepost" => QUOTE,
            "unretweet" | "unreblog" | "unshare" => RowKind::Event("unrepost"),
            "user" | "account" => RowKind::Account,
            "liked" | "favorite" | "favourite" | "favorited" | "favourited" | "reaction" => LIKE,
            "unliked" | "unfavorite" | "unfavourite" => RowKind::Event("unlike"),
            "blocked" => BLOCK,
            "unblocked" => RowKind::Event("unblock"),
            "mute" | "unmute" => RowKind::Unused(Unused::Block),
            "reply" | "repliedto" | "comment" => REPLY,
            "ignore" | "mention" | "bookmark" | "view" | "click" => RowKind::Unused(Unused::Other),
            _ => return None,
        })
    }

    /// By the last word of a name such as `db.public.user_follows`.
    pub fn of_source(name: &str) -> Option<RowKind> {
        let word = name.rsplit(|c: char| !c.is_alphabetic()).find(|word| !word.is_empty())?;
        match &*word.to_lowercase() {
            "followers" => Some(FOLLOW),
            "statuses" => Some(POST),
            // No row is a decision, so the columns must tell.
            "decision" | "decisions" => None,
            word => RowKind::of_word(word).or_else(|| RowKind::of_word(word.strip_suffix('s')?)),
        }
    }
}
