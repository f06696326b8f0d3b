//! The supercores of the whole graph under their ids, of which a refresh replaces one region's.

use hashbrown::{HashMap, HashSet};

use super::components::Component;
use super::domains::Counts;
use super::naming::MemberIds;
use super::reaches::ReachIndex;
use super::records::{Reach, Supercore};
use super::region::Region;
use super::supercores::{Sizes, Supercores};
use crate::output::{Key, OpaqueId, Record, Table};

#[derive(Default)]
pub struct Catalog {
    /// Of the components that have records.
    pub ids: HashMap<Component, MemberIds>,
    pub ids_in_use: HashSet<OpaqueId>,
    /// The supercores whose backbones contain the anchor, and so change size with its backbone.
    anchored: HashMap<OpaqueId, Sizes>,
    /// The sizes of the components in the anchor's supercore.
    with_anchor: HashMap<Component, u64>,
    pub links: ReachIndex,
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
    pub renamed: Vec<Component>,
}

impl Catalog {
    pub fn bytes(&self) -> usize {
        self.ids.allocation_size() + self.ids_in_use.allocation_size() + self.links.bytes()
    }

    /// `ids` are those of `found.components`.
    pub fn replace(
        &mut self,
        region: &Region,
        found: &Supercores,
        ids: &[MemberIds],
        counts: &Counts,
    ) -> Revision {
        let mut revision = Revision { is_whole: region.is_whole, ..Revision::default() };
        let mut former = HashMap::new();
        for component in region.components.iter().chain(&region.gone) {
            let Some(ids) = self.ids.remove(component) else { continue };
            former.insert(*component, ids);
            self.with_anchor.remove(component);
            self.ids_in_use.remove(&ids.component);
            if self.ids_in_use.remove(&ids.supercore) {
                self.anchored.remove(&ids.supercore);
                revision.former_links.extend(self.links.take(ids.supercore));
                revision.ended_supercores.push(ids.supercore);
            }
        }

        for (listed, ids) in found.components.iter().zip(ids) {
            if former.remove(&listed.component) != Some(*ids) {
                revision.renamed.push(listed.component);
            }
            self.ids.insert(listed.component, *ids);
            self.ids_in_use.extend([ids.component, ids.supercore]);
            if Some(listed.supercore) == found.anchor {
                let size = region.all_components.size(listed.component);
                self.with_anchor.insert(listed.component, size.into());
            }
        }
        revision.renamed.extend(former.into_keys());
        revision.ended_supercores.retain(|id| !self.ids_in_use.contains(id));

        let mut supercores: Vec<_> = ids.iter().map(|ids| ids.supercore).collect();
        supercores.dedup();
        for &(from, to) in &found.reaches {
            let link = Reach { supercore: supercores[from], reaches: supercores[to] };
            self.links.add(link.clone(), Some(from) == found.anchor);
            revision.links.push(link);
        }
        let record = |supercore, sizes: Sizes| {
            let base = u64::from(sizes.domain.anchored);
            let backbone_size = sizes.backbone + base * counts.anchor_backbone;
            let domain_size = sizes.domain.size + base * counts.anchor_domain;
            Supercore { supercore, size: sizes.own, backbone_size, domain_size }
        };
        for (number, (&sizes, &id)) in found.sizes.iter().zip(&supercores).enumerate() {
            if Some(number) == found.anchor {
                self.anchored.insert(id, Sizes { own: self.with_anchor.values().sum(), ..sizes });
            } else if sizes.domain.anchored {
                self.anchored.insert(id, sizes);
            } else {
                revision.supercores.push(record(id, sizes));
            }
        }
        revision.supercores.extend(self.anchored.iter().map(|(&id, &sizes)| record(id, sizes)));
        revision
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
