//! Which column or field holds what: as the mapping says, or else as a known layout does, or else
//! by the usual names.

use std::sync::Arc;

use compact_str::CompactString;

use super::layouts::Layout;
use super::role::{BY_NAME, ROLES, Role};
use crate::input::row_kind::{
    ACT, BLOCK, FOLLOW, LABEL, LIKE, POST, PROFILE, QUOTE, REPLY, REPOST, RowKind, UNFOLLOW, plain,
};
use crate::input::{Format, Mapping, Rules, Unused};
use crate::model::reject::{Cause, Reject};

/// Names that have these roles if another column has taken their usual one.
const SECOND_CHOICES: [(Role, Role, &[&str]); 3] = [
    (Role::Kind, Role::Type, &["kind"]),
    (Role::Handle, Role::User, &["handle", "screenname", "userscreenname", "username"]),
    (Role::Created, Role::Date, &["created"]),
];

/// Columns that hold one item, and the kinds of act that they give. A post may have a row for each
/// of its items, so no such row may replace the items of the one before.
const ITEM_COLUMNS: [(&str, &[&str]); 4] = [
    ("url", &["urlid", "url", "link", "expandedurl"]),
    ("hashtag", &["hashtagid", "hashtag"]),
    ("media", &["phashid", "phash", "imagehash", "imageid", "mediaid"]),
    ("domain", &["domainid", "domain"]),
];

/// A column whose items are acts of one kind.
#[derive(Debug)]
pub struct ActColumn {
    pub kind: CompactString,
    pub place: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Columns {
    places: [Option<u32>; ROLES],
    /// The roles that the mapping names, as bits. A deletion may lack their fields.
    mapped: u32,
    acts: Option<Arc<[ActColumn]>>,
    pub layout: Option<&'static Layout>,
    /// What the names or the values of the columns show the rows to be.
    pub shown_kind: Option<RowKind>,
    /// The account's column is called an author's, so the rows are posts.
    has_author: bool,
    /// As in CooRTweet, where one post has a row for each thing that it shares.
    pub has_objects: bool,
    /// The columns are an act's, `kind` and `item`, so any word in the first will do.
    pub has_free_kinds: bool,
    /// No column is about anything but an account.
    has_only_accounts: bool,
}

/// The place of the first of the `wanted` names that is there.
fn position(
    spelt: &[CompactString],
    mut wanted: impl Iterator<Item = impl AsRef<str>>,
) -> Option<usize> {
    wanted.find_map(|name| spelt.iter().position(|it| !it.is_empty() && it == name.as_ref()))
}

impl Columns {
    pub fn find<S: AsRef<str>>(names: &[S], mapping: &Mapping) -> Result<Columns, Reject> {
        let spelt: Vec<_> = names.iter().map(|name| plain(name.as_ref())).collect();
        let named = |name: &str| {
            let exact = names.iter().position(|other| other.as_ref() == name);
            exact.or_else(|| position(&spelt, std::iter::once(plain(name))))
        };
        let (mut columns, mut is_settled) = (Columns::default(), [false; ROLES]);
        for role in Role::all().filter(|role| role.is_set(mapping)) {
            is_settled[role as usize] = true;
            if let Some(name) = role.mapped(mapping) {
                columns.put(role, named(name));
                columns.mapped |= 1 << role as usize;
            }
        }
        let mut acts = Vec::new();
        for (kind, name) in mapping.act_columns() {
            acts.extend(named(name).map(|place| ActColumn { kind: kind.into(), place }));
        }
        let is_free = |columns: &Columns, place: usize| {
            !columns.places.contains(&Some(place as u32)) && acts.iter().all(|it| it.place != place)
        };

        columns.layout = Layout::of(&spelt);
        for &(role, wanted) in columns.layout.map_or(&[][..], |layout| layout.columns) {
            let place = position(&spelt, wanted.split('|').map(plain))
                .filter(|&place| is_free(&columns, place));
            if !is_settled[role as usize] && (place.is_some() || wanted.is_empty()) {
                columns.put(role, place);
                is_settled[role as usize] = true;
            }
        }
        if columns.layout.is_some_and(|layout| layout.is_json) {
            is_settled = [true; ROLES];
        }

        let (taken, mut ranks) = (columns.clone(), [usize::MAX; ROLES]);
        let mut twice = [false; ROLES];
        for (place, name) in names.iter().map(AsRef::as_ref).enumerate() {
            let usual = match name.trim() {
                "__deleted" => Some((Role::Dropped, 0)),
                name if name.starts_with("__") => None,
                _ => BY_NAME.get(&*spelt[place]).copied(),
            };
            let is_open =
                |usual: &(Role, _)| !is_settled[usual.0 as usize] && is_free(&taken, place);
            let Some((role, rank)) = usual.filter(is_open) else { continue };
            let at = role as usize;
            if rank < ranks[at] {
                (ranks[at], twice[at]) = (rank, false);
                columns.put(role, Some(place));
            } else if let Some(first) = columns.place(role) {
                // Names that are only alike, as twarc's `author_id` and `author.id`, are no clash.
                twice[at] |= names[first].as_ref().eq_ignore_ascii_case(name);
            }
        }
        if let Some(role) = Role::all().find(|&role| twice[role as usize] && role.is_common()) {
            return Err(Cause::Ambiguous.because(format!(
                "two columns have the name of `{}`; rename one, or name them all in `input.columns`",
                role.name()
            )));
        }
        if mapping.stated_type().is_some() {
            columns.forget(Role::Type);
        }
        for (role, first, wanted) in SECOND_CHOICES {
            if !is_settled[role as usize] && !columns.has(role) {
                let place = position(&spelt, wanted.iter());
                columns.put(role, place.filter(|&place| columns.place(first) != Some(place)));
            }
        }
        columns.settle(&spelt);

        // Beside a text, a `url` is the post's own address.
        let others = [Role::Type, Role::Target, Role::Text, Role::RepostOf, Role::Prior];
        if mapping.acts.is_empty() && !others.iter().any(|&role| columns.has(role)) {
            let usual = ITEM_COLUMNS.iter().filter_map(|&(kind, wanted)| {
                let place = position(&spelt, wanted.iter()).filter(|&at| is_free(&columns, at))?;
                Some(ActColumn { kind: kind.into(), place })
            });
            acts = usual.collect();
        }
        columns.acts = (!acts.is_empty()).then(|| acts.into());
        Ok(columns)
    }

