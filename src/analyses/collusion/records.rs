//! What the collusion analysis publishes.

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use crate::diff::{Key, Output, Record};

/// A published score stands until the true one is this far from it.
const CHANGE_THRESHOLD: f64 = 0.001;

fn moved(new: f64, old: f64) -> bool {
    (new - old).abs() >= CHANGE_THRESHOLD
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccountScore {
    pub user: CompactString,
    pub score: f64,
    pub flagged: bool,
    pub credibility: f64,
    /// Posts reposted or quoted within the window.
    pub supports: u32,
}

impl Record for AccountScore {
    const OUTPUT: Output = Output::Collusion;

    fn key(&self) -> Key<'_> {
        Key::one(&self.user)
    }

    fn matters(&self, old: &Self) -> bool {
        (self.flagged, self.supports) != (old.flagged, old.supports)
            || moved(self.score, old.score)
            || moved(self.credibility, old.credibility)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PostScore {
    pub post: CompactString,
    pub score: f64,
    pub flagged: bool,
    pub merit: f64,
    pub supporters: u32,
}

impl Record for PostScore {
    const OUTPUT: Output = Output::Posts;

    fn key(&self) -> Key<'_> {
        Key::one(&self.post)
    }

    fn matters(&self, old: &Self) -> bool {
        (self.flagged, self.supporters) != (old.flagged, old.supporters)
            || moved(self.score, old.score)
            || moved(self.merit, old.merit)
    }
}
