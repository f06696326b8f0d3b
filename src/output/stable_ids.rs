//! Keeps ids stable: one goes to whichever thing now holds most of its former members.

use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};

use super::OpaqueId;

/// The id that each successor inherits, if any. Each successor comes as a rank, which breaks ties
/// without regard to interned ids, and as the ids that its members had, each with how many had it.
/// An id may come more than once.
pub fn inherit<V: Iterator<Item = (OpaqueId, u32)>>(
    successors: impl Iterator<Item = (OpaqueId, V)>,
) -> Vec<Option<OpaqueId>> {
    let (mut claims, mut ids, mut members) = (Vec::new(), Vec::new(), HashMap::<_, u32>::new());
    for (rank, former) in successors {
        former.for_each(|(id, count)| *members.entry(id).or_default() += count);
        claims.extend(members.drain().map(|(id, count)| (Reverse(count), id, rank, ids.len())));
        // Draining takes time in proportion to the capacity.
        members.shrink_to(8);
        ids.push(None);
    }
    claims.sort_unstable();
    let mut taken = HashSet::with_capacity(ids.len());
    for (_, id, _, successor) in claims {
        if ids[successor].is_none() && taken.insert(id) {
            ids[successor] = Some(id);
        }
    }
    ids
}

/// Gives each gap the id that `propose` makes, or one derived from that if it is taken.
pub fn fill(
    ids: Vec<Option<OpaqueId>>,
    kind: u8,
    in_use: &HashSet<OpaqueId>,
    propose: impl Fn(usize) -> OpaqueId,
) -> Vec<OpaqueId> {
    let mut taken: HashSet<OpaqueId> = ids.iter().flatten().copied().collect();
    let mut unique = |mut id: OpaqueId| {
        while in_use.contains(&id) || !taken.insert(id) {
            id = OpaqueId::derive(kind, id.as_str());
        }
        id
    };
    ids.into_iter().enumerate().map(|(at, id)| id.unwrap_or_else(|| unique(propose(at)))).collect()
}
