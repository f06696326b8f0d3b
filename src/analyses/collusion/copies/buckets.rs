//! Locality-sensitive hashing: a post lies in one bucket for each band of its wording, and copies
//! are likely to share one.

use std::collections::BTreeSet;

use hashbrown::HashMap;
use itertools::Either;
use xxhash_rust::xxh3::xxh3_64;

use crate::graph::{Post, Wording};
use crate::model::text::Fingerprint;

/// Each holds the signs of a few of the numbers in the model's vector.
const VECTOR_BANDS: usize = 48;
const SIGNS_PER_BAND: usize = 18;

/// The hash of a post's id, and the post. The least comes first.
pub type Ranked = (u64, Post);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bucket {
    band: u32,
    value: u32,
}

impl Bucket {
    pub fn all_of(wording: &Wording) -> impl Iterator<Item = Bucket> {
        let letters = (0..Fingerprint::BANDS).map(|band| wording.fingerprint.band(band));
        let signs = wording.vector.iter().flat_map(|vector| {
            let sign = |place: usize| {
                let at = xxh3_64(&(place as u64).to_le_bytes()) % vector.len().max(1) as u64;
                u32::from(vector.get(at as usize) > Some(&0))
            };
            (0..VECTOR_BANDS).map(move |band| {
                let places = band * SIGNS_PER_BAND..(band + 1) * SIGNS_PER_BAND;
                places.fold(0, |signs, place| signs << 1 | sign(place))
            })
        });
        letters.chain(signs).zip(0..).map(|(value, band)| Bucket { band, value })
    }

    /// How many of its first posts the others are compared with. Unrelated texts seldom share a
    /// band of letters, but often one of signs.
    pub fn leader_count(self) -> usize {
        if (self.band as usize) < Fingerprint::BANDS { 4 } else { 32 }
    }
}

#[derive(Default)]
pub struct Buckets {
    /// Nearly all buckets hold one post, which takes 9 bytes of a table here.
    single: Vec<HashMap<u32, Post>>,
    shared: HashMap<Bucket, BTreeSet<Ranked>>,
    in_shared: usize,
    /// The leaders that a shared bucket had, if they have changed since [`Buckets::take_changed`].
    former: HashMap<Bucket, Vec<Post>>,
}

impl Buckets {
    /// `rank` is that of any post that is here.
    pub fn insert(&mut self, bucket: Bucket, new: Ranked, rank: impl Fn(Post) -> u64) {
        if !self.shared.contains_key(&bucket) {
            let band = bucket.band as usize;
            self.single.resize_with(self.single.len().max(band + 1), HashMap::new);
            let Some(other) = self.single[band].insert(bucket.value, new.1) else { return };
            self.single[band].remove(&bucket.value);
            self.shared.insert(bucket, [(rank(other), other)].into());
            self.in_shared += 1;
        }
        self.edit(bucket, new).insert(new);
        self.in_shared += 1;
    }

    pub fn remove(&mut self, bucket: Bucket, old: Ranked) {
        if self.single[bucket.band as usize].remove(&bucket.value).is_some() {
            return;
        }
        self.in_shared -= 1;
        let posts = self.edit(bucket, old);
        posts.remove(&old);
        if let (1, Some(&(_, last))) = (posts.len(), posts.first()) {
            self.shared.remove(&bucket);
            self.in_shared -= 1;
            self.single[bucket.band as usize].insert(bucket.value, last);
        }
    }

    /// A shared bucket, which `post` is about to enter or leave.
    fn edit(&mut self, bucket: Bucket, post: Ranked) -> &mut BTreeSet<Ranked> {
        let (posts, count) = (self.shared.entry(bucket).or_default(), bucket.leader_count());
        if posts.iter().nth(count - 1).is_none_or(|&last| post <= last) {
            let leaders = || posts.iter().take(count).map(|leader| leader.1).collect();
            self.former.entry(bucket).or_insert_with(leaders);
        }
        posts
    }

    /// The buckets whose leaders may have changed, each with those that it had.
    pub fn take_changed(&mut self) -> HashMap<Bucket, Vec<Post>> {
        std::mem::take(&mut self.former)
    }

    /// In order. None, if a post is alone in it.
    pub fn leaders(&self, bucket: Bucket) -> impl Iterator<Item = Ranked> {
        self.shared.get(&bucket).into_iter().flatten().take(bucket.leader_count()).copied()
    }

    pub fn posts(&self, bucket: Bucket) -> impl Iterator<Item = Post> {
        match self.shared.get(&bucket) {
            Some(posts) => Either::Left(posts.iter().map(|ranked| ranked.1)),
            None => Either::Right(
                self.single[bucket.band as usize].get(&bucket.value).copied().into_iter(),
            ),
        }
    }

    /// A tree has room for 11 posts at first, and is then about two thirds full.
    pub fn bytes(&self) -> usize {
        let single: usize = self.single.iter().map(HashMap::allocation_size).sum();
        let trees = (self.shared.len() * 8 + self.in_shared * 3 / 2) * size_of::<Ranked>();
        single + self.shared.allocation_size() + trees
    }
}
