//! A row from a database's log. The log orders its changes, and the row's own time says only when
//! its account acted.

use std::time::Duration;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::removal::is_blank;
use super::{Role, Row};
use crate::input::row_kind::{POST, QUOTE, REPOST, RowKind};
use crate::input::values::Field;
use crate::input::{Decoded, Extract, Guesses, Reject};
use crate::model::event::{Action, Order, RecordName, Which};
use crate::model::row_version::{Operation, RowTime, RowVersion};
use crate::model::time::{Time, is_ahead};

/// Some logs give a commit's time in whole seconds.
const ROUNDING: Duration = Duration::from_secs(1);

impl Row<'_> {
    /// `before` is all of the old row only where the database logs that.
    pub fn read_logged(mut self, before: Option<Row>, found: &mut Extract) -> Result<(), Reject> {
        let kind = self.kind()?;
        // What the old row made may have been loaded without its key.
        if let Some(mut before) = before.filter(|before| before.differs_in_ends(&self, kind)) {
            before.change.operation = Operation::Delete;
            before.read_logged(None, found)?;
        }
        let version = self.version(kind);
        let is_local = matches!(self.get(Role::Time), Field::Unsigned(_));
        let zone = self.rules.database_zone.as_ref().filter(|_| is_local);
        let in_zone = |time: Time| {
            let local = jiff::Timestamp::from_microsecond(time.0).ok()?;
            let moment = zone?.to_timestamp(jiff::tz::Offset::UTC.to_datetime(local)).ok()?;
            Time(moment.as_microsecond()).checked().ok()
        };
        let may_hold_quote = self.columns.has(Role::QuoteOf);
        // Without the commit's time, the events get only the row's own.
        self.change.time = None;
        let start = found.events.len();
        self.read(found)?;
        let is_alone = found.events.len() == start + 1;
        for event in &mut found.events[start..] {
            let mut version = version.clone();
            event.time = event.time.map(|time| in_zone(time).unwrap_or(time));
            found.guesses |= date(event, &mut version);
            version.key = match &event.action {
                Action::Post { post, .. } if may_hold_quote && is_alone => {
                    Some(RecordName::of_post(post).name().into())
                }
                // A follow goes by its ends too, if its key is not known.
                Action::Unfollow { which: Which::Target(_), .. } => version.key.take(),
                action => record_name(action).map(|name| {
                    version.key.take().filter(|_| version.removes).unwrap_or(name.into())
                }),
            };
            // A row that tells of a removal, or of a vote, is an event in its own right.
            let is_state = version.removes || is_state(&event.action);
            event.order = is_state.then(|| Box::new(Order::Log(version)));
        }
        Ok(())
    }

    /// Also fills in what a deleted row lacks.
    fn version(&mut self, kind: Option<RowKind>) -> RowVersion {
        let (rules, change) = (self.rules, self.change);
        let is_delete = change.operation.deletes();
        // The key may be other columns, and then this one is only filled in.
        if is_delete && is_blank(self.get(Role::Id)) && self.has_sure_ends() {
            self.take(Role::Id);
        }
        let text = |row: &Row, role| row.get(role).clone().id("").ok().map(String::from);
        let name = rules.scope.as_deref().or(change.table).unwrap_or(&rules.table);
        let table = xxh3_64(name.as_bytes());
        let ends = [Role::User, Role::Target, Role::Post].map(|role| text(self, role));
        let hash = |seed, text: &Option<String>| {
            xxh3_64_with_seed(text.as_deref().unwrap_or_default().as_bytes(), seed)
        };
        let (id, role) = (text(self, Role::Id), self.subject_role(kind));
        let is_keyed_by_subject = id.is_none() && role.is_some();
        let subject = role.and_then(|role| text(self, role));
        let ends = ends.iter().fold(table, hash);
        let mut version = RowVersion {
            operation: change.operation,
            removes: is_delete || self.is_deleted(),
            committed: change.time,
            position: change.position,
            table,
            row: match &id {
                Some(_) => hash(table, &id),
                None if is_keyed_by_subject && kind != Some(RowKind::Event("rumor")) => {
                    hash(table, &subject)
                }
                None => ends,
            },
            ends,
            // A tombstone does not name its table, but its topic does.
            key: match change.operation {
                Operation::Tombstone => id.as_ref().map(|id| format!("{name}/{id}")),
                _ => kind.and_then(|kind| self.key(kind).ok()?.id("").ok()).map(String::from),
            },
            is_partial: self.is_partial,
            ..RowVersion::default()
        };
        if let (Some(role), Some(id)) = (role, id) {
            version.lacks_subject = is_delete && is_blank(self.get(role));
            if version.lacks_subject {
                self.values[role as usize] = Field::Text(id.into());
            }
            version.subject = subject.filter(|_| !is_delete);
        }
        if self.own_post.is_some() {
            version.subject.clone_from(&self.own_post);
        }
        version
    }

    /// The column that a removal needs, where it is not the key's.
    fn subject_role(&self, kind: Option<RowKind>) -> Option<Role> {
        let has = |role| self.columns.has(role);
        match kind? {
            RowKind::Event("label" | "enroll") => Some(Role::User),
            RowKind::Event("rumor") if self.get(Role::Rumor).is_given() => Some(Role::Rumor),
            RowKind::Event("rumor") => Some(Role::Post),
            RowKind::Account | RowKind::Event("profile") => {
                Some(self.account_role()).filter(|&role| role != Role::Id)
            }
            POST => has(Role::Post).then_some(Role::Post),
            REPOST | QUOTE if self.columns.has_references() => {
                has(Role::Post).then_some(Role::Post)
            }
            _ => None,
        }
    }
}

