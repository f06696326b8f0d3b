//! Within a region: every component's backbone, the supercores, and the links between them.
//!
//! A backbone holds the backbone of every component in it. So each component is given a *parent*,
//! one that it is known to reach, and its backbone is worked out as an extension of the parent's
//! while walking that forest. All that reach the largest component share one computation of its
//! backbone, and a chain of components takes linear time. The worst case is still quadratic.

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;

use super::closure::Closure;
use super::region::{Node, Region};
use crate::analyses::Cancel;

/// The search for a parent may look at this many keepers beyond a few times the node's own.
const PARENT_SEARCH_BUDGET: usize = 64;

#[derive(Clone, Copy)]
pub enum Step {
    Enter(Node),
    Leave,
}

pub struct Backbones {
    pub nodes: Vec<Backbone>,
    /// A depth-first walk of the forest.
    pub walk: Vec<Step>,
}

#[derive(Clone, Default)]
pub struct Backbone {
    pub parent: Option<Node>,
    /// What this backbone holds beyond the parent's. Empty if the two are equal.
    pub added: Vec<Node>,
    /// In accounts, of the region only.
    pub size: u64,
    /// The node that stands for this one's supercore.
    pub supercore: Node,
    /// On that node: the supercores reached directly, and not also by way of another.
    pub reaches: Vec<Node>,
}

impl Backbones {
    pub fn new(region: &Region, cancel: &Cancel) -> Backbones {
        let (mut closure, alpha) = (Closure::new(region), region.all_gates.alpha);
        let sizes: Vec<u64> = (0..region.components.len()).map(|node| region.size(node)).collect();
        let parents = choose_parents(&mut closure, &sizes, alpha, cancel);
        let walk = walk(&parents);
        let mut nodes: Vec<_> =
            parents.into_iter().map(|parent| Backbone { parent, ..Backbone::default() }).collect();
        let mut marks = Vec::new();
        for step in &walk {
            let Step::Enter(node) = *step else {
                closure.undo_to(marks.pop().expect("every leave has its enter"));
                continue;
            };
            cancel.check();
            let mark = closure.admitted.len();
            marks.push(mark);
            // A component of fewer than α accounts admits no one by itself.
            let can_grow = mark > 0 || sizes[node] >= alpha as u64;
            closure.admit(node, if can_grow { usize::MAX } else { 0 });
            let added = closure.admitted[mark..].to_vec();
            let inherited = nodes[node].parent.map_or(0, |parent| nodes[parent].size);
            nodes[node].size = inherited + added.iter().map(|&node| sizes[node]).sum::<u64>();
            nodes[node].added = added;
        }
        merge_equals(&mut nodes);
        link(&mut nodes);
        Backbones { nodes, walk }
    }

    /// All the nodes in a node's backbone.
    pub fn whole(&self, node: Node) -> impl Iterator<Item = Node> {
        let line = std::iter::successors(Some(node), |&node| self.nodes[node].parent);
        line.flat_map(|node| self.nodes[node].added.iter().copied())
    }
}

/// Grows each node's backbone a little, and of the nodes found takes the one whose ancestors hold
/// most accounts. The choice affects the running time only.
fn choose_parents(
    closure: &mut Closure,
    sizes: &[u64],
    alpha: usize,
    cancel: &Cancel,
) -> Vec<Option<Node>> {
    let mut known = DiGraph::<(), ()>::with_capacity(sizes.len(), sizes.len());
    let indexes: Vec<NodeIndex> = sizes.iter().map(|_| known.add_node(())).collect();
    for node in (0..sizes.len()).filter(|&node| sizes[node] >= alpha as u64) {
        cancel.check();
        closure.admit(node, PARENT_SEARCH_BUDGET + 4 * closure.keepers_in(node));
        for &found in &closure.admitted[1..] {
            known.add_edge(indexes[node], indexes[found], ());
        }
        closure.undo_to(0);
    }
    let (mut parents, mut weights) = (vec![None; sizes.len()], vec![0; sizes.len()]);
    // Cycles come after all that they reach, so only nodes outside this one have a weight yet.
    for cycle in petgraph::algo::kosaraju_scc(&known) {
        let finds = cycle.iter().flat_map(|&node| known.neighbors(node)).map(NodeIndex::index);
        let parent = finds.filter(|&found| weights[found] > 0).max_by_key(|&found| weights[found]);
        let weight = parent.map_or(0, |parent| weights[parent])
            + cycle.iter().map(|node| sizes[node.index()]).sum::<u64>();
        for node in &cycle {
            parents[node.index()] = if *node == cycle[0] { parent } else { Some(cycle[0].index()) };
            weights[node.index()] = weight;
        }
    }
    parents
}

fn walk(parents: &[Option<Node>]) -> Vec<Step> {
    let (mut children, mut stack) = (vec![Vec::new(); parents.len()], Vec::new());
    for (node, parent) in parents.iter().enumerate() {
        parent.map_or(&mut stack, |parent| &mut children[parent]).push(Step::Enter(node));
    }
    let mut walk = Vec::with_capacity(2 * parents.len());
    while let Some(step) = stack.pop() {
        walk.push(step);
        if let Step::Enter(node) = step {
            stack.push(Step::Leave);
            stack.append(&mut children[node]);
        }
    }
    walk
}

/// A backbone inside another of the same size is that backbone.
fn merge_equals(nodes: &mut [Backbone]) {
    let mut equal = UnionFind::<usize>::new(nodes.len());
    for (node, backbone) in nodes.iter().enumerate() {
        for &inner in backbone
            .added
            .iter()
            .chain(&backbone.parent)
            .filter(|&&inner| nodes[inner].size == backbone.size)
        {
            equal.union(node, inner);
        }
    }
    // Each supercore has a node whose parent lies outside it. That one stands for it.
    let mut heads = vec![0; nodes.len()];
    for node in (0..nodes.len()).filter(|&node| !nodes[node].added.is_empty()) {
        heads[equal.find_mut(node)] = node;
    }
    for (node, backbone) in nodes.iter_mut().enumerate() {
        backbone.supercore = heads[equal.find_mut(node)];
    }
}

/// Finds the fewest links from which every backbone can be rebuilt. They are unique, so they do
/// not depend on the parents chosen.
fn link(nodes: &mut [Backbone]) {
    let mut heads: Vec<Node> =
        (0..nodes.len()).filter(|&node| nodes[node].supercore == node).collect();
    heads.sort_unstable_by_key(|&node| nodes[node].size);
    let mut passed_over_by = vec![usize::MAX; nodes.len()];
    for head in heads {
        let Backbone { added, parent, .. } = &nodes[head];
        let mut reaches: Vec<Node> = added
            .iter()
            .map(|&node| nodes[node].supercore)
            .filter(|&other| other != head)
            .collect();
        reaches.sort_unstable();
        reaches.dedup();
        // A longer way to an addition, or to the parent, must end with a link from an addition.
        for &indirect in reaches.iter().flat_map(|&other| &nodes[other].reaches) {
            passed_over_by[indirect] = head;
        }
        reaches.extend(parent.map(|parent| nodes[parent].supercore));
        reaches.retain(|&other| passed_over_by[other] != head);
        nodes[head].reaches = reaches;
    }
}
