//! Which columns are read and which are not, in words for the user to check.

use itertools::Itertools;

use super::{Columns, Role, Row};
use crate::input::row_kind::{ACT, FOLLOW, LABEL, POST, PROFILE, QUOTE, REPOST, RowKind, plain};
use crate::input::values::Field;
use crate::input::{Extract, Mapping, Remark};

/// Parts of names that suggest a role. They only ever shape a message.
const SUGGESTIVE: [(Role, &[&str]); 6] = [
    (Role::ReplyTo, &["repl", "parent"]),
    (Role::QuoteOf, &["quot"]),
    (Role::RepostOf, &["retweet", "repost", "reblog", "reshare", "shared", "original", "referenc"]),
    (Role::Time, &["time", "date", "created", "when"]),
    (Role::Hashtags, &["tag"]),
    (Role::Urls, &["url", "link"]),
];

impl Role {
    /// The role that a column of this name may be meant for.
    pub fn suggested_by(name: &str) -> Option<Role> {
        let name = plain(name);
        let has_any = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        let role = SUGGESTIVE.iter().find(|(_, parts)| has_any(parts))?.0;
        let is_id = ["id", "idstr", "uri", "status"].iter().any(|end| name.ends_with(end));
        let is_about_account = has_any(&["user", "author", "account", "name", "profile"]);
        (!is_about_account && (is_id || !role.is_id())).then_some(role)
    }
}

impl Columns {
    /// Whether rows of this kind give an act for each item in [`Columns::acts`]. Unless the mapping
    /// says so, those beside a repost are the original's.
    pub(super) fn reads_acts(&self, kind: RowKind, mapping: &Mapping) -> bool {
        let is_own = kind == POST || kind == ACT && !self.has(Role::Post);
        !self.acts().is_empty() && (is_own || !mapping.acts.is_empty())
    }

    /// Whether rows of this kind also give their account's profile.
    pub(super) fn describes_authors(&self, kind: RowKind, mapping: &Mapping) -> bool {
        (self.has(Role::Created) || Role::Handle.mapped(mapping).is_some())
            && [POST, REPOST, QUOTE].contains(&kind)
            && (self.has_references() || !self.has(Role::Type))
    }

    /// The columns that rows of this kind read, each with its role's name. `None` is any kind.
    fn in_use(&self, kind: Option<RowKind>, mapping: &Mapping) -> Vec<(String, usize)> {
        let kind = kind.filter(|_| !self.has(Role::Type)).or(self.has_references().then_some(POST));
        let is = |kinds: &[RowKind]| kind.is_none_or(|kind| kinds.contains(&kind));
        let is_read = |role: &Role| match role {
            Role::Weight => is(&[FOLLOW, RowKind::Friendship]),
            Role::Text | Role::Embedding | Role::ReplyTo | Role::IsRepost => is(&[POST]),
            Role::Prior | Role::Confidence => is(&[LABEL]),
            Role::Target => !self.has(Role::Post) || is(&[FOLLOW]),
            Role::Kind => is(&[ACT]),
            Role::Handle | Role::Created => {
                is(&[PROFILE, RowKind::Account])
                    || kind.is_some_and(|kind| self.describes_authors(kind, mapping))
            }
            role if role.is_list() => is(&[POST]) || kind == Some(ACT) && !self.has(Role::Post),
            _ => true,
        };
        let roles = Role::all().filter(is_read);
        let name =
            |role: Role| if role == Role::Post && kind == Some(ACT) { "item" } else { role.name() };
        let roles = roles.filter_map(|role| Some((name(role).into(), self.place(role)?)));
        let has_acts = kind.is_none_or(|kind| self.reads_acts(kind, mapping));
        let acts = self.acts().iter().filter(|_| has_acts);
        roles.chain(acts.map(|column| (format!("{} acts", column.kind), column.place))).collect()
    }

    /// As a user would check it: "user from `follower_id`, …".
    pub fn describe(&self, names: &[String], kind: Option<RowKind>, mapping: &Mapping) -> String {
        let source = |(role, place): (String, usize)| {
            let name: String = names[place].chars().take(60).collect();
            if name == role { name } else { format!("{role} from {name:?}") }
        };
        self.in_use(kind, mapping).into_iter().map(source).join(", ")
    }

    pub fn remarks<S: AsRef<str>>(
        &self,
        names: &[S],
        kind: Option<RowKind>,
        mapping: &Mapping,
    ) -> Vec<Remark> {
        let used = self.in_use(kind, mapping).into_iter().map(|used| names[used.1].as_ref());
        let used = used.collect_vec();
        let is_used = |name: &str| {
            let is_part = |rest: &str| rest.is_empty() || rest.starts_with('.');
            used.iter().any(|used| used.strip_prefix(name).is_some_and(is_part))
        };
        let is_json = self.layout.is_some_and(|layout| layout.is_json);
        let unused = names.iter().map(AsRef::as_ref).filter(|name| {
            !(name.is_empty()
                || name.starts_with("__")
                || is_used(name)
                || is_json && name.contains('.'))
        });
        let unused = unused.map(|name| {
            let role = Role::suggested_by(name).filter(|&role| {
                !self.has(role) && !is_json && (role == Role::Time || kind == Some(POST))
            });
            Remark::UnusedColumn(name.chars().take(60).collect(), role.map(Role::name))
        });
        self.layout.map(|layout| Remark::Layout(layout.name)).into_iter().chain(unused).collect()
    }
}

impl Row<'_> {
    pub(super) fn explain(&mut self, kind: Option<RowKind>, found: &mut Extract) {
        found.remarks.append(&mut self.remarks);
        let Some(RowKind::Unused(_)) = kind else { return };
        let is_ignored = |word: &str| {
            let mut pairs =
                self.rules.mapping.types.iter().filter_map(|pair| pair.rsplit_once('='));
            plain(word) == "ignore" || pairs.any(|pair| pair.0.trim().eq_ignore_ascii_case(word))
        };
        let remark = match self.get(Role::Type) {
            _ if self.stated_kind() != Ok(kind) => {
                Remark::Note("labels on posts are passed over, as only accounts have labels".into())
            }
            Field::Text(word) if is_ignored(word) => return,
            Field::Text(word) => {
                let is_label = self.columns.layout.is_some_and(|layout| layout.kind == LABEL);
                Remark::UnusedType(format!("{word:.60}={}", if is_label { "label" } else { "act" }))
            }
            _ if self.rules.mapping.kind.is_some() => return,
            _ => Remark::Note(
                "by the name of their table, no analysis reads these rows; set `input.mapping.kind` to read them as acts".into(),
            ),
        };
        found.remarks.push(remark);
    }
}
