//! All that a model asks of the friendships. One process has them at hand; a cluster answers together.

use super::domains::{Counter, Counts, Domains, Stop};
use super::friends::Friends;
use super::gates::Owners;
use super::graph::Changes;
use crate::graph::Account;

pub trait Census: Owners {
    /// Takes the `flips` into or out of the anchor's backbone. Returns those of this process's
    /// accounts that *crossed* the border of the anchor's domain.
    fn cover(&self, domains: &mut Domains, changes: &Changes, flips: &[Account]) -> Vec<Account>;
    /// All that crossed and their friends, except those in the anchor's backbone.
    fn around(&self, domains: &Domains, crossed: &[Account]) -> impl Iterator<Item = Account>;
    fn count(&self, domains: &mut Domains, tour: impl Iterator<Item = Stop>) -> Counts;
}

impl Census for Friends {
    fn cover(&self, domains: &mut Domains, changes: &Changes, flips: &[Account]) -> Vec<Account> {
        domains.update(self, changes, flips)
    }

    fn around(&self, domains: &Domains, crossed: &[Account]) -> impl Iterator<Item = Account> {
        domains.outside_around(self, crossed)
    }

    fn count(&self, domains: &mut Domains, tour: impl Iterator<Item = Stop>) -> Counts {
        let mut counter = Counter::new(domains, self);
        tour.for_each(|stop| counter.visit(stop));
        counter.finish()
    }
}
