//! One walk between full passes, kept up by pushing residuals (Andersen, Chung and Lang, 2006).
//!
//! Up to a common factor, an account's rank is its own start plus `DAMPING` times its part of the
//! ranks of those that lead to it. Here each has passed on all its rank but a residual. A change
//! adds to a few residuals, and only those beyond the tolerance are pushed on.

use std::collections::BTreeMap;

use super::adjacency::Adjacency;
use super::link::{Reweighted, Side};
use super::walks::DAMPING;
use crate::analyses::Cancel;
use crate::graph::Account;

/// A residual may be this share of the rank, or of the walk's floor if that is more.
const TOLERANCE: f64 = 0.005;
/// A hub holds back a residual until it is beyond the tolerance for each this many of its links.
const LINKS_PER_TOLERANCE: f64 = 100.0;
/// Ranks are scaled anew once their average is off by this factor. One refresh does so only a few
/// times, and each time by a bounded factor, as all that is left of them may be rounding errors.
const DRIFT: f64 = 1.25;
const MAX_RESCALINGS: usize = 4;
const MAX_FACTOR: f64 = 1e3;
/// Confidences span 60 powers of ten, and ranks must stay within an `f32`.
const MOST_PER_START: f64 = 1e12;

#[derive(Clone, Copy, Default)]
#[repr(C, packed(2))]
struct Standing {
    rank: f32,
    /// `i16::MAX` is the most that is tolerated.
    residual: i16,
}

pub struct Walk {
    towards: Side,
    /// Below this rank, differences matter by their size and not by their ratio.
    floor: f64,
    /// No weight counts for more.
    cap: f64,
    accounts: Vec<Standing>,
    /// The residuals that have passed the tolerance, and wait to be pushed.
    due: BTreeMap<Account, f64>,
    /// Those that hubs hold back.
    held: BTreeMap<Account, f64>,
    per_start: f64,
    starts: usize,
    total: f64,
    was_rescaled: bool,
}

impl Walk {
    /// `ranks` gives each account's rank, and whether the walk starts there.
    pub fn new(
        (towards, floor, cap): (Side, f64, f64),
        bound: usize,
        per_start: f64,
        ranks: impl Iterator<Item = (Account, f64, bool)>,
    ) -> Walk {
        let (mut accounts, mut starts, mut total) = (vec![Standing::default(); bound], 0, 0.0);
        for (account, rank, is_start) in ranks {
            accounts[account as usize].rank = rank as f32;
            (starts, total) = (starts + usize::from(is_start), total + rank);
        }
        // So that a first start gives ranks of about the usual size.
        let per_start = if starts > 0 { per_start } else { (1.0 - DAMPING) * bound as f64 };
        let (due, held, was_rescaled) = Default::default();
        Walk { towards, floor, cap, accounts, due, held, per_start, starts, total, was_rescaled }
    }

    pub fn grow(&mut self, bound: usize) {
        grow(&mut self.accounts, bound, Standing::default());
    }

    /// What ranks are multiplied by, for their average over so many accounts to be 1.
    pub fn factor(&self, accounts: usize) -> f64 {
        if self.has_start() && self.total > 0.0 { accounts as f64 / self.total } else { 0.0 }
    }

    /// What a start of 1 adds to a rank that has been multiplied so. All ranks shift with it.
    pub fn worth_of_start(&self, accounts: usize) -> f64 {
        self.per_start * self.factor(accounts)
    }

    pub fn rank(&self, account: Account) -> f64 {
        f64::from(self.accounts[account as usize].rank).max(0.0)
    }

    pub fn has_start(&self) -> bool {
        self.starts > 0
    }

    /// Whether it lags behind, or a good part of it has come or gone since the pass.
    pub fn is_far_off(&self) -> bool {
        !self.due.is_empty() || self.was_rescaled
    }

    pub fn bytes(&self) -> usize {
        self.accounts.capacity() * size_of::<Standing>()
    }

    pub fn change_start(&mut self, account: Account, was: f64, is: f64) {
        if was != is {
            self.starts = self.starts + usize::from(is > 0.0) - usize::from(was > 0.0);
            let [was, is] = [was, is].map(|start| (self.per_start * start).min(MOST_PER_START));
            self.receive(account, is - was);
        }
    }

    /// `links` are as they are after `changes`.
    pub fn change_links(&mut self, links: &Adjacency, changes: &[Reweighted]) {
        let (towards, cap) = (self.towards, self.cap);
        let turn = |it: &Reweighted| {
            let (from, to) = towards.link(it.follower, it.target);
            (from, to, it.was.min(cap), it.is.min(cap))
        };
        let mut changes: Vec<_> = changes.iter().map(turn).collect();
        changes.sort_unstable_by_key(|it| (it.0, it.1));
        for changes in changes.chunk_by(|a, b| a.0 == b.0) {
            let from = changes[0].0;
            let (was, is) = changes.iter().fold((0.0, 0.0), |sum, it| (sum.0 + it.2, sum.1 + it.3));
            let after = links.total_weight(from, towards, cap);
            let (before, sent) = ((after - is).max(0.0) + was, self.sent(from));
            if before > 0.0 && after <= 2.0 * before {
                // Each link gets as much as the others have had, and the residual makes up for it.
                // So a change at a hub costs no more than any other (Zhang, Lofgren and Goel, 2016).
                let each = DAMPING * sent / before;
                changes.iter().for_each(|&(_, to, was, is)| self.receive(to, (is - was) * each));
                self.shift(from, 0.0, sent * (1.0 - after / before));
                continue;
            }
            // That would overshoot by far, so all that was sent is taken back.
            let mut old: Vec<_> = changes.iter().map(|it| (it.1, it.2)).collect();
            links.each_weighted(from, towards, |to, weight| {
                let is_kept = changes.binary_search_by_key(&to, |it| it.1).is_err();
                old.extend(is_kept.then_some((to, weight.min(cap))));
            });
            let before: f64 = old.iter().map(|link| link.1).sum();
            for (to, weight) in old.into_iter().filter(|link| link.1 > 0.0) {
                self.receive(to, -DAMPING * sent * weight / before);
            }
            self.shift(from, 0.0, sent);
        }
    }

