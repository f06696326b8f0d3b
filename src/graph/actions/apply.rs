//! What events do to the actions. The rules are those of reposts, in `deletions` and `relation`.

use super::items::{Item, ItemName};
use super::kinds::{ON_ACCOUNTS, ON_POSTS};
use super::relation::{ActionRelation, Scope};
use super::step::{Step, What, items_of, post_key};
use super::table::{ItemAction, RecordId, When};
use crate::graph::deletions::Marker;
use crate::graph::erasures::{self, Receipt};
use crate::graph::records::hashed;
use crate::graph::{Account, State};
use crate::model::event::{Action, RecordName, Which};
use crate::model::text::Digest;
use crate::model::time::Time;

impl State {
    /// Tells whether a removal by id or key found its record.
    pub(in crate::graph) fn apply_step(
        &mut self,
        step: Step,
        is_replacement: bool,
        receipt: Receipt,
        now: Marker,
    ) -> bool {
        match step.what {
            What::Make { user, item, record, bulk } => {
                let item = step.item(item);
                if self.admits(&item, now.time, receipt) {
                    let record = record.map(|it| (step.hash(it), matches!(it, RecordName::Key(_))));
                    let when = When { time: now.time, bulk: bulk || is_replacement };
                    self.make(user, &item, record, when, now);
                }
                true
            }
            What::End { user, which: Which::Target(item) } => {
                let item = step.item(item);
                self.facts.actions.mark(Scope::Pair(hashed(user), item.hashed()), now);
                if let Some((account, item)) = self.accounts.find(user).zip(self.items.find(&item))
                {
                    let standing =
                        self.facts.actions.between(account, item).map(|it| (account, it));
                    self.end(standing.collect(), now, now.time);
                }
                true
            }
            What::End { user, which: Which::Record(id) } => {
                let account = self.accounts.find(user);
                step.records(id).fold(false, |matched, record| {
                    self.facts.actions.mark(Scope::Record(hashed(user), record), now);
                    matched | account.is_some_and(|account| self.end_record(account, record, now))
                })
            }
            What::EndKey(key) => {
                let key = step.key(key);
                self.facts.actions.mark(Scope::Key(key), now);
                let owners: Vec<_> = self.facts.actions.keys.owners(key).collect();
                let record = RecordId::of(key);
                owners.into_iter().filter(|&owner| self.end_record(owner, record, now)).count() > 0
            }
        }
    }

    /// Whether an event with a wrong date may name this item, which may be a deleted post or account.
    fn admits(&mut self, item: &ItemName, time: Time, receipt: Receipt) -> bool {
        let subject = match item.kind() {
            _ if !receipt.shows_postdated(time) => return true,
            kind if ON_POSTS.contains(&kind) => erasures::post(&item.name()),
            kind if ON_ACCOUNTS.contains(&kind) => erasures::account(&item.name()),
            _ => return true,
        };
        self.facts.erasures.admits(subject, time, receipt)
    }

    /// `record` is the hash of its name, and whether that is a key.
    fn make(
        &mut self,
        user: &str,
        name: &ItemName,
        record: Option<(u64, bool)>,
        when: When,
        now: Marker,
    ) {
        let (account, item) = (self.accounts.intern(user), self.items.intern(name));
        self.see(account, when.time);
        let (user, name, actions) = (hashed(user), name.hashed(), &self.facts.actions);
        let is_dead = when.time < deleted(actions, user, name);
        let Some((hash, is_key)) = record else {
            let known = actions.between(account, item).next();
            let known = known.filter(|known| known.record() == RecordId::NONE);
            let latest = known.map_or(Time::BEFORE, ItemAction::time);
            if !is_dead && when.time >= actions.deleted(&[Scope::Unnamed(user, name)]).max(latest) {
                self.put([(account, ItemAction::new(item, RecordId::NONE, when))], true);
            }
            return;
        };
        let record = RecordId::of(hash);
        let scopes = [Scope::Record(user, record), Scope::Key(hash)];
        let time = actions.deleted(&scopes[..1 + usize::from(is_key)]);
        if when.time < time {
            // The deletion came first, and only now can we tell which item it meant.
            return self.end_unnamed(account, item, Marker { time, ..now });
        }
        match actions.with_record(account, record).first() {
            Some(known) if known.time() > when.time => return,
            Some(known) if known.item != item => {
                // The record was rewritten to point elsewhere.
                self.facts.actions.mark(scopes[0], now);
                self.end_record(account, record, now);
            }
            _ => {}
        }
        if is_dead {
            self.facts.actions.ended.insert((account, record), (item, now.arrived));
            return;
        }
        self.put([(account, ItemAction::new(item, record, when))], true);
        if is_key {
            self.facts.actions.keys.add(hash, account);
        }
    }

