//! When each of this process's targets got its arrivals, and with which signs.
//!
//! They are gathered from all processes when they are needed. That costs a cache miss for each, so
//! the large audiences that were lately touched are kept, and follow their moves.

use std::sync::Arc;

use hashbrown::HashMap;
use itertools::Itertools;
use rayon::prelude::*;

use super::actors::{Actors, Move};
use super::conduct::Arrival;
use super::steps::steps;
use super::survey::survey;
use super::target::NamedTarget;
use super::view::View;
use crate::graph::Snapshot;

/// In order of time.
pub type Audience = Arc<[Arrival]>;

/// An audience is kept from this many times `surges.min_actors`, or at most this many arrivals.
const LEAST_KEPT: [u32; 2] = [6, 256];
const LEAST_ROOM_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct Audiences {
    /// Each with the refresh that last needed it.
    kept: HashMap<NamedTarget, (u64, Audience)>,
    refreshes: u64,
    list_bytes: usize,
}

impl Audiences {
    /// Must be called once in each refresh but the first, before the rest.
    pub fn apply(&mut self, touched: &HashMap<NamedTarget, Vec<Move>>) {
        self.refreshes += 1;
        for (target, moves) in touched {
            let Some((_, audience)) = self.kept.get_mut(target) else { continue };
            let with =
                |step| moves.iter().filter(move |it| it.1 == step).map(|it| it.0).sorted_unstable();
            let all = audience.iter().copied().merge(with(1));
            let new: Audience = steps(with(-1), all).map(|it| it.0).collect();
            self.list_bytes = self.list_bytes + size_of_val(&*new) - size_of_val(&**audience);
            *audience = new;
            // The id of a deleted target must not linger.
            if audience.is_empty() {
                self.kept.remove(target);
            }
        }
    }

    /// Collective.
    pub fn of(&mut self, targets: &[NamedTarget], actors: &Actors, view: &View) -> Vec<Audience> {
        let missing = targets.iter().filter(|&it| !self.kept.contains_key(it)).cloned().collect();
        let own = |target: &NamedTarget| {
            actors.arrivals(target, view).into_iter().map(|it| it.1).collect_vec()
        };
        let gathered = survey(view.peers, missing, own, |all, more| all.extend(more));
        let sort = |mut list: Vec<Arrival>| {
            list.sort_unstable();
            Audience::from(list)
        };
        let mut gathered = gathered.into_par_iter().map(sort).collect::<Vec<_>>().into_iter();
        let least = (LEAST_KEPT[0] * view.rules.min_actors).min(LEAST_KEPT[1]) as usize;
        let audience = |target: &NamedTarget| {
            if let Some((needed, audience)) = self.kept.get_mut(target) {
                *needed = self.refreshes;
                return audience.clone();
            }
            let audience = gathered.next().expect("no target comes twice");
            // A start from scratch reads all, and so tells nothing of which are in use.
            if audience.len() >= least && self.refreshes > 0 {
                self.list_bytes += size_of_val(&*audience);
                self.kept.insert(target.clone(), (self.refreshes, audience.clone()));
            }
            audience
        };
        let all = targets.iter().map(audience).collect();
        self.evict(room_bytes(&view.graph.snapshot));
        all
    }

    pub fn bytes(&self) -> usize {
        self.kept.allocation_size() + self.list_bytes
    }

    /// Those go first that were needed longest ago, and of those the smallest.
    fn evict(&mut self, room_bytes: usize) {
        if self.list_bytes <= room_bytes {
            return;
        }
        let mut kept = self.kept.drain().collect_vec();
        kept.sort_unstable_by_key(|(_, (needed, audience))| (*needed, audience.len()));
        for (target, entry) in kept {
            match self.list_bytes > room_bytes / 4 * 3 {
                true => self.list_bytes -= size_of_val(&*entry.1),
                false => _ = self.kept.insert(target, entry),
            }
        }
    }
}

/// Likes gather on few posts at a time, far more than follows do on few accounts.
fn room_bytes(it: &Snapshot) -> usize {
    LEAST_ROOM_BYTES.max(it.follows.count() / 4 + it.reposts.count() + 2 * it.actions.count())
}
