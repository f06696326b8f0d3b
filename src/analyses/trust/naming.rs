//! Ids for components and supercores. An id goes to whichever holds most of its former members,
//! so it survives comings and goings, a rebuild and a restart alike.

use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};

use super::components::{Component, Components};
use super::records::Member;
use crate::graph::Names;
use crate::output::stable_ids::{Claim, fill, settle};
use crate::output::{Key, OpaqueId, Table};

/// A component that has records, and the supercore that it is in.
#[derive(Clone, Copy)]
pub struct Listed {
    pub component: Component,
    /// Supercores are numbered from 0 within one refresh.
    pub supercore: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Labels {
    pub component: OpaqueId,
    pub supercore: OpaqueId,
}

/// Works out, after a rebuild, which labels the components' members were last published under.
pub fn recall(
    listed: &[Listed],
    components: &Components,
    names: &Names,
    members: &Table<Member>,
) -> HashMap<Component, Labels> {
    if members.published().next().is_none() {
        return HashMap::new();
    }
    let (mut claims, mut supercores) = (Vec::new(), HashMap::new());
    for (successor, &Listed { component, .. }) in listed.iter().enumerate() {
        let mut votes: HashMap<OpaqueId, u32> = HashMap::new();
        for member in components
            .members(component)
            .filter_map(|account| members.get(Key::one(names.get(account))))
        {
            *votes.entry(member.component).or_default() += 1;
            supercores.insert(member.component, member.supercore);
        }
        let rank = fresh_label(component, components, names);
        claims.extend(votes.into_iter().map(|(label, votes)| Claim {
            members: Reverse(votes),
            label,
            rank,
            successor,
        }));
    }
    let inherited = listed.iter().zip(settle(claims, listed.len()));
    inherited
        .filter_map(|(listed, label)| {
            label.map(|label| {
                (listed.component, Labels { component: label, supercore: supercores[&label] })
            })
        })
        .collect()
}

/// Labels for each of `listed`, in which the components of one supercore are adjacent.
pub fn assign(
    listed: &[Listed],
    before: &HashMap<Component, Labels>,
    in_use: &HashSet<OpaqueId>,
    components: &Components,
    names: &Names,
) -> Vec<Labels> {
    let former: Vec<_> = listed.iter().map(|listed| before.get(&listed.component)).collect();
    let own = former.iter().map(|labels| labels.map(|labels| labels.component)).collect();
    let own = fill(own, b'c', in_use, |at| fresh_label(listed[at].component, components, names));

    let mut claims = Vec::with_capacity(listed.len());
    // For each supercore, its largest component, which a new label is derived from.
    let mut leads: Vec<(Reverse<u32>, OpaqueId)> = Vec::new();
    let mut votes: Vec<(OpaqueId, u32)> = Vec::new();
    let mut at = 0;
    for (successor, group) in listed.chunk_by(|a, b| a.supercore == b.supercore).enumerate() {
        let parts = at..at + group.len();
        at = parts.end;
        let size = |part: usize| components.size(listed[part].component);
        let lead = parts
            .clone()
            .map(|part| (Reverse(size(part)), own[part]))
            .min()
            .expect("groups are not empty");
        leads.push(lead);
        votes.clear();
        votes.extend(parts.filter_map(|part| Some((former[part]?.supercore, size(part)))));
        votes.sort_unstable();
        claims.extend(votes.chunk_by(|a, b| a.0 == b.0).map(|votes| Claim {
            members: Reverse(votes.iter().map(|vote| vote.1).sum()),
            label: votes[0].0,
            rank: lead.1,
            successor,
        }));
    }
    let supercores = fill(settle(claims, leads.len()), b's', in_use, |at| {
        OpaqueId::derive(b's', leads[at].1.as_str())
    });
    listed
        .iter()
        .zip(own)
        .map(|(listed, component)| Labels { component, supercore: supercores[listed.supercore] })
        .collect()
}

fn fresh_label(component: Component, components: &Components, names: &Names) -> OpaqueId {
    let least = components.members(component).map(|account| names.get(account)).min();
    OpaqueId::derive(b'c', least.map_or("", |name| name))
}
