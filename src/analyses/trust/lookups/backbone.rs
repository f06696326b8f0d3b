//! Who is in one account's backbone or domain.
//!
//! Most backbones are the anchor's plus a few accounts of their *own*. The `zones` tell who is in
//! the anchor's, so a question costs in proportion to its candidates and that own part.

use compact_str::CompactString;
use hashbrown::HashSet;

use super::super::Ties;
use super::super::domains::Zone;
use super::super::records::{Member, Supercore};
use super::friends::FriendsOf;
use super::zones::{Position, Within, ZonesOf, read};
use crate::analyses::lookup::paging::{Page, Paging, Place};
use crate::analyses::lookup::{Answer, Store};
use crate::output::{Key, OpaqueId};

type Name = CompactString;

/// One account's backbone as it stands published, with friends as they are in the snapshots.
pub struct Backbone<'a> {
    store: &'a dyn Store,
    user: &'a str,
    ties: Ties,
    is_anchored: bool,
    /// The supercores reached without passing through the anchor's, and the accounts in them.
    own: HashSet<OpaqueId>,
    own_size: usize,
}

impl<'a> Backbone<'a> {
    pub fn of(store: &'a dyn Store, user: &'a str) -> Answer<Backbone<'a>> {
        read(store, |tables, index| {
            let member = tables.table::<Member>().get(Key::one(user));
            let mut waiting = Vec::from_iter(member.map(|member| member.supercore));
            let mut own = HashSet::new();
            while let Some(supercore) = waiting.pop() {
                if own.insert(supercore) {
                    waiting.extend(index.links.reached_from(supercore));
                }
            }
            let is_anchored = index.anchor.is_some_and(|anchor| own.remove(&anchor));
            let supercores = tables.table::<Supercore>();
            let sizes = own.iter().filter_map(|id| supercores.get(Key::one(id.as_str())));
            let own_size = member.map_or(1, |_| sizes.map(|it| it.size as usize).sum());
            Backbone { store, user, ties: index.ties, is_anchored, own, own_size }
        })
    }

    /// The candidates that are in the domain, in their order.
    pub fn filter(&self, candidates: Vec<Name>) -> Answer<Vec<Name>> {
        let candidates = ZonesOf(candidates);
        let (positions, candidates) = (candidates.gather(self.store)?, candidates.0);
        let is_anchors = |it: &Position| self.is_anchored && it.zone != Zone::Outside;
        // Friendships are followed from whichever side has fewer accounts.
        let near = if self.own_size <= candidates.len() {
            self.explore()?.1
        } else {
            let open = candidates.iter().zip(&positions).filter(|it| !is_anchors(it.1));
            self.near_own(open.map(|it| it.0.clone()).collect())?
        };
        let is_in =
            |(user, it): &(Name, Position)| it.exists && (is_anchors(it) || near.contains(user));
        Ok(candidates.into_iter().zip(positions).filter(is_in).map(|it| it.0).collect())
    }

    pub fn accounts(&self, paging: Paging) -> Answer<Page<Name>> {
        self.joined_with(self.explore()?.0, Zone::Backbone, paging)
    }

    pub fn domain(&self, paging: Paging) -> Answer<Page<Name>> {
        self.joined_with(self.explore()?.1.into_iter().collect(), Zone::Domain, paging)
    }

    /// A page of `own`, and of the anchor's accounts within `zone` if this backbone has the anchor.
    fn joined_with(&self, mut own: Vec<Name>, zone: Zone, paging: Paging) -> Answer<Page<Name>> {
        let mut parts = Vec::new();
        if self.is_anchored {
            let mut positions = ZonesOf(own.clone()).gather(self.store)?.into_iter();
            own.retain(|_| positions.next().is_some_and(|it| it.zone < zone));
            parts = self.store.ask(&Within(zone, paging.clone()))?;
        }
        let total = own.len() + parts.iter().map(|part| part.1).sum::<usize>();
        let names = own.iter().chain(parts.iter().flat_map(|part| &part.0));
        let page = Page { total, ..paging.page(&mut names.map(|name| Place(0.0, name)))? };
        self.store.checked(|known| {
            page.clone().filter_map(|user| known.has_account(user).then(|| user.into()))
        })
    }

    /// The own part, and that with its friends. It is connected: each account in it was admitted
    /// through a friend outside the anchor's backbone, or it would be in that backbone itself.
    fn explore(&self) -> Answer<(Vec<Name>, HashSet<Name>)> {
        let (mut own, mut near) = (Vec::new(), HashSet::from([self.user.into()]));
        let mut next = Vec::from_iter((self.own_size > 0).then(|| Name::from(self.user)));
        while !next.is_empty() {
            own.extend_from_slice(&next);
            let friends = self.friends(next)?.into_iter().flatten();
            let new: Vec<_> = friends.filter(|friend| near.insert(friend.clone())).collect();
            next = if own.len() < self.own_size { self.split(&new)?.0 } else { Vec::new() };
        }
        Ok((own, near))
    }

    /// Those of `users` who are in the own part, or have a friend there.
    fn near_own(&self, users: Vec<Name>) -> Answer<HashSet<Name>> {
        let (mut near, others) = self.split(&users)?;
        for (friends, user) in self.friends(others.clone())?.into_iter().zip(others) {
            near.extend((!self.split(&friends)?.0.is_empty()).then_some(user));
        }
        Ok(near.into_iter().collect())
    }

    /// Those in the own part, and the others.
    fn split(&self, users: &[Name]) -> Answer<(Vec<Name>, Vec<Name>)> {
        read(self.store, |tables, _| {
            let members = tables.table::<Member>();
            users.iter().cloned().partition(|user| {
                let member = members.get(Key::one(user));
                user == self.user || member.is_some_and(|it| self.own.contains(&it.supercore))
            })
        })
    }

    fn friends(&self, users: Vec<Name>) -> Answer<Vec<Vec<Name>>> {
        let all = FriendsOf { users, ties: self.ties, wants_names: true }.gather(self.store)?;
        Ok(all.into_iter().map(|friends| friends.names).collect())
    }
}
