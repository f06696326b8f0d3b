//! Which ties are strong. A tie in doubt goes to all processes, and each reports the common friends
//! that it owns, up to β of them, to the owners of the tie's ends.

use hashbrown::HashSet;
use itertools::Itertools;

use super::Pair;
use super::columns::Columns;
use super::triangles::Triangles;
use crate::analyses::peers::{Broken, Peers, WAVE};
use crate::graph::Account;

/// This process's part of the friendship graph.
pub struct Part {
    pub columns: Columns,
    pub triangles: Triangles,
    beta: usize,
}

impl Part {
    pub fn new(columns: Columns, beta: u32, peers: &Peers) -> Result<Part, Broken> {
        let triangles = Triangles::new(peers.shard);
        let mut part = Part { columns: columns.clone(), triangles, beta: beta as usize };
        part.recount(columns.ties().map(|(tie, _)| tie), peers)?;
        Ok(part)
    }

    pub fn bytes(&self) -> usize {
        self.columns.bytes() + self.triangles.bytes()
    }

    pub fn update(
        &mut self,
        accounts: u32,
        made: &[Pair],
        ended: &[Pair],
        peers: &Peers,
    ) -> Result<(), Broken> {
        let own_halves = |ties: &[Pair]| -> Vec<Pair> {
            let halves = ties.iter().flat_map(|&(a, b)| [(a, b), (b, a)]);
            halves.filter(|&(_, friend)| peers.shard.owns_number(friend)).collect()
        };
        let (columns, new) = (&mut self.columns, own_halves(made));
        columns.accounts = accounts;
        columns.set(new.iter().map(|&half| (half, Some(false))));
        let mut doubtful: HashSet<Pair> = new.into_iter().filter(|(a, b)| a < b).collect();
        // With old and new ties both listed, this finds every triangle that formed or broke.
        for (ties, is_loss) in [(made, false), (ended, true)] {
            for &(a, b) in ties {
                let sides = columns.common(a, b).flat_map(|third| [(a, third), (b, third)]);
                let is_strong =
                    |end, own| columns.half(end, own).is_some_and(|tie| tie.is_strong());
                doubtful.extend(sides.filter(|&(end, own)| is_loss || !is_strong(end, own)));
            }
        }
        let ended = own_halves(ended);
        columns.set(ended.iter().map(|&half| (half, None)));
        ended.iter().for_each(|&(account, own)| self.triangles.set((own, account), [].into_iter()));
        self.triangles.flush();
        doubtful.retain(|&(account, own)| columns.half(account, own).is_some());
        self.recount(doubtful.into_iter().sorted_unstable(), peers)
    }

    fn recount(
        &mut self,
        mut doubtful: impl Iterator<Item = Pair>,
        peers: &Peers,
    ) -> Result<(), Broken> {
        loop {
            // Each process gets the waves of all.
            let wave = doubtful.by_ref().take(WAVE.div_ceil(peers.shard.count)).collect_vec();
            let ties = peers.all_gather(&wave)?.concat();
            if ties.is_empty() {
                return Ok(());
            }
            let mut reports = peers.exchange(&self.report(&ties))?.concat();
            reports.sort_unstable();
            self.settle(&ties, &reports);
        }
    }

    /// For each process: a tie by its place in `ties`, and a common friend.
    fn report(&self, ties: &[Pair]) -> Vec<Vec<(u32, Account)>> {
        let shard = self.columns.shard;
        let mut reports = vec![Vec::new(); shard.count];
        for (at, &(a, b)) in (0..).zip(ties) {
            let owners = [a, b].map(|end| shard.owner_of(end));
            let distinct = &owners[..1 + usize::from(owners[0] != owners[1])];
            for third in self.columns.common(a, b).take(self.beta) {
                distinct.iter().for_each(|&owner| reports[owner].push((at, third)));
            }
        }
        reports
    }

    fn settle(&mut self, ties: &[Pair], mut reports: &[(u32, Account)]) {
        let (shard, mut halves) = (self.columns.shard, Vec::new());
        for (at, &(a, b)) in (0..).zip(ties) {
            let thirds;
            (thirds, reports) =
                reports.split_at(reports.iter().take_while(|it| it.0 == at).count());
            let is_strong = thirds.len() >= self.beta;
            for (own, friend) in [(a, b), (b, a)].into_iter().filter(|it| shard.owns_number(it.0)) {
                if self.columns.half(friend, own).is_some_and(|tie| tie.is_strong() != is_strong) {
                    halves.push(((friend, own), Some(is_strong)));
                }
                let kept = thirds.iter().filter(|_| !is_strong).map(|report| report.1);
                self.triangles.set((own, friend), kept);
            }
        }
        self.columns.set(halves.into_iter());
        self.triangles.flush();
    }
}
