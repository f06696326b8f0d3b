//! Rings: flagged accounts that are joined by being each other's closest partners.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::iter::zip;

use hashbrown::{HashMap, HashSet};
use itertools::Itertools;
use petgraph::unionfind::UnionFind;

use super::cases::CaseMap;
use super::index::Index;
use super::kinds::{Kind, REPOST};
use super::records::{AccountScore, Boost, Group, SharedItem};
use crate::graph::Account;
use crate::output::stable_ids::{fill, inherit};
use crate::output::{Key, OpaqueId, Table};

/// Two accounts may just be one person's.
const LEAST_SIZE: usize = 3;
/// Even with the longest ids, a record stays under Kafka's limit.
const MEMBERS_SHOWN: usize = 1_000;
const MEMBER_BYTES: usize = 100_000;
const ITEMS_SHOWN: usize = 20;

#[derive(Default)]
pub struct Rings {
    /// Each in the order of their ids.
    pub members: BTreeMap<OpaqueId, Vec<Account>>,
    pub group_of: HashMap<Account, OpaqueId>,
}

impl Rings {
    /// `published` tells which group each account was in before.
    pub fn find(cases: &CaseMap, index: &Index, published: &Table<AccountScore>) -> Rings {
        let name = |account| index.accounts.get(account);
        let flagged = cases.iter().filter(|(_, case)| case.is_flagged).collect_vec();
        let mut joined = UnionFind::<usize>::new(flagged.len());
        for (at, (_, case)) in flagged.iter().enumerate() {
            let place = |partner| flagged.binary_search_by_key(&partner, |it| *it.0).ok();
            case.partners().filter_map(place).for_each(|other| _ = joined.union(at, other));
        }
        let rings = zip(joined.into_labeling(), flagged.iter().map(|it| *it.0)).into_group_map();
        let mut rings = rings.into_values().filter(|ring| ring.len() >= LEAST_SIZE).collect_vec();
        rings.iter_mut().for_each(|ring| ring.sort_unstable_by_key(|&member| name(member)));
        rings.sort_unstable_by_key(|ring| name(ring[0]));

        let fresh = |at: usize| OpaqueId::derive(b'g', name(rings[at][0]));
        let former = |&member: &Account| Some((published.get(Key::one(name(member)))?.group?, 1));
        let successors = rings.iter().enumerate();
        let ids = inherit(successors.map(|(at, ring)| (fresh(at), ring.iter().filter_map(former))));
        let ids = fill(ids, b'g', &HashSet::new(), fresh);
        let group_of =
            zip(&ids, &rings).flat_map(|(&id, ring)| ring.iter().map(move |&it| (it, id)));
        Rings { group_of: group_of.collect(), members: zip(ids, rings).collect() }
    }
}

pub fn describe(group: OpaqueId, ring: &[Account], cases: &CaseMap, index: &Index) -> Group {
    let cases = || ring.iter().map(|member| &cases[member]);
    let findings = || cases().flat_map(|case| &case.findings);
    let times = findings().flat_map(|it| &it.suspect).map(|action| action.time());
    let (from, until) = times.minmax().into_option().unwrap_or_default();
    let items =
        cases().flat_map(|case| case.suspect_actions().map(|it| (it.kind, it.item)).dedup());
    let items = items.counts();
    let commonest = |is_wanted: fn(Kind) -> bool| {
        let wanted = items.iter().filter(|(item, _)| is_wanted(item.0));
        let named = wanted.map(|(&(kind, item), &members)| {
            (Reverse(members), index.kinds.name(kind), index.item_name(kind, item))
        });
        named.k_smallest(ITEMS_SHOWN).map(|(Reverse(members), kind, item)| SharedItem {
            kind: kind.clone(),
            item: item.into(),
            members,
        })
    };
    let boost = |SharedItem { item, members, .. }| Boost { post: item, members };
    let mut bytes = 0;
    let members = ring.iter().take(MEMBERS_SHOWN).map(|&it| index.accounts.get(it).clone());
    let members = members.take_while(|member| {
        bytes += member.len();
        bytes <= MEMBER_BYTES
    });
    let kinds = findings().counts_by(|finding| index.kinds.name(finding.kind)).into_iter();
    let kinds = kinds.k_smallest_by_key(ITEMS_SHOWN, |&(name, count)| (Reverse(count), name));
    Group {
        group,
        size: ring.len(),
        members: members.collect(),
        signals: findings().map(|finding| finding.signal).sorted_unstable().dedup().collect(),
        kinds: kinds.map(|(name, _)| name.clone()).collect(),
        from,
        until,
        posts: commonest(|kind| kind == REPOST).map(boost).collect(),
        items: commonest(|_| true).collect(),
    }
}
