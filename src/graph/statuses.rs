//! Which accounts are inactive: deactivated, suspended or taken down. That can be undone, so what
//! they did is kept, out of the analyses' sight.

use hashbrown::HashMap;

use super::deletions::{Marker, Markers};
use super::{Account, Paged};
use crate::model::time::Time;

#[derive(Clone, Default)]
pub struct Statuses {
    /// With the time of the latest event that said so.
    pub inactive: HashMap<Account, Time>,
    pub activated: Markers<Account>,
    /// Whether each account is inactive, as snapshots share it.
    pub hidden: Paged<bool>,
}

impl Statuses {
    /// Tells whether that changed the status.
    pub fn set(&mut self, account: Account, active: bool, now: Marker) -> bool {
        let since = self.inactive.get(&account).copied();
        let is_latest =
            now.ends(since.unwrap_or(Time::BEFORE)) && now.ends(self.activated.time(&account));
        if active {
            self.activated.mark(account, now);
            is_latest && self.inactive.remove(&account).is_some()
        } else {
            is_latest && self.inactive.insert(account, now.time).is_none()
        }
    }

    pub fn bytes(&self) -> usize {
        self.inactive.allocation_size() + self.activated.bytes() + self.hidden.bytes()
    }
}
