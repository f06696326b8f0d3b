//! Ids for components and supercores. An id goes to whichever holds most of its former members,
//! so it survives comings and goings, a rebuild and a restart alike.

use std::cell::RefCell;
use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};

use super::components::{Component, Components};
use super::records::Member;
use crate::graph::Names;
use crate::output::stable_ids::{fill, inherit};
use crate::output::{Key, OpaqueId, Table};

/// A component that has records, and the supercore that it is in.
#[derive(Clone, Copy)]
pub struct Listed {
    pub component: Component,
    /// Supercores are numbered from 0 within one refresh.
    pub supercore: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub struct MemberIds {
    pub component: OpaqueId,
    pub supercore: OpaqueId,
}

/// Works out, after a rebuild, which ids the components' members were last published under.
pub fn recall(
    listed: &[Listed],
    components: &Components,
    names: &Names,
    members: &Table<Member>,
) -> HashMap<Component, MemberIds> {
    if members.published().next().is_none() {
        return HashMap::new();
    }
    let supercores = RefCell::new(HashMap::new());
    let inherited = inherit(listed.iter().map(|&Listed { component, .. }| {
        let published =
            components.members(component).map(|it| members.get(Key::one(names.get(it))));
        let former = published.flatten().map(|member| {
            supercores.borrow_mut().insert(member.component, member.supercore);
            (member.component, 1)
        });
        (fresh_id(component, components, names), former)
    }));
    let ids = |component| MemberIds { component, supercore: supercores.borrow()[&component] };
    listed.iter().zip(inherited).filter_map(|(it, id)| Some((it.component, ids(id?)))).collect()
}

/// Ids for each of `listed`, in which the components of one supercore are adjacent.
pub fn assign(
    listed: &[Listed],
    before: &HashMap<Component, MemberIds>,
    in_use: &HashSet<OpaqueId>,
    components: &Components,
    names: &Names,
) -> Vec<MemberIds> {
    let former = |listed: &Listed| before.get(&listed.component);
    let size = |listed: &Listed| components.size(listed.component);
    let own = listed.iter().map(|listed| Some(former(listed)?.component)).collect();
    let own = fill(own, b'c', in_use, |at| fresh_id(listed[at].component, components, names));

    // A supercore is ranked by the id of its largest component, and a new id is derived from that.
    let (mut own_ids, mut largest) = (own.iter(), Vec::new());
    let inherited = inherit(listed.chunk_by(|a, b| a.supercore == b.supercore).map(|parts| {
        let by_size = parts.iter().map(|part| Reverse(size(part))).zip(&mut own_ids);
        let (_, &id) = by_size.min().expect("a supercore has a component");
        largest.push(id);
        (id, parts.iter().filter_map(|part| Some((former(part)?.supercore, size(part)))))
    }));
    let supercores =
        fill(inherited, b's', in_use, |at| OpaqueId::derive(b's', largest[at].as_str()));
    let ids = |(listed, component): (&Listed, _)| MemberIds {
        component,
        supercore: supercores[listed.supercore],
    };
    listed.iter().zip(own).map(ids).collect()
}

fn fresh_id(component: Component, components: &Components, names: &Names) -> OpaqueId {
    let least = components.members(component).map(|account| names.get(account)).min();
    OpaqueId::derive(b'c', least.map_or("", |name| name))
}
