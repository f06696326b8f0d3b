//! Weights that stand in for those of a snapshot's follows: where reposts add to a link, and where
//! a link has changed since a full pass began.

use super::link::{Side, Vertex};
use crate::graph::Weight;
use crate::graph::rows::{Put, Row, Rows};

/// By [`Side`]. A weight of 0 hides a follow.
#[derive(Clone, Default)]
pub struct Overrides([Rows<Weight>; 2]);

impl Overrides {
    pub fn row(&self, vertex: Vertex, side: Side) -> Row<'_, Weight> {
        self.0[side as usize].row(vertex)
    }

    pub fn get(&self, follower: Vertex, target: Vertex) -> Option<f64> {
        self.row(follower, Side::Targets).get(target).map(|entry| entry.weight)
    }

    /// Each with its follower.
    pub fn iter(&self) -> impl Iterator<Item = (Vertex, Weight)> {
        self.0[Side::Targets as usize].iter()
    }

    /// By follower and target. `None` takes an override away.
    pub fn set(&mut self, weights: &[(Vertex, Vertex, Option<f64>)]) {
        for side in [Side::Followers, Side::Targets] {
            let put = |&(follower, target, weight): &(Vertex, Vertex, Option<f64>)| {
                let (row, target) = side.link(follower, target);
                let entry = Weight { target, weight: weight.unwrap_or(0.0) };
                Put { row, entry, present: weight.is_some() }
            };
            self.0[side as usize].put(&mut weights.iter().map(put).collect::<Vec<_>>());
        }
    }

    pub fn count(&self) -> usize {
        self.0[0].entries()
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(Rows::bytes).sum()
    }
}
