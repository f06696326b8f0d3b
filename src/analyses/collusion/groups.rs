//! Rings: flagged accounts that are joined by being each other's strongest partners.

use std::cmp::Reverse;

use hashbrown::HashSet;
use itertools::Itertools;
use petgraph::unionfind::UnionFind;

use super::findings::Findings;
use super::records::{AccountScore, Boost, Group};
use crate::model::time::Time;
use crate::output::stable_ids::{Claim, fill, settle};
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
        for other in
            findings.partners(user).filter_map(|partner| flagged.binary_search(&partner).ok())
        {
            joined.union(at, other);
        }
    }
    let rings = joined
        .into_labeling()
        .into_iter()
        .zip(flagged.iter().copied())
        .into_group_map()
        .into_values();
    let rings: Vec<Vec<u32>> =
        rings.filter(|ring| ring.len() >= LEAST_SIZE).sorted_unstable().collect();

    let fresh = |at: usize| OpaqueId::derive(b'g', findings.user(rings[at][0]));
    let claims = rings.iter().enumerate().flat_map(|(successor, ring)| {
        let former =
            ring.iter().filter_map(|&user| published.get(Key::one(findings.user(user)))?.group);
        former.counts().into_iter().map(move |(label, count)| Claim {
            members: Reverse(count as u32),
            label,
            rank: fresh(successor),
            successor,
        })
    });
    let labels = fill(settle(claims.collect(), rings.len()), b'g', &HashSet::new(), fresh);
    labels
        .into_iter()
        .zip(rings)
        .map(|(label, ring)| (describe(label, &ring, findings), ring))
        .collect()
}

fn describe(group: OpaqueId, ring: &[u32], findings: &Findings) -> Group {
    let shares: Vec<_> = ring.iter().flat_map(|&user| findings.suspect_shares(user)).collect();
    let (first, last) =
        shares.iter().map(|share| share.second).minmax().into_option().unwrap_or_default();
    let boosts = shares
        .iter()
        .map(|share| share.post)
        .counts()
        .into_iter()
        .sorted_unstable_by_key(|&(post, members)| (Reverse(members), post));
    let mut bytes = 0;
    let members =
        ring.iter().map(|&user| findings.user(user).clone()).take(MEMBERS_SHOWN).take_while(
            |member| {
                bytes += member.len();
                bytes <= MEMBER_BYTES
            },
        );
    Group {
        group,
        size: ring.len(),
        members: members.collect(),
        signals: ring
            .iter()
            .flat_map(|&user| findings.signals(user))
            .map(|(kind, _)| kind)
            .sorted_unstable()
            .dedup()
            .collect(),
        from: Time::from_seconds(first.into()),
        until: Time::from_seconds(last.into()),
        posts: boosts
            .take(POSTS_SHOWN)
            .map(|(post, members)| Boost { post: findings.post(post).clone(), members })
            .collect(),
    }
}
