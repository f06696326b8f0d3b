//! On the coordinator: from reports to flags, groups, records and signals.

use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};
use itertools::Itertools;

use super::cases::{Case, Cases};
use super::groups::{self, Rings};
use super::kinds::KindTable;
use super::records::{AccountScore, Group, PostScore};
use super::reports::{AccountReport, PostReport};
use crate::analyses::alert::Alert;
use crate::analyses::{ByAccount, CollusionCase, CollusionSignal, rounded};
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
    /// `None` on a cluster, which runs no analysis that reads them.
    pub signals: Option<ByAccount<CollusionSignal>>,
}

/// One refresh's work. It takes the accounts' reports, then `end_accounts`, the posts', and `end`.
pub struct Staging<'a> {
    tables: &'a mut Tables,
    standing: &'a mut Standing,
    kinds: &'a KindTable,
    threshold: f32,
    /// The reports with a case, which wait for their groups.
    held: Vec<AccountReport>,
    /// The accounts that are or were flagged, and whose case has changed.
    changed: HashSet<CompactString>,
    /// The posts whose suspect supporters have changed, and of which no report has come.
    boosted: HashSet<CompactString>,
    /// Then all are reported, and any other record is left over.
    is_from_scratch: bool,
}

impl<'a> Staging<'a> {
    pub fn new(
        tables: &'a mut Tables,
        standing: &'a mut Standing,
        kinds: &'a KindTable,
        threshold: f32,
        is_from_scratch: bool,
    ) -> Staging<'a> {
        if is_from_scratch {
            tables.accounts.begin_replacing();
            tables.posts.begin_replacing();
        }
        let (held, changed, boosted) = Default::default();
        Staging { tables, standing, kinds, threshold, held, changed, boosted, is_from_scratch }
    }

    pub fn take_account(&mut self, mut report: AccountReport) {
        // A flag comes down only well below where it went up, so it does not flap.
        let case = report.case.take().map(|case| {
            let published = self.tables.accounts.get(Key::one(&report.user));
            let stays = case.is_flagged && published.is_some_and(|it| it.flagged);
            Case { is_flagged: case.is_suspect || stays, ..*case }
        });
        let has_case = case.is_some();
        if self.standing.cases.set(&report.user, case, &mut self.boosted) {
            self.changed.insert(report.user.clone());
        }
        if has_case { self.held.push(report) } else { self.stage_account(report, None) }
    }

    pub fn end_accounts(&mut self) {
        let mut regrouped = HashSet::new();
        if self.is_from_scratch || !self.changed.is_empty() {
            regrouped = self.stage_groups();
        }
        for report in std::mem::take(&mut self.held) {
            regrouped.remove(&report.user);
            let case = self.standing.cases.all.get(&report.user).cloned();
            self.stage_account(report, case.as_deref());
        }
        for user in regrouped.difference(&self.changed) {
            let group = self.standing.rings.group_of.get(user).copied();
            let signals = self.standing.signals.as_mut();
            signals
                .and_then(|all| all.get_mut(user)?.case.as_mut())
                .into_iter()
                .for_each(|it| it.group = group);
            if let Some(record) = self.tables.accounts.get(Key::one(user)).cloned() {
                self.tables.accounts.put(AccountScore { group, ..record });
            }
        }
    }

    pub fn take_post(&mut self, PostReport { post, supporters, merit }: PostReport) {
        self.boosted.remove(&post);
        if supporters == 0 {
            return self.tables.posts.remove(Key::one(&post));
        }
        let suspects = self.standing.cases.suspect_supporters(&post);
        let score = f64::from(suspects) / (f64::from(supporters) + BENEFIT_OF_DOUBT);
        let was_flagged = || self.tables.posts.get(Key::one(&post)).is_some_and(|it| it.flagged);
        self.tables.posts.put(PostScore {
            score: rounded(score, 6),
            flagged: score >= POST_THRESHOLDS[0] || (score >= POST_THRESHOLDS[1] && was_flagged()),
            merit: rounded(merit, 6),
            supporters,
            suspect_supporters: suspects,
            suspect_share: rounded(f64::from(suspects) / f64::from(supporters), 6),
            post,
        });
    }

    pub fn end(mut self) {
        for post in std::mem::take(&mut self.boosted) {
            if let Some(&PostScore { supporters, merit, .. }) =
                self.tables.posts.get(Key::one(&post))
            {
                self.take_post(PostReport { post, supporters, merit });
            }
        }
        self.tables.accounts.end_replacing();
        self.tables.posts.end_replacing();
    }

    /// Returns the accounts whose group has changed.
    fn stage_groups(&mut self) -> HashSet<CompactString> {
        let (cases, changed) = (&self.standing.cases.all, &self.changed);
        let Tables { accounts, groups, alerts, .. } = self.tables;
        let new = Arc::new(Rings::find(cases, accounts));
        let old = std::mem::replace(&mut self.standing.rings, new.clone());
        let records = new.members.iter().map(|(&id, ring)| {
            let is_same =
                old.members.get(&id) == Some(ring) && !ring.iter().any(|it| changed.contains(it));
            let published = groups.get(Key::one(id.as_str())).filter(|_| is_same).cloned();
            published.unwrap_or_else(|| groups::describe(id, ring, cases, self.kinds))
        });
        let records = records.collect_vec();
        records
            .iter()
            .filter(|it| groups.get(it.key()).is_none())
            .for_each(|it| alerts.put(alert(it)));
        groups.replace(records);

        let flagged = cases.iter().filter(|(_, case)| case.is_flagged);
        let flagged = flagged.map(|(user, _)| (user.clone(), new.group_of.get(user).copied()));
        // Readers tell a change by the pointer.
        let colluders: HashMap<_, _> = flagged.collect();
        if colluders != *self.standing.colluders {
            self.standing.colluders = Arc::new(colluders);
        }
        let members = old.group_of.keys().chain(new.group_of.keys());
        members.filter(|&it| old.group_of.get(it) != new.group_of.get(it)).cloned().collect()
    }

    fn stage_account(&mut self, report: AccountReport, case: Option<&Case>) {
        let (score, user) = (rounded(report.score.into(), 6), &report.user);
        let group = case.and_then(|_| self.standing.rings.group_of.get(user).copied());
        if let Some(signals) = &mut self.standing.signals {
            let signal = CollusionSignal {
                score: report.score,
                flagged: report.score >= self.threshold,
                overlap: report.overlap,
                untimed_overlap: report.untimed_overlap,
                case: case.map(|case| Box::new(summary(case, group, self.kinds))),
            };
            match (score > 0.0, signals.get(user)) {
                (true, old) if old != Some(&signal) => _ = signals.insert(user.clone(), signal),
                (false, Some(_)) => _ = signals.remove(user),
                _ => {}
            }
        }
        if report.supports == 0 && score == 0.0 {
            return self.tables.accounts.remove(Key::one(user));
        }
        let flagged = case.filter(|it| it.is_flagged);
        self.tables.accounts.put(AccountScore {
            user: report.user,
            score,
            flagged: flagged.is_some(),
            credibility: rounded(report.credibility, 6),
            supports: report.supports,
            group,
            evidence: flagged.map(|case| case.evidence(self.kinds)).unwrap_or_default(),
        });
    }
}

fn summary(case: &Case, group: Option<OpaqueId>, kinds: &KindTable) -> CollusionCase {
    CollusionCase {
        group,
        kind: kinds.name(case.findings[0].kind).clone(),
        items: case.suspect_actions().count() as u32,
        partners: case.partners().unique().count() as u32,
        latest: case.latest(),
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
