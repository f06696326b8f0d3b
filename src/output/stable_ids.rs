//! Keeps labels stable: one goes to whichever thing now holds most of its former members.

use std::cmp::Reverse;

use hashbrown::HashSet;

use super::OpaqueId;

/// `members` accounts, once under `label`, are now in the thing numbered `successor`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Claim {
    pub members: Reverse<u32>,
    pub label: OpaqueId,
    /// Breaks ties without regard to interned ids.
    pub rank: OpaqueId,
    pub successor: usize,
}

/// Grants claims from the strongest down: one label to an successor, and one successor to a label.
pub fn settle(mut claims: Vec<Claim>, successors: usize) -> Vec<Option<OpaqueId>> {
    claims.sort_unstable();
    let (mut labels, mut taken) = (vec![None; successors], HashSet::with_capacity(successors));
    for claim in claims {
        if labels[claim.successor].is_none() && taken.insert(claim.label) {
            labels[claim.successor] = Some(claim.label);
        }
    }
    labels
}

/// Gives each gap the label that `propose` makes, or one derived from that if it is taken.
pub fn fill(
    labels: Vec<Option<OpaqueId>>,
    kind: u8,
    in_use: &HashSet<OpaqueId>,
    propose: impl Fn(usize) -> OpaqueId,
) -> Vec<OpaqueId> {
    let mut taken: HashSet<OpaqueId> = labels.iter().flatten().copied().collect();
    let mut unique = |mut label: OpaqueId| {
        while in_use.contains(&label) || !taken.insert(label) {
            label = OpaqueId::derive(kind, label.as_str());
        }
        label
    };
    labels
        .into_iter()
        .enumerate()
        .map(|(at, label)| label.unwrap_or_else(|| unique(propose(at))))
        .collect()
}
