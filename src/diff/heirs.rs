//! Keeps labels stable: one goes to whichever thing now holds most of its former members.

use std::cmp::Reverse;

use hashbrown::HashSet;

use super::Label;

/// `members` accounts, once under `label`, are now in the thing numbered `heir`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Claim {
    pub members: Reverse<u32>,
    pub label: Label,
    /// Breaks ties without regard to interned ids.
    pub rank: Label,
    pub heir: usize,
}

/// Grants claims from the strongest down: one label to an heir, and one heir to a label.
pub fn settle(mut claims: Vec<Claim>, heirs: usize) -> Vec<Option<Label>> {
    claims.sort_unstable();
    let (mut labels, mut taken) = (vec![None; heirs], HashSet::with_capacity(heirs));
    for claim in claims {
        if labels[claim.heir].is_none() && taken.insert(claim.label) {
            labels[claim.heir] = Some(claim.label);
        }
    }
    labels
}

/// Gives each gap the label that `propose` makes, or one derived from that if it is taken.
pub fn fill(
    labels: Vec<Option<Label>>,
    kind: u8,
    in_use: &HashSet<Label>,
    propose: impl Fn(usize) -> Label,
) -> Vec<Label> {
    let mut taken: HashSet<Label> = labels.iter().flatten().copied().collect();
    let mut unique = |mut label: Label| {
        while in_use.contains(&label) || !taken.insert(label) {
            label = Label::derive(kind, label.as_str());
        }
        label
    };
    labels
        .into_iter()
        .enumerate()
        .map(|(at, label)| label.unwrap_or_else(|| unique(propose(at))))
        .collect()
}
