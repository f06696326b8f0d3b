//! Rings: flagged accounts that are joined by being each other's closest partners.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::iter::zip;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};
use itertools::Itertools;
use petgraph::unionfind::UnionFind;

use super::cases::CaseMap;
use super::kinds::{Kind, KindTable, REPOST};
use super::records::{AccountScore, Boost, Group, SharedItem};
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
    pub members: BTreeMap<OpaqueId, Vec<CompactString>>,
    pub group_of: HashMap<CompactString, OpaqueId>,
}

impl Rings {
    /// `published` tells which group each account was in before.
    pub fn find(cases: &CaseMap, published: &Table<AccountScore>) -> Rings {
        let flagged = cases.iter().filter(|(_, case)| case.is_flagged).collect_vec();
        let places: HashMap<_, _> = flagged.iter().map(|it| it.0).zip(0..).collect();
        let mut joined = UnionFind::<usize>::new(flagged.len());
        for (at, (_, case)) in flagged.iter().enumerate() {
            let others = case.partners().filter_map(|partner| places.get(partner));
            others.for_each(|&other| _ = joined.union(at, other));
        }
        let members = zip(joined.into_labeling(), flagged.iter().map(|it| it.0.clone()));
        let rings = members.into_group_map().into_values().filter(|it| it.len() >= LEAST_SIZE);
        let rings = rings.sorted_unstable().collect_vec();

        let fresh = |at: usize| OpaqueId::derive(b'g', &rings[at][0]);
        let former = |member: &CompactString| Some((published.get(Key::one(member))?.group?, 1));
        let successors = rings.iter().enumerate();
        let ids = inherit(successors.map(|(at, ring)| (fresh(at), ring.iter().filter_map(former))));
        let ids = fill(ids, b'g', &HashSet::new(), fresh);
        let group_of =
            zip(&ids, &rings).flat_map(|(&id, ring)| ring.iter().map(move |it| (it.clone(), id)));
        Rings { group_of: group_of.collect(), members: zip(ids, rings).collect() }
    }
}

pub fn describe(
    group: OpaqueId,
    ring: &[CompactString],
    cases: &CaseMap,
    kinds: &KindTable,
) -> Group {
    let cases = || ring.iter().map(|member| &cases[member]);
    let findings = || cases().flat_map(|case| &case.findings);
    let times = findings().flat_map(|it| &it.suspect).map(|it| it.spot.time());
    let (from, until) = times.minmax().into_option().unwrap_or_default();
    let items =
        cases().flat_map(|case| case.suspect_actions().map(|it| (it.spot.kind, &it.item)).dedup());
    let items = items.counts();
    let commonest = |is_wanted: fn(Kind) -> bool| {
        let wanted = items.iter().filter(|(item, _)| is_wanted(item.0));
        let named = wanted
            .map(|(&(kind, item), &members)| (Reverse(members), kinds.name(kind), item.name()));
        named.k_smallest(ITEMS_SHOWN).map(|(Reverse(members), kind, item)| SharedItem {
            kind: kind.clone(),
            item: item.into(),
            members,
        })
    };
    let boost = |SharedItem { item, members, .. }| Boost { post: item, members };
    let mut bytes = 0;
    let members = ring.iter().take(MEMBERS_SHOWN).cloned();
    let members = members.take_while(|member| {
        bytes += member.len();
        bytes <= MEMBER_BYTES
    });
    let ties = findings().counts_by(|finding| kinds.name(finding.kind)).into_iter();
    let ties = ties.k_smallest_by_key(ITEMS_SHOWN, |&(name, count)| (Reverse(count), name));
    Group {
        group,
        size: ring.len(),
        members: members.collect(),
        signals: findings().map(|finding| finding.signal).sorted_unstable().dedup().collect(),
        kinds: ties.map(|(name, _)| name.clone()).collect(),
        from,
        until,
        posts: commonest(|kind| kind == REPOST).map(boost).collect(),
        items: commonest(|_| true).collect(),
    }
}