    /// Some names mean one thing or another, depending on their company.
    fn settle(&mut self, names: &[CompactString]) {
        let before = self.clone();
        let name = |role| before.place(role).map_or("", |place| &names[place]);
        let is_usual = |role| before.mapped & 1 << role as usize == 0;
        // `user_id, follower_id` lists each user's followers.
        if name(Role::User).starts_with("follower") && !self.has(Role::Target) {
            let is_user = |name: &CompactString| matches!(&**name, "user" | "userid" | "accountid");
            self.put(Role::Target, names.iter().position(is_user));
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
        // And so may `quote_id` be, in a table of quotes.
        let is_of_posts = self.has(Role::RepostOf) || self.has(Role::Text) && !self.has(Role::Post);
        if name(Role::QuoteOf) == "quoteid" && is_usual(Role::QuoteOf) && !is_of_posts {
            self.forget(Role::QuoteOf);
        }
        // Beside a primary key, `uri` is the row's own address, to which no other row refers.
        if name(Role::Post) == "uri" && is_usual(Role::Post) && self.has(Role::Id) {
            self.forget(Role::Post);
        }
        if !self.has(Role::Time) {
            self.places.swap(Role::Time as usize, Role::Date as usize);
        }
        self.has_author = name(Role::User).starts_with("author");
        self.has_objects = name(Role::RepostOf) == "objectid";
        self.has_free_kinds = name(Role::Type) == "kind" && name(Role::Post) == "item";
        let says = |word, roles: [Role; 3]| roles.iter().any(|&role| name(role).starts_with(word));
        if self.has(Role::Post) && says("like", [Role::User, Role::Post, Role::Time]) {
            self.shown_kind = Some(LIKE);
        } else if self.has(Role::Target) && says("block", [Role::User, Role::Target, Role::Time]) {
            self.shown_kind = Some(BLOCK);
        }
        let own = [Role::User, Role::Id, Role::Time, Role::Handle, Role::Created];
        let is_own = |place| own.iter().any(|&role| self.place(role) == Some(place));
        self.has_only_accounts = (0..names.len()).all(|at| is_own(at) || names[at].is_empty());
        // Beside a post, `created` is when the post was made, and not the account.
        let is_of_accounts = self.has(Role::Type) && !self.has_references()
            || ![Role::Post, Role::Text, Role::RepostOf].iter().any(|&role| self.has(role));
        if name(Role::Created) == "created" && is_usual(Role::Created) && !is_of_accounts {
            self.forget(Role::Created);
        }
    }

    fn put(&mut self, role: Role, place: Option<usize>) {
        self.places[role as usize] = place.map(|place| place as u32);
    }

    pub fn acts(&self) -> &[ActColumn] {
        self.acts.as_deref().unwrap_or_default()
    }

    pub fn forget_acts(&mut self) {
        self.acts = None;
    }

    pub fn forget(&mut self, role: Role) {
        self.places[role as usize] = None;
    }

    pub fn place(&self, role: Role) -> Option<usize> {
        self.places[role as usize].map(|place| place as usize)
    }

    pub fn has(&self, role: Role) -> bool {
        self.place(role).is_some() || self.mapped & 1 << role as usize != 0
    }

    /// Each row is a post, which may repost or quote another.
    pub fn has_references(&self) -> bool {
        self.has(Role::RepostOf) || self.has(Role::QuoteOf) || self.has(Role::References)
    }

    /// Whether it has a column for what a post points to.
    pub fn has_items(&self) -> bool {
        let lists = [Role::Urls, Role::Hashtags, Role::Mentions, Role::Media];
        self.acts.is_some() || lists.iter().any(|&role| self.has(role))
    }

    /// Whether rows with these columns can be events.
    pub fn are_usable(&self, rules: &Rules) -> bool {
        let has = |role| self.place(role).is_some();
        let has_subject = has(Role::User) || has(Role::Post) || has(Role::Rumor);
        let is_of_accounts = matches!(rules.hint, Some(RowKind::Account | PROFILE))
            && (has(Role::Id) || has(Role::Handle) || has(Role::Created));
        has_subject && (has(Role::Type) || rules.mapping.stated_type().is_some())
            || has(Role::User)
                && match self.implied(None) {
                    // The user has said that `source,domain` are two accounts.
                    Some(ACT | PROFILE) => rules.format != Format::Edges,
                    kind => kind.is_some() || is_of_accounts,
                }
    }

    /// What rows without a type are. `hint` comes from the name of their table, and counts where
    /// the columns agree.
    pub fn implied(&self, hint: Option<RowKind>) -> Option<RowKind> {
        let fitting = |kinds: &[RowKind]| hint.filter(|hint| kinds.contains(hint));
        let is_written = self.has(Role::Text) || self.has(Role::ReplyTo);
        Some(if let Some(layout) = self.layout {
            layout.kind
        } else if self.has_references() {
            POST
        } else if self.has(Role::Verdict) && self.has(Role::Post) {
            RowKind::Event("vote")
        } else if self.has(Role::Post) && !(self.has(Role::Target) && hint == Some(FOLLOW)) {
            let is_written = is_written || self.has(Role::Embedding) || self.has_author;
            fitting(&[
                POST,
                REPOST,
                QUOTE,
                LIKE,
                RowKind::Event("unlike"),
                REPLY,
                ACT,
                RowKind::Unused(Unused::Other),
            ])
            .or(self.shown_kind.filter(|&kind| kind != BLOCK))
            .or(self.has(Role::Kind).then_some(ACT))
            .unwrap_or(if is_written { POST } else { REPOST })
        } else if self.has(Role::Target) {
            let mute = RowKind::Unused(Unused::Block);
            fitting(&[UNFOLLOW, BLOCK, RowKind::Event("unblock"), mute])
                .or(self.shown_kind)
                .unwrap_or(FOLLOW)
        } else if self.has(Role::Prior) {
            LABEL
        } else if self.has(Role::Id) && self.has(Role::User) && is_written {
            POST
        } else if hint == Some(RowKind::Account) || !self.has(Role::User) {
            return hint;
        } else if self.has_items() && hint != Some(PROFILE) {
            if hint == Some(POST) && self.has(Role::Id) { POST } else { ACT }
        } else if self.has_only_accounts && (self.has(Role::Handle) || self.has(Role::Created)) {
            PROFILE
        } else {
            return hint;
        })
    }
}
