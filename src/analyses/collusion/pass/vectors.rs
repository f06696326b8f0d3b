//! Each post's vector, wherever it is kept: that of its content with its author, and that of its
//! audience with the post's owner.

use std::iter::{repeat, zip};

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::roster::Address;
use super::supports::Supports;
use crate::analyses::peers::Peers;
use crate::graph::{Content, Embedding, Snapshot, hashed};
use crate::model::time::Time;

/// Each supporter adds ±1 to each place, by one bit of the hash of its id.
type Audience = [i16; 64];

#[derive(Serialize, Deserialize)]
pub enum Vector {
    Sent(Box<[f32]>),
    /// Signed bytes, kept as `u8` so that they are encoded in one piece.
    Bytes(Basis, #[serde(with = "serde_bytes")] Vec<u8>),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Basis {
    Model,
    Sketch,
    Audience,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
enum Source {
    /// A post with one supporter would only resemble that supporter's other posts.
    #[default]
    Unknown,
    Content(Address),
    Audience(Address),
}

pub struct Vectors<'a> {
    /// By the rank of a named post.
    sources: Vec<Source>,
    contents: Vec<&'a Content>,
    audiences: Vec<Audience>,
}

impl<'a> Vectors<'a> {
    /// Older contents than `start` may or may not have been swept away yet, so none of them counts.
    pub fn new(supports: &Supports, snapshot: &'a Snapshot, start: Time, peers: &Peers) -> Self {
        let (process, mut contents) = (peers.shard.index as u32, Vec::new());
        let mut offers = vec![Vec::new(); peers.shard.count];
        let standing =
            |post| zip(repeat(post), snapshot.contents.standing(post, &snapshot.authors));
        for (post, content) in (0..snapshot.posts.bound()).flat_map(standing) {
            peers.cancel.check();
            let Content { author, time, embedding, .. } = content;
            if embedding.is_some() && *time >= start {
                let [post, author] =
                    [snapshot.posts.get(post), snapshot.accounts.get(*author)].map(|id| hashed(id));
                let offer = (post, time.0, author, [process, contents.len() as u32]);
                offers[peers.shard.owner_of_hash(post)].push(offer);
                contents.push(content);
            }
        }
        let mut sources = vec![Source::Unknown; supports.posts.owned.len()];
        // Of several who claim one post, the latest counts.
        for (post, .., address) in
            itertools::concat(peers.exchange(offers)).into_iter().sorted_unstable()
        {
            if let Ok(rank) = supports.posts.owned.binary_search(&post) {
                sources[rank] = Source::Content(address);
            }
        }
        let mut count = 0;
        for (source, supporters) in zip(&mut sources, supports.audiences()) {
            if matches!(source, Source::Unknown) && supporters > 1 {
                *source = Source::Audience([process, count]);
                count += 1;
            }
        }
        let sources = supports.posts.fetch(move |rank| sources[rank]);
        let audiences = audiences(supports, &sources, count as usize, peers);
        Vectors { sources, contents, audiences }
    }

    /// Those of these named posts.
    pub fn fetch(&self, posts: &[u32], peers: &Peers) -> Vec<Option<Vector>> {
        let keeper = |source| match source {
            Source::Unknown => peers.shard.index,
            Source::Content([process, _]) | Source::Audience([process, _]) => process as usize,
        };
        let sources = posts.iter().map(|&post| self.sources[post as usize]).collect_vec();
        let mut questions = vec![Vec::new(); peers.shard.count];
        sources.iter().for_each(|&source| questions[keeper(source)].push(source));
        let answer = |asked: Vec<Source>| asked.into_iter().map(|it| self.get(it)).collect_vec();
        let mut answers =
            peers.ask(questions, answer).into_iter().map(Vec::into_iter).collect_vec();
        sources.into_iter().map(|source| answers[keeper(source)].next().flatten()).collect()
    }

    fn get(&self, source: Source) -> Option<Vector> {
        let bytes =
            |basis, it: &[i8]| Vector::Bytes(basis, it.iter().map(|&it| it as u8).collect());
        Some(match source {
            Source::Unknown => return None,
            Source::Content([_, at]) => {
                let content = self.contents[at as usize];
                match (content.embedding.as_ref()?, content.vector()) {
                    (Embedding::Sent(vector), _) => Vector::Sent(vector.clone()),
                    (_, Some(vector)) => bytes(Basis::Model, vector),
                    (Embedding::Sketch(vector), None) => bytes(Basis::Sketch, &vector.values()),
                }
            }
            Source::Audience([_, at]) => {
                // Only its direction matters, so a large one is scaled to fit.
                let sums = self.audiences[at as usize];
                let bits = sums.iter().fold(0, |bits, sum| bits | sum.unsigned_abs());
                let shift = (bits >> 7).checked_ilog2().map_or(0, |power| power + 1);
                bytes(Basis::Audience, &sums.map(|sum| (sum >> shift) as i8))
            }
        })
    }
}

/// The `count` that this process keeps.
fn audiences(
    supports: &Supports,
    sources: &[Source],
    count: usize,
    peers: &Peers,
) -> Vec<Audience> {
    let signs: [[i16; 8]; 256] =
        std::array::from_fn(|byte| std::array::from_fn(|bit| (byte >> bit & 1) as i16 * 2 - 1));
    let mut audiences = vec![[0_i16; 64]; count];
    for users in supports.batches(peers) {
        let mut parcels = vec![Vec::new(); peers.shard.count];
        for user in users {
            for entry in supports.of(user) {
                if let Source::Audience([process, at]) = sources[entry.post as usize] {
                    parcels[process as usize].push((at, supports.users.hashes[user]));
                }
            }
        }
        for (at, hash) in peers.exchange(parcels).into_iter().flatten() {
            let parts = audiences[at as usize].as_chunks_mut::<8>().0;
            for (sums, byte) in zip(parts, hash.to_le_bytes()) {
                // Unlike a saturating sum, a wrapping one does not depend on the order of its
                // terms.
                *sums = std::array::from_fn(|bit| {
                    sums[bit].wrapping_add(signs[usize::from(byte)][bit])
                });
            }
        }
    }
    audiences
}
