//! What a column can hold, and its usual names.

use std::sync::LazyLock;

use hashbrown::HashMap;

use crate::input::Mapping;
use crate::input::row_kind::plain;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Type,
    User,
    Target,
    Post,
    /// The post that this row, itself a post, reposts.
    RepostOf,
    QuoteOf,
    Id,
    Time,
    /// The day, where `Time` has only the time of day.
    Date,
    Text,
    Weight,
    Embedding,
    Prior,
    Confidence,
    Rumor,
    Verdict,
    /// A flag or a time that the application sets.
    Deleted,
    /// Debezium's own flag.
    Dropped,
    ReplyTo,
    Urls,
    Hashtags,
    Mentions,
    Media,
    /// Twitter's list of what a post retweets, quotes and replies to.
    References,
    /// A flag that says that a post is a repost, but not of what.
    IsRepost,
    /// An act's.
    Kind,
    Handle,
    /// When the account was made.
    Created,
    Bulk,
    /// The row takes a label back.
    Negated,
}

/// The roles from here on are rare, and a cell of theirs that cannot be read spoils no row.
pub const COMMON_ROLES: usize = Role::ReplyTo as usize;
pub const ROLES: usize = USUAL.len();
/// As the name of a column in a mapping, it says that there is none.
const NO_COLUMN: &str = "-";

/// Each role's own name and its other names, the likeliest first, as [`plain`] spells them.
const USUAL: [(Role, &str, &str); 30] = [
    (
        Role::Type,
        "type",
        "type eventtype event action actiontype kind activity activitytype interactiontype interaction tweettype verb",
    ),
    (
        Role::User,
        "user",
        "followerid follower followeruserid followerdid user userid accountid iduser actorid actor authorid fromuserid fromuser sourceuserid sourceuser retweeterid retweeter did account author sourceid source src srcid fromid from fromnodeid fromnode node1 id1 user1 userid1 u uid username screenname userscreenname handle likerid blockerid reviewerid",
    ),
    (
        Role::Target,
        "target",
        "target targetid targetuserid targetuser targetaccountid followeeid followee followedid followed followeduserid followeduser followingid following friendid friend touserid touser toid to tonodeid tonode dst dstid dest destination node2 id2 user2 userid2 subjectdid subject v blockedid blockeduserid blockedaccountid",
    ),
    (
        Role::Post,
        "post",
        "post postid tweetid messageid contentid statusid itemid item posturi subjecturi uri likedpostid likedtweetid",
    ),
    (
        Role::RepostOf,
        "repost_of",
        "repostof objectid repostofid reblogofid retweetofid retweetedid retweetedtweetid retweetedstatusid retweetedstatusidstr retweettweetid retweetstatusid referencedtweetsretweetedid repostedpostid originalpostid originaltweetid repostid retweetid retweetidstr",
    ),
    (
        Role::QuoteOf,
        "quote_of",
        "quoteof quoteofid quotedid quotedpostid quotedtweetid quotedstatusidstr quotedstatusid quotedtweettweetid referencedtweetsquotedid quotetweetid quotestatusid quoteid",
    ),
    (Role::Id, "id", "idstr id rkey recordid followid"),
    (
        Role::Time,
        "time",
        "time timestamp timestampshare createdat eventtime datetime tweettime ts unixtime unixts timestampms timestamputc timeutc createdutc created createdtime creationtime insertedat followedat repostedat retweetedat sharedat postedat publishedat occurredat likedat blockedat",
    ),
    (Role::Date, "date", "date createddate day"),
    (Role::Text, "text", "fulltext text message tweettext content body"),
    (Role::Weight, "weight", "weight rating sign"),
    (Role::Embedding, "embedding", "embedding"),
    (Role::Prior, "prior", "prior"),
    (Role::Confidence, "confidence", "confidence"),
    (Role::Rumor, "rumor", "rumor rumorid rumour"),
    (Role::Verdict, "verdict", "verdict"),
    (Role::Deleted, "deleted", "deletedat isdeleted deleted"),
    (Role::Dropped, "__deleted", ""),
    (
        Role::ReplyTo,
        "reply_to",
        "inreplytostatusidstr inreplytostatusid inreplytotweetid inreplytopostid inreplytoid replytostatusid replytopostid replytoid referencedtweetsrepliedtoid replyto",
    ),
    (Role::Urls, "urls", "expandedurls urls entitiesurls links outlinks"),
    (Role::Hashtags, "hashtags", "hashtags entitieshashtags"),
    (
        Role::Mentions,
        "mentions",
        "mentionsuserid mentions usermentions entitiesmentions entitiesusermentions",
    ),
    (Role::Media, "media", "media mediaids mediakeys attachmentsmediakeys imagehashes"),
    (Role::References, "references", "referencedtweets"),
    (Role::IsRepost, "is_repost", "isrepost isretweet isreblog isreshare isrt"),
    (Role::Kind, "kind_field", "actkind"),
    (Role::Handle, "handle", "authorusername userusername"),
    (
        Role::Created,
        "created",
        "accountcreationdate accountcreatedat usercreatedat authorcreatedat joinedat",
    ),
    (Role::Bulk, "bulk", "bulk"),
    (Role::Negated, "negated", ""),
];

