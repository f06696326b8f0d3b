//! CoReRank's topic term: do the posts that an account supports have anything in common?
//!
//! It is the mean cosine over pairs of those posts. A post's vector is its embedding, else the
//! model's, else the sketch of its text, else a sketch of its audience. Only vectors of one kind and
//! length are paired. For n unit vectors the pairs' cosines sum to |Σv|² − n, so this takes linear time.

use std::iter::zip;

use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use super::corerank::min_max;
use super::supports::{Support, Supports};
use crate::analyses::Cancel;
use crate::graph::{Content, Embedding, Snapshot};
use crate::model::time::Time;

/// Each supporter adds ±1 to each place, by one bit of the hash of its id.
type Audience = [i16; 64];

#[derive(Clone, Copy)]
enum Vector<'a> {
    Sent(&'a [f32]),
    Model(&'a [i8]),
    Sketch(&'a [i8]),
    /// A place among the audiences.
    Audience(u32),
    /// A post with one supporter would only resemble that supporter's other posts.
    Unknown,
}

impl Vector<'_> {
    fn of(content: &Content) -> Option<Vector<'_>> {
        Some(match (content.embedding.as_ref()?, content.vector()) {
            (Embedding::Sent(vector), _) => Vector::Sent(vector),
            (_, Some(vector)) => Vector::Model(vector),
            (Embedding::Sketch(vector), None) => Vector::Sketch(vector),
        })
    }
}

/// From 0 to 1 by account; 1 if it supports no two posts that can be compared.
pub fn coherence(
    supports: &Supports,
    snapshot: &Snapshot,
    window_start: Time,
    cancel: &Cancel,
) -> Vec<f64> {
    let mut audiences: Vec<Audience> = Vec::new();
    let vectors = supports.posts.iter().zip(&supports.audiences).map(|(&post, &supporters)| {
        // Older contents may or may not have been swept away yet, so none of them counts.
        let content = snapshot.contents.get(post, &snapshot.authors);
        match content.filter(|it| it.time >= window_start).and_then(Vector::of) {
            Some(vector) => vector,
            None if supporters == 1 => Vector::Unknown,
            None => {
                audiences.push([0; 64]);
                Vector::Audience(audiences.len() as u32 - 1)
            }
        }
    });
    let vectors: Vec<Vector> = vectors.collect();
    for own in supports.all.chunk_by(|a, b| a.user == b.user) {
        cancel.check();
        let hash = xxh3_64(snapshot.accounts.get(supports.users[own[0].user as usize]).as_bytes());
        let signs: Audience = std::array::from_fn(|bit| (hash >> bit & 1) as i16 * 2 - 1);
        for support in own {
            if let Vector::Audience(at) = vectors[support.post as usize] {
                let sums = audiences[at as usize].iter_mut().zip(signs);
                sums.for_each(|(sum, sign)| *sum = sum.saturating_add(sign));
            }
        }
    }
    let mean_cosine = |own: &[Support]| {
        let mut sums = Sums::default();
        for support in own {
            match vectors[support.post as usize] {
                Vector::Sent(vector) => sums.add(0, vector),
                Vector::Sketch(vector) => sums.add(1, vector),
                Vector::Audience(at) => sums.add(2, &audiences[at as usize]),
                Vector::Model(vector) => sums.add(3, vector),
                Vector::Unknown => {}
            }
        }
        sums.mean_cosine()
    };
    let by_user = supports.all.par_chunk_by(|a, b| a.user == b.user).inspect(|_| cancel.check());
    min_max(&by_user.map(mean_cosine).collect::<Vec<_>>())
}

/// For each kind and length of vector, how many there were and the sum of their unit vectors.
#[derive(Default)]
struct Sums(std::collections::BTreeMap<(u8, usize), (f64, Vec<f64>)>);

impl Sums {
    fn add<T: Copy + Into<f64>>(&mut self, kind: u8, vector: &[T]) {
        // Eight running sums, which the processor can keep at once.
        let mut squares = [0.0; 8];
        for part in vector.chunks(8) {
            zip(&mut squares, part).for_each(|(sum, &value)| *sum += value.into() * value.into());
        }
        let scale = 1.0 / squares.iter().sum::<f64>().sqrt();
        if scale.is_finite() {
            let (count, sum) = self.0.entry((kind, vector.len())).or_default();
            sum.resize(vector.len(), 0.0);
            *count += 1.0;
            sum.iter_mut().zip(vector).for_each(|(sum, &value)| *sum += scale * value.into());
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
