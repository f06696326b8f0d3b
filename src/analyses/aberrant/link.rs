//! The words for a link's ends, and for a change to it.

use crate::graph::LinkChange;

/// An interned account, or its number in a graph that was built from a list of links.
pub type Vertex = u32;

/// Which of a vertex's neighbours.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Followers,
    Targets,
}

impl Side {
    pub fn opposite(self) -> Side {
        if self == Side::Followers { Side::Targets } else { Side::Followers }
    }

    /// The follower and the target, given a vertex and its neighbour on this side.
    pub fn link(self, vertex: Vertex, other: Vertex) -> (Vertex, Vertex) {
        if self == Side::Followers { (other, vertex) } else { (vertex, other) }
    }
}

/// A link's weight before and after, with 0 for no link. The two may be equal.
#[derive(Clone, Copy)]
pub struct Reweighted {
    pub follower: Vertex,
    pub target: Vertex,
    pub was: f64,
    pub is: f64,
}

impl Reweighted {
    /// Leaves out the follows that have only a new time.
    pub fn of_follows(changes: &[LinkChange]) -> Vec<Reweighted> {
        let weighed = changes.iter().map(|&LinkChange { key: (follower, target), was, is }| {
            let [was, is] = [was, is].map(|follow| follow.map_or(0.0, |it| it.weight));
            Reweighted { follower, target, was, is }
        });
        weighed.filter(|link| link.was != link.is).collect()
    }
}

/// What has changed between two snapshots.
#[derive(Default)]
pub struct Edits {
    pub links: Vec<Reweighted>,
    /// The accounts whose label or self-follow has changed. Some may be repeated.
    pub accounts: Vec<Vertex>,
}

impl Edits {
    /// The accounts that these edits may have added to the network or taken out, maybe repeated.
    pub fn accounts(&self) -> impl Iterator<Item = Vertex> {
        let ends = self.links.iter().flat_map(|link| [link.follower, link.target]);
        ends.chain(self.accounts.iter().copied())
    }
}
