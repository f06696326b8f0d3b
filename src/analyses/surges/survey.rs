//! The three ways in which this analysis reaches the other processes. All of them are collective.

use rayon::prelude::*;

use super::target::NamedTarget;
use crate::analyses::peers::{Parcel, Peers};

/// Every process gets the same number of batches, so that each may exchange. Some are empty.
pub fn batches<T>(
    peers: &Peers,
    items: impl IntoIterator<Item = T>,
    size: usize,
) -> impl Iterator<Item = Vec<T>> {
    let mut items = items.into_iter();
    std::iter::from_fn(move || {
        let batch: Vec<_> = items.by_ref().take(size).collect();
        peers.any(!batch.is_empty()).then_some(batch)
    })
}

/// Puts the questions to every process. Returns for each the sum of their answers.
pub fn survey<Q: Parcel + Clone + Sync, A: Parcel>(
    peers: &Peers,
    questions: Vec<Q>,
    answer: impl Fn(&Q) -> A + Sync,
    add: impl Fn(&mut A, A),
) -> Vec<A> {
    let answer = |question: &Q| {
        peers.cancel.check();
        answer(question)
    };
    let answer_all = |asked: Vec<Q>| asked.par_iter().map(answer).collect::<Vec<A>>();
    let answers = peers.ask(vec![questions; peers.shard.count], answer_all);
    let add_all = |mut sums: Vec<A>, more: Vec<A>| {
        sums.iter_mut().zip(more).for_each(|(sum, more)| add(sum, more));
        sums
    };
    answers.into_iter().reduce(add_all).unwrap_or_default()
}

/// Sends each to the owner of its target. Returns those that came here.
pub fn to_owners<T: Parcel>(
    peers: &Peers,
    items: impl Iterator<Item = (NamedTarget, T)>,
) -> Vec<(NamedTarget, T)> {
    let mut parcels: Vec<_> = (0..peers.shard.count).map(|_| Vec::new()).collect();
    items.for_each(|item| parcels[item.0.owner(peers.shard)].push(item));
    peers.exchange(parcels).into_iter().flatten().collect()
}
