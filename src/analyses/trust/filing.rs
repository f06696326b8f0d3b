//! The links between supercores, kept so that look-ups can share them.
//!
//! Each link is filed under its start, or under its end if it starts at the anchor. Either way it
//! is replaced together with its cluster. Labels hash to drawers, and clones share every drawer
//! that neither has changed.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::records::Reach;
use crate::graph::Paged;
use crate::output::OpaqueId;

const DRAWERS: u64 = 1 << 14;

#[derive(Clone, Default)]
pub struct Filing {
    drawers: Paged<Option<Arc<Vec<Filed>>>>,
    count: usize,
}

#[derive(Clone)]
struct Filed {
    link: Reach,
    from_anchor: bool,
}

impl Filed {
    fn label(&self) -> OpaqueId {
        if self.from_anchor { self.link.reaches } else { self.link.supercore }
    }
}

impl Filing {
    pub fn bytes(&self) -> usize {
        self.drawers.bytes() + self.count * size_of::<Filed>()
    }

    pub fn add(&mut self, link: Reach, from_anchor: bool) {
        let filed = Filed { link, from_anchor };
        let drawer = self.open(filed.label());
        if drawer.len() == drawer.capacity() {
            drawer.reserve_exact(drawer.len() / 8 + 1);
        }
        drawer.push(filed);
        self.count += 1;
    }

    /// Removes what is filed under `label`.
    pub fn take(&mut self, label: OpaqueId) -> Vec<Reach> {
        if self.under(label).next().is_none() {
            return Vec::new();
        }
        let taken = self.open(label).extract_if(.., |filed| filed.label() == label);
        let links: Vec<_> = taken.map(|filed| filed.link).collect();
        self.count -= links.len();
        links
    }

    /// The supercores that this one reaches directly; none for the anchor's.
    pub fn reached_from(&self, label: OpaqueId) -> impl Iterator<Item = OpaqueId> {
        self.under(label).filter(|filed| !filed.from_anchor).map(|filed| filed.link.reaches)
    }

    fn under(&self, label: OpaqueId) -> impl Iterator<Item = &Filed> {
        let drawer = self.drawers.find(drawer_of(label)).and_then(Option::as_deref);
        drawer.into_iter().flatten().filter(move |filed| filed.label() == label)
    }

    fn open(&mut self, label: OpaqueId) -> &mut Vec<Filed> {
        Arc::make_mut(self.drawers.entry(drawer_of(label)).get_or_insert_default())
    }
}

fn drawer_of(label: OpaqueId) -> u32 {
    (xxh3_64(label.as_str().as_bytes()) % DRAWERS) as u32
}
