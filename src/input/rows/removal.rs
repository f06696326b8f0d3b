//! Rows that are deleted or changed, and what that takes back.

use super::{Operation, Role, Row, RowKind};
use crate::input::row_kind::{FOLLOW, POST, QUOTE, REPOST};
use crate::input::values::Field;
use crate::input::{Cause, Decoded, Extract, Reject, Unused};
use crate::model::event::{Action, Order, Which};

impl Row<'_> {
    pub(super) fn is_deleted(&self) -> bool {
        is_set(self.get(Role::Dropped)) || is_set(self.get(Role::Deleted))
    }

    /// `before` is all of the old row only where the database logs that.
    pub fn read_update(mut self, before: Option<Row>, found: &mut Extract) -> Result<(), Reject> {
        let kind = self.kind()?;
        let mut may_be_restored = self.columns.has(Role::Deleted);
        if let Some(mut before) = before.filter(Row::has_pair) {
            may_be_restored = before.is_deleted();
            let ends = [Role::User, Role::Target, Role::Post];
            let is_link = matches!(kind, Some(FOLLOW | REPOST | QUOTE));
            if is_link && ends.iter().any(|&role| before.get(role) != self.get(role)) {
                before.change.operation = Operation::Delete;
                before.read(found)?;
                may_be_restored = true;
            }
        }
        // With the time of its creation, it would be older than its own deletion.
        if may_be_restored && self.change.time.is_some() && kind != Some(POST) {
            self.take(Role::Time);
            self.take(Role::Date);
        }
        self.read(found)
    }

    /// A delete that carries only the primary key may fill the other columns with 0 or "".
    fn has_pair(&self) -> bool {
        let is_blank = |field: &Field| !field.is_given() || *field == Field::Text("".into());
        let is_zero = |field: &Field| {
            matches!(field, Field::Unsigned(0)) || *field == Field::Text("0".into())
        };
        let user = self.get(Role::User);
        let mut others = [Role::Target, Role::Post].into_iter().map(|role| self.get(role));
        !is_blank(user) && others.any(|other| !(is_blank(other) || is_zero(user) && is_zero(other)))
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
        let is_soft = change.operation != Operation::Delete && !is_set(self.get(Role::Dropped));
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
            Some(kind @ (FOLLOW | REPOST | QUOTE)) => self.unlink(kind, is_soft)?,
            Some(RowKind::Account) => {
                let is_keyed = self.columns.has(Role::Id) && rules.mapping.user.is_none();
                let own = if is_keyed { Role::Id } else { Role::User };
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
    fn unlink(&mut self, kind: RowKind, is_soft: bool) -> Result<Action<'static>, Reject> {
        let (key, is_follow) = (self.key(kind)?.optional_id("id")?, kind == FOLLOW);
        if !self.has_pair() {
            return match key {
                Some(key) if is_follow => Ok(Action::UnfollowKey { key }),
                Some(key) => Ok(Action::UnrepostKey { key }),
                None => Err(Cause::BadField.because(
                    "a deleted row has neither both of its ids nor a primary key; name the key as `id` in the mapping, or set `REPLICA IDENTITY FULL`",
                )),
            };
        }
        let user = self.take(Role::User).id("user")?;
        let ends = if is_follow { [Role::Target, Role::Post] } else { [Role::Post, Role::Target] };
        let which = match key.filter(|_| is_soft || !is_follow) {
            Some(key) => Which::Record(key),
            None => Which::Target(self.take_first(&ends).id(ends[0].name())?),
        };
        Ok(match is_follow {
            true => Action::Unfollow { user, which },
            false => Action::Unrepost { user, which },
        })
    }
}

/// Anything but the ways in which tables say "no" and "never".
fn is_set(mark: &Field) -> bool {
    match mark {
        Field::Absent | Field::Null | Field::Unsigned(0) | Field::Other("false") => false,
        Field::Text(text) => {
            let is_never =
                ["0000-00-00", "0001-01-01", "1970-01-01"].iter().any(|day| text.starts_with(day));
            !is_never && !["", "0", "f", "false", "n", "no"].contains(&&*text.trim().to_lowercase())
        }
        _ => true,
    }
}
