//! All of the evidence. A record names a few partners and items; this works out the rest when
//! asked, as a ring of a thousand has a million ties.

use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::cases::{Case, CaseMap};
use super::groups::Rings;
use super::index::{Action, Index};
use super::kinds::{Kind, Target};
use crate::analyses::rounded;
use crate::graph::Account;
use crate::model::time::Time;
use crate::output::{Key, OpaqueId, Output, Record};

/// On each side of a suspect action, so many others are looked at for partners.
const NEIGHBOURS: usize = 1_000;

/// As of one refresh.
#[derive(Clone)]
pub struct Dossier {
    pub(super) index: Index,
    pub(super) cases: CaseMap,
    pub(super) rings: Arc<Rings>,
}

/// A flagged account, and one that it keeps meeting.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "CollusionTie")]
pub struct Tie {
    pub user: CompactString,
    pub partner: CompactString,
    pub kind: CompactString,
    /// In how many of the account's suspect actions they met.
    pub items: u32,
    /// Whether the partner is flagged too.
    pub flagged: bool,
}

/// One of a flagged account's suspect actions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SuspectAction {
    pub user: CompactString,
    pub kind: CompactString,
    pub item: CompactString,
    /// The start of 1970 if it is not known.
    pub time: Time,
    /// The account's score and group.
    pub score: f64,
    pub group: Option<OpaqueId>,
}

impl Record for Tie {
    const OUTPUT: Output = Output::derived("collusion-ties");

    fn key(&self) -> Key<'_> {
        Key::pair(&self.user, &self.partner)
    }
}

impl Record for SuspectAction {
    const OUTPUT: Output = Output::derived("collusion-items");

    fn key(&self) -> Key<'_> {
        Key::pair(&self.user, &self.item)
    }
}

impl Dossier {
    /// In the order of their ids.
    pub fn flagged(&self) -> Vec<Account> {
        let flagged = self.cases.iter().filter(|(_, case)| case.is_flagged).map(|it| *it.0);
        flagged.sorted_unstable_by_key(|&account| self.name(account)).collect()
    }

    pub fn name(&self, account: Account) -> &CompactString {
        self.index.accounts.get(account)
    }

    /// 0 unless it is flagged.
    pub fn score(&self, account: Account) -> f64 {
        self.case(account).map_or(0.0, |case| rounded(case.score.into(), 6))
    }

    /// In the order of their ids.
    pub fn members(&self, group: &str) -> Option<&[Account]> {
        self.rings.members.iter().find(|(id, _)| id.as_str() == group).map(|it| it.1.as_slice())
    }

    fn case(&self, account: Account) -> Option<&Case> {
        self.cases.get(&account).map(|case| &**case).filter(|case| case.is_flagged)
    }

    /// Its named partners, and all who met it at least twice and half as often as the last of those.
    /// Most meetings first.
    pub fn ties(&self, account: Account) -> Vec<Tie> {
        let (index, mut ties) = (&self.index, HashMap::<(Account, Kind), u32>::new());
        let visit = index.visitor(account);
        for finding in self.case(account).into_iter().flat_map(|case| &case.findings) {
            let near = finding.suspect.iter().flat_map(|&action| {
                let near =
                    index.neighbours(visit(action.second), action, NEIGHBOURS, finding.reach);
                near.sorted_unstable().dedup()
            });
            let least = finding.partners.last().map_or(0, |last| last.1.div_ceil(2)).max(2);
            let met = near.sorted_unstable().dedup_with_count().map(|it| (it.1, it.0 as u32));
            for (other, count) in met.filter(|it| it.1 >= least).chain(finding.partners.clone()) {
                let most = ties.entry((other, finding.kind)).or_default();
                *most = count.max(*most);
            }
        }
        let tie = |((other, kind), items)| Tie {
            user: self.name(account).clone(),
            partner: self.name(other).clone(),
            kind: index.kinds.name(kind).clone(),
            items,
            flagged: self.case(other).is_some(),
        };
        let order =
            |a: &Tie, b: &Tie| (b.items, &a.partner, &a.kind).cmp(&(a.items, &b.partner, &b.kind));
        ties.into_iter().map(tie).sorted_unstable_by(order).collect()
    }

    /// In order of time. With a `partner`, only those on items that it acted on too.
    pub fn actions(&self, account: Account, partner: Option<Account>) -> Vec<SuspectAction> {
        let is_shared = |it: &Action| {
            partner.is_none_or(|other| self.index.between(other, it.kind, it.item).next().is_some())
        };
        let suspect = self.case(account).into_iter().flat_map(Case::suspect_actions);
        let mut actions = suspect.filter(is_shared).map(|it| self.show(account, it)).collect_vec();
        actions
            .sort_unstable_by(|a, b| (a.time, &a.kind, &a.item).cmp(&(b.time, &b.kind, &b.item)));
        actions
    }

    /// The suspect reposts, quotes, likes and replies that a post has had.
    pub fn actions_on(&self, post: &str) -> Vec<SuspectAction> {
        let is_on_post = |it: &Action| {
            self.index.kinds.target(it.kind) == Target::Post
                && self.index.item_name(it.kind, it.item) == post
        };
        let flagged = self.cases.iter().filter(|(_, case)| case.is_flagged);
        flagged
            .flat_map(|(&account, case)| {
                case.suspect_actions().filter(is_on_post).map(move |it| self.show(account, it))
            })
            .collect()
    }

    fn show(&self, account: Account, action: Action) -> SuspectAction {
        SuspectAction {
            user: self.name(account).clone(),
            kind: self.index.kinds.name(action.kind).clone(),
            item: self.index.item_name(action.kind, action.item).into(),
            time: action.time(),
            score: self.score(account),
            group: self.rings.group_of.get(&account).copied(),
        }
    }
}
