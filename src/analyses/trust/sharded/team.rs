//! The [`Census`] on a cluster. The coordinator's model asks, and every process, that one too, counts
//! its own accounts.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::super::census::Census;
use super::super::domains::{Counter, Counts, Domains, Stop};
use super::super::gates::Owners;
use super::super::graph::Changes;
use super::columns::Columns;
use super::grouping::Grouping;
use crate::analyses::peers::{Broken, Peers};
use crate::graph::Account;

pub struct Team<'a> {
    pub columns: &'a Columns,
    pub grouping: &'a Grouping,
    pub peers: &'a Peers,
}

#[derive(Serialize, Deserialize)]
enum Task {
    Cover(Vec<Account>),
    Around,
    Count,
    Rest,
}

impl Team<'_> {
    /// Does what the coordinator asks, until it [dismisses](Team::dismiss) the team.
    pub fn help(&self, domains: &mut Domains, changes: &Changes) -> Result<(), Broken> {
        let mut crossed = Vec::new();
        loop {
            match self.peers.listen()? {
                Task::Cover(flips) => crossed = domains.update(self.columns, changes, &flips),
                Task::Around => _ = self.gather_around(domains, &crossed)?,
                Task::Count => _ = self.sum_counts(domains, std::iter::empty())?,
                Task::Rest => return Ok(()),
            }
        }
    }

    pub fn dismiss(&self) -> Result<(), Broken> {
        self.peers.broadcast(&Task::Rest).map(drop)
    }

    /// The model knows nothing of peers, so a lost one ends the refresh from within.
    fn ask<T>(&self, task: Task, own_part: impl FnOnce() -> Result<T, Broken>) -> T {
        let answer = self.peers.broadcast(&task).and_then(|_| own_part());
        answer.unwrap_or_else(|broken| broken.unwind())
    }

    fn gather_around(
        &self,
        domains: &Domains,
        crossed: &[Account],
    ) -> Result<Vec<Account>, Broken> {
        let (crossed, mut all) = (self.peers.all_gather(&crossed.to_vec())?.concat(), Vec::new());
        let own = domains.outside_around(self.columns, &crossed).unique();
        self.peers.gather_waves(own, |wave| all.extend(wave))?;
        Ok(all)
    }

    fn sum_counts(
        &self,
        domains: &mut Domains,
        tour: impl Iterator<Item = Stop>,
    ) -> Result<Counts, Broken> {
        let mut counter = Counter::new(domains, self.columns);
        self.peers.broadcast_waves(tour, |stops| {
            stops.into_iter().for_each(|stop| counter.visit(stop));
            Ok(())
        })?;
        let mut counts = counter.finish();
        let sizes: Vec<u64> =
            counts.of_nodes.iter_mut().map(|it| std::mem::take(&mut it.size)).collect();
        self.peers.gather_waves(sizes.into_iter().enumerate().filter(|it| it.1 > 0), |sizes| {
            sizes.into_iter().for_each(|(node, size)| counts.of_nodes[node].size += size);
        })?;
        counts.anchor_domain = self.peers.gather(&counts.anchor_domain)?.into_iter().sum();
        Ok(counts)
    }
}

impl Owners for Team<'_> {
    fn near(&self, keeper: Account) -> impl Iterator<Item = Account> {
        self.grouping.owners(keeper)
    }
}

impl Census for Team<'_> {
    fn cover(&self, domains: &mut Domains, changes: &Changes, flips: &[Account]) -> Vec<Account> {
        self.ask(Task::Cover(flips.to_vec()), || Ok(domains.update(self.columns, changes, flips)))
    }

    fn around(&self, domains: &Domains, crossed: &[Account]) -> impl Iterator<Item = Account> {
        self.ask(Task::Around, || self.gather_around(domains, crossed)).into_iter()
    }

    fn count(&self, domains: &mut Domains, tour: impl Iterator<Item = Stop>) -> Counts {
        self.ask(Task::Count, || self.sum_counts(domains, tour))
    }
}
