//! What a row is, going by the word in its type column or by the name of its table.

use super::columns::plain;
use crate::input::Unused;
use crate::model::event::Action;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// One of [`Action::TYPES`].
    Event(&'static str),
    /// A follow in both directions.
    Friendship,
    /// Of a table of accounts, only the deletions matter.
    Account,
    Unused(Unused),
}

pub const FOLLOW: Kind = Kind::Event("follow");
pub const POST: Kind = Kind::Event("post");
pub const REPOST: Kind = Kind::Event("repost");
pub const QUOTE: Kind = Kind::Event("quote");

/// Whether a mapping may give this as a type.
pub fn is_type(word: &str) -> bool {
    Kind::of_word(word).is_some()
}

impl Kind {
    /// Letter case, spaces and punctuation do not matter.
    pub fn of_word(word: &str) -> Option<Kind> {
        let word = plain(word);
        let is_ours = |name: &&str| name.bytes().filter(|&byte| byte != b'_').eq(word.bytes());
        if let Some(name) = Action::TYPES.into_iter().find(is_ours) {
            return Some(Kind::Event(name));
        }
        Some(match &*word {
            // Gephi's edge tables call their edges directed or undirected.
            "follows" | "followed" | "following" | "directed" => FOLLOW,
            "undirected" => Kind::Friendship,
            "unfollowed" => Kind::Event("unfollow"),
            "tweet" | "status" | "original" | "posted" => POST,
            "retweet" | "retweeted" | "reposted" | "reblog" | "boost" | "share" | "reshare" => {
                REPOST
            }
            "quoted" | "quotetweet" | "quotepost" => QUOTE,
            "unretweet" | "unreblog" | "unshare" => Kind::Event("unrepost"),
            "user" | "account" => Kind::Account,
            "like" | "liked" | "unlike" | "favorite" | "favourite" | "unfavorite" | "reaction" => {
                Kind::Unused(Unused::Like)
            }
            "block" | "unblock" | "mute" | "unmute" => Kind::Unused(Unused::Block),
            "reply" | "repliedto" | "comment" => Kind::Unused(Unused::Reply),
            "ignore" | "mention" | "bookmark" | "view" | "click" => Kind::Unused(Unused::Other),
            _ => return None,
        })
    }

    /// By the last word of a name such as `db.public.user_follows`.
    pub fn of_source(name: &str) -> Option<Kind> {
        let word = name.rsplit(|c: char| !c.is_alphabetic()).find(|word| !word.is_empty())?;
        match &*word.to_lowercase() {
            "followers" => Some(FOLLOW),
            "statuses" => Some(POST),
            word => Kind::of_word(word).or_else(|| Kind::of_word(word.strip_suffix('s')?)),
        }
    }
}
