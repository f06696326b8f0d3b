//! Judges one account, by comparing its history with those of the few that it keeps meeting.
//!
//! The work is in proportion to the account's own actions, however busy its items are. That is what
//! lets a refresh judge only the accounts that its changes touch.

pub mod company;
pub mod history;
pub mod lockstep;

use std::cmp::Reverse;

use itertools::Itertools;

use self::company::{FADE, blend};
use self::history::{CANDIDATES, History, Scene};
use self::lockstep::Lockstep;
use super::index::{Action, Index};
use super::records::Signal;
use super::score::{Finding, NAMED_PARTNERS, score};
use super::scratch::Scratch;
use crate::graph::Account;

/// The score of an overlap of 1, which is just short of holding up a flag.
pub const OVERLAP_SCORE: f32 = 0.39;
/// From this score on, an account's new actions may make a case of those it has met.
const SUGGESTIVE: f32 = 0.2;
const NOTIFIED: usize = 64;

#[derive(Default)]
pub struct Verdict {
    pub score: f32,
    pub overlap: f32,
    pub untimed_overlap: f32,
    /// Those with the score that was asked for, or more.
    pub findings: Vec<Finding>,
    /// The accounts that should be judged again if this one has changed.
    pub notified: Vec<Account>,
}

/// What one signal makes of the account and one other.
struct Tie {
    other: Account,
    strength: f32,
    suspect: Vec<Action>,
    reach: u32,
}

/// Scores from `explained` up come with findings.
pub fn judge(
    account: Account,
    scene: Scene,
    lockstep: Lockstep,
    explained: f32,
    scratch: &mut Scratch<u32>,
) -> Verdict {
    let history = History::of(account, scene);
    let mut acquaintances = match history.actions.len() {
        0 | 1 => Vec::new(),
        _ => history.acquaintances(scratch),
    };
    let in_step =
        |other, strength, suspect| Tie { other, strength, suspect, reach: lockstep.seconds };
    let (mut pairs, mut steps) = (Vec::new(), Vec::new());
    for &other in acquaintances.iter().take(CANDIDATES) {
        let shared = history.shared_with(other);
        pairs.push((other, company::compare(&history, other, &shared)));
        if lockstep.chance {
            let (strength, suspect) = lockstep.compare(&history, &shared);
            steps.push(in_step(other, strength, suspect));
        }
    }
    if !lockstep.chance {
        steps.extend(lockstep.count_all(&history).into_iter().map(|it| in_step(it.0, it.1, it.2)));
    }

    let strength = blend(pairs.iter().map(|it| it.1.strength), FADE[0]);
    let overlap = blend(pairs.iter().map(|it| it.1.overlap), FADE[1]);
    let untimed_overlap = blend(pairs.iter().map(|it| it.1.untimed_overlap), FADE[1]);
    let of_company = score(Signal::Company, strength).max(OVERLAP_SCORE * overlap);
    let of_lockstep =
        score(Signal::Lockstep, steps.iter().map(|it| it.strength).fold(0.0, f32::max));
    let mut verdict = Verdict {
        score: of_company.max(of_lockstep),
        overlap,
        untimed_overlap,
        ..Verdict::default()
    };
    if of_company >= explained {
        let ties = pairs.into_iter().map(|(other, pair)| Tie {
            other,
            strength: pair.strength,
            reach: pair.suspect.iter().map(|it| it.gap.unwrap_or(u32::MAX)).fold(0, u32::max),
            suspect: pair.suspect.iter().map(|it| it.own.action).collect(),
        });
        verdict.findings = findings(Signal::Company, of_company, ties.collect(), scene.index);
    }
    if of_lockstep >= explained {
        verdict.findings.extend(findings(Signal::Lockstep, of_lockstep, steps, scene.index));
    }
    if verdict.score >= SUGGESTIVE.min(explained) {
        acquaintances.truncate(NOTIFIED);
        verdict.notified = acquaintances;
    }
    verdict
}

/// One for each kind, from the ties that flag or are at least half as strong as the strongest.
fn findings(signal: Signal, score: f32, mut ties: Vec<Tie>, index: &Index) -> Vec<Finding> {
    let least = ties.iter().map(|tie| tie.strength / 2.0).fold(0.0, f32::max).min(1.0);
    ties.retain(|tie| tie.strength >= least);
    let suspect = ties.iter().flat_map(|tie| &tie.suspect).copied();
    let suspect = suspect.sorted_unstable().dedup().collect_vec();
    let finding = |suspect: &[Action]| {
        let kind = suspect[0].kind;
        let met =
            |tie: &Tie| tie.suspect.iter().filter(|action| action.kind == kind).count() as u32;
        let of_kind = || ties.iter().filter(|tie| met(tie) > 0);
        let partners = of_kind().map(|tie| (tie.other, met(tie)));
        let order = |&(other, count): &(Account, u32)| (Reverse(count), index.accounts.get(other));
        Finding {
            signal,
            kind,
            score,
            suspect: suspect.to_vec(),
            partners: partners.k_smallest_by_key(NAMED_PARTNERS, order).collect(),
            reach: of_kind().map(|tie| tie.reach).fold(0, u32::max),
        }
    };
    suspect.chunk_by(|a, b| a.kind == b.kind).map(finding).collect()
}
