//! The accounts to learn from: the labelled, and the dismissed until they return.

use itertools::Itertools;

use super::evidence::Sources;
use crate::graph::{Account, Decided};
use crate::model::time::Time;

#[derive(Clone, Copy)]
pub struct Example {
    pub account: Account,
    pub fingerprint: u32,
    /// From 0 for honest to 1 for abusive.
    pub prior: f64,
    /// A label's confidence, but at most 1, so that no single label can outvote many.
    pub weight: f64,
    pub time: Time,
}

/// In the order of their numbers.
pub fn gather(sources: Sources) -> Vec<Example> {
    let (network, snapshot) = (sources.network, sources.network.snapshot);
    let decided = snapshot.decisions.iter().filter_map(|(subject, _)| match subject {
        Decided::Account(account) => Some(*account),
        _ => None,
    });
    let example = |account| {
        let label = sources.label(account).map(|it| (it.prior, it.confidence.min(1.0), it.time));
        let stands =
            |&since: &Time| !sources.evidence(network.name(account), Some(account), since).flags();
        let dismissal = || sources.dismissed(account).filter(stands).map(|time| (0.0, 1.0, time));
        let definite = label.filter(|label| label.0 == 0.0 || label.0 == 1.0);
        let (prior, weight, time) = definite.or_else(dismissal).or(label)?;
        let fingerprint = network.fingerprint(account);
        (prior != 0.5).then_some(Example { account, fingerprint, prior, weight, time })
    };
    let all = snapshot.labels.by_account.keys().copied().chain(decided);
    all.sorted_unstable().dedup().filter_map(example).collect()
}

/// Those of a range of accounts.
pub fn among(examples: &[Example], accounts: std::ops::Range<Account>) -> &[Example] {
    let place = |account| examples.partition_point(|example| example.account < account);
    &examples[place(accounts.start)..place(accounts.end)]
}
