//! The weighted digraph that the field and the walks work on.
//!
//! Weights are whole numbers of a small unit, so that cuts are exact. A link takes 12 bytes, or 20
//! if weights differ.

use std::ops::Range;

use crate::analyses::Cancel;

/// A vertex's number. Ties are broken and floats are summed in this order.
pub type Vertex = u32;

/// All weights together stay under this many units, which leaves room to add three such sums.
pub const MAX_UNITS: i64 = 1 << 60;
/// No weight takes more units than a float holds exactly, so decimal weights stay exact.
const MAX_UNITS_EACH: f64 = 1e15;
/// A weight counts as at most about 2^30 times the median. Otherwise one absurd weight would make
/// the unit so coarse that all the others looked alike.
const MAX_DOUBLINGS_ABOVE_MEDIAN: usize = 30;

#[derive(Default)]
pub struct Graph {
    /// For each vertex, how many links lead to the vertices before it, and how many from them.
    starts: Vec<Starts>,
    /// Each vertex's followers in order, and then its targets in order.
    neighbours: Vec<Vertex>,
    /// Links are numbered by target, and then by follower. These are their numbers by follower.
    target_links: Vec<u32>,
    /// By link. Empty if each has `common_units`.
    units: Vec<i64>,
    common_units: i64,
    /// The units in a weight of 1: a power of ten.
    pub unit: f64,
    /// How many weights were too large to count in full.
    pub capped: usize,
    /// For the long loops over this graph.
    pub cancel: Cancel,
}

#[derive(Clone, Copy, Default)]
struct Starts {
    to: u32,
    from: u32,
}

impl Graph {
    /// `links` must list the same each time: for the vertex given, each of its targets once, with
    /// a positive weight. The order does not matter.
    pub fn new(vertices: usize, mut links: impl FnMut(Vertex, &mut Vec<(Vertex, f64)>)) -> Graph {
        let mut row = Vec::new();
        let mut weights = Weights::default();
        let mut starts = vec![Starts::default(); vertices + 1];
        let mut count = 0;
        for vertex in 0..vertices {
            row.clear();
            links(vertex as Vertex, &mut row);
            for &(target, weight) in &row {
                starts[target as usize + 1].to += 1;
                weights.count(weight);
            }
            count += row.len();
            starts[vertex + 1].from = count.try_into().expect("the limit is 4 billion links");
        }
        (0..vertices).for_each(|at| starts[at + 1].to += starts[at].to);

        let (cap, unit) = weights.cap_and_unit();
        let in_units = |weight: f64| ((weight.min(cap) * unit).round() as i64).max(1);
        let mut graph = Graph {
            neighbours: vec![0; 2 * count],
            target_links: Vec::with_capacity(count),
            units: vec![0; if weights.least < weights.most { count } else { 0 }],
            common_units: in_units(weights.most),
            unit,
            ..Graph::default()
        };
        let mut next = starts.clone();
        for vertex in 0..vertices {
            row.clear();
            links(vertex as Vertex, &mut row);
            row.sort_unstable_by_key(|link| link.0);
            let first = starts[vertex + 1].to as usize + starts[vertex].from as usize;
            for (place, &(target, weight)) in (first..).zip(&row) {
                let Starts { to: link, from } = next[target as usize];
                next[target as usize].to += 1;
                graph.neighbours[link as usize + from as usize] = vertex as Vertex;
                graph.neighbours[place] = target;
                graph.target_links.push(link);
                if let Some(units) = graph.units.get_mut(link as usize) {
                    *units = in_units(weight);
                    graph.capped += usize::from(weight > cap);
                }
            }
        }
        Graph { starts, ..graph }
    }

    pub fn vertices(&self) -> Range<Vertex> {
        0..self.starts.len().saturating_sub(1) as Vertex
    }

    pub fn link_count(&self) -> usize {
        self.target_links.len()
    }

    /// The numbers of the links from its followers, in their order.
    pub fn links_to(&self, vertex: Vertex) -> Range<usize> {
        self.starts[vertex as usize].to as usize..self.starts[vertex as usize + 1].to as usize
    }

