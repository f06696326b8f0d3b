//! From verdicts to flags, groups, records and signals.

use std::collections::BTreeMap;
use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};
use itertools::Itertools;

use super::cases::{self, Case, Cases};
use super::groups::{self, Rings};
use super::index::Index;
use super::kinds::REPOST;
use super::pairs::Verdict;
use super::records::{AccountScore, Group, PostScore};
use super::settings::Settings;
use super::tracker::{Judged, Tracker};
use crate::analyses::alert::Alert;
use crate::analyses::{ByAccount, CollusionSignal, rounded};
use crate::graph::{Account, Post, Snapshot};
use crate::model::decision::Outcome;
use crate::model::time::Time;
use crate::output::{Key, OpaqueId, Record, Table};

/// A post's score is its suspect fraction, as if it had this many more honest supporters, so that
/// one or two suspect ones do not flag it.
const BENEFIT_OF_DOUBT: f64 = 3.0;
/// A post's flag goes up at the first score, and comes down only below the second.
const POST_THRESHOLDS: [f64; 2] = [0.5, 0.4];

#[derive(Default)]
pub struct Tables {
    pub accounts: Table<AccountScore>,
    pub posts: Table<PostScore>,
    pub groups: Table<Group>,
    pub alerts: Table<Alert>,
}

/// What lies behind the staged records.
#[derive(Default)]
pub struct Standing {
    pub cases: Cases,
    pub rings: Arc<Rings>,
    pub colluders: Arc<HashMap<CompactString, Option<OpaqueId>>>,
    pub signals: ByAccount<CollusionSignal>,
}

pub struct Staging<'a> {
    pub tables: &'a mut Tables,
    pub standing: &'a mut Standing,
    pub tracker: &'a Tracker,
    pub snapshot: &'a Snapshot,
    pub settings: &'a Settings,
    /// All were judged, so any other record is left over from before a start from scratch.
    pub is_whole: bool,
}

