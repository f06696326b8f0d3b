//! Gathers the supercores that get records: all but single accounts that no backbone reaches.

use hashbrown::HashSet;

use super::backbones::Backbones;
use super::domains::Domains;
use super::graph::Graph;
use super::naming::Listed;

pub struct Sizes {
    pub own: u64,
    pub backbone: u64,
    pub domain: u64,
}

/// Supercores are numbered by their place in `sizes`.
#[derive(Default)]
pub struct Supercores {
    /// In the order of their supercores.
    pub components: Vec<Listed>,
    pub sizes: Vec<Sizes>,
    pub reaches: Vec<(usize, usize)>,
}

impl Supercores {
    pub fn gather(graph: &Graph, backbones: &Backbones, domains: &mut Domains) -> Supercores {
        let (nodes, components) = (&backbones.nodes, &graph.components);
        let node_domains = domains.of_nodes(graph, backbones);
        let mut reached = vec![false; nodes.len()];
        nodes.iter().flat_map(|node| &node.reaches).for_each(|&node| reached[node] = true);
        let mut listed: Vec<_> =
            nodes.iter().filter(|node| node.size > 1 || reached[node.supercore]).collect();
        listed.sort_unstable_by_key(|node| node.supercore);

        let mut found = Supercores::default();
        let mut numbers = vec![0; nodes.len()];
        for group in listed.chunk_by(|a, b| a.supercore == b.supercore) {
            let (lead, supercore) = (group[0].supercore, found.sizes.len());
            numbers[lead] = supercore;
            found
                .components
                .extend(group.iter().map(|node| Listed { component: node.component, supercore }));
            let own = group.iter().map(|node| u64::from(components.size(node.component))).sum();
            found.sizes.push(Sizes { own, backbone: nodes[lead].size, domain: node_domains[lead] });
        }
        for (lead, node) in nodes.iter().enumerate() {
            found.reaches.extend(node.reaches.iter().map(|&other| (numbers[lead], numbers[other])));
        }

        let done: HashSet<_> = found.components.iter().map(|listed| listed.component).collect();
        for component in components.several().filter(|component| !done.contains(component)) {
            let size = components.size(component).into();
            found.components.push(Listed { component, supercore: found.sizes.len() });
            found.sizes.push(Sizes {
                own: size,
                backbone: size,
                domain: domains.of_component(graph, component),
            });
        }
        found
    }
}