    /// Replaces what an earlier version of the post pointed to.
    pub(in crate::graph) fn apply_post_items(
        &mut self,
        (action, digest): (&Action, &Digest),
        account: Account,
        may_be_known: bool,
        is_replacement: bool,
        receipt: Receipt,
        time: Time,
    ) {
        let Action::Post { user, post, content, items: sent } = action else { return };
        let mut names = items_of(sent.as_deref(), digest, &self.retention.actions.kinds);
        let (key, record) = (post_key(post), RecordId::of(post_key(post)));
        let has_old = self.facts.actions.keys.owners(key).any(|owner| owner == account);
        let old =
            if has_old { self.facts.actions.with_record(account, record) } else { Vec::new() };
        // A mere mention of a post, as some formats make beside a repost, is no new version.
        let says_nothing = content.is_none() && sent.is_none();
        if old.iter().any(|old| old.time() > time || old.time() == time && says_nothing) {
            return;
        }
        // A later version that pointed to nothing has left only its time.
        let number = (may_be_known && !names.is_empty()).then(|| self.posts.find(post)).flatten();
        if number.and_then(|post| self.facts.authors.time(account, post)) > Some(time) {
            return;
        }
        let (user, actions) = (hashed(user), &self.facts.actions);
        names.retain(|name| {
            time >= deleted(actions, user, name.hashed()).max(actions.deleted(&[Scope::Key(key)]))
        });
        names.retain(|name| self.admits(name, time, receipt));
        let when = When { time, bulk: is_replacement || sent.as_ref().is_some_and(|it| it.bulk) };
        let new: Vec<_> = names.iter().map(|name| self.items.intern(name)).collect();
        let gone = old.into_iter().filter(|old| !new.contains(&{ old.item }));
        self.put(gone.map(|old| (account, old)), false);
        self.put(new.iter().map(|&item| (account, ItemAction::new(item, record, when))), true);
        if !new.is_empty() {
            self.facts.actions.keys.add(key, account);
        }
    }

    /// Takes back what the post pointed to, and its likes and replies.
    pub(in crate::graph) fn erase_post_actions(&mut self, post: &str, now: Marker, up_to: Time) {
        if self.retention.actions.kinds.has_any_in_posts() {
            let (key, actions) = (post_key(post), &mut self.facts.actions);
            actions.mark(Scope::Key(key), now);
            let own = actions.keys.owners(key).flat_map(|account| {
                let all = actions.with_record(account, RecordId::of(key));
                all.into_iter().map(move |action| (account, action))
            });
            let own: Vec<_> = own.filter(|it| reaches(now, up_to, it.1)).collect();
            self.put(own, false);
        }
        self.erase_items(ON_POSTS, post, now, up_to);
    }

    /// With `as_item`, also the blocks and mentions of the account.
    pub(in crate::graph) fn erase_actions(
        &mut self,
        user: &str,
        as_item: bool,
        now: Marker,
        up_to: Time,
    ) {
        if self.retention.actions.kinds.0.is_empty() {
            return;
        }
        self.facts.actions.mark(Scope::Account(hashed(user)), now);
        let own = self.accounts.find(user).into_iter().flat_map(|it| self.facts.actions.of(it));
        self.end(own.collect(), now, up_to);
        if as_item {
            self.erase_items(ON_ACCOUNTS, user, now, up_to);
        }
    }

    fn erase_items(&mut self, kinds: [&str; 2], id: &str, now: Marker, up_to: Time) {
        for (name, item) in self.kept_items(kinds, id) {
            self.facts.actions.mark(Scope::Item(name.hashed()), now);
            let standing = item.into_iter().flat_map(|item| self.facts.actions.on(item));
            self.end(standing.collect(), now, up_to);
        }
    }