impl Staging<'_> {
    pub fn stage(mut self, Judged { mut accounts, mut posts }: Judged) {
        let index = self.tracker.index();
        let mut changed = HashSet::new();
        for (&account, verdict) in &mut accounts {
            let case = self.case(account, verdict);
            changed.extend(self.standing.cases.set(account, case, &mut posts).then_some(account));
        }
        let regrouped = match self.is_whole || !changed.is_empty() {
            true => self.stage_groups(&changed),
            false => Vec::new(),
        };
        self.stage_accounts(&accounts);
        for account in regrouped.into_iter().filter(|it| !accounts.contains_key(it)) {
            let user = index.accounts.get(account);
            let group = self.standing.rings.group_of.get(&account).copied();
            self.standing.signals.get_mut(user).into_iter().for_each(|it| it.group = group);
            let record = self.tables.accounts.get(Key::one(user)).cloned();
            record
                .into_iter()
                .for_each(|it| self.tables.accounts.put(AccountScore { group, ..it }));
        }
        let posts = posts.into_iter().sorted_unstable().dedup();
        let posts = posts.map(|post| (index.posts.get(post), self.post(post))).collect_vec();
        stage(&mut self.tables.posts, posts, self.is_whole);
    }

    /// Takes the findings. A flag comes down only well below where it went up, so it does not flap.
    fn case(&self, account: Account, verdict: &mut Verdict) -> Option<Case> {
        let (index, mut findings) = (self.tracker.index(), std::mem::take(&mut verdict.findings));
        if findings.is_empty() {
            return None;
        }
        cases::sort(&mut findings, index);
        let is_open = !self.is_cleared(account, cases::latest(&findings));
        let published = self.tables.accounts.get(Key::one(index.accounts.get(account)));
        let is_suspect = is_open && verdict.score >= self.settings.threshold;
        let is_flagged = is_suspect || (is_open && published.is_some_and(|it| it.flagged));
        Some(Case { score: verdict.score, is_suspect, is_flagged, findings })
    }

    /// For good, or as to all evidence up to `latest`.
    fn is_cleared(&self, account: Account, latest: Time) -> bool {
        let Snapshot { labels, decisions, .. } = self.snapshot;
        let decision = decisions.account(account);
        labels.by_account.get(&account).is_some_and(|label| label.prior == 0.0)
            || decision.is_some_and(|it| it.outcome == Outcome::Dismiss && latest <= it.as_of)
    }

    /// Returns the accounts whose group has changed.
    fn stage_groups(&mut self, changed: &HashSet<Account>) -> Vec<Account> {
        let (index, cases) = (self.tracker.index(), &self.standing.cases.all);
        let Tables { accounts, groups, alerts, .. } = self.tables;
        let new = Arc::new(Rings::find(cases, index, accounts));
        let old = std::mem::replace(&mut self.standing.rings, new.clone());
        let records = new.members.iter().map(|(&id, ring)| {
            let is_same =
                old.members.get(&id) == Some(ring) && !ring.iter().any(|it| changed.contains(it));
            let published = groups.get(Key::one(id.as_str())).filter(|_| is_same).cloned();
            published.unwrap_or_else(|| groups::describe(id, ring, cases, index))
        });
        let records = records.collect_vec();
        records
            .iter()
            .filter(|it| groups.get(it.key()).is_none())
            .for_each(|it| alerts.put(alert(it)));
        groups.replace(records);

        let flagged = cases.iter().filter(|(_, case)| case.is_flagged).map(|(account, _)| {
            (index.accounts.get(*account).clone(), new.group_of.get(account).copied())
        });
        // Readers tell a change by the pointer.
        let colluders: HashMap<_, _> = flagged.collect();
        if colluders != *self.standing.colluders {
            self.standing.colluders = Arc::new(colluders);
        }
        let members = old.group_of.keys().chain(new.group_of.keys()).copied();
        members.filter(|it| old.group_of.get(it) != new.group_of.get(it)).unique().collect()
    }

    fn stage_accounts(&mut self, verdicts: &BTreeMap<Account, Verdict>) {
        let (Standing { cases, rings, signals, .. }, index) =
            (&mut *self.standing, self.tracker.index());
        let records = verdicts.iter().map(|(&account, verdict)| {
            let (user, case) = (index.accounts.get(account), cases.all.get(&account));
            let (score, group) =
                (rounded(verdict.score.into(), 6), rings.group_of.get(&account).copied());
            let signal = CollusionSignal {
                flagged: verdict.score >= self.settings.threshold,
                group,
                ..signal(verdict, case.map(|it| &**it), index)
            };
            match (score > 0.0, signals.get(user)) {
                (true, old) if old != Some(&signal) => _ = signals.insert(user.clone(), signal),
                (false, Some(_)) => _ = signals.remove(user),
                _ => {}
            }
            let (supports, flagged) =
                (index.count_of(account, REPOST), case.filter(|it| it.is_flagged));
            let record = (supports > 0 || score > 0.0).then(|| AccountScore {
                user: user.clone(),
                score,
                flagged: flagged.is_some(),
                credibility: rounded(self.tracker.pass.credibility(account, index), 6),
                supports: supports as u32,
                group,
                evidence: flagged.map(|case| case.evidence(index)).unwrap_or_default(),
            });
            (user, record)
        });
        stage(&mut self.tables.accounts, records, self.is_whole);
    }

    fn post(&self, post: Post) -> Option<PostScore> {
        let index = self.tracker.index();
        let (id, supporters) = (index.posts.get(post), index.on(REPOST, post).len() as u32);
        let suspects = self.standing.cases.suspect_supporters(post);
        let score = f64::from(suspects) / (f64::from(supporters) + BENEFIT_OF_DOUBT);
        let was_flagged = || self.tables.posts.get(Key::one(id)).is_some_and(|it| it.flagged);
        (supporters > 0).then(|| PostScore {
            post: id.clone(),
            score: rounded(score, 6),
            flagged: score >= POST_THRESHOLDS[0] || (score >= POST_THRESHOLDS[1] && was_flagged()),
            merit: rounded(self.tracker.pass.merit(post, index), 6),
            supporters,
            suspect_supporters: suspects,
            suspect_share: rounded(f64::from(suspects) / f64::from(supporters), 6),
        })
    }
}

fn stage<'a, R: Record>(
    table: &mut Table<R>,
    records: impl IntoIterator<Item = (&'a CompactString, Option<R>)>,
    is_whole: bool,
) {
    if is_whole {
        return table.replace(records.into_iter().filter_map(|(_, record)| record));
    }
    for (id, record) in records {
        match record {
            Some(record) => table.put(record),
            None => table.remove(Key::one(id)),
        }
    }
}

fn signal(verdict: &Verdict, case: Option<&Case>, index: &Index) -> CollusionSignal {
    let Verdict { score, overlap, untimed_overlap, .. } = *verdict;
    let plain = CollusionSignal { score, overlap, untimed_overlap, ..CollusionSignal::default() };
    let Some(case) = case else { return plain };
    CollusionSignal {
        kind: index.kinds.name(case.findings[0].kind).clone(),
        items: case.suspect_actions().count() as u32,
        partners: case.partners().unique().count() as u32,
        latest: cases::latest(&case.findings),
        ..plain
    }
}

/// It names no account, as an alert cannot be taken back when one is deleted.
fn alert(group: &Group) -> Alert {
    let (id, size) = (group.group.as_str(), group.size);
    Alert {
        id: format!("new_group:{id}"),
        kind: "new_group".into(),
        message: format!("{size} accounts act together; look up `{id}` in `groups`"),
        group: Some(group.group),
    }
}
