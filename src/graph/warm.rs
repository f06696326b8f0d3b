//! Brings into the cache what the next events will read. On a large graph, applying an event is mostly
//! waiting for memory, and in these tight loops the processor waits for many events at once.

use super::actions::post_key;
use super::kinds::LIKE;
use super::{Account, Facts, Ids, ItemName, State};
use crate::model::event::{Action, Which};
use crate::model::prefetch::prefetch;

/// As many as fit the fastest caches once [`State::warm`] has fetched their ids.
pub const WARM_EVENTS: usize = 128;

/// The likely numbers of the accounts in the coming follows. A wrong one only costs a look-up.
#[derive(Default)]
pub struct Guesses(std::vec::IntoIter<Account>);

impl Guesses {
    #[inline]
    pub fn intern(&mut self, accounts: &mut Ids, [user, target]: [&str; 2]) -> [Account; 2] {
        let mut intern = |id| accounts.intern_guessed(id, self.0.next().unwrap_or(0));
        [intern(user), intern(target)]
    }
}

impl State {
    /// Makes applying these events quicker, and changes no result. Give it [`WARM_EVENTS`] at a time.
    pub fn warm<'a>(&mut self, coming: impl Iterator<Item = &'a Action<'a>>) {
        let (Facts { actions, profiling, follows, .. }, parts) =
            (&self.facts, self.retention.parts);
        let (mut pairs, mut accounts) = (Vec::with_capacity(2 * WARM_EVENTS), Vec::new());
        let (mut actors, mut posts, mut items) = (Vec::new(), Vec::new(), Vec::new());
        for action in coming {
            match action {
                Action::Follow { user, target, .. } if parts.follows => {
                    pairs.extend([&**user, &**target]);
                }
                Action::Unfollow { user, which: Which::Target(target) } if parts.follows => {
                    accounts.extend([&**user, &**target]);
                }
                Action::Repost { user, post, .. } | Action::Quote { user, post, .. }
                    if parts.shares =>
                {
                    accounts.push(&**user);
                    posts.push(&**post);
                }
                Action::Post { user, post, .. } if parts.shares => {
                    actors.push(&**user);
                    posts.push(&**post);
                    actions.keys.warm(post_key(post));
                }
                Action::Like { user, post, .. } if parts.actions => {
                    actors.push(&**user);
                    items.push(ItemName::new(LIKE, post));
                }
                _ => {}
            }
        }
        let warm_age = |user| _ = profiling.profiles.first_seen.find(user).map(prefetch);
        self.accounts.warm(&accounts).into_iter().for_each(warm_age);
        for user in self.accounts.warm(&actors) {
            actions.shown.by_account.warm(user);
            warm_age(user);
        }
        for item in self.items.warm(&Vec::from_iter(&items)) {
            actions.shown.by_item.warm(item);
        }
        self.posts.warm(&posts);
        let guesses = self.accounts.warm(&pairs);
        for &[user, target] in guesses.as_chunks().0 {
            std::hint::black_box(follows.deletions.pairs.time(&(user, target)));
            warm_age(user);
        }
        self.guesses = Guesses(guesses.into_iter());
    }
}
