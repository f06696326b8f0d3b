//! Rows that are deleted or changed, and what that takes back.

use super::kind::{FOLLOW, POST, QUOTE, REPOST};
use super::{Change, Kind, Operation, Role, Row};
use crate::input::field::Field;
use crate::input::reading::Found;
use crate::input::{Decoded, Decoder, Unused};
use crate::model::event::{Action, Order, Which};
use crate::model::reject::{Cause, Reject};

impl Row {
    pub(super) fn is_deleted(&self) -> bool {
        is_set(self.get(Role::Dropped)) || is_set(self.get(Role::Deleted))
    }

    /// `before` is all of the old row only where the database logs that.
    pub fn read_update(
        mut self,
        before: Option<Row>,
        change: Change,
        decoder: &Decoder,
        found: &mut Found,
    ) -> Result<(), Reject> {
        let mut may_be_restored = self.columns.has(Role::Deleted);
        if let Some(before) = before.filter(Row::has_pair) {
            may_be_restored = before.is_deleted();
            let ends = [Role::User, Role::Target, Role::Post];
            let is_link = matches!(self.kind(change, decoder)?, Some(FOLLOW | REPOST | QUOTE));
            if is_link && ends.iter().any(|&role| before.get(role) != self.get(role)) {
                before.read(Change { operation: Operation::Delete, ..change }, decoder, found)?;
                may_be_restored = true;
            }
        }
        // With the time of its creation, it would be older than its own deletion.
        let is_post = self.kind(change, decoder)? == Some(POST);
        if may_be_restored && change.time.is_some() && !is_post {
            (self.values[Role::Time as usize], self.values[Role::Date as usize]) =
                Default::default();
        }
        self.read(change, decoder, found)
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

    pub(super) fn read_removal(
        mut self,
        kind: Option<Kind>,
        change: Change,
        decoder: &Decoder,
        found: &mut Found,
    ) -> Result<(), Reject> {
        if decoder.mapping.ignore_deletes == Some(true) {
            return found.pass_over(Unused::Other);
        }
        let is_soft = change.operation != Operation::Delete && !is_set(self.get(Role::Dropped));
        // The column holds the time of the deletion, or just a flag.
        let marked = match self.take(Role::Deleted) {
            Field::Unsigned(1) => None,
            Field::Text(flag) if flag == "1" => None,
            mark => decoder.calendar.read(mark, &mut found.guesses).ok().flatten(),
        };
        let time = if is_soft { marked.or(change.time) } else { change.time };
        let actions = match kind {
            Some(Kind::Unused(kind)) => return found.pass_over(kind),
            Some(POST | REPOST | QUOTE) if self.columns.has_references() => {
                vec![self.delete_post()?]
            }
            Some(POST) => vec![self.delete_post()?],
            Some(kind @ (FOLLOW | REPOST | QUOTE)) => {
                vec![self.unlink(kind, is_soft, change, decoder)?]
            }
            Some(Kind::Account) => {
                let own = if self.columns.has(Role::Id) && decoder.mapping.user.is_none() {
                    Role::Id
                } else {
                    Role::User
                };
                vec![Action::DeleteUser { user: self.take_first(&[own, Role::Id]).id("user")? }]
            }
            Some(Kind::Event("label")) => {
                let user = self.take(Role::User).id("user")?;
                vec![Action::Label { user, prior: None, confidence: 1.0 }]
            }
            Some(Kind::Event("rumor")) => {
                let rumor = self.take_first(&[Role::Rumor, Role::Post]).id("rumor")?;
                vec![Action::RumorCleared { rumor }]
            }
            Some(Kind::Event("enroll")) => {
                vec![Action::Withdraw { user: self.take(Role::User).id("user")? }]
            }
            Some(_) => return found.pass_over(Unused::Other),
            // The key is kept apart by its table, so it can match only what that table gave.
            None if decoder.scope.is_some() || change.table.is_some() || decoder.is_mapped => {
                let key = self.key(FOLLOW, change, decoder)?.id("id")?;
                vec![Action::UnfollowKey { key: key.clone() }, Action::UnrepostKey { key }]
            }
            None => {
                return Err(Cause::UnknownType.because(
                    "a row was deleted, and nothing tells of which table; give its `type` in `input.mapping` or `input.topics`",
                ));
            }
        };
        let order = time.is_none().then(|| Box::new(Order::Arrival));
        found.events.extend(actions.into_iter().map(|action| Decoded {
            time,
            action,
            order: order.clone(),
        }));
        Ok(())
    }

    fn delete_post(&mut self) -> Result<Action<'static>, Reject> {
        let post = self.take_first(&[Role::Post, Role::Id]).id("post")?;
        Ok(Action::DeletePost { post, is_final: false })
    }

    /// A follow goes by its pair where it can, as it may have been loaded without its key. Other
    /// rows go by their key: a repost and a quote, or a hidden row and a live one, can share a pair.
    fn unlink(
        &mut self,
        kind: Kind,
        is_soft: bool,
        change: Change,
        decoder: &Decoder,
    ) -> Result<Action<'static>, Reject> {
        let key = self.key(kind, change, decoder)?.optional_id("id")?;
        if !self.has_pair() {
            let key = key.ok_or_else(|| {
                Cause::BadField.because(
                    "a deleted row has neither both of its ids nor a primary key; name the key as `id` in the mapping, or set `REPLICA IDENTITY FULL`",
                )
            })?;
            return Ok(if kind == FOLLOW {
                Action::UnfollowKey { key }
            } else {
                Action::UnrepostKey { key }
            });
        }
        let user = self.take(Role::User).id("user")?;
        let ends =
            if kind == FOLLOW { [Role::Target, Role::Post] } else { [Role::Post, Role::Target] };
        let which = match key.filter(|_| is_soft || kind != FOLLOW) {
            Some(key) => Which::Record(key),
            None => Which::Target(self.take_first(&ends).id(ends[0].name())?),
        };
        Ok(if kind == FOLLOW {
            Action::Unfollow { user, which }
        } else {
            Action::Unrepost { user, which }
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