/// Gives the event its time, from the row's own and that of the commit.
fn date(event: &mut Decoded, version: &mut RowVersion) -> Guesses {
    let (own, is_snapshot) = (event.time, version.operation == Operation::Snapshot);
    version.dating = if own.is_some() { RowTime::Sound } else { RowTime::Missing };
    let Some(committed) = version.committed else { return Guesses::default() };
    let is_postdated = !version.removes && own > Some(committed.plus(ROUNDING));
    if is_postdated {
        version.dating = RowTime::Postdated;
    }
    let no_later = own.map_or(committed, |own| own.min(committed));
    let is_first = is_snapshot || version.operation == Operation::Insert;
    event.time = Some(match &mut event.action {
        _ if version.removes && !is_first => committed,
        Action::Profile { created, .. } => {
            let is_unknown = is_postdated && !is_first;
            *created = created.and(own).map(|_| no_later).filter(|_| !is_unknown);
            // A snapshot of accounts must not move the windows.
            match own {
                None if is_snapshot => Time::ZERO,
                _ if is_first => no_later,
                _ => committed,
            }
        }
        // At the snapshot's time, the rows of its last hours would all seem to be one burst.
        action if is_snapshot && !version.removes && action.actor().is_some() => {
            own.unwrap_or(committed)
        }
        _ => no_later,
    });
    match is_postdated && own.is_some_and(|own| is_ahead(own, committed)) {
        true => Guesses::AFTER_COMMIT,
        false => Guesses::default(),
    }
}

/// Whether it makes something that stands for as long as its row does.
fn is_state(action: &Action) -> bool {
    use Action::*;
    matches!(action, Follow { .. } | Post { .. } | Repost { .. } | Quote { .. } | Like { .. })
        || matches!(action, Block { .. } | Act(_) | Profile { .. })
        || matches!(action, Label { .. } | Rumor { .. } | Enroll { .. })
}

/// Of the record that the action makes or ends.
fn record_name<'a>(action: &'a Action) -> Option<&'a str> {
    use Action::*;
    match action {
        Follow { record, .. } | Repost { record, .. } | Quote { record, .. } => record.as_ref(),
        Like { record, .. } | Block { record, .. } => record.as_ref(),
        Act(act) => act.record.as_ref(),
        UnfollowKey { key } | UnrepostKey { key } | UnlikeKey { key } => return Some(key),
        UnblockKey { key } | UnactKey { key } => return Some(key),
        Unfollow { which: Which::Record(id), .. }
        | Unrepost { which: Which::Record(id), .. }
        | Unlike { which: Which::Record(id), .. }
        | Unblock { which: Which::Record(id), .. }
        | Unact { which: Which::Record(id), .. } => return Some(id),
        _ => None,
    }
    .map(RecordName::name)
}
