//! The layouts of other tools' exports, where the usual names of columns would miss something or
//! mislead. To add one, add a row.

use std::sync::LazyLock;

use compact_str::CompactString;
use hashbrown::HashSet;

use super::role::Role::{self, *};
use crate::input::row_kind::{LABEL, POST, RowKind, plain};

/// In a name, `|` separates alternatives, of which the first that is there counts.
#[derive(Debug)]
pub struct Layout {
    pub name: &'static str,
    /// The columns that tell it from any other, the rarest first.
    pub marks: &'static [&'static str],
    /// An empty name says that no column has the role, whatever the usual names say.
    pub columns: &'static [(Role, &'static str)],
    /// What its rows are, unless they say so themselves.
    pub kind: RowKind,
    /// Its names are paths into JSON, and the usual names mean nothing in it.
    pub is_json: bool,
    /// If there are any, only rows with one of these types are of `kind`.
    pub types: &'static [&'static str],
    /// A row whose `user` starts otherwise is about something else than an account.
    pub user_prefix: &'static str,
}

const TABLE: Layout = Layout {
    name: "",
    marks: &[],
    columns: &[],
    kind: POST,
    is_json: false,
    types: &[],
    user_prefix: "",
};
const JSON: Layout = Layout { is_json: true, ..TABLE };

/// The first that fits counts.
pub static LAYOUTS: [Layout; 13] = [
    Layout {
        name: "twarc 1",
        marks: &["retweet_or_quote_id|reweet_or_quote_id", "tweet_type"],
        columns: &[(Type, "tweet_type"), (RepostOf, "retweet_or_quote_id|reweet_or_quote_id")],
        ..TABLE
    },
    // Its `type` says how another tweet refers to this one.
    Layout {
        name: "twarc-csv",
        marks: &["referenced_tweets|referenced_tweets.replied_to.id", "id"],
        columns: &[(Type, "")],
        ..TABLE
    },
    Layout {
        name: "Twitter's API v2, flattened",
        marks: &[
            "referenced_tweets.type|referenced_tweets.0.type|referenced_tweet_type",
            "referenced_tweets.id|referenced_tweets.0.id|referenced_tweet_id",
        ],
        columns: &[
            (Type, "referenced_tweets.type|referenced_tweets.0.type|referenced_tweet_type"),
            (RepostOf, "referenced_tweets.id|referenced_tweets.0.id|referenced_tweet_id"),
        ],
        ..TABLE
    },
    // Some versions have no `user_id`, and `user_screen_name` twice.
    Layout {
        name: "Hydrator",
        marks: &["retweet_screen_name", "retweet_id", "tweet_url"],
        columns: &[(User, "user_id|user_screen_name"), (RepostOf, "retweet_id")],
        ..TABLE
    },
    Layout {
        name: "academictwitteR",
        marks: &["sourcetweet_id", "sourcetweet_type"],
        columns: &[(Type, "sourcetweet_type"), (RepostOf, "sourcetweet_id")],
        ..TABLE
    },
    Layout {
        name: "rtweet",
        marks: &["urls_expanded_url", "status_id", "is_retweet"],
        columns: &[(Urls, "urls_expanded_url"), (Media, "media_url")],
        ..TABLE
    },
    // Its `timestamp` is in the server's zone, `subject` is a title, and `reply_to` an account.
    Layout {
        name: "4CAT",
        marks: &["thread_id", "id", "body", "author", "timestamp"],
        columns: &[
            (Type, ""),
            (Target, ""),
            (Post, "id"),
            (Time, "unix_timestamp|timestamp"),
            (QuoteOf, "quote_tweet_id"),
            (ReplyTo, ""),
            (Media, "images"),
        ],
        ..TABLE
    },
    Layout {
        name: "Indiana University's information operations",
        marks: &["reposted_postid", "postid", "accountid"],
        columns: &[(Time, "post_time"), (Text, "post_text"), (Mentions, "account_mentions")],
        ..TABLE
    },
    Layout {
        name: "coordination-network-toolkit",
        marks: &["reply_id", "repost_id", "message_id"],
        columns: &[(ReplyTo, "reply_id")],
        ..TABLE
    },
    Layout {
        name: "CooRTweet, with a column for each kind of item",
        marks: &["url_id|hashtag_id|phash_id", "account_id", "post_id", "timestamp"],
        ..TABLE
    },
    Layout {
        name: "Zeeschuimer, from X",
        marks: &["source_platform", "data.legacy.user_id_str"],
        columns: &[
            (User, "data.legacy.user_id_str"),
            (Post, "data.rest_id|data.legacy.id_str"),
            (Time, "data.legacy.created_at"),
            (Text, "data.note_tweet.note_tweet_results.result.text|data.legacy.full_text"),
            (IsRepost, "data.legacy.retweeted_status_result"),
            (
                RepostOf,
                "data.legacy.retweeted_status_result.result.rest_id|data.legacy.retweeted_status_result.result.tweet.rest_id|data.legacy.retweeted_status_id_str",
            ),
            (QuoteOf, "data.legacy.quoted_status_id_str"),
            (ReplyTo, "data.legacy.in_reply_to_status_id_str"),
            (Urls, "data.legacy.entities.urls"),
            (Hashtags, "data.legacy.entities.hashtags"),
            (Mentions, "data.legacy.entities.user_mentions"),
            (Media, "data.legacy.entities.media"),
        ],
        ..JSON
    },
    Layout {
        name: "Zeeschuimer, from TikTok",
        marks: &["source_platform", "data.createTime"],
        columns: &[
            (User, "data.author.uniqueId|data.author"),
            (Post, "data.id"),
            (Time, "data.createTime"),
            (Text, "data.desc"),
        ],
        ..JSON
    },
    // Labellers also mark nudity, hobbies and pronouns, none of which says that an account is fake.
    Layout {
        name: "Bluesky's moderation labels",
        marks: &["val|cts", "src", "uri"],
        columns: &[(Type, "val"), (User, "uri"), (Time, "cts"), (Negated, "neg")],
        kind: LABEL,
        types: &[
            "spam",
            "scam",
            "impersonation",
            "inauthentic",
            "engagement-farming",
            "!takedown",
            "!suspend",
        ],
        user_prefix: "did:",
        ..JSON
    },
];

/// Most rows have none of these, and so are spared the search.
static FIRST_MARKS: LazyLock<HashSet<CompactString>> = LazyLock::new(|| {
    LAYOUTS.iter().flat_map(|layout| layout.marks[0].split('|')).map(plain).collect()
});

impl Layout {
    /// `names` are spelt as by [`plain`].
    pub fn of(names: &[CompactString]) -> Option<&'static Layout> {
        names.iter().find(|name| FIRST_MARKS.contains(*name))?;
        LAYOUTS.iter().find(|layout| layout.fits(|name| names.contains(&plain(name))))
    }

    /// `has` tells whether there is a column of this name.
    pub fn fits(&self, has: impl Fn(&str) -> bool) -> bool {
        self.marks.iter().all(|mark| mark.split('|').any(&has))
    }

    /// Those of its names that lead into nested objects.
    pub fn paths(&self) -> impl Iterator<Item = &'static str> {
        let names = self.columns.iter().map(|column| &column.1).chain(self.marks);
        names.flat_map(|names| names.split('|')).filter(|name| name.contains('.'))
    }
}
