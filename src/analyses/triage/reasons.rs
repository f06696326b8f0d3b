//! An account's evidence in plain words.

use itertools::Itertools;

use super::evidence::Evidence;
use super::features::{FIRST_SIGN, LIKENESS, NEAR_ABUSIVE, Vector};
use super::model::Model;
use super::records::{CitedSurge, Reason, ReasonKind};
use super::ties::Ties;
use crate::analyses::{CollusionSignal, counted, rounded};
use crate::graph::kinds;

/// What neither flags nor adds this much to the log-odds goes unsaid.
const WORTH_SAYING: f64 = 0.3;
const HABITS_NAMED: usize = 3;

/// All that goes into an account's reasons.
pub struct Assessment<'a> {
    pub evidence: Evidence<'a>,
    pub model: &'a Model,
    pub terms: Vector,
    pub ties: Ties,
    /// Whether its ties flag it, and whether `aberrant` does.
    pub is_tied: bool,
    pub is_aberrant: bool,
    /// What each of those two adds to the log-odds. They rest on the account's own label too, so
    /// they cannot be trained on, and a learnt model has the spreading in their place.
    pub untrained_weight: f64,
    pub hint: Option<f64>,
}

pub fn of(all: &Assessment) -> Vec<Reason> {
    let mut reasons = of_signs(all);
    reasons.push(of_labels(all));
    reasons.extend(of_habits(all));
    if all.is_aberrant {
        let text = "Follows several accounts that lead to ones confirmed as fake.";
        reasons.push(reason(ReasonKind::Aberrant, text.into(), true, all.untrained_weight));
    }
    reasons.retain(|reason| reason.flags || reason.weight >= WORTH_SAYING);
    reasons.sort_by(|a, b| b.flags.cmp(&a.flags).then(b.weight.total_cmp(&a.weight)));
    reasons.extend(all.hint.map(|prior| {
        let text = format!("Was reported as {:.0}% likely to be abusive.", 100.0 * prior);
        reason(ReasonKind::Hint, text, false, 0.0)
    }));
    reasons
}

fn reason(kind: ReasonKind, text: String, flags: bool, weight: f64) -> Reason {
    Reason { kind, text, flags, weight: rounded(weight, 2), group: None, surge: None }
}

fn of_signs(all: &Assessment) -> Vec<Reason> {
    let Evidence { collusion, surge, churn, blocks } = &all.evidence;
    let kinds = [
        ReasonKind::Collusion,
        ReasonKind::Surge,
        ReasonKind::PileOn,
        ReasonKind::Churn,
        ReasonKind::Blocked,
    ];
    let texts = [
        collusion.map(of_collusion),
        surge.filter(|it| it.as_suspect > 0).map(|it| {
            let surges = counted(it.as_suspect as usize, "flagged surge");
            format!("Was among the new, nearly empty or unconnected accounts in {surges}.")
        }),
        surge.filter(|it| it.pile_ons > 0).map(|it| {
            format!("Joined strangers in piling on {}.", counted(it.pile_ons as usize, "account"))
        }),
        churn.as_ref().map(|it| {
            format!("Followed {} accounts lately, and unfollowed {} of them.", it.made, it.undone)
        }),
        blocks.as_ref().map(|it| {
            let (blockers, votes) = (counted(it.blockers, "account"), it.votes.round());
            format!("Blocked by {blockers}, which count as {votes} independent, established ones.")
        }),
    ];
    let signs = all.evidence.signs();
    let of_sign = |(at, text): (usize, Option<String>)| {
        let mut reason = reason(kinds[at], text?, signs[at].flags, all.terms[FIRST_SIGN + at]);
        let cited = match reason.kind {
            ReasonKind::Surge => *surge,
            ReasonKind::PileOn => surge.filter(|it| it.as_suspect == 0),
            _ => None,
        };
        reason.surge =
            cited.map(|it| CitedSurge { kind: it.kind.clone(), target: it.target.clone() });
        reason.group = collusion
            .filter(|_| reason.kind == ReasonKind::Collusion)
            .and_then(|it| it.case.as_ref()?.group);
        Some(reason)
    };
    texts.into_iter().enumerate().filter_map(of_sign).collect()
}

fn of_collusion(signal: &CollusionSignal) -> String {
    let Some(case) = signal.case.as_ref().filter(|case| case.partners > 0) else {
        return "Acts on the same things as others more than is usual.".into();
    };
    let deed = match case.kind.as_str() {
        "repost" => "reposting the same posts".into(),
        "follow" => "following the same accounts".into(),
        kinds::LIKE => "liking the same posts".into(),
        kinds::REPLY => "replying to the same posts".into(),
        kinds::URL => "posting the same links".into(),
        kinds::HASHTAG => "using the same hashtags".into(),
        kinds::MENTION => "mentioning the same accounts".into(),
        kinds::MEDIA => "posting the same images or videos".into(),
        kinds::BLOCK => "blocking the same accounts".into(),
        kinds::TEXT => "posting the same texts".into(),
        other => format!("\"{other}\" actions on the same things"),
    };
    let (times, partners) =
        (counted(case.items as usize, "time"), counted(case.partners as usize, "other account"));
    format!("Acted {times} together with {partners}, mostly by {deed}.")
}

fn of_labels(all: &Assessment) -> Reason {
    let Ties { follows, haunts, of } = all.ties;
    let [accounts, items] = [counted(follows, "confirmed account"), counted(haunts, "item")];
    let (followed, acted) = (
        format!("follows {accounts}"),
        format!("acted on {items} where confirmed accounts gather"),
    );
    let said = [(follows, followed), (haunts, acted)].into_iter().filter(|it| it.0 > 0);
    let text = match said.map(|it| it.1).join(" and ") {
        ties if ties.is_empty() => "Is near accounts confirmed as abusive, by follows or shared \
            items. That need not be its own doing."
            .into(),
        ties => format!("It {ties}, among {of} follows and items in all."),
    };
    let weight = all.terms[NEAR_ABUSIVE] + f64::from(all.is_tied) * all.untrained_weight;
    reason(ReasonKind::Labels, text, all.is_tied, weight)
}

fn of_habits(all: &Assessment) -> Option<Reason> {
    let against = LIKENESS.filter(|&at| all.terms[at] >= WORTH_SAYING / HABITS_NAMED as f64);
    let named = against.k_largest_by(HABITS_NAMED, |&a, &b| all.terms[a].total_cmp(&all.terms[b]));
    let mut words = named.sorted().map(|at| all.model.words(at)).collect_vec();
    let last = words.pop()?;
    let said =
        if words.is_empty() { last.into() } else { format!("{} and {last}", words.join(", ")) };
    let text = format!("Like the accounts confirmed as abusive, it {said}.");
    Some(reason(ReasonKind::Habits, text, false, all.terms[LIKENESS].iter().sum()))
}
