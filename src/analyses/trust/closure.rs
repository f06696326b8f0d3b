//! Grows a set of components by rule (b), and takes the growth back.

use super::region::{Node, Region};

/// The node of a keeper whose component is outside the region, and so is never admitted.
const NOWHERE: u32 = u32::MAX;

struct Keeper {
    node: u32,
    /// The node whose gate this keeper is in.
    admits: u32,
    /// Where its links end in [`Closure::links`]; they start where the previous keeper's end.
    links_end: u32,
}

pub struct Closure {
    alpha: usize,
    keepers: Vec<Keeper>,
    links: Vec<u32>,
    /// The keepers in each node are `by_node[starts[node]..starts[node + 1]]`.
    by_node: Vec<u32>,
    starts: Vec<u32>,
    inside: Vec<bool>,
    /// The nodes inside, in the order of their admission.
    pub admitted: Vec<Node>,
    found: Vec<u32>,
}

impl Closure {
    /// Starts with nothing inside.
    pub fn new(region: &Region) -> Closure {
        let (components, alpha) = (region.all_components, region.all_gates.alpha);
        let node =
            |account| region.node(components.of(account)).map_or(NOWHERE, |node| node as u32);
        let (mut keepers, mut links) = (Vec::new(), Vec::new());
        for gate in &region.gates {
            let (admits, first) = (node(gate.owner), keepers.len() as u32);
            for (&keeper, own_links) in
                gate.keepers.iter().zip(gate.links.chunk_by(|a, b| a.0 == b.0))
            {
                links.extend(own_links.iter().map(|link| first + link.1));
                keepers.push(Keeper { node: node(keeper), admits, links_end: links.len() as u32 });
            }
        }
        let in_region = || (0..).zip(&keepers).filter(|(_, keeper)| keeper.node != NOWHERE);
        let mut starts = vec![0; region.components.len() + 1];
        in_region().for_each(|(_, keeper)| starts[keeper.node as usize] += 1);
        (1..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        let mut by_node = vec![0; keepers.len()];
        for (at, keeper) in in_region() {
            starts[keeper.node as usize] -= 1;
            by_node[starts[keeper.node as usize] as usize] = at;
        }
        let inside = vec![false; region.components.len()];
        Closure {
            alpha,
            keepers,
            links,
            by_node,
            starts,
            inside,
            admitted: Vec::new(),
            found: Vec::new(),
        }
    }

    pub fn keepers_in(&self, node: Node) -> usize {
        (self.starts[node + 1] - self.starts[node]) as usize
    }

    /// Admits `node` and all that follows from that, looking at no more than `budget` keepers.
    /// With too small a budget, what is admitted is still right, but may not be all.
    pub fn admit(&mut self, node: Node, mut budget: usize) {
        let mut next = self.admitted.len();
        self.enter(node);
        while let Some(&node) = self.admitted.get(next) {
            next += 1;
            let Some(left) = budget.checked_sub(self.keepers_in(node)) else {
                continue;
            };
            budget = left;
            for at in self.starts[node]..self.starts[node + 1] {
                let keeper = self.by_node[at as usize];
                let outsider = self.keepers[keeper as usize].admits as Node;
                if !self.inside[outsider] && self.has_quorum(keeper) {
                    self.enter(outsider);
                }
            }
        }
    }

    /// Goes back to when `count` nodes were inside.
    pub fn undo_to(&mut self, count: usize) {
        self.admitted.drain(count..).for_each(|node| self.inside[node] = false);
    }

    fn enter(&mut self, node: Node) {
        if !std::mem::replace(&mut self.inside[node], true) {
            self.admitted.push(node);
        }
    }

    /// Whether `keeper` is one of α keepers that are inside and connected.
    fn has_quorum(&mut self, keeper: u32) -> bool {
        self.found.clear();
        self.found.push(keeper);
        let mut next = 0;
        while next < self.found.len() && self.found.len() < self.alpha {
            let at = self.found[next] as usize;
            let start = at.checked_sub(1).map_or(0, |before| self.keepers[before].links_end);
            for &other in &self.links[start as usize..self.keepers[at].links_end as usize] {
                let is_inside =
                    self.inside.get(self.keepers[other as usize].node as usize) == Some(&true);
                if is_inside && !self.found.contains(&other) {
                    self.found.push(other);
                }
            }
            next += 1;
        }
        self.found.len() >= self.alpha
    }
}
