//! From a row of any table to events. The row may come from a file, from flat JSON, or from a
//! database's change log, where it can also be updated or deleted.

mod columns;
mod items;
mod layouts;
mod logged;
mod mastodon;
mod remarks;
mod removal;
mod role;

use std::borrow::Cow;

pub use columns::Columns;
pub use items::is_yes;
use role::COMMON_ROLES;
pub use role::Role;

use super::row_kind::{ACT, POST, QUOTE, REPOST, RowKind};
use super::values::dates::read_clock;
use super::values::extended_json::unwrapped;
use super::values::{EventFields, Field, Json, Object, unknown_type};
use super::{Cause, Extract, Reject, Remark, Rules, Unused};
use crate::model::event::{Action, RecordName};
use crate::model::row_version::Operation;
use crate::model::time::Time;

/// The events that can be taken back by a key.
const RECORDS: [&str; 6] = ["follow", "repost", "quote", "like", "block", "act"];
/// Up to here, a float holds every whole number.
pub const EXACT: f64 = (1_u64 << 53) as f64;

/// What a change log says of a row.
#[derive(Clone, Copy, Default)]
pub struct RowChange<'a> {
    pub operation: Operation,
    pub time: Option<Time>,
    /// The log's own number for the change, or zero.
    pub position: u64,
    pub table: Option<&'a str>,
}

#[derive(Clone)]
pub struct Row<'a> {
    rules: &'a Rules,
    change: RowChange<'a>,
    columns: Columns,
    values: [Field<'static>; COMMON_ROLES],
    /// The values of the other roles, where they are given.
    rare: Vec<(Role, Field<'static>)>,
    /// A value for each of [`Columns::acts`].
    acts: Vec<Field<'static>>,
    remarks: Vec<Remark>,
    /// What it is, if its layout is known.
    known_kind: Option<RowKind>,
    /// The post that makes this quote, where the quote is a row of its own.
    own_post: Option<String>,
    /// The row is about an account, and its key is not the account's id.
    is_login: bool,
    /// The log left out a large value that has not changed.
    is_partial: bool,
}

/// Whether the record has a field that the mapping names, and that would not be read so without it.
pub fn is_mapped(object: &Object, rules: &Rules) -> bool {
    let differs = |role: Role| role.mapped(&rules.mapping).filter(|&name| name != role.name());
    // These are the names that tell a table from another. Any format may have a `created_at`.
    let roles = [Role::Type, Role::User, Role::Target, Role::Post];
    roles.into_iter().filter_map(differs).any(|name| follow_path(object, name).is_given())
}

fn json_layout(object: &Object) -> Option<&'static layouts::Layout> {
    let mut layouts = layouts::LAYOUTS.iter().filter(|layout| layout.is_json);
    layouts.find(|layout| layout.fits(|name| follow_path(object, name).is_given()))
}

pub fn has_known_layout(object: &Object) -> bool {
    json_layout(object).is_some()
}

pub fn recognizes(object: &Object, rules: &Rules) -> bool {
    let names: Vec<_> = object.names().collect();
    Columns::find(&names, &rules.mapping).is_ok_and(|found| found.are_usable(rules))
}

fn follow_path<'a>(object: &Object<'a>, path: &str) -> Json<'a> {
    let mut steps = path.split('.');
    let first = object.get(steps.next().unwrap_or_default());
    object.get(path).or(steps.fold(first, Json::get))
}

/// What Debezium sends for a TOASTed value that an update left alone: as a text, in a list of
/// texts, as the bytes of a list of numbers, or in base64.
fn is_unavailable(value: Json) -> bool {
    let raw = value.raw().trim_start_matches('[');
    ["\"__debezium_unavailable_value\"", "95,95,100,101,98,101,", "\"X19kZWJleml1bV91bmF2"]
        .iter()
        .any(|placeholder| raw.starts_with(placeholder))
}

impl<'a> Row<'a> {
    pub fn new(
        columns: Columns,
        change: RowChange<'a>,
        rules: &'a Rules,
        mut value: impl FnMut(Role, usize) -> Result<Field<'static>, Reject>,
    ) -> Result<Self, Reject> {
        let mut row = Row {
            rules,
            change,
            columns,
            values: Default::default(),
            rare: Vec::new(),
            acts: Vec::new(),
            remarks: Vec::new(),
            known_kind: None,
            own_post: None,
            is_login: false,
            is_partial: false,
        };
        for role in Role::all() {
            let Some(place) = row.columns.place(role) else { continue };
            match value(role, place) {
                value if role.is_common() => row.values[role as usize] = value?,
                Ok(Field::Null) => {}
                value => row.rare.push((role, value.unwrap_or(Field::Other("spoilt")))),
            }
        }
        for column in row.columns.acts() {
            row.acts.push(value(Role::Media, column.place)?);
        }
        row.unfold_references()?;
        Ok(row)
    }

