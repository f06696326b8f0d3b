//! This process's accounts that wait to be judged again.
//!
//! Judging an account costs as much as it has actions, and a refresh has a budget. Those whose
//! history has changed by the largest part go first, so under load it is the busy who wait.

use std::ops::Range;

use hashbrown::HashMap;
use itertools::Itertools;

use super::index::Index;
use super::kinds::REPOST;
use crate::graph::Account;

#[derive(Default)]
pub struct Backlog {
    /// With the changes that each has had.
    changed: HashMap<Account, u32>,
    /// After a pass, every account and post is staged again. These are the numbers still to go.
    sweep: [Range<u32>; 2],
}

const URGENT: u32 = u32::MAX;

impl Backlog {
    pub fn add(&mut self, account: Account) {
        let changes = self.changed.entry(account).or_default();
        *changes = changes.saturating_add(1);
    }

    /// It is judged in this refresh, whatever the budget.
    pub fn add_urgent(&mut self, account: Account) {
        self.changed.insert(account, URGENT);
    }

    pub fn take(&mut self, budget: &mut usize, index: &Index) -> Vec<Account> {
        let waiting = self.changed.iter().map(|(&it, &changes)| (it, changes, index.activity(it)));
        let part = |&(_, changes, size): &(Account, u32, usize)| changes as f32 / size as f32;
        let taken = waiting.sorted_unstable_by(|a, b| part(b).total_cmp(&part(a)));
        let taken = taken.filter(|&(_, changes, size)| {
            let is_taken = *budget > 0 || changes == URGENT || size == 0;
            *budget = budget.saturating_sub(size);
            is_taken
        });
        let taken = taken.map(|it| it.0).sorted_unstable().collect_vec();
        taken.iter().for_each(|account| _ = self.changed.remove(account));
        self.changed.shrink_to(2 * self.changed.len());
        taken
    }

    pub fn start_sweep(&mut self, index: &Index) {
        self.sweep = [0..index.accounts.bound(), 0..index.places(REPOST)];
    }

    pub fn is_sweeping(&self) -> bool {
        self.sweep.iter().any(|numbers| !numbers.is_empty())
    }

    /// The sweep's next accounts, and the places of its next posts. An empty row has no record to renew.
    pub fn sweep(&mut self, mut budget: usize, index: &Index) -> (Vec<Account>, Range<u32>) {
        let ([accounts, posts], mut taken) = (&mut self.sweep, Vec::new());
        while budget > 0
            && let Some(account) = accounts.next()
        {
            let size = index.activity(account);
            taken.extend((size > 0).then_some(account));
            budget = budget.saturating_sub(size);
        }
        let end = posts.start + budget.min(posts.len()) as u32;
        (taken, std::mem::replace(&mut posts.start, end)..end)
    }

    pub fn waiting(&self) -> usize {
        self.changed.len() + self.sweep[0].len()
    }
}
