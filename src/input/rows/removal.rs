//! Rows that are deleted or changed, and what that takes back.

use super::{RECORDS, Role, Row, RowKind};
use crate::input::row_kind::{FOLLOW, POST, QUOTE, REPOST};
use crate::input::values::{EventFields, Field};
use crate::input::{Cause, Decoded, Extract, Reject, Unused};
use crate::model::event::{Action, Order};

impl Row<'_> {
    pub(super) fn is_deleted(&self) -> bool {
        is_set(self.get(Role::Dropped)) || is_set(self.get(Role::Deleted))
    }

    /// Whether this old version of a row links other things than `after` does.
    pub(super) fn differs_in_ends(&self, after: &Row, kind: Option<RowKind>) -> bool {
        let is_link = matches!(kind, Some(RowKind::Event(name)) if RECORDS.contains(&name));
        let ends = [Role::User, Role::Target, Role::Post];
        is_link && self.has_ends() && ends.iter().any(|&role| self.get(role) != after.get(role))
    }

    /// Whether it has its account and what that acted on. Without a key, 0 may be an id.
    fn has_ends(&self) -> bool {
        let is_given =
            |role| self.get(role).is_given() && *self.get(role) != Field::Text("".into());
        let mut others = [Role::Target, Role::Post].into_iter().filter(|&role| is_given(role));
        let is_zero = |role| is_blank(self.get(role));
        self.has_sure_ends()
            || !self.get(Role::Id).is_given()
                && is_given(Role::User)
                && others.any(|other| !is_zero(Role::User) || !is_zero(other))
    }

    pub(super) fn has_sure_ends(&self) -> bool {
        let is_sure = |role| !is_blank(self.get(role));
        is_sure(Role::User) && (is_sure(Role::Target) || is_sure(Role::Post))
    }

    pub fn read_removal(
        mut self,
        kind: Option<RowKind>,
        found: &mut Extract,
    ) -> Result<(), Reject> {
        let Row { rules, change, .. } = self;
        if rules.mapping.ignore_deletes == Some(true) {
            return found.pass_over(Unused::Other);
        }
        let is_soft = !change.operation.deletes() && !is_set(self.get(Role::Dropped));
        let was_hidden = is_soft || is_set(self.get(Role::Deleted));
        // The column holds the time of the deletion, or just a flag.
        let marked = match self.take(Role::Deleted) {
            Field::Unsigned(1) => None,
            Field::Text(flag) if flag == "1" => None,
            mark => rules.calendar.read(mark, &mut found.guesses).ok().flatten(),
        };
        let time = if is_soft { marked.or(change.time) } else { change.time };
        let order = time.is_none().then(|| Box::new(Order::Arrival));
        let mut push = |action| found.events.push(Decoded { time, action, order: order.clone() });
        let action = match kind {
            Some(RowKind::Unused(kind)) => return found.pass_over(kind),
            Some(kind @ (POST | REPOST | QUOTE))
                if kind == POST || self.columns.has_references() =>
            {
                let post = self.take_first(&[Role::Post, Role::Id]).id("post")?;
                Action::DeletePost { post, is_final: false }
            }
            Some(RowKind::Event(name)) if RECORDS.contains(&name) => {
                self.unlink(name, was_hidden)?
            }
            Some(RowKind::Account) => {
                let own = self.account_role();
                Action::DeleteUser { user: self.take_first(&[own, Role::Id]).id("user")? }
            }
            Some(RowKind::Event("label")) => {
                let user = self.take(Role::User).id("user")?;
                Action::Label { user, prior: None, confidence: 1.0 }
            }
            Some(RowKind::Event("rumor")) => {
                let rumor = self.take_first(&[Role::Rumor, Role::Post]).id("rumor")?;
                Action::RumorCleared { rumor }
            }
            Some(RowKind::Event("enroll")) => {
                Action::Withdraw { user: self.take(Role::User).id("user")? }
            }
            Some(_) => return found.pass_over(Unused::Other),
            // The key is kept apart by its table, so it can match only what that table gave.
            None if rules.scope.is_some() || change.table.is_some() || rules.is_mapped => {
                let key = self.key(FOLLOW)?.id("id")?;
                push(Action::UnfollowKey { key: key.clone() });
                push(Action::UnlikeKey { key: key.clone() });
                push(Action::UnblockKey { key: key.clone() });
                push(Action::UnactKey { key: key.clone() });
                Action::UnrepostKey { key }
            }
            None => {
                return Err(Cause::UnknownType.because(
                    "a row was deleted, and nothing tells of which table; give its `type` in `input.mapping` or `input.topics`",
                ));
            }
        };
        push(action);
        Ok(())
    }

    /// A follow goes by its pair where it can, as it may have been loaded without its key. Other
    /// rows go by their key: a repost and a quote, or a hidden row and a live one, can share a pair.
    fn unlink(&mut self, name: &'static str, was_hidden: bool) -> Result<Action<'static>, Reject> {
        let key = self.key(RowKind::Event(name))?.optional_id("id")?;
        let by_ends = self.has_ends() && (key.is_none() || name == "follow" && !was_hidden);
        if !by_ends && key.is_none() {
            return Err(Cause::BadField.because(
                "a deleted row has neither both of its ids nor a primary key; name the key as `id` in the mapping, or set `REPLICA IDENTITY FULL`",
            ));
        }
        let opposite = match name {
            "follow" => "unfollow",
            "like" => "unlike",
            "block" => "unblock",
            "act" => "unact",
            _ => "unrepost",
        };
        match key.filter(|_| !by_ends) {
            Some(key) => EventFields {
                kind: Field::Text(opposite.into()),
                record_key: Field::Text(key),
                ..EventFields::default()
            },
            None => self.fields(opposite),
        }
        .action()
    }
}

/// Whether it may be what a delete that carries only the primary key has in the other columns.
pub fn is_blank(field: &Field) -> bool {
    match field {
        Field::Text(text) => text.bytes().all(|byte| matches!(byte, b'0' | b'-')),
        _ => matches!(field, Field::Absent | Field::Null | Field::Unsigned(0) | Field::Signed(0)),
    }
}

/// Anything but the ways in which tables say "no" and "never".
fn is_set(mark: &Field) -> bool {
    match mark {
        Field::Absent | Field::Null | Field::Unsigned(0) | Field::Other("false") => false,
        // A date before 1970, such as MySQL's least.
        Field::Signed(number) => *number == -1 || *number > 0,
        Field::Text(text) => {
            let is_never =
                ["0000-00-00", "0001-01-01", "1970-01-01"].iter().any(|day| text.starts_with(day));
            !is_never && !["", "0", "f", "false", "n", "no"].contains(&&*text.trim().to_lowercase())
        }
        _ => true,
    }
}