    /// The items of these kinds that an id stands for, with the numbers of those that are known.
    fn kept_items(&self, kinds: [&str; 2], id: &str) -> Vec<(ItemName, Option<Item>)> {
        let kept = kinds.into_iter().filter(|kind| self.retention.actions.kinds.has(kind));
        let names = kept.map(|kind| ItemName::new(kind, id));
        names.map(|name| (name.clone(), self.items.find(&name))).collect()
    }

    /// Hides or shows an account's actions, as its status now says.
    pub(in crate::graph) fn heed_status(&mut self, account: Account) {
        if !self.retention.actions.kinds.0.is_empty() {
            let as_items = self.kept_items(ON_ACCOUNTS, self.accounts.names().get(account));
            let is_hidden = self.facts.statuses.inactive.contains_key(&account);
            self.facts.actions.set_hidden(account, as_items, is_hidden, self.items.names());
        }
    }

    /// Ends those of `actions` that a deletion reaches, which did not name their records.
    fn end(&mut self, mut actions: Vec<(Account, ItemAction)>, now: Marker, up_to: Time) {
        actions.retain(|it| reaches(now, up_to, it.1));
        for (account, action) in actions.iter().filter(|it| it.1.record() != RecordId::NONE) {
            self.facts
                .actions
                .ended
                .insert((*account, action.record()), (action.item, now.arrived));
        }
        self.put(actions, false);
    }

    /// Tells whether there was such a record.
    fn end_record(&mut self, account: Account, record: RecordId, now: Marker) -> bool {
        let known = self.facts.actions.with_record(account, record).first().copied();
        if let Some(known) = known.filter(|known| now.ends(known.time())) {
            self.put([(account, known)], false);
            self.end_unnamed(account, known.item, now.reaching(known.time(), None));
        } else if let Some((item, _)) = self.facts.actions.ended.remove(&(account, record)) {
            self.end_unnamed(account, item, now);
            return true;
        }
        known.is_some()
    }

    /// One of the pair's records was deleted by its id, and one without an id may be the same.
    fn end_unnamed(&mut self, account: Account, item: Item, now: Marker) {
        let (user, name) = (self.accounts.names().get(account), self.items.names().get(item));
        self.facts.actions.mark(Scope::Unnamed(hashed(user), name.hashed()), now);
        let first = self.facts.actions.between(account, item).next();
        let unnamed = first.filter(|it| it.record() == RecordId::NONE && it.time() <= now.time);
        self.put(unnamed.map(|action| (account, action)), false);
    }

    fn put(&mut self, actions: impl IntoIterator<Item = (Account, ItemAction)>, present: bool) {
        self.facts.actions.put(actions, present, self.items.names());
    }

    /// The time of the latest action that a step is about: the record that it would make again, or
    /// those that it would end. `None` if none stands.
    pub(in crate::graph) fn time_of_standing(&self, step: Step) -> Option<Time> {
        let actions = &self.facts.actions;
        let standing: Vec<_> = match step.what {
            What::Make { user, item, record, .. } => {
                let (account, record) = (
                    self.accounts.find(user)?,
                    record.map_or(RecordId::NONE, |it| RecordId::of(step.hash(it))),
                );
                let all = actions.between(account, self.items.find(&step.item(item))?);
                all.filter(|action| action.record() == record).collect()
            }
            What::End { user, which: Which::Target(item) } => {
                let item = self.items.find(&step.item(item))?;
                actions.between(self.accounts.find(user)?, item).collect()
            }
            What::End { user, which: Which::Record(id) } => {
                let account = self.accounts.find(user)?;
                step.records(id).flat_map(|record| actions.with_record(account, record)).collect()
            }
            What::EndKey(key) => {
                let (owners, record) =
                    (actions.keys.owners(step.key(key)), RecordId::of(step.key(key)));
                owners.flat_map(|account| actions.with_record(account, record)).collect()
            }
        };
        standing.into_iter().map(ItemAction::time).max()
    }
}

/// A user's actions on an item that are older than this are dead, whatever their ids.
fn deleted(actions: &ActionRelation, user: u64, item: u64) -> Time {
    actions.deleted(&[Scope::Account(user), Scope::Item(item), Scope::Pair(user, item)])
}

fn reaches(now: Marker, up_to: Time, action: ItemAction) -> bool {
    action.time() <= up_to || now.ends(action.time())
}
