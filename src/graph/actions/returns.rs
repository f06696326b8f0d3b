//! Forgets the deletions of actions whose rows a database's log has brought back.

use super::items::ItemName;
use super::kinds::{ON_ACCOUNTS, ON_POSTS};
use super::relation::{ActionRelation, Scope};
use super::step::{Step, What, post_key};
use crate::graph::records::hashed;
use crate::model::time::Time;

impl ActionRelation {
    pub fn lift_key(&mut self, step: Step, key: &str) {
        self.lift(Scope::Key(step.key(key)), Time::LAST);
    }

    /// Those by the account and the item of the record that `step` makes.
    pub fn lift_ends(&mut self, step: Step) {
        if let What::Make { user, item, .. } = step.what {
            let (user, item) = (hashed(user), step.item(item).hashed());
            self.lift(Scope::Pair(user, item), Time::LAST);
            self.lift(Scope::Unnamed(user, item), Time::LAST);
        }
    }

    pub fn lift_post(&mut self, post: &str, up_to: Time) {
        self.lift(Scope::Key(post_key(post)), up_to);
        self.lift_items(ON_POSTS, post, up_to);
    }

    pub fn lift_account(&mut self, user: &str, up_to: Time) {
        self.lift(Scope::Account(hashed(user)), up_to);
        self.lift_items(ON_ACCOUNTS, user, up_to);
    }

    fn lift_items(&mut self, kinds: [&str; 2], id: &str, up_to: Time) {
        for kind in kinds {
            self.lift(Scope::Item(ItemName::new(kind, id).hashed()), up_to);
        }
    }
}
