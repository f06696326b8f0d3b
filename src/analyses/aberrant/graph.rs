//! A whole graph, as the field and the walks work on it.
//!
//! Weights count in whole numbers of a small unit, so that cuts are exact and sums do not depend on
//! the order of the links.

use std::sync::Arc;

use arc_swap::ArcSwap;

use super::adjacency::Adjacency;
use super::link::{Side, Vertex};
use crate::analyses::Cancel;

/// All weights together stay under this many units, which leaves room to add three such sums.
pub const MAX_UNITS: i64 = 1 << 60;
/// No weight takes more units than a float holds exactly, so decimal weights stay exact.
const MAX_UNITS_EACH: f64 = 1e15;
/// A weight counts as at most about 2^30 times the median. Otherwise one absurd weight would make
/// the unit so coarse that all the others looked alike.
const MAX_DOUBLINGS_ABOVE_MEDIAN: usize = 30;

pub struct Graph {
    /// Another thread may swap in the same links as read from a later snapshot.
    links: Arc<ArcSwap<Adjacency>>,
    /// Ties are broken and floats are summed in this order.
    pub vertices: Vec<Vertex>,
    /// Above every vertex.
    pub bound: usize,
    pub scale: Scale,
    /// For the long loops over this graph.
    pub cancel: Cancel,
}

impl Graph {
    pub fn new(links: Arc<ArcSwap<Adjacency>>, vertices: Vec<Vertex>, cancel: &Cancel) -> Graph {
        let bound = vertices.iter().max().map_or(0, |last| last + 1);
        let (mut weights, rows) = (Weights::default(), links.load_full());
        for vertex in 0..bound {
            cancel.check();
            match rows.unweighted_degree(vertex, Side::Targets) {
                Some(0) => {}
                Some(degree) => weights.add(1.0, degree),
                None => rows.each_weighted(vertex, Side::Targets, |_, it| weights.add(it, 1)),
            }
        }
        Graph {
            links,
            vertices,
            bound: bound as usize,
            scale: weights.scale(),
            cancel: cancel.clone(),
        }
    }

    /// Of the vertices below `count`, from followers, targets and weights.
    pub fn from_links(count: usize, links: Vec<(Vertex, Vertex, f64)>, cancel: &Cancel) -> Graph {
        let links = ArcSwap::from_pointee(Adjacency::from_links(count, links));
        Graph::new(Arc::new(links), (0..count as Vertex).collect(), cancel)
    }

    /// Hold them for one step only: while a snapshot is held, the state keeps a second copy of all
    /// that ingest overwrites.
    pub fn links(&self) -> Arc<Adjacency> {
        self.links.load_full()
    }

    /// Gives each link's follower, target and weight, as it is before any cap or rounding.
    pub fn each_link(&self, mut visit: impl FnMut(Vertex, Vertex, f64)) {
        let links = self.links();
        for vertex in 0..self.bound as Vertex {
            self.cancel.check();
            links.each_weighted(vertex, Side::Targets, |to, weight| visit(vertex, to, weight));
        }
    }

    pub fn total_weight(&self) -> f64 {
        let links = self.links();
        let units = |vertex| self.scale.sum(&links, vertex, Side::Targets);
        (0..self.bound as Vertex).map(units).sum::<i64>() as f64 / self.scale.unit
    }
}

/// How weights are counted.
#[derive(Clone, Copy)]
pub struct Scale {
    /// The units in a weight of 1 that is not capped: a power of ten.
    pub unit: f64,
    /// No weight counts for more.
    pub cap: f64,
    /// How many weights were too large to count in full.
    pub capped: usize,
    /// What most links count for.
    units_of_one: i64,
}

impl Scale {
    fn new(unit: f64, cap: f64, capped: usize) -> Scale {
        let scale = Scale { unit, cap, capped, units_of_one: 0 };
        Scale { units_of_one: scale.rounded(1.0), ..scale }
    }

    fn rounded(&self, weight: f64) -> i64 {
        ((weight.min(self.cap) * self.unit).round() as i64).max(1)
    }

    #[inline]
    pub fn units(&self, weight: f64) -> i64 {
        if weight == 1.0 { self.units_of_one } else { self.rounded(weight) }
    }

    /// The units of all links on one side of a vertex.
    pub fn sum(&self, links: &Adjacency, vertex: Vertex, side: Side) -> i64 {
        if let Some(degree) = links.unweighted_degree(vertex, side) {
            return degree as i64 * self.units_of_one;
        }
        links.fold(vertex, side, 0, |sum, _, weight| sum + self.units(weight))
    }
}

/// What the unit is chosen from. Unlike a sum, it does not depend on the order of the weights.
struct Weights {
    by_exponent: Vec<usize>,
    most: f64,
}

impl Default for Weights {
    fn default() -> Weights {
        Weights { by_exponent: vec![0; 1 << 11], most: 0.0 }
    }
}

impl Weights {
    fn add(&mut self, weight: f64, count: usize) {
        self.by_exponent[(weight.to_bits() >> 52) as usize] += count;
        self.most = self.most.max(weight);
    }

    fn scale(&self) -> Scale {
        let above = |exponent: usize| f64::from_bits((exponent as u64 + 1).min(2046) << 52);
        let (count, mut seen) = (self.by_exponent.iter().sum::<usize>(), 0);
        let median = self.by_exponent.iter().position(|&more| {
            seen += more;
            2 * seen > count
        });
        let Some(median) = median else {
            return Scale::new(MAX_UNITS_EACH, 2f64.powi(MAX_DOUBLINGS_ABOVE_MEDIAN as i32), 0);
        };
        let cap = above(median + MAX_DOUBLINGS_ABOVE_MEDIAN);
        let capped = self.by_exponent.iter().skip(median + MAX_DOUBLINGS_ABOVE_MEDIAN + 1).sum();
        let (most, bounds) = (cap.min(self.most), self.by_exponent.iter().enumerate());
        let total: f64 = bounds.map(|(at, &count)| count as f64 * above(at).min(most)).sum();
        // Half, as rounding adds up to a unit to each.
        let finest = ((MAX_UNITS / 2) as f64 / total).min(MAX_UNITS_EACH / most);
        Scale::new(10f64.powi(finest.log10().floor() as i32), cap, capped)
    }
}
