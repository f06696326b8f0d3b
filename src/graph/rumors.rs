//! Which posts are flagged, under which rumor.

use std::collections::BTreeMap;
use std::sync::Arc;

use compact_str::CompactString;

use super::Post;
use super::deletions::{Marker, Markers};
use super::log::{Change, ChangeLog};
use crate::model::reject::{Cause, Reject};
use crate::model::time::Time;

pub const MAX_OPEN_RUMORS: usize = 100_000;

/// For each open rumor, its posts and when each was last flagged.
pub type OpenRumors = BTreeMap<CompactString, BTreeMap<Post, Time>>;

#[derive(Clone, Default)]
pub struct Rumors {
    pub open: Arc<OpenRumors>,
    pub cleared: Markers<CompactString>,
    pub log: ChangeLog<(CompactString, Post), Time>,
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
        let posts = Arc::make_mut(&mut self.open).entry(rumor.clone()).or_default();
        if posts.get(&post) < Some(&time) {
            let change =
                Change { key: (rumor, post), was: posts.insert(post, time), is: Some(time) };
            self.log.record(change, time, self.open.len());
        }
        Ok(())
    }

    pub fn clear(&mut self, rumor: CompactString, now: Marker) {
        let open = Arc::make_mut(&mut self.open);
        let count = open.len();
        if let Some(posts) = open.get_mut(&rumor) {
            for (post, flagged) in posts.extract_if(.., |_, flagged| now.ends(*flagged)) {
                let change = Change { key: (rumor.clone(), post), was: Some(flagged), is: None };
                self.log.record(change, flagged, count);
            }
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
