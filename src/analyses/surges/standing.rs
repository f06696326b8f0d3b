//! How an account stands: its age, its followers and how much it does. Its signs follow from that.

use rayon::prelude::*;

use super::deeds::Deed;
use super::signs::{Sign, Signs};
use super::survey::survey;
use super::target::{NamedTarget, Target};
use super::view::{Rules, View};
use crate::graph::kinds::BLOCK;
use crate::graph::{Account, Ids};

/// With this many followers an account is connected, whoever they are. It bounds the work on a hub.
const MANY_FOLLOWERS: usize = 1_000;
/// The most likes, reposts and acts of a hollow account.
const FEW_ACTIONS: usize = 2;
const NO_FOLLOWERS: u32 = u32::MAX;

/// The default is that of an account that is not active, or is another process's. Packed, as there
/// is one for each account.
#[derive(Clone, Copy, Default, PartialEq)]
#[repr(C, packed)]
pub struct Standing {
    pub created: u32,
    /// The second from which one of its followers is established. 0 if that is before the start.
    pub connected: u32,
    pub is_hollow: bool,
    /// It follows someone, or has done something since the start.
    pub is_active: bool,
}

impl Standing {
    /// `known` gives an account's last standing, unless its followers may have changed.
    pub fn of_each(
        accounts: &[Account],
        known: impl Fn(Account) -> Option<Standing>,
        view: &View,
    ) -> Vec<Standing> {
        let alone = |&account: &Account| Standing::without_followers(account, view);
        let mut all: Vec<_> = accounts.par_iter().map(alone).collect();
        let (mut unknown, mut questions) = (Vec::new(), Vec::new());
        for (standing, &account) in all.iter_mut().zip(accounts).filter(|it| it.0.is_active) {
            match known(account).filter(|known| known.is_active) {
                Some(known) => standing.connect(known.connected),
                None => {
                    unknown.push(standing);
                    questions.push(NamedTarget::followed(&view.graph.snapshot, account));
                }
            }
        }
        let no_authors = Ids::default();
        let answer = |account: &NamedTarget| match account.find(view.graph, &no_authors) {
            Some(Target::Followed(account)) => followers(account, view),
            _ => (0, NO_FOLLOWERS),
        };
        let add =
            |sum: &mut (usize, u32), more: (usize, u32)| *sum = (sum.0 + more.0, sum.1.min(more.1));
        let answers = survey(view.peers, questions, answer, add);
        for (standing, (count, connected)) in unknown.into_iter().zip(answers) {
            standing.connect(if count < MANY_FOLLOWERS { connected } else { 0 });
        }
        all
    }

    fn without_followers(account: Account, view: &View) -> Standing {
        let (snapshot, rules) = (&view.graph.snapshot, view.rules);
        let shares = [&snapshot.reposts, &snapshot.quotes].map(|it| it.targets(account).iter());
        let shares = shares.into_iter().flatten().filter(|it| rules.second(it.stamp).is_some());
        let actions = snapshot.actions.of(account).iter();
        let mut actions = actions.filter(|it| rules.second(it.time()).is_some()).peekable();
        let has_actions = actions.peek().is_some();
        let actions = actions.filter(|it| snapshot.items.get(it.item).kind() != BLOCK);
        let done = shares.take(FEW_ACTIONS + 1).count() + actions.take(FEW_ACTIONS + 1).count();
        let has_posts = view.posts_by(account).next().is_some();
        let follows = !snapshot.follows.targets(account).is_empty();
        if !((follows || has_posts || has_actions || done > 0) && view.owns(account)) {
            return Standing::default();
        }
        Standing {
            created: view.created(account),
            connected: NO_FOLLOWERS,
            is_hollow: !has_posts && done <= FEW_ACTIONS,
            is_active: true,
        }
    }

    fn connect(&mut self, second: u32) {
        self.connected = second;
        self.is_hollow &= second == NO_FOLLOWERS;
    }

    #[inline]
    pub fn signs(self, deed: Deed, rules: &Rules) -> Signs {
        let is_unconnected = deed.second < self.connected;
        Signs::NONE
            .with(Sign::New, is_unconnected && deed.second < rules.established(self.created))
            .with(Sign::Hollow, self.is_hollow)
            .with(Sign::Unconnected, is_unconnected)
            .with(Sign::Strangers, deed.is_stranger)
    }
}

/// How many of this process's accounts follow it, and from when one of those is established.
fn followers(account: Account, view: &View) -> (usize, u32) {
    let (followers, mut connected) = (view.graph.snapshot.follows.sources(account), NO_FOLLOWERS);
    for follower in followers.iter() {
        connected = connected.min(view.rules.established(view.created(follower)));
        if connected <= view.rules.start || followers.len() >= MANY_FOLLOWERS {
            return (followers.len(), 0);
        }
    }
    (followers.len(), connected)
}
