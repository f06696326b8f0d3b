//! The triangles that the gates of this process's accounts can be made of.
//!
//! Keepers are weakly tied to the gate's owner, and a weak tie has fewer than β common friends. So
//! those of the weak ties are enough, and of two linked keepers, those of the lesser.

use itertools::Itertools;

use super::super::components::Component;
use super::super::gates::{self, Gate};
use super::Pair;
use crate::graph::Account;
use crate::graph::rows::{Entry, Put, Rows};
use crate::model::shard::Shard;

/// The two corners that are not the owner.
#[derive(Clone, Copy)]
struct Corners(Pair);

impl Entry for Corners {
    type Key = Pair;
    fn key(&self) -> Pair {
        self.0
    }
}

pub struct Triangles {
    shard: Shard,
    /// Both are by the owner's place among this process's accounts.
    corners: Rows<Corners>,
    stale: Vec<bool>,
    waiting: Vec<Put<Corners>>,
}

impl Triangles {
    pub fn new(shard: Shard) -> Triangles {
        Triangles { shard, corners: Rows::default(), stale: Vec::new(), waiting: Vec::new() }
    }

    pub fn bytes(&self) -> usize {
        self.corners.bytes()
    }

    /// `thirds` are the common friends, in order, or none if the tie is not weak. It takes effect
    /// with [`Triangles::flush`], so a tie must not be given different ones before that.
    pub fn set(&mut self, (own, friend): Pair, thirds: impl Iterator<Item = Account> + Clone) {
        let row = self.shard.place(own);
        let old = self.corners.row(row).starting_at((friend, 0));
        let old =
            old.map(|corners| corners.0).take_while(|corners| corners.0 == friend).collect_vec();
        let new = thirds.filter(|&third| third > friend).map(|third| (friend, third));
        if !new.clone().eq(old.iter().copied()) {
            let put = |present| move |corners| Put { row, entry: Corners(corners), present };
            self.waiting.extend(old.into_iter().map(put(false)).chain(new.map(put(true))));
            self.doubt(own);
        }
    }

    pub fn flush(&mut self) {
        self.corners.put(&mut std::mem::take(&mut self.waiting));
    }

    /// Notes that this account's gates may have changed.
    pub fn doubt(&mut self, own: Account) {
        let place = self.shard.place(own) as usize;
        self.stale.resize(self.stale.len().max(place + 1), false);
        self.stale[place] = true;
    }

    /// The gates of each account that was in doubt.
    pub fn find_gates(
        &mut self,
        component: &[Component],
        alpha: usize,
    ) -> impl Iterator<Item = (Account, Vec<Gate>)> {
        let (shard, stale) = (self.shard, std::mem::take(&mut self.stale));
        let owners = (0..).zip(stale).filter(|it| it.1).map(move |(place, _)| shard.number(place));
        owners.map(move |owner| (owner, self.gates(owner, component, alpha)))
    }

    fn gates(&self, owner: Account, component: &[Component], alpha: usize) -> Vec<Gate> {
        let is_outside = |keeper: Account| component[keeper as usize] != component[owner as usize];
        let links = (self.corners.row(self.shard.place(owner)).iter())
            .filter(|&Corners((a, b))| is_outside(a) && is_outside(b))
            .flat_map(|Corners((a, b))| [(a, b), (b, a)]);
        let links = links.sorted_unstable().collect_vec();
        let keepers = links.iter().map(|link| link.0).dedup().collect_vec();
        let place = |keeper| keepers.partition_point(|&other| other < keeper) as u32;
        let links = links.iter().map(|&(a, b)| (place(a), place(b))).collect_vec();
        gates::among(owner, &keepers, &links, alpha)
    }
}
