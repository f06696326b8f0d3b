//! Who is in one account's backbone or domain, asked from another thread than the analysis's.
//!
//! Most backbones are the anchor's, which holds much of the graph, plus a few accounts of their
//! *own*. The [`DomainIndex`] tells for any account where it lies with regard to the anchor, so a
//! question costs in proportion to its candidates and that own part, not to the backbone.

use hashbrown::HashSet;

use super::Ties;
use super::domains::Zone;
use super::reaches::ReachIndex;
use super::records::{Member, Supercore};
use crate::graph::{Account, Names, Paged, Snapshot};
use crate::output::{Key, OpaqueId, OutputSnapshot, Published};

/// What a refresh leaves for look-ups beside its tables. It shares its memory with the model.
pub struct DomainIndex {
    pub ties: Ties,
    pub(super) accounts: Names,
    pub(super) zones: Paged<Zone>,
    pub(super) anchor: Option<OpaqueId>,
    pub(super) links: ReachIndex,
}

/// One account's backbone as it stands published, with friends as they are in a snapshot.
pub struct Backbone<'a> {
    index: &'a DomainIndex,
    members: &'a Published<Member>,
    snapshot: &'a Snapshot,
    account: Account,
    is_anchored: bool,
    /// The supercores reached without passing through the anchor's, and the accounts in them.
    own: HashSet<OpaqueId>,
    own_size: usize,
}

impl<'a> Backbone<'a> {
    /// `None` until the analysis has refreshed once.
    pub fn of(
        account: Account,
        trust: &'a OutputSnapshot,
        snapshot: &'a Snapshot,
    ) -> Option<Backbone<'a>> {
        let (index, members) = (trust.find::<DomainIndex>()?, trust.table::<Member>());
        let member = members.get(Key::one(snapshot.accounts.get(account)));
        let mut waiting = Vec::from_iter(member.map(|member| member.supercore));
        let mut own = HashSet::new();
        while let Some(supercore) = waiting.pop() {
            if own.insert(supercore) {
                waiting.extend(index.links.reached_from(supercore));
            }
        }
        let is_anchored = index.anchor.is_some_and(|anchor| own.remove(&anchor));
        let supercores = trust.table::<Supercore>();
        let sizes = own.iter().filter_map(|label| supercores.get(Key::one(label.as_str())));
        let own_size = member.map_or(1, |_| sizes.map(|supercore| supercore.size as usize).sum());
        Some(Backbone { index, members, snapshot, account, is_anchored, own, own_size })
    }

    /// For each candidate, whether it is in the domain.
    pub fn filter(&self, candidates: &[Option<Account>]) -> Vec<bool> {
        // Friendships are followed from whichever side has fewer accounts.
        let near = (self.own_size <= candidates.len()).then(|| self.explore().1);
        let is_near = |account| match &near {
            Some(near) => near.contains(&account),
            None => self.neighbourhood(account).any(|account| self.is_own(account)),
        };
        let is_in = |account| self.zone(account) != Zone::Outside || is_near(account);
        candidates.iter().map(|candidate| candidate.is_some_and(is_in)).collect()
    }

    /// In no particular order.
    pub fn accounts(&self) -> Vec<Account> {
        self.joined_with(self.explore().0, |zone| zone == Zone::Backbone)
    }

    /// In no particular order.
    pub fn domain(&self) -> Vec<Account> {
        self.joined_with(self.explore().1, |zone| zone != Zone::Outside)
    }

    fn joined_with(
        &self,
        own: impl IntoIterator<Item = Account>,
        counts: impl Fn(Zone) -> bool,
    ) -> Vec<Account> {
        let is_anchors = |account: &Account| counts(self.zone(*account));
        let bound = if self.is_anchored { self.index.zones.bound() } else { 0 };
        let others = own.into_iter().filter(|account| !is_anchors(account));
        (0..bound).filter(is_anchors).chain(others).collect()
    }

    /// The own part, and that with its friends. It is connected: each account in it was admitted
    /// through a friend outside the anchor's backbone, or it would be in that backbone itself.
    fn explore(&self) -> (Vec<Account>, HashSet<Account>) {
        let mut own = Vec::from_iter((self.own_size > 0).then_some(self.account));
        let (mut near, mut next) = (HashSet::from([self.account]), 0);
        while let Some(&account) = own.get(next) {
            next += 1;
            for friend in friends(self.snapshot, self.index.ties, account) {
                if near.insert(friend) && own.len() < self.own_size && self.is_own(friend) {
                    own.push(friend);
                }
            }
        }
        (own, near)
    }

    fn is_own(&self, account: Account) -> bool {
        let member = || self.members.get(Key::one(self.snapshot.accounts.get(account)));
        account == self.account
            || (self.zone(account) != Zone::Backbone
                && member().is_some_and(|member| self.own.contains(&member.supercore)))
    }

    fn neighbourhood(&self, account: Account) -> impl Iterator<Item = Account> {
        std::iter::once(account).chain(friends(self.snapshot, self.index.ties, account))
    }

    /// `Outside` for all if this backbone lacks the anchor.
    fn zone(&self, account: Account) -> Zone {
        // The snapshot may be of another moment, when the number stood for another account.
        let is_same = || self.index.accounts.find(account) == self.snapshot.accounts.find(account);
        match self.index.zones.find(account) {
            Some(&zone) if self.is_anchored && zone != Zone::Outside && is_same() => zone,
            _ => Zone::Outside,
        }
    }
}

/// Straight from the follows. It reads only the shorter row of a hub's mutual friends.
pub fn friends(
    snapshot: &Snapshot,
    ties: Ties,
    account: Account,
) -> Box<dyn Iterator<Item = Account> + '_> {
    let (following, followers) =
        (snapshot.follows.targets(account), snapshot.follows.sources(account));
    let followed = following.iter().map(|link| link.target);
    let is_followed = move |other: &Account| following.get(*other).is_some();
    match ties {
        Ties::Either => {
            Box::new(followed.chain(followers.iter().filter(move |other| !is_followed(other))))
        }
        Ties::Mutual if followers.len() < following.len() => {
            Box::new(followers.iter().filter(is_followed))
        }
        Ties::Mutual => Box::new(followed.filter(move |&other| followers.get(other).is_some())),
    }
}
