//! What a row says beside who did what: what its post points to, the kind of its act, the further
//! acts in its other columns, and its account's profile.

use super::removal::is_blank;
use super::{Role, Row};
use crate::input::row_kind::{ACT, POST, QUOTE, REPLY, REPOST, RowKind, plain};
use crate::input::values::{EventFields, Field, ItemFields, id_time, lists};
use crate::input::{Cause, Extract, Reject, Remark, Unused, limits};
use crate::model::event::Action;
use crate::model::time::Time;

/// A post's lists, and the kind of act that each gives in a row that is no post.
const LISTS: [(Role, &str); 4] = [
    (Role::Urls, "url"),
    (Role::Hashtags, "hashtag"),
    (Role::Mentions, "mention"),
    (Role::Media, "media"),
];
const IGNORED: RowKind = RowKind::Unused(Unused::Other);

pub fn is_yes(flag: &Field) -> bool {
    match flag {
        Field::Text(text) => ["1", "10", "t", "true", "y", "yes"].contains(&&*plain(text)),
        _ => matches!(flag, Field::Unsigned(1) | Field::Other("true" | "an object")),
    }
}

pub fn repost_of_nothing(marked_by: &str) -> Reject {
    Cause::Ambiguous.because(format!(
        "its {marked_by} marks the row as a repost, but no cell says of what; name that column in `input.mapping.repost_of`"
    ))
}

