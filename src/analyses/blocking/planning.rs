//! One round of holds: how much of the budget it may spend, and on whom.

use super::learning::Belief;
use super::outbreak::{Outbreak, Window};
use super::settings::{Settings, Strategy};
use super::work::Effort;
use crate::graph::{Account, Snapshot};

/// The next round is due after this many of the rumor's typical steps, within these seconds.
const PACES_PER_ROUND: f64 = 1.5;
const ROUND_GAP: (f64, f64) = (60.0, 12.0 * 3_600.0);
/// A short world ends at this many new carriers.
const SHORT_WORLD: usize = 300;
const SHORT_WORLD_PER_CARRIER: usize = 3;
/// A shorter hold would be over before a platform had applied it.
pub const SHORTEST_HOLD: f64 = 1.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Budget {
    pub accounts: usize,
    pub account_seconds: f64,
}

/// A hold that starts now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pick {
    pub account: Account,
    pub seconds: f64,
    pub account_seconds: f64,
}

pub struct Round<'a> {
    pub settings: &'a Settings,
    pub outbreak: &'a Outbreak,
    pub belief: &'a Belief,
    /// What this round may spend. Between rounds it is nothing, and only a fence is added to.
    pub budget: Budget,
    /// What is left for this round and all later ones.
    pub left: Budget,
    /// The seconds for which an account may still be held; zero if it must not be.
    pub time_left: &'a dyn Fn(Account) -> f64,
    pub effort: Effort,
}

impl Pick {
    pub fn window(&self) -> (Account, Window) {
        (self.account, Window { from: 0.0, until: self.seconds })
    }
}

impl Budget {
    pub fn of(settings: &Settings) -> Budget {
        Budget { accounts: settings.budget as usize, account_seconds: settings.account_seconds() }
    }

    pub fn spend(&mut self, account_seconds: f64) {
        self.accounts = self.accounts.saturating_sub(1);
        if self.account_seconds.is_finite() {
            self.account_seconds = (self.account_seconds - account_seconds).max(0.0);
        }
    }

    /// The part of what is left that goes to the next round, after `done` of them.
    pub fn for_round(self, done: u32, settings: &Settings) -> Budget {
        let (rounds, last) = match settings.strategy {
            Strategy::Dominator | Strategy::DrimuxDynamic => {
                (settings.rounds, done + 1 == settings.rounds)
            }
            _ => (1, true),
        };
        let accounts = match settings.strategy {
            _ if done >= rounds || self.accounts == 0 => return Budget::default(),
            _ if last => self.accounts,
            Strategy::Dominator => self.accounts.div_ceil((rounds - done) as usize),
            _ => self.accounts.div_ceil(2),
        };
        self.part(accounts)
    }

    /// The account-seconds for each hold, if they are shared evenly.
    pub fn allowance(self) -> f64 {
        self.account_seconds / self.accounts as f64
    }

    /// So many of the holds, with their share of the account-seconds.
    pub fn part(self, accounts: usize) -> Budget {
        Budget {
            accounts,
            account_seconds: self.account_seconds * accounts as f64 / self.accounts as f64,
        }
    }

    pub fn is_spent(self) -> bool {
        self.accounts == 0 || self.account_seconds < SHORTEST_HOLD
    }
}

/// Seconds from one round to the next.
pub fn round_gap(belief: &Belief) -> f64 {
    (PACES_PER_ROUND * belief.typical().pace()).clamp(ROUND_GAP.0, ROUND_GAP.1)
}

/// The next round comes sooner if the carriers double, as they do by chance while there are few.
pub fn carriers_for_early_round(at_last_round: usize) -> usize {
    at_last_round + at_last_round.max(10)
}

impl Round<'_> {
    /// A world with this many new carriers shows that the rumor has taken off.
    pub fn short_world(&self) -> usize {
        (SHORT_WORLD + SHORT_WORLD_PER_CARRIER * self.outbreak.carriers.len())
            .min(self.effort.world_limit() / 2)
    }

    /// The price of a second's hold on `account`, and the most seconds that limits and `left`
    /// allow.
    pub fn terms(&self, account: Account, left: Budget, snapshot: &Snapshot) -> (f64, f64) {
        let price = self.settings.price_of(snapshot.follower_count(account));
        (price, (self.time_left)(account).min(left.account_seconds / price).floor())
    }
}
