//! CoReRank's topic term: do the posts that an account supports have anything in common?
//!
//! It is the mean cosine over pairs of those posts. A post's vector is its embedding, else the
//! model's, else the sketch of its text, else a sketch of its audience. Only vectors of one kind and
//! length are paired. For n unit vectors the pairs' cosines sum to |Σv|² − n, so this takes linear time.

use std::iter::zip;

use rayon::prelude::*;

use super::supports::Supports;
use super::totals::min_max;
use super::vectors::{Basis, Vector, Vectors};
use crate::analyses::peers::Peers;
use crate::graph::Snapshot;
use crate::model::time::Time;

/// From 0 to 1 by account; 1 if it supports no two posts that can be compared.
pub fn coherence(supports: &Supports, snapshot: &Snapshot, start: Time, peers: &Peers) -> Vec<f64> {
    let vectors = Vectors::new(supports, snapshot, start, peers);
    let mut cosines = Vec::with_capacity(supports.accounts().len());
    // For each named post, where it was last put in a batch's list.
    let mut indexes = vec![0; supports.posts.named.hashes.len()];
    for users in supports.batches(peers) {
        let mut posts = Vec::new();
        for entry in users.clone().flat_map(|user| supports.of(user)) {
            let index = &mut indexes[entry.post as usize];
            if posts.get(*index as usize) != Some(&entry.post) {
                *index = posts.len() as u32;
                posts.push(entry.post);
            }
        }
        let fetched = vectors.fetch(&posts, peers);
        cosines.par_extend(users.into_par_iter().map(|user| {
            let own = supports.of(user).iter().map(|entry| indexes[entry.post as usize] as usize);
            let mut sums = Sums::default();
            for vector in own.filter_map(|index| fetched[index].as_ref()) {
                match vector {
                    Vector::Sent(vector) => sums.add(None, vector, f64::from),
                    Vector::Bytes(basis, it) => sums.add(Some(*basis), it, |it| (it as i8).into()),
                }
            }
            sums.mean_cosine()
        }));
    }
    min_max(&cosines, peers)
}

/// For each kind and length of vector, how many there were and the sum of their unit vectors.
#[derive(Default)]
struct Sums(std::collections::BTreeMap<(Option<Basis>, usize), (f64, Vec<f64>)>);

impl Sums {
    fn add<T: Copy>(&mut self, kind: Option<Basis>, vector: &[T], number: impl Fn(T) -> f64) {
        // Eight running sums, which the processor can keep at once.
        let mut squares = [0.0; 8];
        for part in vector.chunks(8) {
            zip(&mut squares, part).for_each(|(sum, &value)| *sum += number(value) * number(value));
        }
        let scale = 1.0 / squares.iter().sum::<f64>().sqrt();
        if scale.is_finite() {
            let (count, sum) = self.0.entry((kind, vector.len())).or_default();
            sum.resize(vector.len(), 0.0);
            *count += 1.0;
            sum.iter_mut().zip(vector).for_each(|(sum, &value)| *sum += scale * number(value));
        }
    }

    /// NaN without a pair.
    fn mean_cosine(&self) -> f64 {
        let paired = self.0.values().filter(|(count, _)| *count > 1.0);
        let cosines: f64 = paired
            .clone()
            .map(|(count, sum)| sum.iter().map(|value| value * value).sum::<f64>() - count)
            .sum();
        cosines / paired.map(|(count, _)| count * (count - 1.0)).sum::<f64>()
    }
}
