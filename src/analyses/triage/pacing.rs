//! When the next full pass begins, and how fast it may go.
//!
//! A pass pays for each slice from a [`Credit`]. While there are savings it goes at full speed, and
//! after that only as fast as refreshes and changes earn. The savings do not grow with the graph, so
//! neither does the cost of a trickle of events.
//!
//! A routine pass waits until the savings are full, which leaves some for those that do not wait: the
//! one after a label or decision, and the one after the input has stopped.

use smart_default::SmartDefault;

use crate::analyses::{Credit, Rates};
use crate::graph::{Changes, Snapshot};
use crate::model::time::Time;

/// The unit is the time that it takes to read one link, 20 to 40 ns. So a budget is 1 to 2% of a core.
const RATES: Rates = Rates { budget: 1 << 19, changes_per_budget: 2_048, saved_budgets: 64 };
/// After this many refreshes without a change, the input has stopped.
const QUIET_REFRESHES: u32 = 5;

#[derive(SmartDefault)]
pub struct Pacing {
    /// As of the last refresh.
    versions: Option<Versions>,
    /// Whether anything has changed since the latest pass began.
    pub is_due: bool,
    is_urgent: bool,
    #[default(Credit::new(RATES))]
    pub credit: Credit,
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
            Some(count) => self.credit.earn(1.0, count, 0),
            // The examples have changed, or too much else to count.
            None => {
                self.credit = Credit::new(RATES);
                self.hurry();
            }
        }
        self.versions = Some(versions);
    }

    /// The next pass is not to wait.
    pub fn hurry(&mut self) {
        self.is_urgent = true;
    }

    /// Whether a pass begins now. None may be under way.
    pub fn begins(&mut self) -> bool {
        let is_quiet = self.quiet_refreshes >= QUIET_REFRESHES;
        let begins = self.is_due && (self.is_urgent || is_quiet || self.credit.is_full());
        if begins {
            (self.is_due, self.is_urgent) = (false, false);
        }
        begins
    }
}
