//! What a moderator's decision on a rumor means for its holds.

use super::records::{Approval, Entry};
use super::settings::Settings;
use crate::graph::Snapshot;
use crate::model::decision::Outcome;

pub fn decision(rumor: &str, snapshot: &Snapshot) -> Option<Outcome> {
    snapshot.decisions.rumor(rumor).map(|standing| standing.outcome)
}

pub fn is_dismissed(rumor: &str, snapshot: &Snapshot) -> bool {
    matches!(decision(rumor, snapshot), Some(Outcome::Dismiss | Outcome::Allow))
}

pub fn of(rumor: &str, snapshot: &Snapshot, settings: &Settings) -> Approval {
    match decision(rumor, snapshot) {
        _ if !settings.needs_approval => Approval::NotNeeded,
        Some(Outcome::Confirm) => Approval::Approved,
        _ => Approval::Waiting,
    }
}

/// Whether a new hold, or the `standing` one, is to be enforced. Only an approval starts to enforce
/// a hold that was not.
pub fn enforces(
    rumor: &str,
    standing: Option<&Entry>,
    snapshot: &Snapshot,
    settings: &Settings,
) -> bool {
    !settings.shadow
        && match of(rumor, snapshot, settings) {
            Approval::NotNeeded => standing.is_none_or(|entry| entry.enforce),
            Approval::Waiting => false,
            Approval::Approved => true,
        }
}
