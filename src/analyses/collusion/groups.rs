//! Rings: flagged accounts that are joined by being each other's strongest partners.

use std::cmp::Reverse;
use std::iter::zip;

use hashbrown::HashSet;
use itertools::Itertools;
use petgraph::unionfind::UnionFind;

use super::findings::Findings;
use super::records::{AccountScore, Boost, Group};
use crate::model::time::Time;
use crate::output::stable_ids::{fill, inherit};
use crate::output::{Key, OpaqueId, Table};

/// Two accounts may just be one person's.
const LEAST_SIZE: usize = 3;
/// Even with the longest ids, a record stays under Kafka's limit.
const MEMBERS_SHOWN: usize = 1_000;
const MEMBER_BYTES: usize = 100_000;
const POSTS_SHOWN: usize = 20;

/// Each group with its members. `published` tells which group each was in before.
pub fn find(
    findings: &Findings,
    flagged: &[u32],
    published: &Table<AccountScore>,
) -> Vec<(Group, Vec<u32>)> {
    let mut joined = UnionFind::<usize>::new(flagged.len());
    for (at, &user) in flagged.iter().enumerate() {
        let partners = findings.signals(user).flat_map(|(.., why)| &why.partners);
        for other in partners.filter_map(|(partner, _)| flagged.binary_search(partner).ok()) {
            joined.union(at, other);
        }
    }
    let rings = zip(joined.into_labeling(), flagged.iter().copied()).into_group_map().into_values();
    let rings: Vec<Vec<u32>> =
        rings.filter(|ring| ring.len() >= LEAST_SIZE).sorted_unstable().collect();

    let fresh = |at: usize| OpaqueId::derive(b'g', findings.user(rings[at][0]));
    let former = |&user: &u32| Some((published.get(Key::one(findings.user(user)))?.group?, 1));
    let successors = rings.iter().enumerate();
    let ids = inherit(successors.map(|(at, ring)| (fresh(at), ring.iter().filter_map(former))));
    let ids = fill(ids, b'g', &HashSet::new(), fresh);
    ids.into_iter().zip(rings).map(|(id, ring)| (describe(id, &ring, findings), ring)).collect()
}

fn describe(group: OpaqueId, ring: &[u32], findings: &Findings) -> Group {
    let supports: Vec<_> = ring.iter().flat_map(|&user| findings.suspect_supports(user)).collect();
    let (first, last) =
        supports.iter().map(|support| support.second).minmax().into_option().unwrap_or_default();
    let boosts = supports.iter().counts_by(|support| support.post).into_iter();
    let boosts = boosts.k_smallest_by_key(POSTS_SHOWN, |&(post, members)| (Reverse(members), post));
    let boost = |(post, members)| Boost { post: findings.post(post).clone(), members };
    let mut bytes = 0;
    let members = ring.iter().take(MEMBERS_SHOWN).map(|&user| findings.user(user).clone());
    let members = members.take_while(|member| {
        bytes += member.len();
        bytes <= MEMBER_BYTES
    });
    let signals = ring.iter().flat_map(|&user| findings.signals(user)).map(|(signal, ..)| signal);
    Group {
        group,
        size: ring.len(),
        members: members.collect(),
        signals: signals.sorted_unstable().dedup().collect(),
        from: Time::from_seconds(first.into()),
        until: Time::from_seconds(last.into()),
        posts: boosts.map(boost).collect(),
    }
}
