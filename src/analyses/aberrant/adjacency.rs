//! Who links to whom, and with what weight, read from a snapshot's own rows.

use super::link::{Reweighted, Side, Vertex};
use super::overrides::Overrides;
use crate::graph::rows::{Entry, Row, Rows};
use crate::graph::{Link, Links, Weight};

/// Cheap to clone.
#[derive(Clone, Default)]
pub struct Adjacency {
    pub follows: Links<u32>,
    pub overrides: Overrides,
}

impl Adjacency {
    /// From followers, targets and positive weights, in any order. Repeated pairs add up.
    pub fn from_links(vertices: usize, mut links: Vec<(Vertex, Vertex, f64)>) -> Adjacency {
        links.sort_by_key(|link| (link.0, link.1));
        let (mut forward, mut weights) = (Rows::builder(), Rows::builder());
        for pair in links.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let ((follower, target, _), weight) = (pair[0], pair.iter().map(|it| it.2).sum());
            forward.append(follower, &[Link { target, stamp: 0 }]);
            if weight != 1.0 {
                weights.append(follower, &[Weight { target, weight }]);
            }
        }
        let (forward, weights) = (forward.finish(), weights.finish());
        let follows =
            Links { backward: forward.transposed(vertices), forward, weights, version: 0 };
        Adjacency { follows, overrides: Overrides::default() }
    }

    /// The same links as here, read from the rows of `later`, which differs by `changes`.
    pub fn rebased(&self, later: &Adjacency, changes: &[Reweighted]) -> Adjacency {
        let mut overrides = self.overrides.clone();
        let first = changes.iter().filter(|it| overrides.get(it.follower, it.target).is_none());
        overrides.set(&first.map(|it| (it.follower, it.target, Some(it.was))).collect::<Vec<_>>());
        Adjacency { follows: later.follows.clone(), overrides }
    }

    /// How `later` differs, if this was rebased on each change up to it.
    pub fn changes_until(&self, later: &Adjacency) -> Vec<Reweighted> {
        let change = |(follower, Weight { target, weight })| {
            let is = later.weight(follower, target);
            (is != weight).then_some(Reweighted { follower, target, was: weight, is })
        };
        self.overrides.iter().filter_map(change).collect()
    }

    /// 0 if there is no such link.
    pub fn weight(&self, follower: Vertex, target: Vertex) -> f64 {
        let followed = || self.follows.get(follower, target).map_or(0.0, |follow| follow.weight);
        self.overrides.get(follower, target).unwrap_or_else(followed)
    }

    /// The same but quicker, for a link that is known to be there.
    #[inline]
    pub fn known_weight(&self, follower: Vertex, target: Vertex) -> f64 {
        self.overrides.get(follower, target).unwrap_or_else(|| self.follow_weight(follower, target))
    }

    #[inline]
    fn follow_weight(&self, follower: Vertex, target: Vertex) -> f64 {
        self.follows.weights.row(follower).get(target).map_or(1.0, |entry| entry.weight)
    }

    /// What it costs to go through one side. It is at least the number of neighbours there.
    pub fn row_length(&self, vertex: Vertex, side: Side) -> usize {
        self.overrides.row(vertex, side).len()
            + match side {
                Side::Followers => self.follows.sources(vertex).len(),
                Side::Targets => self.follows.targets(vertex).len(),
            }
    }

    /// The same for both sides.
    pub fn ends(&self, vertex: Vertex) -> usize {
        self.row_length(vertex, Side::Followers) + self.row_length(vertex, Side::Targets)
    }

    /// The number of neighbours, if it is known without a look at each that all weigh 1.
    #[inline]
    pub fn unweighted_degree(&self, vertex: Vertex, side: Side) -> Option<usize> {
        self.is_unweighted(vertex, side).then(|| self.row_length(vertex, side))
    }

    #[inline]
    fn is_unweighted(&self, vertex: Vertex, side: Side) -> bool {
        self.follows.weights.entries() == 0 && self.overrides.row(vertex, side).is_empty()
    }

    pub fn degree(&self, vertex: Vertex, side: Side) -> usize {
        self.unweighted_degree(vertex, side)
            .unwrap_or_else(|| self.fold(vertex, side, 0, |count, _, _| count + 1))
    }

    /// Of all links on one side, with each counting for at most `cap`.
    pub fn total_weight(&self, vertex: Vertex, side: Side, cap: f64) -> f64 {
        match self.unweighted_degree(vertex, side) {
            Some(degree) => degree as f64 * cap.min(1.0),
            None => self.fold(vertex, side, 0.0, |sum, _, weight| sum + weight.min(cap)),
        }
    }

    /// Fetches the start of a row that will soon be read.
    pub fn warm(&self, vertex: Vertex, side: Side) {
        match side {
            Side::Followers => self.follows.sources(vertex).warm(),
            Side::Targets => self.follows.targets(vertex).warm(),
        }
    }

    #[inline]
    pub fn each(&self, vertex: Vertex, side: Side, mut visit: impl FnMut(Vertex)) {
        self.find(vertex, side, 0, |other| {
            visit(other);
            false
        });
    }

    #[inline]
    pub fn each_weighted(&self, vertex: Vertex, side: Side, mut visit: impl FnMut(Vertex, f64)) {
        self.fold(vertex, side, (), |(), other, weight| visit(other, weight));
    }

    /// Over the neighbours and the weights of their links. The walks spend their time here.
    #[inline]
    pub fn fold<T: Copy>(
        &self,
        vertex: Vertex,
        side: Side,
        start: T,
        mut step: impl FnMut(T, Vertex, f64) -> T,
    ) -> T {
        if self.is_unweighted(vertex, side) {
            let step = |sum, other| step(sum, other, 1.0);
            return match side {
                Side::Followers => self.follows.sources(vertex).iter().fold(start, step),
                Side::Targets => {
                    self.follows.targets(vertex).iter().map(|it| it.target).fold(start, step)
                }
            };
        }
        let mut sum = start;
        self.scan(vertex, side, 0, |other, overridden| {
            let (follower, target) = side.link(vertex, other);
            let weight = overridden.unwrap_or_else(|| self.follow_weight(follower, target));
            sum = step(sum, other, weight);
            false
        });
        sum
    }

    /// The first neighbour that `is_it`, in the order of their numbers from `from` on.
    #[inline]
    pub fn find(
        &self,
        vertex: Vertex,
        side: Side,
        from: Vertex,
        mut is_it: impl FnMut(Vertex) -> bool,
    ) -> Option<Vertex> {
        self.scan(
            vertex,
            side,
            from,
            #[inline(always)]
            |other, _| is_it(other),
        )
    }

    #[inline]
    fn scan(
        &self,
        vertex: Vertex,
        side: Side,
        from: Vertex,
        is_it: impl FnMut(Vertex, Option<f64>) -> bool,
    ) -> Option<Vertex> {
        let overrides = self.overrides.row(vertex, side);
        match side {
            Side::Followers => merge(self.follows.sources(vertex), overrides, from, is_it),
            Side::Targets => merge(self.follows.targets(vertex), overrides, from, is_it),
        }
    }
}

/// Goes through both rows in order until one `is_it`, which is also given its override.
#[inline]
fn merge<E: Entry<Key = Vertex>>(
    follows: Row<E>,
    overrides: Row<Weight>,
    from: Vertex,
    mut is_it: impl FnMut(Vertex, Option<f64>) -> bool,
) -> Option<Vertex> {
    if from == 0 && overrides.is_empty() {
        for chunk in follows.chunks() {
            for entry in chunk {
                if is_it(entry.key(), None) {
                    return Some(entry.key());
                }
            }
        }
        return None;
    }
    let mut overrides = overrides.starting_at(from);
    let mut next = overrides.next();
    let found = follows.starting_at(from).find_map(|entry| {
        let other = entry.key();
        while let Some(Weight { target, weight }) = next.filter(|it| it.target <= other) {
            next = overrides.next();
            let is_found = weight > 0.0 && is_it(target, Some(weight));
            if is_found || target == other {
                return is_found.then_some(target);
            }
        }
        is_it(other, None).then_some(other)
    });
    let mut rest = next.into_iter().chain(overrides).filter(|it| it.weight > 0.0);
    found.or_else(|| Some(rest.find(|it| is_it(it.target, Some(it.weight)))?.target))
}
