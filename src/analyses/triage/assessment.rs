//! One account's record: its evidence as it is now, weighed by what the last pass has learnt.
//!
//! Labels raise an account's priority from any side, but only its own actions can turn them into a
//! flag. So abusers cannot get an account flagged by following or liking it.

use std::sync::LazyLock;

use super::evidence::Sources;
use super::features::{self, FLAG_WEIGHT};
use super::learning::Learnt;
use super::model::Model;
use super::reasons::{self, Assessment};
use super::records::Suspect;
use super::ties::Ties;
use crate::analyses::{rounded, sigmoid};
use crate::graph::{Account, Stamp};
use crate::model::time::Time;

static UNTRAINED: LazyLock<Model> = LazyLock::new(Model::default);

/// `None` if it gets no record.
pub fn assess(
    sources: Sources,
    learnt: &Learnt,
    name: &str,
    account: Option<Account>,
) -> Option<Suspect> {
    let evidence = sources.evidence(name, account, Time::BEFORE);
    if account.is_none() && evidence.blocks.is_none() {
        return None;
    }
    let traits = account.and_then(|account| learnt.traits(sources.network, account));
    let model = if traits.is_some() { &*learnt.model } else { &UNTRAINED };
    let terms = model.terms(&features::of(&evidence, traits));
    let log_odds: f64 = terms.iter().sum();

    let near = account.filter(|_| traits.is_some_and(|traits| traits.nearness() > 0.0));
    let ties = near.map_or_else(Ties::default, |it| Ties::new(sources, learnt, it, Time::BEFORE));
    let is_tied = ties.are_enough() && (!model.is_calibrated() || log_odds >= model.discount);
    let is_aberrant = sources.signals.aberrant.contains(name);
    let untrained_weight = if model.is_calibrated() { 0.0 } else { FLAG_WEIGHT };
    let untrained = untrained_weight * (f64::from(is_tied) + f64::from(is_aberrant));
    let label = account.and_then(|account| sources.label(account));
    let hint = label.map(|label| label.prior).filter(|&prior| prior > 0.5);
    let priority = sigmoid(log_odds - model.discount + untrained).max(hint.unwrap_or(0.0));
    let flagged = evidence.flags() || is_tied || is_aberrant;

    let dismissal = account.and_then(|account| Some((account, sources.dismissed(account)?)));
    let returned = dismissal.is_some_and(|(account, since)| {
        sources.evidence(name, Some(account), since).flags()
            || is_tied && Ties::new(sources, learnt, account, since).are_enough()
            || is_aberrant && follows_aberrant(sources, account, since)
            || hint.is_some() && label.is_some_and(|label| label.time > since)
    });
    let decided = label.is_some_and(|label| label.prior == 0.0 || label.prior == 1.0)
        || dismissal.is_some() && !returned;
    let (priority, flagged) = if decided { (0.0, false) } else { (rounded(priority, 6), flagged) };
    (flagged || priority >= sources.settings.floor).then(|| {
        let all = Assessment {
            evidence,
            model,
            terms,
            ties,
            is_tied,
            is_aberrant,
            untrained_weight,
            hint,
        };
        Suspect {
            user: name.into(),
            priority,
            probability: model.is_calibrated().then(|| rounded(sigmoid(log_odds), 6)),
            flagged,
            decided,
            returned: returned && !decided,
            reasons: if decided { Vec::new() } else { reasons::of(&all) },
        }
    })
}

/// Whether it has followed an account that `aberrant` flags after `since`.
fn follows_aberrant(sources: Sources, account: Account, since: Time) -> bool {
    let mut follows = sources.network.snapshot.follows.targets(account).iter();
    let is_flagged = |target| sources.signals.aberrant.contains(sources.network.name(target));
    follows.any(|link| link.stamp.time() > since && is_flagged(link.target))
}
