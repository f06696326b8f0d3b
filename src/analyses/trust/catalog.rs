//! The supercores of the whole graph under their ids, of which a refresh replaces one region's.

use hashbrown::{HashMap, HashSet};

use super::components::{Component, Components};
use super::domains::Counts;
use super::filing::Filing;
use super::naming::Labels;
use super::records::{Reach, Supercore};
use super::region::Region;
use super::supercores::{Sizes, Supercores};
use crate::output::{Key, OpaqueId, Record, Table};

#[derive(Default)]
pub struct Catalog {
    /// Of the components that have records.
    pub labels: HashMap<Component, Labels>,
    pub labels_in_use: HashSet<OpaqueId>,
    /// The supercores whose backbones contain the anchor, and so change size with its backbone.
    anchored: HashMap<OpaqueId, Sizes>,
    /// The sizes of the components in the anchor's supercore.
    with_anchor: HashMap<Component, u64>,
    pub links: Filing,
}

/// What replacing a region calls for.
#[derive(Default)]
pub struct Revision {
    is_whole: bool,
    supercores: Vec<Supercore>,
    ended_supercores: Vec<OpaqueId>,
    links: Vec<Reach>,
    former_links: Vec<Reach>,
    /// Components whose members' records differ now.
    pub relabelled: Vec<Component>,
}

impl Catalog {
    pub fn bytes(&self) -> usize {
        self.labels.allocation_size() + self.labels_in_use.allocation_size() + self.links.bytes()
    }

    /// `labels` are those of `found.components`.
    pub fn replace(
        &mut self,
        region: &Region,
        found: &Supercores,
        labels: &[Labels],
        components: &Components,
        counts: &Counts,
    ) -> Revision {
        let mut revision = Revision { is_whole: region.is_whole, ..Revision::default() };
        let mut former = HashMap::new();
        for component in region.components.iter().chain(&region.gone) {
            let Some(labels) = self.labels.remove(component) else { continue };
            former.insert(*component, labels);
            self.with_anchor.remove(component);
            self.labels_in_use.remove(&labels.component);
            if self.labels_in_use.remove(&labels.supercore) {
                self.anchored.remove(&labels.supercore);
                revision.former_links.extend(self.links.take(labels.supercore));
                revision.ended_supercores.push(labels.supercore);
            }
        }

        for (listed, labels) in found.components.iter().zip(labels) {
            if former.remove(&listed.component) != Some(*labels) {
                revision.relabelled.push(listed.component);
            }
        }
        revision.relabelled.extend(former.into_keys());
        self.enter(revision, found, labels, components, counts)
    }

    /// Adds `found`, and its records to `revision`.
    fn enter(
        &mut self,
        mut revision: Revision,
        found: &Supercores,
        labels: &[Labels],
        components: &Components,
        counts: &Counts,
    ) -> Revision {
        for (listed, labels) in found.components.iter().zip(labels) {
            self.labels.insert(listed.component, *labels);
            self.labels_in_use.extend([labels.component, labels.supercore]);
            if Some(listed.supercore) == found.anchor {
                self.with_anchor.insert(listed.component, components.size(listed.component).into());
            }
        }
        revision.ended_supercores.retain(|label| !self.labels_in_use.contains(label));

        let mut ids: Vec<_> = labels.iter().map(|labels| labels.supercore).collect();
        ids.dedup();
        for &(from, to) in &found.reaches {
            let link = Reach { supercore: ids[from], reaches: ids[to] };
            self.links.add(link.clone(), Some(from) == found.anchor);
            revision.links.push(link);
        }
        for (number, (&sizes, &id)) in found.sizes.iter().zip(&ids).enumerate() {
            if Some(number) == found.anchor {
                self.anchored.insert(id, Sizes { own: self.with_anchor.values().sum(), ..sizes });
            } else if sizes.domain.anchored {
                self.anchored.insert(id, sizes);
            } else {
                revision.supercores.push(record(id, sizes, 0, 0));
            }
        }
        let anchored = self
            .anchored
            .iter()
            .map(|(&id, &sizes)| record(id, sizes, counts.anchor_backbone, counts.anchor_domain));
        revision.supercores.extend(anchored);
        revision
    }
}

fn record(supercore: OpaqueId, sizes: Sizes, more_backbone: u64, more_domain: u64) -> Supercore {
    Supercore {
        supercore,
        size: sizes.own,
        backbone_size: sizes.backbone + more_backbone,
        domain_size: sizes.domain.size + more_domain,
    }
}

impl Revision {
    pub fn stage(self, supercores: &mut Table<Supercore>, reaches: &mut Table<Reach>) {
        if self.is_whole {
            supercores.replace(self.supercores);
            return reaches.replace(self.links);
        }
        self.ended_supercores.iter().for_each(|id| supercores.remove(Key::one(id.as_str())));
        self.supercores.into_iter().for_each(|record| supercores.put(record));
        let standing: HashSet<Key> = self.links.iter().map(Reach::key).collect();
        self.former_links
            .iter()
            .map(Reach::key)
            .filter(|key| !standing.contains(key))
            .for_each(|key| reaches.remove(key));
        self.links.iter().cloned().for_each(|link| reaches.put(link));
    }
}
