//! Gathers a region's supercores that get records: all but single accounts that none reaches.

use super::backbones::Backbones;
use super::domains::Domain;
use super::naming::Listed;
use super::region::{ANCHOR, Region};

/// If `domain.anchored`, then `backbone` too counts only what lies beyond the anchor's.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub own: u64,
    pub backbone: u64,
    pub domain: Domain,
}

/// Supercores are numbered by their place in `sizes`.
#[derive(Default)]
pub struct Supercores {
    /// In the order of their supercores.
    pub components: Vec<Listed>,
    pub sizes: Vec<Sizes>,
    pub reaches: Vec<(usize, usize)>,
    /// The anchor's supercore. Its `own` size counts only the components in the region.
    pub anchor: Option<usize>,
}

impl Supercores {
    pub fn gather(
        region: &Region,
        Backbones { nodes, .. }: &Backbones,
        domains: &[Domain],
    ) -> Self {
        let mut reached = vec![false; nodes.len()];
        nodes.iter().flat_map(|node| &node.reaches).for_each(|&node| reached[node] = true);
        let mut listed: Vec<_> =
            (0..nodes.len()).filter(|&node| nodes[node].size > 1 || reached[node]).collect();
        listed.sort_unstable_by_key(|&node| nodes[node].supercore);

        let mut found = Supercores::default();
        let mut numbers = vec![0; nodes.len()];
        for group in listed.chunk_by(|&a, &b| nodes[a].supercore == nodes[b].supercore) {
            let (head, supercore) = (nodes[group[0]].supercore, found.sizes.len());
            numbers[head] = supercore;
            let parts = group.iter().map(|&node| region.components[node]);
            found.components.extend(parts.map(|component| Listed { component, supercore }));
            found.sizes.push(Sizes {
                own: group.iter().map(|&node| region.size(node)).sum(),
                backbone: nodes[head].size
                    - if domains[head].anchored { nodes[ANCHOR].size } else { 0 },
                domain: domains[head],
            });
        }
        for (head, node) in nodes.iter().enumerate() {
            found.reaches.extend(node.reaches.iter().map(|&other| (numbers[head], numbers[other])));
        }
        found.anchor = region.anchor.map(|_| numbers[nodes[ANCHOR].supercore]);
        found
    }
}
