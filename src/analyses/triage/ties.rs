//! The actions of an account's own that lead straight to confirmed accounts.

use itertools::Itertools;

use super::evidence::Sources;
use super::learning::Learnt;
use crate::graph::{Account, Stamp};
use crate::model::time::Time;

/// This many of an account's own actions that lead to confirmed accounts are a flag, if they are
/// half of all.
const LEAST_TIES: usize = 3;

#[derive(Clone, Copy, Default)]
pub struct Ties {
    /// The confirmed accounts that it follows, and their haunts that it acted on.
    pub follows: usize,
    pub haunts: usize,
    /// All accounts that it follows and things that it acted on.
    pub of: usize,
}

impl Ties {
    /// Those made after `since`.
    pub fn new(sources: Sources, learnt: &Learnt, account: Account, since: Time) -> Ties {
        let (network, mut ties) = (sources.network, Ties::default());
        for link in
            network.snapshot.follows.targets(account).iter().filter(|it| it.stamp.time() > since)
        {
            ties.follows += usize::from(sources.is_confirmed(link.target));
            ties.of += 1;
        }
        for thing in network.actions(account).filter(|it| it.1 > since).map(|it| it.0).dedup() {
            ties.haunts += usize::from(learnt.haunts.contains(&thing));
            ties.of += 1;
        }
        sources.blockers.work.update(|work| work + ties.of);
        ties
    }

    pub fn are_enough(self) -> bool {
        let count = self.follows + self.haunts;
        count >= LEAST_TIES && 2 * count >= self.of
    }
}
