//! What one analysis has published that another can use. Only those in one process share it.

use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};

use crate::model::time::Time;
use crate::output::OpaqueId;

/// A persistent map by external id. Its clones share all that neither has changed, so a writer that
/// keeps one and edits it lets a reader `diff` two clones at the cost of the edits.
pub type ByAccount<T> = imbl::OrdMap<CompactString, T>;

/// By external id, as they may come from records that were read back. Cheap to clone.
#[derive(Clone, Default)]
pub struct Signals {
    /// The analyses that are on and have yet to publish a refresh. Their signals may be incomplete.
    pub pending: Vec<&'static str>,
    /// Whether `trust.ties` makes a follow in either direction a friendship.
    pub any_follow_is_a_tie: bool,
    /// The accounts that `collusion` flags, each with its group if it has one.
    pub colluders: Arc<HashMap<CompactString, Option<OpaqueId>>>,
    /// The accounts with a `collusion` score above 0.
    pub collusion: ByAccount<CollusionSignal>,
    /// The accounts that took part in a flagged surge whose record stands. Never its target.
    pub surges: ByAccount<SurgeSignal>,
    /// The accounts that `aberrant` flags.
    pub aberrant: Arc<HashSet<CompactString>>,
    /// The posts whose `fake` verdict opens a rumor, each with the time of that verdict.
    pub fake_posts: Arc<HashMap<CompactString, Time>>,
}

/// What `collusion` makes of one account. `triage` trains on it, so no label may affect it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CollusionSignal {
    /// From 0 to 1.
    pub score: f32,
    pub flagged: bool,
    /// From 0 to 1: how much of its activity it shares with its closest partner, as the mean over
    /// the time scales.
    pub overlap: f32,
    /// The same, with no limit on the time between their actions.
    pub untimed_overlap: f32,
    /// Only if the score is high enough to need explaining, which few are.
    pub case: Option<Box<CollusionCase>>,
}

impl CollusionSignal {
    /// Of its latest suspect action. A dismissed account returns when this passes the dismissal.
    pub fn latest(&self) -> Time {
        self.case.as_ref().map_or(Time::ZERO, |case| case.latest)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct CollusionCase {
    pub group: Option<OpaqueId>,
    /// The kind of action that most of the evidence is on.
    pub kind: CompactString,
    /// How many of its actions were in company, and with how many partners.
    pub items: u32,
    pub partners: u32,
    pub latest: Time,
}

/// One account's part in the flagged surges. `triage` trains on it, so no label may affect it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SurgeSignal {
    /// In how many it was among the new, hollow or unconnected accounts that made them suspect.
    pub as_suspect: u32,
    /// On how many different accounts it piled on as a stranger, while being established itself.
    pub pile_ons: u32,
    /// Of the highest score among those where it was a suspect, or else among the pile-ons.
    pub score: f32,
    /// That surge's key in `surges`.
    pub kind: CompactString,
    pub target: CompactString,
    /// Of its latest action in any of them.
    pub latest: Time,
}