/// `None` if it cannot be read.
fn items_of(cell: Field<'static>) -> Option<Vec<Field<'static>>> {
    match cell {
        Field::Text(text) => {
            Some(lists::items(&text)?.into_iter().map(|item| Field::Text(item.into())).collect())
        }
        Field::Unsigned(_) | Field::Signed(_) => Some(vec![cell]),
        _ => (!cell.is_given()).then(Vec::new),
    }
}

impl Row<'_> {
    /// `None` if neither the mapping, the row nor the name of its table tells.
    pub(super) fn kind(&self) -> Result<Option<RowKind>, Reject> {
        let columns = &self.columns;
        let prefix = columns.layout.map_or("", |layout| layout.user_prefix);
        if matches!(self.get(Role::User), Field::Text(user) if !user.starts_with(prefix)) {
            return Ok(Some(IGNORED));
        }
        let needs_type = columns.layout.is_some_and(|layout| !layout.types.is_empty());
        if needs_type && !columns.has(Role::Type) && self.rules.mapping.stated_type().is_none() {
            return Err(
                Field::Absent.wrong("type", "it, or name its field in `input.mapping.type_field`")
            );
        }
        Ok(self.stated_kind()?.map(|kind| match kind {
            REPLY if columns.has_references() || columns.has(Role::ReplyTo) => POST,
            // A table of comments numbers its rows apart from the posts, so they cannot be posts.
            REPLY if columns.has(Role::Post) || self.change.operation.deletes() => ACT,
            kind => kind,
        }))
    }

    /// For a word in the type column that the mapping does not explain.
    pub(super) fn kind_of_word(&self, word: &str) -> Option<RowKind> {
        if let Some(layout) = self.columns.layout.filter(|layout| !layout.types.is_empty()) {
            return Some(if layout.types.iter().any(|it| plain(it) == plain(word)) {
                layout.kind
            } else {
                IGNORED
            });
        }
        let kind = RowKind::of_word(word);
        let is_act = match kind {
            Some(RowKind::Event("vote")) => !self.columns.has(Role::Verdict),
            Some(IGNORED) => plain(word) != "ignore",
            kind => kind.is_none(),
        };
        if is_act && self.columns.has_free_kinds { Some(ACT) } else { kind }
    }

    pub(super) fn unfold_references(&mut self) -> Result<(), Reject> {
        let cell = self.take(Role::References);
        let listed = match &cell {
            Field::Absent => return Ok(()),
            Field::Text(text) if text.is_empty() => return Ok(()),
            Field::Text(text) => lists::references(text),
            _ => None,
        };
        let wrong = || cell.wrong("references", "a JSON list of objects with `type` and `id`");
        for (kind, post) in listed.ok_or_else(wrong)? {
            let post = Field::Text(post.into());
            match RowKind::of_word(&kind) {
                Some(REPOST) => self.values[Role::RepostOf as usize] = post,
                Some(QUOTE) => self.values[Role::QuoteOf as usize] = post,
                Some(REPLY) => self.rare.push((Role::ReplyTo, post)),
                _ => return Err(wrong()),
            }
        }
        Ok(())
    }

    /// One column may hold whatever a post refers to, while another says how.
    pub(super) fn settle_references(&mut self, kind: RowKind) -> Result<(), Reject> {
        if kind != POST {
            return Ok(());
        }
        let (flag, shared) = (self.get(Role::IsRepost), self.get(Role::RepostOf));
        if is_yes(flag) && !shared.is_given() {
            let Reject { cause, reason } = repost_of_nothing("flag");
            return Err(cause.because(format!(
                "{reason}, or set `input.mapping.is_repost` to `-` to read it as a post"
            )));
        }
        if flag.is_given() && !is_yes(flag) && is_blank(shared) {
            self.take(Role::RepostOf);
        } else if shared.is_given()
            && !self.columns.has_objects
            && self.stated_kind()? == Some(REPLY)
        {
            let post = self.take(Role::RepostOf);
            match self.get(Role::ReplyTo).is_given() {
                true if *self.get(Role::ReplyTo) == post => {}
                true => self.values[Role::QuoteOf as usize] = post,
                false => self.rare.push((Role::ReplyTo, post)),
            }
        }
        Ok(())
    }

    /// The row's own post, as opposed to one that it shares.
    fn own_id(&self, kind: RowKind) -> Option<String> {
        let is_post = kind == POST || self.columns.has_references();
        let role = if is_post && self.get(Role::Post).is_given() { Role::Post } else { Role::Id };
        self.get(role).clone().id("").ok().map(String::from)
    }

    pub(super) fn time_from_id(
        &self,
        written: Option<Time>,
        kind: RowKind,
        found: &mut Extract,
    ) -> Option<Time> {
        let setting = self.rules.id_times;
        if !id_time::is_wanted(written, setting) || ![POST, REPOST, QUOTE].contains(&kind) {
            return None;
        }
        let time = id_time::better(&self.own_id(kind)?, written, setting)?;
        if self.rules.explains {
            let note = "times are taken from the posts' ids, unless `input.id_times` is `never`";
            found.remarks.push(Remark::Note(note.into()));
        }
        Some(time)
    }

    /// The fields that only an event of the type `name` has. `item` is what it is about.
    pub(super) fn item_fields(&mut self, name: &str, item: &Field<'static>) -> ItemFields<'static> {
        let mut fields = ItemFields::default();
        if matches!(name, "act" | "unact") {
            fields.set("kind", self.act_kind());
            fields.set("item", item.clone());
        } else if name == "post" && !self.rare.is_empty() {
            let parent = self.take(Role::ReplyTo);
            if !is_blank(&parent) && !matches!(parent.to_string().trim_matches('"'), "-1") {
                fields.set("reply_to", parent);
            }
            for (role, _) in LISTS {
                // An empty cell may only be one that was not filled in, so the text still counts.
                let cell = self.take(role);
                if cell.is_given() && cell != Field::Text("".into()) {
                    let spoilt = || vec![Field::Other("spoilt")];
                    fields.set_list(role.name(), items_of(cell).unwrap_or_else(spoilt));
                }
            }
        }
        fields
    }

    fn act_kind(&mut self) -> Field<'static> {
        let text = |kind: &str| Field::Text(kind.trim().to_lowercase().into());
        match (&self.rules.mapping.act_kind, self.get(Role::Kind), self.get(Role::Type)) {
            (Some(kind), ..) => Field::Text(kind.clone().into()),
            (_, Field::Text(kind), _) => text(kind),
            _ if self.stated_kind() == Ok(Some(REPLY)) => text("reply"),
            (_, _, Field::Text(word)) if !matches!(&*plain(word), "act" | "unact") => text(word),
            _ => Field::Other("missing, as is `input.mapping.kind`"),
        }
    }

    /// A known layout's label says that the account is abusive, or takes that back.
    pub(super) fn fill_label(&self, fields: &mut EventFields) {
        if self.columns.layout.is_some() && !self.columns.has(Role::Prior) {
            fields.prior = Field::Unsigned(1);
        }
        if is_yes(self.get(Role::Negated)) {
            fields.prior = Field::Null;
        }
    }

    /// Also whether it could not be read.
    pub(super) fn created(&mut self, found: &mut Extract) -> (Option<Time>, u8) {
        // A doubt about this date must not hold up the file.
        let mut guesses = found.guesses;
        let created = self.take(Role::Created);
        let created = self.rules.calendar.read(created, &mut guesses);
        (created.as_ref().ok().copied().flatten(), created.is_err().into())
    }

    /// Reads the acts in further columns, and an author's profile. Tells whether the row has
    /// nothing else to act on.
    pub(super) fn read_extras(
        &mut self,
        kind: RowKind,
        time: Option<Time>,
        bulk: bool,
        found: &mut Extract,
    ) -> Result<bool, Reject> {
        let columns = &self.columns;
        let is_all = kind == ACT
            && columns.has_items()
            && !(columns.has(Role::Post) || columns.has(Role::Target));
        let has_profile = columns.describes_authors(kind, &self.rules.mapping);
        let has_acts = columns.reads_acts(kind, &self.rules.mapping);
        if !(is_all || has_profile || has_acts) {
            return Ok(false);
        }
        let user = self.get(Role::User).clone().id("user")?;
        if has_profile {
            let handle = self.take(Role::Handle).id("handle").ok();
            let (created, unreadable) = self.created(found);
            found.push(time, Action::Profile { user: user.clone(), handle, created, unreadable });
        }
        let kinds = self.columns.acts().iter().map(|column| column.kind.to_string());
        let mut cells: Vec<_> = kinds.zip(self.acts.drain(..).filter(|_| has_acts)).collect();
        if is_all {
            cells.extend(LISTS.map(|(role, kind)| (kind.into(), self.take(role))));
        }
        let (post, before) = (self.own_id(kind), found.events.len());
        for (kind, cell) in cells {
            let Some(items) = items_of(cell) else {
                found.unused.push(Unused::Field);
                continue;
            };
            for item in items.into_iter().take(limits::POST_ITEMS) {
                // Two posts with one link are two acts.
                let id = post.as_ref().map(|post| {
                    let hash = xxhash_rust::xxh3::xxh3_64(format!("{post} {item:?}").as_bytes());
                    Field::Unsigned(hash)
                });
                let mut act = EventFields {
                    kind: Field::Text("act".into()),
                    user: Field::Text(user.clone()),
                    id: id.unwrap_or_default(),
                    bulk: Field::Other(if bulk { "true" } else { "false" }),
                    ..EventFields::default()
                };
                act.items.set("kind", Field::Text(kind.clone().into()));
                act.items.set("item", item);
                match act.action() {
                    Ok(act) => found.push(time, act),
                    Err(_) => found.unused.push(Unused::Field),
                }
            }
        }
        if is_all && found.events.len() == before {
            found.unused.push(Unused::Other);
        }
        Ok(is_all)
    }
}
