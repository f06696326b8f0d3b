//! The triangles that the gates of this process's accounts can be made of.
//!
//! Keepers are weakly tied to the gate's owner, so only triangles on a weak tie are kept, of which
//! there are fewer than β for each. Each is kept once: with the tie to the lesser of its keepers.

use itertools::Itertools;

use super::super::components::Component;
use super::super::friends::Pair;
use super::super::gates::{self, Gate};
use crate::graph::Account;
use crate::graph::rows::{Put, Rows};
use crate::model::shard::Shard;

#[derive(Default)]
pub struct Triangles {
    shard: Shard,
    /// The corners other than the owner. This and `stale` are by the owner's place in the shard.
    corners: Rows<Pair>,
    stale: Vec<bool>,
    waiting: Vec<Put<Pair>>,
}

impl Triangles {
    pub fn new(shard: Shard) -> Triangles {
        Triangles { shard, ..Triangles::default() }
    }

    pub fn bytes(&self) -> usize {
        self.corners.bytes()
    }

    /// `thirds` are the common friends, in order, or none if the tie is not weak. It takes effect
    /// with [`Triangles::flush`], so a tie must not be given different ones before that.
    pub fn set(&mut self, (own, friend): Pair, thirds: impl Iterator<Item = Account> + Clone) {
        let old = self.corners.row(self.shard.place(own)).starting_at((friend, 0));
        let old = old.take_while(|corners| corners.0 == friend).collect_vec();
        self.replace((own, friend), &old, thirds);
    }

    /// The same where the tie's `old` corners are known.
    pub fn replace(
        &mut self,
        (own, friend): Pair,
        old: &[Pair],
        thirds: impl Iterator<Item = Account> + Clone,
    ) {
        let new = thirds.filter(|&third| third > friend).map(|third| (friend, third));
        if !new.clone().eq(old.iter().copied()) {
            let row = self.shard.place(own);
            self.waiting.extend(old.iter().map(|&entry| Put { row, entry, present: false }));
            self.waiting.extend(new.map(|entry| Put { row, entry, present: true }));
            self.mark_stale(own);
        }
    }

    pub fn flush(&mut self) {
        self.corners.put(&mut std::mem::take(&mut self.waiting));
    }

    /// Notes that this account's gates may have changed.
    pub fn mark_stale(&mut self, own: Account) {
        let place = self.shard.place(own) as usize;
        self.stale.resize(self.stale.len().max(place + 1), false);
        self.stale[place] = true;
    }

    /// The gates of each account that was marked.
    pub fn stale_gates(
        &mut self,
        component: &[Component],
        alpha: usize,
    ) -> impl Iterator<Item = (Account, Vec<Gate>)> {
        let stale = std::mem::take(&mut self.stale).into_iter().positions(|is_stale| is_stale);
        stale.map(move |place| {
            let owner = self.shard.number(place as u32);
            let is_outside = |it: Account| component[it as usize] != component[owner as usize];
            let links = self.corners.row(place as u32).iter();
            let links = links.filter(|&(a, b)| is_outside(a) && is_outside(b));
            (owner, gates::among(owner, links, alpha))
        })
    }
}
