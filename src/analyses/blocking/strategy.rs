//! Hands a round to the strategy that the settings name.

use super::graph_cache::GraphCache;
use super::planning::{Pick, Round};
use super::settings::Strategy;
use super::{dominator, fence, ranking};

impl Round<'_> {
    /// Best first.
    pub fn plan(&self, graph: &mut GraphCache) -> Vec<Pick> {
        let is_dominator = self.settings.strategy == Strategy::Dominator;
        if self.left.is_spent() || self.outbreak.carriers.is_empty() {
            return Vec::new();
        }
        match is_dominator.then(|| fence::plan(self, graph)).flatten() {
            Some(picks) => picks,
            None if self.budget.is_spent() => Vec::new(),
            None if is_dominator => dominator::choose(self, graph),
            None => ranking::choose(self, graph),
        }
    }
}