    pub fn of_object(
        object: &Object,
        change: RowChange<'a>,
        rules: &'a Rules,
    ) -> Result<Self, Reject> {
        let paths = Role::all().filter_map(|role| role.mapped(&rules.mapping));
        let paths = paths.chain(rules.mapping.act_columns().map(|column| column.1));
        let nested = paths
            .chain(
                json_layout(object)
                    .into_iter()
                    .flat_map(|layout| layout.paths().map(|it| it as &str)),
            )
            .filter(|path| path.contains('.'))
            .map(|path| (path, follow_path(object, path)))
            .filter(|(_, value)| !value.raw().is_empty());
        let (names, values): (Vec<_>, Vec<_>) =
            object.0.iter().map(|(name, value)| (&**name, *value)).chain(nested).unzip();
        let (mut columns, mut is_partial) = (Columns::find(&names, &rules.mapping)?, false);
        // A row that can be deleted must be one record, or its deletion would leave the others.
        let is_logged = change.time.is_some() || change.table.is_some();
        if is_logged || change.operation.deletes() || columns.has(Role::Dropped) {
            columns.forget_acts();
            if columns.implied(None) == Some(POST) && !columns.has(Role::Type) {
                columns.forget(Role::Created);
            }
        }
        let mut row = Row::new(columns, change, rules, |role, place| {
            Ok(match (role, unwrapped(values[place])) {
                _ if is_unavailable(values[place]) => {
                    is_partial = true;
                    Field::Null
                }
                (Role::Text, _) => values[place].prose(),
                _ if role.is_list() && values[place].is_array() => {
                    Field::Text(values[place].raw().to_owned().into())
                }
                // Under such a name, a number counts the items.
                (_, Field::Unsigned(_)) if role.is_list() && role != Role::Media => Field::Null,
                // Data frames make floats of a column with gaps.
                (_, Field::Float(id)) if role.is_id() && id.fract() == 0.0 && id.abs() < EXACT => {
                    Field::Signed(id as i64)
                }
                (Role::RepostOf | Role::QuoteOf, Field::Text(id)) if id.is_empty() => Field::Null,
                (_, field) => field,
            })
        })?;
        row.is_partial = is_partial;
        row.read_as_mastodon(object);
        if rules.explains && !change.operation.deletes() {
            row.remarks = row.columns.remarks(&names, row.kind().ok().flatten(), &rules.mapping);
        }
        Ok(row)
    }

