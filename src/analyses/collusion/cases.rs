//! The accounts that score high enough to need explaining, and the evidence against each.

use std::cmp::Reverse;
use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};
use itertools::Itertools;

use super::index::{Action, Index};
use super::kinds::{REPOST, Target};
use super::records::{Evidence, Partner};
use super::score::Finding;
use crate::analyses::rounded;
use crate::graph::{Account, Post};
use crate::model::time::Time;

const ITEMS_SHOWN: usize = 10;
/// An account may have findings on any number of kinds of `act`, and its record must stay bounded.
const FINDINGS_SHOWN: usize = 12;

#[derive(PartialEq)]
pub struct Case {
    pub score: f32,
    /// It would be flagged even if it had not been before.
    pub is_suspect: bool,
    pub is_flagged: bool,
    pub findings: Vec<Finding>,
}

impl Case {
    /// Each once, even if several signals suspect it.
    pub fn suspect_actions(&self) -> impl Iterator<Item = Action> {
        self.findings.iter().flat_map(|it| &it.suspect).copied().sorted_unstable().dedup()
    }

    pub fn partners(&self) -> impl Iterator<Item = Account> {
        self.findings.iter().flat_map(|it| &it.partners).map(|partner| partner.0)
    }

    pub fn evidence(&self, index: &Index) -> Box<[Evidence]> {
        self.findings.iter().take(FINDINGS_SHOWN).map(|it| evidence(it, index)).collect()
    }

    /// Not those of all flagged accounts, whose hysteresis would make posts depend on timing.
    fn boosted_posts(&self) -> impl Iterator<Item = Post> {
        let suspect = self.suspect_actions().filter(|it| self.is_suspect && it.kind == REPOST);
        suspect.map(|action| action.item)
    }
}

/// The time of the latest suspect action.
pub fn latest(findings: &[Finding]) -> Time {
    findings.iter().flat_map(|it| &it.suspect).map(|it| it.time()).max().unwrap_or_default()
}

/// Strongest first, and otherwise in an order that depends on no interned id.
pub fn sort(findings: &mut [Finding], index: &Index) {
    findings.sort_by_key(|it| {
        (Reverse((it.score.to_bits(), it.suspect.len())), it.signal, index.kinds.name(it.kind))
    });
}

fn evidence(finding: &Finding, index: &Index) -> Evidence {
    let Finding { signal, kind, score, ref suspect, ref partners, .. } = *finding;
    let named = suspect.iter().map(|it| (Reverse(it.second), index.item_name(kind, it.item)));
    let latest = named.sorted_unstable().map(|it| it.1).unique().take(ITEMS_SHOWN);
    let items: Vec<CompactString> = latest.map(Into::into).collect();
    let (from, until) =
        suspect.iter().map(|it| it.time()).minmax().into_option().unwrap_or_default();
    let partner = |&(other, posts): &_| Partner { user: index.accounts.get(other).clone(), posts };
    Evidence {
        signal,
        kind: index.kinds.name(kind).clone(),
        score: rounded(score.into(), 6),
        actions: suspect.len(),
        supports: if kind == REPOST { suspect.len() } else { 0 },
        from,
        until,
        posts: if index.kinds.target(kind) == Target::Post { items.clone() } else { Vec::new() },
        items,
        partners: partners.iter().map(partner).collect(),
    }
}

/// A persistent map, so that look-ups can share it.
pub type CaseMap = imbl::OrdMap<Account, Arc<Case>>;

#[derive(Default)]
pub struct Cases {
    pub all: CaseMap,
    pub flagged: usize,
    suspect_supporters: HashMap<Post, u32>,
}

impl Cases {
    /// Tells whether that changes anything about a flagged account. Adds to `posts` those whose
    /// suspect supporters may have changed.
    pub fn set(&mut self, account: Account, case: Option<Case>, posts: &mut Vec<Post>) -> bool {
        if self.all.get(&account).map(|it| &**it) == case.as_ref() {
            return false;
        }
        let is_flagged = case.as_ref().is_some_and(|it| it.is_flagged);
        for post in case.iter().flat_map(Case::boosted_posts) {
            *self.suspect_supporters.entry(post).or_default() += 1;
            posts.push(post);
        }
        let old = match case {
            Some(case) => self.all.insert(account, Arc::new(case)),
            None => self.all.remove(&account),
        };
        for post in old.iter().flat_map(|old| old.boosted_posts()) {
            let count = self.suspect_supporters.entry(post);
            count.and_replace_entry_with(|_, count| (count > 1).then(|| count - 1));
            posts.push(post);
        }
        let was_flagged = old.is_some_and(|it| it.is_flagged);
        self.flagged = self.flagged + usize::from(is_flagged) - usize::from(was_flagged);
        is_flagged || was_flagged
    }

    pub fn suspect_supporters(&self, post: Post) -> u32 {
        self.suspect_supporters.get(&post).copied().unwrap_or(0)
    }

    /// The cases of these accounts, and those that name one as a partner.
    pub fn touched_by(&self, accounts: &HashSet<Account>) -> impl Iterator<Item = Account> {
        let all = self.all.iter().take_while(|_| !accounts.is_empty());
        all.filter(|(own, case)| case.partners().chain([**own]).any(|it| accounts.contains(&it)))
            .map(|(&account, _)| account)
    }
}
