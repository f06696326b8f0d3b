//! When the next full pass begins.
//!
//! A pass costs as much however little has changed. So one that a label or decision asks for begins
//! at once, and any other when the refreshes since the last have earned it, or the input has stopped.

use crate::graph::{Changes, Snapshot};
use crate::model::time::Time;

/// What each refresh earns, and each change in it, in the time that it takes to read one link.
const EARNED_BY_REFRESH: usize = 1 << 19;
const EARNED_BY_CHANGE: usize = 1 << 8;
/// After this many refreshes without a change, the input has stopped.
const QUIET_REFRESHES: u32 = 5;

#[derive(Default)]
pub struct Pacing {
    /// As of the last refresh.
    versions: Option<Versions>,
    /// Whether anything has changed since the latest pass began.
    pub is_due: bool,
    earned: usize,
    quiet_refreshes: u32,
}

/// They differ whenever something that triage reads does.
#[derive(PartialEq)]
struct Versions {
    graph: [u64; 8],
    examples: [u64; 2],
    clock: Time,
}

impl Versions {
    fn of(it: &Snapshot) -> Versions {
        let graph = [
            it.follows.version,
            it.self_follows.version,
            it.undone_follows.version,
            it.reposts.version,
            it.quotes.version,
            it.authors.version,
            it.actions.version,
            it.profiles.version,
        ];
        Versions { graph, examples: [it.labels.version, it.decisions.version], clock: it.clock }
    }
}

impl Pacing {
    /// Takes in one refresh.
    pub fn observe(&mut self, snapshot: &Snapshot, changes: &Changes, has_new_signals: bool) {
        let versions = Versions::of(snapshot);
        let has_changed = has_new_signals || self.versions.as_ref() != Some(&versions);
        self.is_due |= has_changed;
        self.quiet_refreshes = if has_changed { 0 } else { self.quiet_refreshes.saturating_add(1) };
        let links = [&changes.follows, &changes.reposts, &changes.quotes]
            .map(|it| it.as_ref().map(Vec::len));
        let count: Option<usize> =
            links.into_iter().chain([changes.actions.as_ref().map(Vec::len)]).sum();
        match count
            .filter(|_| self.versions.as_ref().is_some_and(|it| it.examples == versions.examples))
        {
            Some(count) => {
                self.earned =
                    self.earned.saturating_add(EARNED_BY_REFRESH + EARNED_BY_CHANGE * count)
            }
            None => self.hurry(),
        }
        self.versions = Some(versions);
    }

    /// The next pass is not to wait.
    pub fn hurry(&mut self) {
        self.earned = usize::MAX;
    }

    /// Whether a pass of this cost begins now. None may be under way.
    pub fn begins(&mut self, cost: usize) -> bool {
        let begins =
            self.is_due && (self.earned >= cost || self.quiet_refreshes >= QUIET_REFRESHES);
        if begins {
            (self.is_due, self.earned) = (false, 0);
        }
        begins
    }
}