/// With its rank among the role's names.
pub static BY_NAME: LazyLock<HashMap<&str, (Role, usize)>> = LazyLock::new(|| {
    let names = |&(role, _, names): &(Role, &str, &'static str)| {
        names.split_whitespace().enumerate().map(move |(rank, name)| (name, (role, rank)))
    };
    USUAL.iter().flat_map(names).collect()
});

impl Role {
    pub fn all() -> impl Iterator<Item = Role> {
        USUAL.iter().map(|usual| usual.0)
    }

    pub fn name(self) -> &'static str {
        USUAL[self as usize].1
    }

    /// Only a common role, as the rare ones have names that an account may have too.
    pub fn of_name(name: &str) -> Option<Role> {
        BY_NAME.get(&*plain(name)).map(|found| found.0).filter(|role| role.is_common())
    }

    pub fn is_common(self) -> bool {
        (self as usize) < COMMON_ROLES
    }

    pub fn is_list(self) -> bool {
        use Role::*;
        matches!(self, Urls | Hashtags | Mentions | Media | References)
    }

    pub fn is_id(self) -> bool {
        use Role::*;
        matches!(self, User | Target | Post | RepostOf | QuoteOf | Id | Rumor | ReplyTo)
    }

    /// The field that the mapping names for this role.
    pub fn mapped(self, mapping: &Mapping) -> Option<&str> {
        self.setting(mapping).filter(|&name| name != NO_COLUMN)
    }

    /// Whether the mapping has a word on this role, be it that no column has it.
    pub fn is_set(self, mapping: &Mapping) -> bool {
        self.setting(mapping).is_some()
    }

    fn setting(self, mapping: &Mapping) -> Option<&str> {
        match self {
            Role::Type => &mapping.type_field,
            Role::User => &mapping.user,
            Role::Target => &mapping.target,
            Role::Post if mapping.post.is_none() => &mapping.item,
            Role::Post => &mapping.post,
            Role::RepostOf => &mapping.repost_of,
            Role::QuoteOf => &mapping.quote_of,
            Role::Id => &mapping.id,
            Role::Time => &mapping.time,
            Role::Text => &mapping.text,
            Role::Weight => &mapping.weight,
            Role::Embedding => &mapping.embedding,
            Role::Prior => &mapping.prior,
            Role::Confidence => &mapping.confidence,
            Role::Rumor => &mapping.rumor,
            Role::Verdict => &mapping.verdict,
            Role::Deleted => &mapping.deleted,
            Role::ReplyTo => &mapping.reply_to,
            Role::Urls => &mapping.urls,
            Role::Hashtags => &mapping.hashtags,
            Role::Mentions => &mapping.mentions,
            Role::Media => &mapping.media,
            Role::References => &mapping.references,
            Role::IsRepost => &mapping.is_repost,
            Role::Kind => &mapping.kind_field,
            Role::Handle => &mapping.handle,
            Role::Created => &mapping.created,
            Role::Date | Role::Dropped | Role::Bulk | Role::Negated => &None,
        }
        .as_deref()
    }
}
