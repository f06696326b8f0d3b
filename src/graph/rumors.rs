//! Which posts are flagged, under which rumor.

use std::collections::BTreeMap;
use std::sync::Arc;

use compact_str::CompactString;

use super::Post;
use super::deletions::{Marker, Markers};
use crate::model::reject::{Cause, Reject};
use crate::model::time::Time;

pub const MAX_OPEN_RUMORS: usize = 100_000;

/// For each open rumor, its posts and when each was last flagged.
pub type OpenRumors = BTreeMap<CompactString, BTreeMap<Post, Time>>;

#[derive(Clone, Default)]
pub struct Rumors {
    pub open: Arc<OpenRumors>,
    pub cleared: Markers<CompactString>,
}

impl Rumors {
    pub fn flag(&mut self, rumor: CompactString, post: Post, time: Time) -> Result<(), Reject> {
        if time < self.cleared.time(&rumor) {
            return Ok(());
        }
        if self.open.len() >= MAX_OPEN_RUMORS && !self.open.contains_key(&rumor) {
            return Err(Cause::OverLimit.because(format!(
                "{MAX_OPEN_RUMORS} rumors are open, which is the limit; close some with `rumor_cleared`, then send this again"
            )));
        }
        let flagged =
            Arc::make_mut(&mut self.open).entry(rumor).or_default().entry(post).or_insert(time);
        *flagged = time.max(*flagged);
        Ok(())
    }

    pub fn clear(&mut self, rumor: CompactString, now: Marker) {
        let open = Arc::make_mut(&mut self.open);
        if let Some(posts) = open.get_mut(&rumor) {
            posts.retain(|_, flagged| *flagged > now.time);
            if posts.is_empty() {
                open.remove(&rumor);
            }
        }
        self.cleared.mark(rumor, now);
    }

    pub fn posts(&self) -> impl Iterator<Item = Post> {
        self.open.values().flat_map(|posts| posts.keys().copied())
    }
}
