//! The open rumors, with their posts and holds.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::Serialize;

use super::records::{Hold, Rumor};
use crate::analyses::lookup::paging::MAX_ITEMS;
use crate::analyses::lookup::{
    Answer, IndexedSnapshot, Lookup, NoParameters, Ranking, Redact, Store, unknown,
};
use crate::model::time::Time;

pub fn all() -> Vec<Lookup> {
    vec![
        Ranking::<Rumor>::by("reach_without_holds", |rumor| rumor.reach_without_holds)
            .or_by("carriers", |rumor| rumor.carriers as f64)
            .lookup::<Rumor>("/v1/rumors", "Open rumors, by reach"),
        Lookup::get("rumor", "/v1/rumors/{rumor}", "A rumor, its forecast and its holds", rumor),
    ]
}

#[derive(Serialize, JsonSchema)]
struct RumorInFull {
    rumor: Rumor,
    /// The flagged posts, up to 1,000. A rumor that a verdict opened has that post's id.
    posts: Vec<CompactString>,
    /// Those that stand, in the order of choosing.
    holds: Vec<Hold>,
    as_of: Time,
}

fn rumor(store: &dyn Store, id: &str, _: NoParameters) -> Answer<RumorInFull> {
    let graph = store.graph()?;
    let rumor = store.record(&graph, id)?.ok_or_else(|| unknown("rumor", id))?;
    let mut holds = store.records(&graph, &|hold: &Hold| hold.rumor == id)?;
    holds.sort_by_key(|hold| hold.rank);
    let mut posts = graph.posts_of_rumor(id);
    posts.truncate(MAX_ITEMS);
    Ok(RumorInFull { rumor, posts, holds, as_of: graph.snapshot.clock })
}

impl Redact for Rumor {}

impl Redact for Hold {
    fn redact(self, graph: &IndexedSnapshot) -> Option<Self> {
        graph.has_account(&self.user).then_some(self)
    }
}
