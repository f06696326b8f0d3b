//! The components whose backbones a refresh must work out again.
//!
//! One large component, the *anchor*, is in most gates. Without it, the gates join the others into
//! small *islands*, and what happens in one island cannot affect another except by way of the
//! anchor. So it is enough to redo the islands that were touched, together with the anchor.

use hashbrown::{HashMap, HashSet};

use super::components::{Component, Components};
use super::gates::{Gate, Gates};
use crate::graph::Account;

/// A component's place in [`Region::components`].
pub type Node = usize;

/// There is no anchor only if no two accounts are strongly tied.
pub const ANCHOR: Node = 0;

pub struct Region<'a> {
    pub all_components: &'a Components,
    pub all_gates: &'a Gates,
    pub anchor: Option<Component>,
    pub is_whole: bool,
    pub components: Vec<Component>,
    /// Components that were touched, and no longer exist.
    pub gone: Vec<Component>,
    pub gates: Vec<&'a Gate>,
    nodes: HashMap<Component, Node>,
    known_gates: HashSet<(Account, Account)>,
}

impl<'a> Region<'a> {
    /// Just the anchor.
    pub fn new(
        all_components: &'a Components,
        all_gates: &'a Gates,
        anchor: Option<Component>,
    ) -> Self {
        Region {
            all_components,
            all_gates,
            anchor,
            is_whole: false,
            components: anchor.into_iter().collect(),
            gone: Vec::new(),
            gates: Vec::new(),
            nodes: anchor.into_iter().zip([ANCHOR]).collect(),
            known_gates: HashSet::new(),
        }
    }

    pub fn node(&self, component: Component) -> Option<Node> {
        self.nodes.get(&component).copied()
    }

    /// In accounts.
    pub fn size(&self, node: Node) -> u64 {
        self.all_components.size(self.components[node]).into()
    }

    /// Takes in every component that can have a record, and those of `listed` that had one.
    pub fn add_all(&mut self, listed: impl Iterator<Item = Component>) {
        let components = self.all_components;
        self.is_whole = true;
        self.gates = self.all_gates.all().collect();
        let owners = self.all_gates.all().map(|gate| components.of(gate.owner));
        components
            .several()
            .chain(owners)
            .chain(listed)
            .for_each(|component| self.enter(component));
    }

    /// Takes in the islands of `touched`. Tells whether any was new.
    pub fn add(&mut self, touched: impl Iterator<Item = Component>) -> bool {
        let (components, gates) = (self.all_components, self.all_gates);
        let (first, mut next) = (self.components.len(), self.components.len());
        touched.for_each(|component| self.enter(component));
        while let Some(&component) = self.components.get(next) {
            next += 1;
            for gate in components.members(component).flat_map(|member| gates.around(member)) {
                if self.known_gates.insert(gate.id()) {
                    self.gates.push(gate);
                    for other in gate.accounts().map(|account| components.of(account)) {
                        if self.node(other).is_none() && self.can_matter(other) {
                            self.enter(other);
                        }
                    }
                }
            }
        }
        next > first
    }

    /// A component that can neither admit nor be admitted never shares a backbone with another.
    fn can_matter(&self, component: Component) -> bool {
        let components = self.all_components;
        components.size(component) as usize >= self.all_gates.alpha
            || components
                .members(component)
                .any(|member| !self.all_gates.owned_by(member).is_empty())
    }

    fn enter(&mut self, component: Component) {
        if self.all_components.size(component) == 0 {
            self.gone.push(component);
        } else if self.nodes.try_insert(component, self.components.len()).is_ok() {
            self.components.push(component);
        }
    }
}
