//! What one analysis has published that another can use. Only those in one process share it.

use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};

use crate::model::time::Time;
use crate::output::OpaqueId;

/// By external id, as they may come from records that were read back. Cheap to clone.
#[derive(Clone, Default)]
pub struct Signals {
    /// Whether `trust.ties` makes a follow in either direction a friendship.
    pub any_follow_is_a_tie: bool,
    /// The accounts that `collusion` flags, each with its group if it has one.
    pub colluders: Arc<HashMap<CompactString, Option<OpaqueId>>>,
    /// The accounts that `aberrant` flags.
    pub aberrant: Arc<HashSet<CompactString>>,
    /// The posts whose `fake` verdict opens a rumor, each with the time of that verdict.
    pub fake_posts: Arc<HashMap<CompactString, Time>>,
}