    /// The numbers of the links to its targets, in their order.
    pub fn links_from(&self, vertex: Vertex) -> &[u32] {
        let [start, end] = [vertex, vertex + 1].map(|at| self.starts[at as usize].from as usize);
        &self.target_links[start..end]
    }

    /// Each end of each link has a number. These are the ends at one vertex.
    pub fn ends(&self, vertex: Vertex) -> Range<usize> {
        let (start, end) = (self.starts[vertex as usize], self.starts[vertex as usize + 1]);
        start.to as usize + start.from as usize..end.to as usize + end.from as usize
    }

    /// In the order of its [`Graph::ends`]: its followers, and then its targets.
    pub fn neighbours(&self, vertex: Vertex) -> &[Vertex] {
        &self.neighbours[self.ends(vertex)]
    }

    pub fn followers(&self, vertex: Vertex) -> &[Vertex] {
        &self.neighbours(vertex)[..self.links_to(vertex).len()]
    }

    pub fn targets(&self, vertex: Vertex) -> &[Vertex] {
        &self.neighbours(vertex)[self.links_to(vertex).len()..]
    }

    /// A link's end at its target.
    pub fn target_end(&self, link: usize, target: Vertex) -> usize {
        link + self.starts[target as usize].from as usize
    }

    /// The end at `follower` of its link to `target`.
    pub fn follower_end(&self, follower: Vertex, target: Vertex) -> usize {
        let targets = self.targets(follower);
        self.ends(follower).end - targets.len() + targets.partition_point(|&other| other < target)
    }

    pub fn is_weighted(&self) -> bool {
        !self.units.is_empty()
    }

    pub fn units(&self, link: usize) -> i64 {
        self.units.get(link).copied().unwrap_or(self.common_units)
    }

    pub fn units_to(&self, vertex: Vertex) -> i64 {
        self.sum_units(self.links_to(vertex))
    }

    pub fn units_from(&self, vertex: Vertex) -> i64 {
        self.sum_units(self.links_from(vertex).iter().map(|&link| link as usize))
    }

    pub fn total_weight(&self) -> f64 {
        self.sum_units(0..self.link_count()) as f64 / self.unit
    }

    fn sum_units(&self, links: impl ExactSizeIterator<Item = usize>) -> i64 {
        match self.is_weighted() {
            true => links.map(|link| self.units[link]).sum(),
            false => links.len() as i64 * self.common_units,
        }
    }

    /// Every link as follower, target and weight.
    pub fn links(&self) -> impl Iterator<Item = (Vertex, Vertex, f64)> {
        self.vertices().flat_map(move |target| {
            let links = self.followers(target).iter().zip(self.links_to(target));
            links.map(move |(&from, link)| (from, target, self.units(link) as f64 / self.unit))
        })
    }
}

/// What the unit is chosen from. Unlike a sum, it does not depend on the order of the weights.
struct Weights {
    by_exponent: Vec<usize>,
    least: f64,
    most: f64,
}

impl Default for Weights {
    fn default() -> Weights {
        Weights { by_exponent: vec![0; 1 << 11], least: f64::INFINITY, most: 0.0 }
    }
}

impl Weights {
    fn count(&mut self, weight: f64) {
        self.by_exponent[(weight.to_bits() >> 52) as usize] += 1;
        (self.least, self.most) = (self.least.min(weight), self.most.max(weight));
    }

    fn cap_and_unit(&self) -> (f64, f64) {
        let above = |exponent: usize| f64::from_bits((exponent as u64 + 1).min(2046) << 52);
        let (count, mut seen) = (self.by_exponent.iter().sum::<usize>(), 0);
        let median = self.by_exponent.iter().position(|&more| {
            seen += more;
            2 * seen > count
        });
        let Some(median) = median else { return (1.0, MAX_UNITS_EACH) };
        let cap = above(median + MAX_DOUBLINGS_ABOVE_MEDIAN).min(self.most);
        let bounds = self.by_exponent.iter().enumerate();
        let total: f64 = bounds.map(|(at, &count)| count as f64 * above(at).min(cap)).sum();
        // Half, as rounding adds up to a unit to each.
        let finest = ((MAX_UNITS / 2) as f64 / total).min(MAX_UNITS_EACH / cap);
        (cap, 10f64.powi(finest.log10().floor() as i32))
    }
}
