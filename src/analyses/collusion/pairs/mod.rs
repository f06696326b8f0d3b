//! Judges an account by comparing its history with those of the few that it keeps meeting.
//!
//! The work is in proportion to the account's own actions, however busy its items are. That is what
//! lets a refresh judge only the accounts that its changes touch.

pub mod company;
pub mod history;
mod inquiry;
pub mod lockstep;

use std::cmp::Reverse;

use itertools::Itertools;
use rayon::prelude::*;

use self::company::{FADE, blend};
use self::history::History;
pub use self::inquiry::Scene;
use self::lockstep::Lockstep;
use super::index::{Action, Member};
use super::records::Signal;
use super::score::{Finding, NAMED_PARTNERS, score};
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
    pub findings: Vec<Finding<Action, Member>>,
    /// The accounts that should be judged again if this one has changed.
    pub notified: Vec<Member>,
}

/// What one signal makes of the account and one other.
struct Tie {
    other: Member,
    strength: f32,
    suspect: Vec<Action>,
    reach: u32,
}

/// All processes call it together, each with accounts of its own. Scores from `explained` up come
/// with findings.
pub fn judge(accounts: &[Account], scene: Scene, explained: f32) -> Vec<Verdict> {
    let histories = scene.inquire(accounts);
    let meetings = match scene.lockstep.chance {
        true => vec![Vec::new(); histories.len()],
        false => scene.all_meetings(&histories),
    };
    let verdict = |(history, meetings)| verdict(&history, meetings, scene.lockstep, explained);
    (histories, meetings).into_par_iter().map(verdict).collect()
}

/// `meetings` are for lockstep without `chance`.
fn verdict(
    history: &History,
    meetings: Vec<(Member, u32)>,
    lockstep: Lockstep,
    explained: f32,
) -> Verdict {
    let in_step =
        |(other, strength, suspect)| Tie { other, strength, suspect, reach: lockstep.seconds };
    let mut steps = lockstep.count_all(history, meetings).into_iter().map(in_step).collect_vec();
    let mut pairs = Vec::new();
    for other in &history.candidates {
        let shared = history.shared_with(other);
        pairs.push((other.member, company::compare(history, other, &shared)));
        if lockstep.chance {
            let (strength, suspect) = lockstep.compare(history, &shared);
            steps.push(in_step((other.member, strength, suspect)));
        }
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
        verdict.findings = findings(Signal::Company, of_company, ties.collect());
    }
    if of_lockstep >= explained {
        verdict.findings.extend(findings(Signal::Lockstep, of_lockstep, steps));
    }
    if verdict.score >= SUGGESTIVE.min(explained) {
        verdict.notified = history.acquaintances.iter().take(NOTIFIED).copied().collect();
    }
    verdict
}

/// One for each kind, from the ties that flag or are at least half as strong as the strongest.
fn findings(signal: Signal, score: f32, mut ties: Vec<Tie>) -> Vec<Finding<Action, Member>> {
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
        let order = |&(other, count): &(Member, u32)| (Reverse(count), other);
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
