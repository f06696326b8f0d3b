//! Which ties are strong. A tie that may have changed goes to all processes, and each reports the
//! common friends that it owns, up to β of them, to the owners of the tie's ends.

use hashbrown::HashSet;
use itertools::Itertools;

use super::super::components::TieChanges;
use super::super::friends::Pair;
use super::columns::Columns;
use super::triangles::Triangles;
use crate::analyses::peers::{BATCH, Peers};
use crate::graph::Account;

/// This process's part of the friendship graph.
pub struct Strength {
    pub columns: Columns,
    pub triangles: Triangles,
    beta: usize,
    /// During the first count. All ties are weak and no triangle is kept, which spares looking.
    is_blank: bool,
}

impl Strength {
    pub fn new(columns: Columns, beta: u32, peers: &Peers) -> Strength {
        let triangles = Triangles::new(peers.shard);
        let (beta, all) = (beta as usize, columns.clone());
        let mut strength = Strength { columns, triangles, beta, is_blank: true };
        strength.recount(all.ties().map(|(tie, _)| tie), peers, drop);
        Strength { is_blank: false, ..strength }
    }

    pub fn bytes(&self) -> usize {
        self.columns.bytes() + self.triangles.bytes()
    }

    /// Returns the ties that became strong or ceased to be, each on one process only.
    pub fn update(
        &mut self,
        accounts: u32,
        TieChanges { made, ended, .. }: &TieChanges,
        peers: &Peers,
    ) -> Vec<(Pair, bool)> {
        let own_halves = |ties: &[Pair]| -> Vec<Pair> {
            let halves = ties.iter().flat_map(|&(a, b)| [(a, b), (b, a)]);
            halves.filter(|&(_, friend)| peers.shard.owns_number(friend)).collect()
        };
        let (columns, new) = (&mut self.columns, own_halves(made));
        columns.accounts = accounts;
        columns.set(new.iter().map(|&half| (half, Some(false))));
        let mut stale: HashSet<Pair> = new.into_iter().filter(|(a, b)| a < b).collect();
        // With old and new ties both listed, this finds every triangle that formed or broke.
        for (ties, is_loss) in [(made, false), (ended, true)] {
            columns.common(ties, usize::MAX, |at, third| {
                peers.cancel.check();
                let sides = [(ties[at].0, third), (ties[at].1, third)].into_iter();
                let is_strong =
                    |end, own| columns.half(end, own).is_some_and(|tie| tie.is_strong());
                stale.extend(sides.filter(|&(end, own)| is_loss || !is_strong(end, own)));
            });
        }
        let ended = own_halves(ended);
        let mut flips = columns.set(ended.iter().map(|&half| (half, None)));
        ended.iter().for_each(|&(account, own)| self.triangles.set((own, account), [].into_iter()));
        self.triangles.flush();
        stale.retain(|&(account, own)| columns.half(account, own).is_some());
        self.recount(stale.into_iter().sorted_unstable(), peers, |more| flips.extend(more));
        flips
    }

    fn recount(
        &mut self,
        mut stale: impl Iterator<Item = Pair>,
        peers: &Peers,
        mut take_flips: impl FnMut(Vec<(Pair, bool)>),
    ) {
        loop {
            // Each process gets the batches of all.
            let batch = stale.by_ref().take(BATCH.div_ceil(peers.shard.count)).collect_vec();
            let ties = peers.all_gather(&batch).concat();
            if ties.is_empty() {
                return;
            }
            let mut reports = peers.exchange(self.report(&ties)).concat();
            // Each process's are in order already, which this sort makes use of.
            reports.sort();
            take_flips(self.settle(&ties, &reports));
        }
    }

    /// For each process: a tie by its place in `ties`, and a common friend.
    fn report(&self, ties: &[Pair]) -> Vec<Vec<(u32, Account)>> {
        let shard = self.columns.shard;
        let mut reports = vec![Vec::new(); shard.count];
        self.columns.common(ties, self.beta, |at, third| {
            let owners = [ties[at].0, ties[at].1].map(|end| shard.owner_of(end));
            owners.into_iter().dedup().for_each(|owner| reports[owner].push((at as u32, third)));
        });
        reports
    }

    fn settle(&mut self, ties: &[Pair], mut reports: &[(u32, Account)]) -> Vec<(Pair, bool)> {
        let (shard, mut halves) = (self.columns.shard, Vec::new());
        for (at, &(a, b)) in (0..).zip(ties) {
            let thirds;
            (thirds, reports) =
                reports.split_at(reports.iter().take_while(|it| it.0 == at).count());
            let is_strong = thirds.len() >= self.beta;
            for (own, friend) in [(a, b), (b, a)].into_iter().filter(|it| shard.owns_number(it.0)) {
                let kept = thirds.iter().filter(|_| !is_strong).map(|report| report.1);
                let flips = if self.is_blank {
                    self.triangles.replace((own, friend), &[], kept);
                    is_strong
                } else {
                    self.triangles.set((own, friend), kept);
                    self.columns.half(friend, own).is_some_and(|tie| tie.is_strong() != is_strong)
                };
                halves.extend(flips.then_some(((friend, own), Some(is_strong))));
            }
        }
        self.triangles.flush();
        self.columns.set(halves.into_iter())
    }
}
