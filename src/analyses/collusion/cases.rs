//! The accounts that score high enough to need explaining, and the evidence against each.

use std::cmp::Reverse;
use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::index::{Member, Spot};
use super::kinds::{KindTable, REPOST, Target};
use super::records::{Evidence, Partner};
use super::score::Finding;
use crate::analyses::rounded;
use crate::graph::{ItemName, hashed};
use crate::model::time::Time;

const ITEMS_SHOWN: usize = 10;
/// An account may have findings on any number of kinds of `act`, and its record must stay bounded.
const FINDINGS_SHOWN: usize = 12;

/// A suspect action, as the coordinator knows it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Suspect {
    pub spot: Spot,
    pub item: ItemName,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Case {
    pub member: Member,
    pub score: f32,
    /// It would be flagged even if it had not been before.
    pub is_suspect: bool,
    pub is_flagged: bool,
    /// Strongest first.
    pub findings: Vec<Finding<Suspect>>,
}

impl Case {
    /// Each once, even if several signals suspect it.
    pub fn suspect_actions(&self) -> impl Iterator<Item = &Suspect> {
        let all = self.findings.iter().flat_map(|it| &it.suspect);
        all.sorted_unstable_by_key(|it| it.spot).dedup_by(|a, b| a.spot == b.spot)
    }

    pub fn partners(&self) -> impl Iterator<Item = &CompactString> {
        self.findings.iter().flat_map(|it| &it.partners).map(|partner| &partner.0)
    }

    /// The time of the latest suspect action.
    pub fn latest(&self) -> Time {
        let times = self.findings.iter().flat_map(|it| &it.suspect).map(|it| it.spot.time());
        times.max().unwrap_or_default()
    }

    pub fn evidence(&self, kinds: &KindTable) -> Box<[Evidence]> {
        self.findings.iter().take(FINDINGS_SHOWN).map(|it| evidence(it, kinds)).collect()
    }

    /// The posts of its suspect reposts, if it `is_suspect`. Going by its flag would make the
    /// posts' scores depend on timing, as a flag stays up below the threshold.
    fn boosted_posts(&self) -> impl Iterator<Item = CompactString> {
        let suspect = self.suspect_actions().filter(|it| self.is_suspect && it.spot.kind == REPOST);
        suspect.map(|it| it.item.name().into())
    }
}

fn evidence(finding: &Finding<Suspect>, kinds: &KindTable) -> Evidence {
    let Finding { signal, kind, score, ref suspect, ref partners, .. } = *finding;
    let named = suspect.iter().map(|it| (Reverse(it.spot.second), it.item.name()));
    let latest = named.sorted_unstable().map(|it| it.1).unique().take(ITEMS_SHOWN);
    let items: Vec<CompactString> = latest.map(Into::into).collect();
    let (from, until) =
        suspect.iter().map(|it| it.spot.time()).minmax().into_option().unwrap_or_default();
    Evidence {
        signal,
        kind: kinds.name(kind).clone(),
        score: rounded(score.into(), 6),
        actions: suspect.len(),
        supports: if kind == REPOST { suspect.len() } else { 0 },
        from,
        until,
        posts: if kinds.target(kind) == Target::Post { items.clone() } else { Vec::new() },
        items,
        partners: partners.iter().cloned().map(|(user, posts)| Partner { user, posts }).collect(),
    }
}

/// A persistent map, so that look-ups can share it.
pub type CaseMap = imbl::OrdMap<CompactString, Arc<Case>>;

#[derive(Default)]
pub struct Cases {
    pub all: CaseMap,
    pub flagged: usize,
    suspect_supporters: HashMap<CompactString, u32>,
}

impl Cases {
    /// Tells whether that changes anything about a flagged account. Adds to `posts` those whose
    /// suspect supporters may have changed.
    pub fn set(
        &mut self,
        user: &CompactString,
        case: Option<Case>,
        posts: &mut HashSet<CompactString>,
    ) -> bool {
        if self.all.get(user).map(|it| &**it) == case.as_ref() {
            return false;
        }
        let is_flagged = case.as_ref().is_some_and(|it| it.is_flagged);
        for post in case.iter().flat_map(Case::boosted_posts) {
            *self.suspect_supporters.entry(post.clone()).or_default() += 1;
            posts.insert(post);
        }
        let old = match case {
            Some(case) => self.all.insert(user.clone(), Arc::new(case)),
            None => self.all.remove(user),
        };
        for post in old.iter().flat_map(|old| old.boosted_posts()) {
            let count = self.suspect_supporters.entry(post.clone());
            count.and_replace_entry_with(|_, count| (count > 1).then(|| count - 1));
            posts.insert(post);
        }
        let was_flagged = old.is_some_and(|it| it.is_flagged);
        self.flagged = self.flagged + usize::from(is_flagged) - usize::from(was_flagged);
        is_flagged || was_flagged
    }

    pub fn suspect_supporters(&self, post: &str) -> u32 {
        self.suspect_supporters.get(post).copied().unwrap_or(0)
    }

    /// The cases of the accounts whose ids have these hashes, and those that name one as a partner.
    pub fn touched_by(&self, hashes: &[u64]) -> Vec<Member> {
        let hashes: HashSet<_> = hashes.iter().copied().collect();
        let all = self.all.iter().take_while(|_| !hashes.is_empty());
        all.filter(|(own, case)| {
            case.partners().chain([*own]).any(|it| hashes.contains(&hashed(it)))
        })
        .map(|(_, case)| case.member)
        .collect()
    }
}
