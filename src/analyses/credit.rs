//! The credit that pays for full passes.
//!
//! Refreshes and changes earn it, and a pass spends it, both in the analysis's own unit of work. So
//! passes take a bounded share of the CPU on a graph of any size, and no clock is read.

#[derive(Clone, Copy)]
pub struct Rates {
    /// What one refresh earns.
    pub budget: usize,
    /// So many changes earn one more budget, so that passes keep up with a fast stream.
    pub changes_per_budget: usize,
    /// So many budgets can be saved up. A small graph thus stays exact through a burst of input.
    pub saved_budgets: usize,
}

pub struct Credit {
    rates: Rates,
    /// Negative while in debt.
    balance: f64,
}

impl Rates {
    fn savings(self) -> f64 {
        self.budget as f64 * self.saved_budgets as f64
    }
}

impl Credit {
    /// It starts full.
    pub fn new(rates: Rates) -> Credit {
        Credit { rates, balance: rates.savings() }
    }

    /// Adds so many `budgets`, and what the `changes` earn. `price` is that of a pass which must be
    /// paid for at once: if the usual savings are less, it saves up to that.
    pub fn earn(&mut self, budgets: f64, changes: usize, price: usize) {
        let budgets = budgets + changes as f64 / self.rates.changes_per_budget as f64;
        let most = self.rates.savings().max(price as f64);
        self.balance = most.min(self.balance + budgets * self.rates.budget as f64);
    }

    /// It may go into debt.
    pub fn spend(&mut self, cost: usize) {
        self.balance -= cost as f64;
    }

    /// 0 while in debt.
    pub fn available(&self) -> usize {
        self.balance as usize
    }

    pub fn is_full(&self) -> bool {
        self.balance >= self.rates.savings()
    }
}
