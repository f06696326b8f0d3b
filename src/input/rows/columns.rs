//! Which column or field holds what: as the mapping says, or else by the usual names.

use std::sync::LazyLock;

use compact_str::CompactString;
use hashbrown::HashMap;

use crate::input::row_kind::{BLOCK, FOLLOW, LIKE, POST, QUOTE, REPOST, RowKind, UNFOLLOW, plain};
use crate::input::{Mapping, Unused};
use crate::model::reject::{Cause, Reject};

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
}

pub const ROLES: usize = USUAL.len();

/// Each role's own name and its other names, the likeliest first, as [`plain`] spells them.
const USUAL: [(Role, &str, &str); 18] = [
    (
        Role::Type,
        "type",
        "type eventtype event action actiontype kind activity activitytype interactiontype interaction tweettype verb",
    ),
    (
        Role::User,
        "user",
        "followerid follower followeruserid followerdid user userid accountid iduser actorid actor authorid fromuserid fromuser sourceuserid sourceuser retweeterid retweeter did account author sourceid source src srcid fromid from fromnodeid fromnode node1 id1 user1 userid1 u uid username screenname userscreenname handle",
    ),
    (
        Role::Target,
        "target",
        "target targetid targetuserid targetuser targetaccountid followeeid followee followedid followed followeduserid followeduser followingid following friendid friend touserid touser toid to tonodeid tonode dst dstid dest destination node2 id2 user2 userid2 subjectdid subject v",
    ),
    (
        Role::Post,
        "post",
        "post postid tweetid messageid contentid statusid itemid item posturi subjecturi uri",
    ),
    (
        Role::RepostOf,
        "repost_of",
        "repostof objectid repostofid reblogofid retweetofid retweetedid retweetedtweetid retweetedstatusid retweetedstatusidstr retweettweetid retweetstatusid referencedtweetsretweetedid repostedpostid originalpostid originaltweetid repostid retweetid",
    ),
    (
        Role::QuoteOf,
        "quote_of",
        "quoteof quoteofid quotedid quotedpostid quotedtweetid quotedstatusidstr quotedstatusid quotedtweettweetid referencedtweetsquotedid",
    ),
    (Role::Id, "id", "idstr id rkey recordid followid"),
    (
        Role::Time,
        "time",
        "time timestamp timestampshare createdat eventtime datetime tweettime ts unixtime unixts timestampms timestamputc timeutc createdutc created createdtime creationtime insertedat followedat repostedat retweetedat sharedat postedat publishedat occurredat",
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
];

static BY_NAME: LazyLock<HashMap<&str, (Role, usize)>> = LazyLock::new(|| {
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

    pub fn of_name(name: &str) -> Option<Role> {
        BY_NAME.get(&*plain(name)).map(|found| found.0)
    }

    pub fn is_id(self) -> bool {
        use Role::*;
        matches!(self, User | Target | Post | RepostOf | QuoteOf | Id | Rumor)
    }

    /// The field that the mapping names for this role.
    pub fn mapped(self, mapping: &Mapping) -> Option<&str> {
        match self {
            Role::Type => &mapping.type_field,
            Role::User => &mapping.user,
            Role::Target => &mapping.target,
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
            Role::Date | Role::Dropped => &None,
        }
        .as_deref()
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Columns {
    places: [Option<usize>; ROLES],
    /// The roles that the mapping names, as bits. A deletion may lack their fields.
    mapped: u32,
    /// The account's column is called an author's, so the rows are posts.
    has_author: bool,
    /// As in CooRTweet, where one post has a row for each thing that it shares.
    pub has_objects: bool,
}

impl Columns {
    pub fn find<S: AsRef<str>>(names: &[S], mapping: &Mapping) -> Result<Columns, Reject> {
        let spelt: Vec<_> = names.iter().map(|name| plain(name.as_ref())).collect();
        let mut columns = Columns::default();
        for (role, name) in Role::all().filter_map(|role| Some((role, role.mapped(mapping)?))) {
            let exact = names.iter().position(|other| other.as_ref() == name);
            let alike =
                || spelt.iter().position(|other| !other.is_empty() && *other == plain(name));
            columns.places[role as usize] = exact.or_else(alike);
            columns.mapped |= 1 << role as usize;
        }
        let (taken, mut ranks) = (columns.places, [usize::MAX; ROLES]);
        let mut twice = [false; ROLES];
        for (place, name) in names.iter().map(AsRef::as_ref).enumerate() {
            let usual = match name.trim() {
                "__deleted" => Some((Role::Dropped, 0)),
                name if name.starts_with("__") => None,
                _ => BY_NAME.get(&*spelt[place]).copied(),
            };
            let is_free = |&(role, _): &(Role, usize)| {
                role.mapped(mapping).is_none() && !taken.contains(&Some(place))
            };
            let Some((role, rank)) = usual.filter(is_free) else { continue };
            let at = role as usize;
            if rank < ranks[at] {
                (ranks[at], columns.places[at], twice[at]) = (rank, Some(place), false);
            } else if let Some(first) = columns.places[at] {
                // Names that are only alike, as twarc's `author_id` and `author.id`, are no clash.
                twice[at] |= names[first].as_ref().eq_ignore_ascii_case(name);
            }
        }
        if let Some(role) = Role::all().find(|&role| twice[role as usize]) {
            return Err(Cause::Ambiguous.because(format!(
                "two columns have the name of `{}`; rename one, or name them all in `input.columns`",
                role.name()
            )));
        }
        if mapping.kind.is_some() {
            columns.forget(Role::Type);
        }
        columns.settle(&spelt);
        Ok(columns)
    }

    /// Some names mean one thing or another, depending on their company.
    fn settle(&mut self, names: &[CompactString]) {
        let before = *self;
        let name = |role| before.place(role).map_or("", |place| &names[place]);
        let is_usual = |role| before.mapped & 1 << role as usize == 0;
        // `user_id, follower_id` lists each user's followers.
        if name(Role::User).starts_with("follower") && !self.has(Role::Target) {
            let is_user = |name: &CompactString| matches!(&**name, "user" | "userid" | "accountid");
            self.places[Role::Target as usize] = names.iter().position(is_user);
        }
        // `post_id, repost_id` is a table of reposts, and that is its primary key.
        if matches!(name(Role::RepostOf), "repostid" | "retweetid")
            && is_usual(Role::RepostOf)
            && !matches!(name(Role::Post), "" | "messageid")
            && !self.has(Role::Text)
        {
            let key = self.places[Role::RepostOf as usize].take();
            if !self.has(Role::Id) {
                self.places[Role::Id as usize] = key;
            }
        }
        // Beside a primary key, it is the row's own address, to which no other row refers.
        if name(Role::Post) == "uri" && is_usual(Role::Post) && self.has(Role::Id) {
            self.forget(Role::Post);
        }
        if !self.has(Role::Time) {
            self.places.swap(Role::Time as usize, Role::Date as usize);
        }
        self.has_author = name(Role::User).starts_with("author");
        self.has_objects = name(Role::RepostOf) == "objectid";
    }

    pub fn forget(&mut self, role: Role) {
        self.places[role as usize] = None;
    }

    pub fn place(&self, role: Role) -> Option<usize> {
        self.places[role as usize]
    }

    pub fn has(&self, role: Role) -> bool {
        self.place(role).is_some() || self.mapped & 1 << role as usize != 0
    }

    /// Each row is a post, which may repost or quote another.
    pub fn has_references(&self) -> bool {
        self.has(Role::RepostOf) || self.has(Role::QuoteOf)
    }

    /// Whether rows with these columns can be events.
    pub fn are_usable(&self, mapping: &Mapping) -> bool {
        let has = |role| self.place(role).is_some();
        let has_subject = has(Role::User) || has(Role::Post) || has(Role::Rumor);
        has_subject && (has(Role::Type) || mapping.kind.is_some())
            || has(Role::User) && self.implied(None).is_some()
    }

    /// What rows without a type are. `hint` comes from the name of their table, and counts where
    /// the columns agree.
    pub fn implied(&self, hint: Option<RowKind>) -> Option<RowKind> {
        let fitting = |kinds: &[RowKind]| hint.filter(|hint| kinds.contains(hint));
        Some(if self.has_references() {
            POST
        } else if self.has(Role::Verdict) && self.has(Role::Post) {
            RowKind::Event("vote")
        } else if self.has(Role::Post) && !(self.has(Role::Target) && hint == Some(FOLLOW)) {
            let is_written = self.has(Role::Text) || self.has(Role::Embedding) || self.has_author;
            let reply = RowKind::Unused(Unused::Reply);
            fitting(&[
                POST,
                REPOST,
                QUOTE,
                LIKE,
                RowKind::Event("unlike"),
                reply,
                RowKind::Unused(Unused::Other),
            ])
            .unwrap_or(if is_written { POST } else { REPOST })
        } else if self.has(Role::Target) {
            fitting(&[UNFOLLOW, BLOCK, RowKind::Event("unblock"), RowKind::Unused(Unused::Block)])
                .unwrap_or(FOLLOW)
        } else if self.has(Role::Prior) {
            RowKind::Event("label")
        } else if self.has(Role::Id) && self.has(Role::Text) && self.has(Role::User) {
            POST
        } else {
            return hint;
        })
    }

    /// As a user would check it: "user from `follower_id`, …".
    pub fn describe<S: AsRef<str>>(&self, names: &[S]) -> String {
        let source = |role: Role| {
            let name: String = names[self.place(role)?].as_ref().chars().take(60).collect();
            Some(match name == role.name() {
                true => name,
                false => format!("{} from {name:?}", role.name()),
            })
        };
        Role::all().filter_map(source).collect::<Vec<_>>().join(", ")
    }
}
