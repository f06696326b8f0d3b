//! The carriers through whom most of a rumor went, and those who would pass it on to most.

use std::cmp::Reverse;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};
use itertools::Itertools;

use super::dynamics::Dynamics;
use super::graph_cache::GraphCache;
use super::outbreak::Carrier;
use super::records::Rumor;
use super::staleness::Presence;
use crate::graph::{Account, Snapshot};
use crate::output::Table;

const MOST: usize = 10;
/// Chances are summed in integers, so that the sum does not depend on the order of followers.
const UNIT: f64 = (1u64 << 32) as f64;
/// One who would pass it on to fewer than this is spent.
const LEAST_TO_COME: u64 = (0.01 * UNIT) as u64;

/// Each with the carriers so far that it led to. A carrier is taken to have the rumor from the
/// latest earlier one that it follows. Without `dynamics`, the rumor is over.
pub fn find(
    carriers: &[Carrier],
    dynamics: Option<Dynamics>,
    graph: &mut GraphCache,
) -> Vec<(Account, usize)> {
    (1..).zip(carriers).for_each(|(slot, it)| graph.slots[it.account as usize] = slot);
    let (mut parents, mut to_come) = (vec![None; carriers.len()], vec![0; carriers.len()]);
    for (at, carrier) in carriers.iter().enumerate() {
        let infectivity = dynamics.map(|dynamics| dynamics.infectivity(carrier.since));
        for follower in graph.followers(carrier.account).iter() {
            match ((graph.slots[follower as usize] as usize).checked_sub(1), infectivity) {
                (Some(other), _) if carriers[other].since > carrier.since => {
                    parents[other] = Some(at)
                }
                (None, Some(infectivity)) => {
                    let strength = infectivity.strength(graph.receiver(follower).attention);
                    to_come[at] += (strength.min(1.0) * UNIT) as u64;
                }
                _ => {}
            }
        }
    }
    carriers.iter().for_each(|it| graph.slots[it.account as usize] = 0);
    let mut reached = vec![0; carriers.len()];
    for (at, parent) in parents.into_iter().enumerate().rev() {
        parent.inspect(|&parent| reached[parent] += reached[at] + 1);
    }
    let top = |amounts: &[u64], least: u64| {
        let enough = (0..amounts.len()).filter(|&at| amounts[at] >= least);
        enough.k_smallest_by_key(MOST, |&at| (Reverse(amounts[at]), at))
    };
    let both = top(&to_come, LEAST_TO_COME).interleave(top(&reached, 1)).unique().take(MOST);
    both.map(|at| (carriers[at].account, reached[at] as usize)).collect()
}

/// Where the published spreaders were last found. A deleted account must leave the records at once,
/// also those of rumors that wait for their turn.
#[derive(Default)]
pub struct Listed(Option<HashMap<CompactString, Option<Account>>>);

impl Listed {
    pub fn add(&mut self, account: Account, snapshot: &Snapshot) {
        if let Some(known) = &mut self.0 {
            known.insert(snapshot.accounts.get(account).clone(), Some(account));
        }
    }

    /// Each is returned once.
    pub fn take_gone(
        &mut self,
        rumors: &Table<Rumor>,
        snapshot: &Snapshot,
    ) -> HashSet<CompactString> {
        // Those that are no longer listed pile up.
        self.0.take_if(|known| known.len() > 2 * MOST * (snapshot.rumors.len() + 100));
        let known = self.0.get_or_insert_with(|| {
            let listed = rumors.published().flat_map(|rumor| &rumor.spreaders);
            let mut known: HashMap<_, _> = listed.map(|it| (it.user.clone(), None)).collect();
            let any = !known.is_empty();
            for (account, name) in (0..).zip(snapshot.accounts.iter()).take_while(|_| any) {
                known.get_mut(name).into_iter().for_each(|found| *found = Some(account));
            }
            known
        });
        let gone = known.extract_if(|user, account| {
            account.is_none_or(|account| Presence::of(user, account, snapshot) == Presence::Gone)
        });
        gone.map(|(user, _)| user).collect()
    }
}
