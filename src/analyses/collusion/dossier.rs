//! All of the evidence. A record names a few partners and items; this works out the rest when
//! asked, as a ring of a thousand has a million ties.

use std::convert::Infallible;
use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::cases::{Case, CaseMap, Suspect};
use super::groups::Rings;
use super::index::{Index, Member, Spot};
use super::kinds::Target;
use crate::analyses::rounded;
use crate::graph::{Account, Snapshot};
use crate::model::time::Time;
use crate::output::{Key, OpaqueId, Output, Record};

/// On each side of a suspect action, so many others are looked at for partners.
const NEIGHBOURS: usize = 1_000;

/// As of one refresh. On a cluster each process has its part of the index, and the coordinator the rest.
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

/// Asks whom one member met, for each of its findings: within how many seconds, and where.
#[derive(Serialize, Deserialize)]
pub struct Meetings(Member, Vec<(u32, Vec<Spot>)>);

/// The place of a finding, another member, and how often they met on one process's items.
pub type Met = (usize, Member, u32);

/// What the coordinator knows.
impl Dossier {
    /// In the order of their ids.
    pub fn flagged(&self) -> impl Iterator<Item = &CompactString> {
        self.cases.iter().filter(|(_, case)| case.is_flagged).map(|it| it.0)
    }

    /// 0 unless it is flagged.
    pub fn score(&self, user: &str) -> f64 {
        self.case(user).map_or(0.0, |case| rounded(case.score.into(), 6))
    }

    /// In the order of their ids.
    pub fn members(&self, group: &str) -> Option<&[CompactString]> {
        self.rings.members.iter().find(|(id, _)| id.as_str() == group).map(|it| it.1.as_slice())
    }

    fn case(&self, user: &str) -> Option<&Case> {
        self.cases.get(user).map(|case| &**case).filter(|case| case.is_flagged)
    }

    /// [`Dossier::ties_by`] for a process on its own.
    pub fn ties(&self, user: &str) -> Vec<Tie> {
        let meet = |asked| Ok::<_, Infallible>(self.meet(&asked));
        let Ok(ties) = self.ties_by(user, meet, |members| Ok(self.name(&members)));
        ties
    }

    /// Its named partners, and all who met it at least twice and half as often as the last of those.
    /// Most meetings first. `meet` and `name` give what the methods of those names do on all processes.
    pub fn ties_by<E>(
        &self,
        user: &str,
        meet: impl FnOnce(Meetings) -> Result<Vec<Met>, E>,
        name: impl FnOnce(Vec<Member>) -> Result<Vec<(Member, CompactString)>, E>,
    ) -> Result<Vec<Tie>, E> {
        let Some(Case { member, findings, .. }) = self.case(user) else { return Ok(Vec::new()) };
        let spots =
            findings.iter().map(|it| (it.reach, it.suspect.iter().map(|it| it.spot).collect()));
        let met = meet(Meetings(*member, spots.collect()))?.into_iter();
        let mut met = met.map(|it| ((it.0, it.1), it.2)).into_grouping_map().sum();
        let least = |at: usize| findings[at].partners.last().map_or(0, |last| last.1.div_ceil(2));
        met.retain(|&(at, _), count| *count >= least(at).max(2));
        let names: HashMap<_, _> = name(met.keys().map(|it| it.1).collect())?.into_iter().collect();

        let met = met.into_iter();
        let met =
            met.filter_map(|((at, it), count)| Some(((names.get(&it)?, findings[at].kind), count)));
        let named = findings.iter().flat_map(|finding| {
            finding.partners.iter().map(|(partner, count)| ((partner, finding.kind), *count))
        });
        let tie = |((partner, kind), items): ((&CompactString, _), _)| Tie {
            user: user.into(),
            partner: partner.clone(),
            kind: self.index.kinds.name(kind).clone(),
            items,
            flagged: self.case(partner).is_some(),
        };
        let order =
            |a: &Tie, b: &Tie| (b.items, &a.partner, &a.kind).cmp(&(a.items, &b.partner, &b.kind));
        let ties = met.chain(named).into_grouping_map().max().into_iter();
        Ok(ties.map(tie).sorted_unstable_by(order).collect())
    }

    /// Where its suspect actions were.
    pub fn spots(&self, user: &str) -> Vec<Spot> {
        self.case(user).into_iter().flat_map(Case::suspect_actions).map(|it| it.spot).collect()
    }

    /// In order of time.
    pub fn actions(&self, user: &str) -> Vec<SuspectAction> {
        self.actions_at(user, |_| true)
    }

    pub fn actions_at(&self, user: &str, is_wanted: impl Fn(Spot) -> bool) -> Vec<SuspectAction> {
        let suspect = self.case(user).into_iter().flat_map(Case::suspect_actions);
        let actions = suspect.filter(|it| is_wanted(it.spot)).map(|it| self.show(user, it));
        let order = |a: &SuspectAction, b: &SuspectAction| {
            (a.time, &a.kind, &a.item).cmp(&(b.time, &b.kind, &b.item))
        };
        actions.sorted_unstable_by(order).collect()
    }

    /// The suspect reposts, quotes, likes and replies that a post has had.
    pub fn actions_on(&self, post: &str) -> Vec<SuspectAction> {
        let is_on_post = |it: &&Suspect| {
            self.index.kinds.target(it.spot.kind) == Target::Post && it.item.name() == post
        };
        let flagged = self.cases.iter().filter(|(_, case)| case.is_flagged);
        flagged
            .flat_map(|(user, case)| {
                case.suspect_actions().filter(is_on_post).map(move |it| self.show(user, it))
            })
            .collect()
    }

    fn show(&self, user: &str, Suspect { spot, item }: &Suspect) -> SuspectAction {
        SuspectAction {
            user: user.into(),
            kind: self.index.kinds.name(spot.kind).clone(),
            item: item.name().into(),
            time: spot.time(),
            score: self.score(user),
            group: self.rings.group_of.get(user).copied(),
        }
    }
}

/// What each process knows of its own items and accounts.
impl Dossier {
    pub fn meet(&self, Meetings(member, findings): &Meetings) -> Vec<Met> {
        let (index, mut met) = (&self.index, Vec::new());
        for (at, (reach, spots)) in findings.iter().enumerate() {
            let own = spots.iter().filter(|&&spot| index.owner(spot) == index.shard.index);
            let near = own.flat_map(|&spot| {
                let audience = index.audience(spot.kind, index.place(spot));
                let near = audience.neighbours(*member, spot.second, NEIGHBOURS, *reach);
                near.map(|it| it.0).sorted_unstable().dedup()
            });
            let counts = near.sorted_unstable().dedup_with_count();
            met.extend(counts.map(|(count, other)| (at, other, count as u32)));
        }
        met
    }

    pub fn name(&self, members: &[Member]) -> Vec<(Member, CompactString)> {
        members.iter().filter_map(|&it| Some((it, self.index.member_name(it)?.clone()))).collect()
    }

    /// Those of the spots on whose items this account has acted too.
    pub fn shared_by(&self, account: Account, spots: &[Spot], snapshot: &Snapshot) -> Vec<Spot> {
        let mut histories = self.index.histories.clone();
        histories.look_at(snapshot, histories.start);
        let (conduct, mut seconds) = (histories.of(account), Vec::new());
        let is_shared = |spot: &Spot| {
            self.index.item_at(*spot).is_some_and(|item| {
                conduct.seconds(spot.kind, item, &mut seconds);
                !seconds.is_empty()
            })
        };
        spots.iter().copied().filter(is_shared).collect()
    }
}
