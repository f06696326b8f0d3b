//! What each process tells the coordinator of the accounts that it has judged, and of its posts.
//! These name everything by its id.

use std::cmp::Reverse;

use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cases::{Case, Suspect};
use super::index::{Action, Member};
use super::kinds::REPOST;
use super::pairs::{Scene, Verdict};
use super::score::Finding;
use super::settings::Settings;
use crate::graph::{Account, Snapshot};
use crate::model::decision::Outcome;

#[derive(Clone, Serialize, Deserialize)]
pub struct AccountReport {
    pub user: CompactString,
    pub score: f32,
    pub overlap: f32,
    pub untimed_overlap: f32,
    pub credibility: f64,
    pub supports: u32,
    /// Here `is_flagged` says only that no moderator has cleared it. The coordinator decides on the
    /// flag.
    pub case: Option<Box<Case>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct PostReport {
    pub post: CompactString,
    pub supporters: u32,
    pub merit: f64,
}

/// Adds the last pass's figures to the verdicts. All processes call it together.
pub fn of_accounts(
    accounts: &[Account],
    verdicts: Vec<Verdict>,
    scene: Scene,
    settings: &Settings,
) -> Vec<AccountReport> {
    let (Scene { index, pass, .. }, names) = (scene, partner_names(&verdicts, scene));
    let report = |(&account, verdict): (&Account, Verdict)| {
        let Verdict { mut score, overlap, untimed_overlap, findings, .. } = verdict;
        let named = |it: Finding<Action, Member>| it.map(|it| it, |member| names[&member].clone());
        let mut findings = findings.into_iter().map(named).collect_vec();
        for finding in pass.markets(account, index) {
            score = score.max(finding.score);
            findings.extend((finding.score >= settings.lower_threshold()).then_some(finding));
        }
        AccountReport {
            user: index.accounts.get(account).clone(),
            score,
            overlap,
            untimed_overlap,
            credibility: pass.credibility(account, index),
            supports: index.count_of(account, REPOST) as u32,
            case: case(account, score, findings, scene, settings).map(Box::new),
        }
    };
    (accounts, verdicts).into_par_iter().map(report).collect()
}

pub fn of_post(place: u32, post: CompactString, scene: Scene) -> PostReport {
    let supporters = scene.index.audience(REPOST, place).size() as u32;
    PostReport { merit: scene.pass.merit(&post), supporters, post }
}

fn partner_names(verdicts: &[Verdict], scene: Scene) -> HashMap<Member, CompactString> {
    let Scene { index, members, peers, .. } = scene;
    let partners = verdicts.iter().flat_map(|it| &it.findings).flat_map(|it| &it.partners);
    let mut by_owner = vec![Vec::new(); peers.shard.count];
    for member in partners.map(|partner| partner.0).sorted_unstable().dedup() {
        let (owner, account) = members.address(member).expect("a partner has an action");
        by_owner[owner].push((member, account));
    }
    let named = |(member, account)| (member, index.accounts.get(account).clone());
    let names = peers.ask(by_owner, |asked| asked.into_iter().map(named).collect_vec());
    names.into_iter().flatten().collect()
}

fn case(
    account: Account,
    score: f32,
    findings: Vec<Finding>,
    Scene { index, members, window, .. }: Scene,
    settings: &Settings,
) -> Option<Case> {
    let member = members.of(account).filter(|_| !findings.is_empty())?;
    let suspect =
        |it: Action| Suspect { spot: index.spot(it), item: index.packed_name(it.kind, it.item) };
    let mut findings = findings.into_iter().map(|it| it.map(suspect, |id| id)).collect_vec();
    for finding in &mut findings {
        finding.partners.sort_unstable_by(|a, b| (b.1, &a.0).cmp(&(a.1, &b.0)));
    }
    findings.sort_by_key(|it| {
        (Reverse((it.score.to_bits(), it.suspect.len())), it.signal, index.kinds.name(it.kind))
    });
    let case = Case { member, score, is_suspect: false, is_flagged: false, findings };
    let is_open = !is_cleared(account, &case, window.snapshot);
    Some(Case { is_suspect: is_open && score >= settings.threshold, is_flagged: is_open, ..case })
}

/// Whether a label of 0 clears the account, or a dismissal covers all of this evidence.
fn is_cleared(
    account: Account,
    case: &Case,
    Snapshot { labels, decisions, .. }: &Snapshot,
) -> bool {
    let decision = decisions.account(account);
    labels.by_account.get(&account).is_some_and(|label| label.prior == 0.0)
        || decision.is_some_and(|it| it.outcome == Outcome::Dismiss && case.latest() <= it.as_of)
}
