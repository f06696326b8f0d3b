//! The accounts that `collusion` flags, with `aberrant.collusion_priors`. Its signal has their ids,
//! and the field needs their numbers.

use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};

use super::link::Edits;
use super::network::Network;
use crate::analyses::Signals;
use crate::graph::Account;
use crate::output::OpaqueId;

#[derive(Default)]
pub struct Colluders {
    ids: Arc<HashMap<CompactString, Option<OpaqueId>>>,
    /// Those that are in the network.
    pub accounts: Arc<HashSet<Account>>,
}

impl Colluders {
    /// Tells whether the accounts have changed.
    pub fn update(&mut self, signals: &Signals, network: &Network, edits: &Edits) -> bool {
        let (old, new) = (std::mem::take(&mut self.ids), &signals.colluders);
        self.ids = Arc::clone(new);
        let counts = |account| new.contains_key(network.id(account)) && network.has(account);
        let has_same_ids = Arc::ptr_eq(&old, new)
            || old.len() == new.len() && new.keys().all(|id| old.contains_key(id));
        if has_same_ids && edits.accounts().all(|at| counts(at) == self.accounts.contains(&at)) {
            return false;
        }
        let accounts = Arc::new((0..network.bound() as Account).filter(|&at| counts(at)).collect());
        std::mem::replace(&mut self.accounts, accounts) != self.accounts
    }
}
