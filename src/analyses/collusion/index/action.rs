//! One action, as its account's process knows it and as it travels.

use serde::{Deserialize, Serialize};

use crate::analyses::collusion::kinds::{FIRST_OF_ACTIONS, Kind};
use crate::model::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Action {
    pub kind: Kind,
    /// This process's number for the post, account, text or item.
    pub item: u32,
    /// 0 if the time is not known.
    pub second: u32,
}

/// Where and when an action took place, in terms that hold on every process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Spot {
    pub kind: Kind,
    /// The cluster's number for the item.
    pub number: u32,
    pub second: u32,
}

pub const SPACES: usize = FIRST_OF_ACTIONS as usize + 1;

/// Reposts, follows and texts each number their items apart from the rest.
pub fn space(kind: Kind) -> usize {
    kind.min(FIRST_OF_ACTIONS) as usize
}

impl Action {
    pub fn time(self) -> Time {
        Time::from_seconds(self.second.into())
    }
}

impl Spot {
    pub fn time(self) -> Time {
        Time::from_seconds(self.second.into())
    }
}