    pub fn get(&self, role: Role) -> &Field<'static> {
        let rare = || self.rare.iter().find(|rare| rare.0 == role).map(|rare| &rare.1);
        self.values.get(role as usize).or_else(rare).unwrap_or(&Field::Absent)
    }

    pub fn take(&mut self, role: Role) -> Field<'static> {
        let rare = self.rare.iter_mut().find(|rare| rare.0 == role).map(|rare| &mut rare.1);
        rare.or(self.values.get_mut(role as usize)).map(std::mem::take).unwrap_or_default()
    }

    pub fn reversed(mut self) -> Self {
        self.values.swap(Role::User as usize, Role::Target as usize);
        self
    }

    /// The first of these that has a value.
    fn take_first(&mut self, roles: &[Role]) -> Field<'static> {
        let given = roles.iter().find(|&&role| self.get(role).is_given());
        self.take(*given.unwrap_or(&roles[0]))
    }

    pub fn read(mut self, found: &mut Extract) -> Result<(), Reject> {
        let kind = self.kind()?;
        if self.rules.explains {
            self.explain(kind, found);
        }
        if self.change.operation.deletes() || self.is_deleted() {
            return self.read_removal(kind, found);
        }
        let kind = kind.ok_or_else(|| {
            Cause::UnknownType.because(
                "the row's fields do not tell what it is; give its `type` and name its fields in `input.mapping` or `input.topics`",
            )
        })?;
        self.read_as(kind, found)
    }

    /// `None` if neither the mapping, the row nor the name of its table tells.
    fn stated_kind(&self) -> Result<Option<RowKind>, Reject> {
        let Row { rules, change, columns, .. } = self;
        if let Some(word) = rules.mapping.stated_type() {
            return Ok(RowKind::of_word(word));
        }
        if self.known_kind.is_some() {
            return Ok(self.known_kind);
        }
        let written = self.get(Role::Type);
        // PostgreSQL's connector fills in a column's default, which says nothing of this row.
        let is_filled = change.operation.deletes()
            && self.get(Role::Id).is_given()
            && *self.get(Role::User) != Field::Absent
            && removal::is_blank(self.get(Role::User));
        let word: Cow<str> = match written {
            _ if is_filled && columns.has(Role::Type) && !columns.has_references() => {
                return Ok(None);
            }
            Field::Text(word) if !word.is_empty() => word.trim().into(),
            Field::Signed(_) | Field::Unsigned(_) | Field::Other(_) => written.to_string().into(),
            // In a table of posts, an original may have no type.
            _ if columns.has(Role::Type) && !columns.has_references() => {
                let is_delete = change.operation.deletes();
                return if is_delete { Ok(None) } else { Err(unknown_type(written)) };
            }
            _ => return Ok(columns.implied(change.table.map_or(rules.hint, RowKind::of_source))),
        };
        let mut pairs = rules.mapping.types.iter().filter_map(|pair| pair.rsplit_once('='));
        let ours = pairs.find(|pair| pair.0.trim().eq_ignore_ascii_case(&word)).map(|pair| pair.1);
        ours.map_or_else(|| self.kind_of_word(&word), RowKind::of_word).map(Some).ok_or_else(|| {
            let Reject { cause, reason } = unknown_type(written);
            cause.because(format!("{reason}, or set `input.mapping.type`, or `input.mapping.types` to pairs such as `{word:.60}=act`"))
        })
    }

    pub fn read_as(mut self, kind: RowKind, found: &mut Extract) -> Result<(), Reject> {
        let is_post_table = self.columns.has_references();
        let name = match kind {
            RowKind::Unused(kind) => return found.pass_over(kind),
            RowKind::Account | RowKind::Event("profile") => return self.read_profile(found),
            RowKind::Friendship => "follow",
            RowKind::Event("decision") => {
                return Err(Cause::UnknownType.because(
                    "a `decision` is not read from a row; send it as an event in JSON, or send a `label`",
                ));
            }
            RowKind::Event(name) => name,
        };
        self.check_mapped_fields()?;
        let written = self.time(found)?;
        let written = self.time_from_id(written, kind, found).or(written);
        let bulk = self.change.operation == Operation::Snapshot && written.is_none()
            || items::is_yes(self.get(Role::Bulk));
        let time = written.or(self.change.time);
        self.settle_references(kind)?;
        if self.read_extras(kind, time, bulk, found)? && kind == ACT {
            return Ok(());
        }
        if is_post_table && [POST, REPOST, QUOTE].contains(&kind) {
            return self.read_post(kind, time, bulk, found);
        }
        let key = match &self.own_post {
            Some(post) => Field::Text(RecordName::of_post(post).name().to_owned().into()),
            None => self.key(kind)?,
        };
        let mut fields = self.fields(name);
        if name == "label" {
            self.fill_label(&mut fields);
        }
        if matches!(name, "unfollow" | "unrepost" | "unlike" | "unblock" | "unact")
            && fields.user.is_given()
        {
            fields.id = key;
        } else {
            fields.record_key = key;
        }
        fields.bulk = Field::Other(if bulk { "true" } else { "false" });
        let action = fields.action()?;
        if let (RowKind::Friendship, Action::Follow { user, target, weight, .. }) = (kind, &action)
            && user != target
        {
            let (user, target) = (target.clone(), user.clone());
            found.push(time, Action::Follow { user, target, weight: *weight, record: None });
        }
        found.push(time, action);
        Ok(())
    }

    /// The column that holds the account's id, in a table of accounts.
    fn account_role(&self) -> Role {
        let is_keyed = self.columns.has(Role::Id) && !self.columns.has(Role::Type);
        if is_keyed && !self.is_login && self.rules.mapping.user.is_none() {
            Role::Id
        } else {
            Role::User
        }
    }

    fn read_profile(mut self, found: &mut Extract) -> Result<(), Reject> {
        // An earlier release passed over such rows, so what cannot be read in one must not become a
        // dead letter.
        let own = self.account_role();
        let Ok(user) = self.take_first(&[own, Role::Id]).id("user") else {
            return found.pass_over(Unused::Profile);
        };
        let time = self.time(found);
        let unreadable = u8::from(time.is_err());
        let time = time.unwrap_or_default();
        let handle = match self.take_first(&[Role::Handle, Role::User]) {
            Field::Text(name) => Field::Text(name).id("handle").ok(),
            _ => None,
        };
        let (created, unreadable) = match self.columns.has(Role::Created) {
            true => self.created(found),
            false => (time.filter(|_| !self.is_login && !self.columns.has(Role::Type)), unreadable),
        };
        found
            .push(time.or(self.change.time), Action::Profile { user, handle, created, unreadable });
        Ok(())
    }

    /// A misspelt name in the mapping must not pass for a field that is left out.
    fn check_mapped_fields(&self) -> Result<(), Reject> {
        let is_needed = |role: Role| match role {
            Role::Time => true,
            Role::User | Role::Target | Role::Post => !self.columns.has(Role::Type),
            _ => false,
        };
        let mut absent =
            Role::all().filter(|&role| is_needed(role) && self.columns.place(role).is_none());
        match absent.find_map(|role| Some((role.name(), role.mapped(&self.rules.mapping)?))) {
            Some((role, name)) => Err(Cause::BadField.because(format!(
                "the row has no field `{name}`, which the mapping gives as its `{role}`; check the mapping"
            ))),
            None => Ok(()),
        }
    }

    fn fields(&mut self, kind: &'static str) -> EventFields<'static> {
        // With one column for whatever an event is about, it may have the name of either.
        let is_follow = matches!(kind, "follow" | "unfollow" | "block" | "unblock");
        let object = self.take_first(match kind {
            _ if is_follow && self.columns.has(Role::Target) => &[Role::Target],
            _ if is_follow => &[Role::Target, Role::Post, Role::RepostOf],
            "unrepost" if self.columns.has_references() => {
                &[Role::RepostOf, Role::QuoteOf, Role::Post]
            }
            _ if self.columns.has(Role::Post) => &[Role::Post],
            "post" | "delete_post" => &[Role::Target, Role::Id, Role::RepostOf],
            _ => &[Role::Target, Role::RepostOf],
        });
        let (target, post) =
            if is_follow { (object, Field::Absent) } else { (Field::Absent, object) };
        EventFields {
            items: self.item_fields(kind, &post),
            kind: Field::Text(kind.into()),
            user: self.take(Role::User),
            target,
            post,
            weight: self.take(Role::Weight),
            text: self.take(Role::Text),
            embedding: self.take(Role::Embedding),
            prior: self.take(Role::Prior),
            confidence: self.take(Role::Confidence),
            rumor: self.take(Role::Rumor),
            verdict: self.take(Role::Verdict),
            ..EventFields::default()
        }
    }

    /// A row of a table in which reposts and quotes are posts too.
    fn read_post(
        &mut self,
        kind: RowKind,
        time: Option<Time>,
        bulk: bool,
        found: &mut Extract,
    ) -> Result<(), Reject> {
        let user = self.take(Role::User).id("user")?;
        let mut own = self.take_first(&[Role::Post, Role::Id]).optional_id("post")?;
        let is_quote = kind == QUOTE || kind == POST && !self.get(Role::RepostOf).is_given();
        let roles = if is_quote {
            [Role::QuoteOf, Role::RepostOf]
        } else {
            [Role::RepostOf, Role::QuoteOf]
        };
        let mut shared = self.take_first(&roles).optional_id("repost_of")?;
        let missing = || Field::Absent.wrong("post", "a non-empty string or an integer");
        if kind != POST && shared.is_none() {
            if self.columns.layout.is_some() {
                return Err(items::repost_of_nothing("type"));
            }
            shared = Some(own.take().ok_or_else(missing)?);
        }
        let record = own.as_deref().filter(|_| !self.columns.has_objects).map(RecordName::of_post);
        if shared.is_none() || is_quote && own.is_some() {
            let mut fields = self.fields("post");
            (fields.user, fields.post) =
                (Field::Text(user.clone()), Field::Text(own.ok_or_else(missing)?));
            fields.bulk = Field::Other(if bulk { "true" } else { "false" });
            found.push(time, fields.action()?);
        }
        match shared {
            Some(post) if is_quote => found.push(time, Action::Quote { user, post, record, bulk }),
            Some(post) => found.push(time, Action::Repost { user, post, record, bulk }),
            None => {}
        }
        Ok(())
    }

    /// The primary key, kept apart from those of other tables.
    fn key(&self, kind: RowKind) -> Result<Field<'static>, Reject> {
        let is_record = |name: &str| RECORDS.contains(&name.strip_prefix("un").unwrap_or(name));
        if !matches!(kind, RowKind::Event(name) if is_record(name)) {
            return Ok(Field::Absent);
        }
        let id = self.get(Role::Id).clone().optional_id("id")?;
        // Reposts and quotes are taken back alike, so two such tables must not share their keys.
        let quotes = (kind == QUOTE && !self.columns.has(Role::Type)).then_some("quotes");
        Ok(match (id, self.rules.scope.as_deref().or(self.change.table).or(quotes)) {
            (Some(id), Some(scope)) => Field::Text(format!("{scope}/{id}").into()),
            (id, _) => id.map_or(Field::Absent, Field::Text),
        })
    }

    fn time(&mut self, found: &mut Extract) -> Result<Option<Time>, Reject> {
        let time = match (self.take(Role::Date), self.take(Role::Time)) {
            (Field::Text(date), Field::Text(clock))
                if clock.find(':').is_some_and(|colon| colon <= 2)
                    && clock.split(' ').next().and_then(read_clock).is_some() =>
            {
                Field::Text(format!("{date} {clock}").into())
            }
            (date, Field::Absent | Field::Null) => date,
            (_, time) => time,
        };
        self.rules.calendar.read(time, &mut found.guesses)
    }
}