    /// For an account without links or a start, whose number another may get.
    pub fn forget(&mut self, account: Account) {
        self.total -= f64::from(std::mem::take(&mut self.accounts[account as usize]).rank);
        self.due.remove(&account);
        self.held.remove(&account);
    }

    /// Pushes over about `budget` links at most. Adds to `moved` those whose residuals were due.
    pub fn settle(
        &mut self,
        (links, accounts): (&Adjacency, usize),
        mut budget: usize,
        moved: &mut Vec<Account>,
        cancel: &Cancel,
    ) {
        for _ in 0..MAX_RESCALINGS {
            self.push(links, &mut budget, moved, cancel);
            let factor = self.factor(accounts);
            if factor == 0.0 || budget == 0 || (1.0 / DRIFT..=DRIFT).contains(&factor) {
                break;
            }
            self.rescale(factor.min(MAX_FACTOR));
        }
    }

    /// Brings the average rank back to 1, which the floor is meant for.
    fn rescale(&mut self, factor: f64) {
        for (hub, residual) in std::mem::take(&mut self.held) {
            *self.due.entry(hub).or_default() += residual;
        }
        self.due.values_mut().for_each(|residual| *residual *= factor);
        (self.per_start, self.total, self.was_rescaled) = (self.per_start * factor, 0.0, true);
        for account in 0..self.accounts.len() {
            let Standing { rank, residual } = std::mem::take(&mut self.accounts[account]);
            let residual = f64::from(residual) * self.step(rank);
            self.shift(account as Account, f64::from(rank) * factor, residual * factor);
        }
    }

    fn push(
        &mut self,
        links: &Adjacency,
        budget: &mut usize,
        moved: &mut Vec<Account>,
        cancel: &Cancel,
    ) {
        while !self.due.is_empty() && *budget > 0 {
            // The largest go first, as the budget may not last.
            let mut wave: Vec<_> = self.due.iter().map(|(&from, it)| (from, it.abs())).collect();
            wave.sort_by(|a, b| b.1.total_cmp(&a.1));
            for (from, _) in wave {
                cancel.check();
                if *budget == 0 {
                    break;
                }
                let residual = self.residual(from);
                self.due.remove(&from);
                self.held.remove(&from);
                self.accounts[from as usize].residual = 0;
                moved.push(from);
                let (towards, cap) = (self.towards, self.cap);
                let length = links.row_length(from, towards);
                let tolerances = length as f64 / LINKS_PER_TOLERANCE;
                if tolerances > 1.0 && residual.abs() < tolerances * TOLERANCE * self.floor {
                    self.held.insert(from, residual);
                    continue;
                }
                let each = DAMPING * residual / links.total_weight(from, towards, cap);
                links.each_weighted(from, towards, |to, it| self.receive(to, each * it.min(cap)));
                *budget = budget.saturating_sub(1 + length);
            }
        }
    }

    /// What one step of a stored residual is worth at this rank.
    fn step(&self, rank: f32) -> f64 {
        TOLERANCE / f64::from(i16::MAX) * f64::from(rank).max(self.floor)
    }

    fn residual(&self, account: Account) -> f64 {
        let Standing { rank, residual } = self.accounts[account as usize];
        let waiting = [&self.due, &self.held].into_iter().filter_map(|it| it.get(&account));
        f64::from(residual) * self.step(rank) + waiting.sum::<f64>()
    }

    fn sent(&self, account: Account) -> f64 {
        f64::from(self.accounts[account as usize].rank) - self.residual(account)
    }

    #[inline]
    fn receive(&mut self, account: Account, amount: f64) {
        self.shift(account, amount, amount);
    }

    #[inline]
    fn shift(&mut self, account: Account, to_rank: f64, to_residual: f64) {
        let old = self.accounts[account as usize];
        let rank = (f64::from(old.rank) + to_rank) as f32;
        self.total += f64::from(rank) - f64::from(old.rank);
        let residual = f64::from(old.residual) * self.step(old.rank) + to_residual;
        let mut steps = residual / self.step(rank);
        if steps.abs() >= f64::from(i16::MAX) {
            *self.due.entry(account).or_default() += residual;
            steps = 0.0;
        }
        let residual = (steps + 0.5f64.copysign(steps)) as i16;
        self.accounts[account as usize] = Standing { rank, residual };
    }
}

/// Makes room for new accounts in a list by account. Doubling it would waste as much as it holds.
pub fn grow<T: Clone>(list: &mut Vec<T>, bound: usize, value: T) {
    if bound > list.capacity() {
        list.reserve_exact(bound + bound / 16 - list.len());
    }
    list.resize(bound.max(list.len()), value);
}
