//! The open rumors with their posts and holds, and the outcomes of those that are over.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::Serialize;

use super::records::{Ending, Hold, Outcome, Rumor, Status};
use crate::analyses::lookup::paging::MAX_ITEMS;
use crate::analyses::lookup::{
    Answer, Known, Lookup, NoParameters, Ranking, Redact, Store, unknown,
};
use crate::graph::Snapshot;
use crate::model::time::Time;

pub fn all() -> Vec<Lookup> {
    vec![
        Ranking::<Rumor>::by("reach_without_holds", |rumor| rumor.reach_without_holds)
            .or_by("carriers", |rumor| rumor.carriers as f64)
            .lookup::<Rumor>("/v1/rumors", "Open rumors, by reach"),
        Lookup::get("rumor", "/v1/rumors/{rumor}", "A rumor, its forecast and its holds", rumor),
        Ranking::<Outcome>::by("ended", |outcome| outcome.ended.seconds() as f64)
            .or_by("carriers", |outcome| outcome.carriers as f64)
            .lookup::<Outcome>(
                "/v1/rumor-outcomes",
                "Finished and cleared rumors, the latest first",
            ),
    ]
}

#[derive(Serialize, JsonSchema)]
struct RumorInFull {
    rumor: Rumor,
    /// The flagged posts, up to 1,000. A rumor that a verdict opened has that post's id.
    posts: Vec<CompactString>,
    /// Those that stand, in the order of choosing.
    holds: Vec<Hold>,
    /// Once it is quiet or cleared.
    outcome: Option<Outcome>,
    as_of: Time,
}

fn rumor(store: &dyn Store, id: &str, _: NoParameters) -> Answer<RumorInFull> {
    let (open, outcome) = (store.record(id)?, store.record::<Outcome>(id)?);
    let cleared = outcome.as_ref().filter(|it| it.ending == Ending::Cleared).map(|it| Rumor {
        rumor: id.into(),
        status: Status::Cleared,
        carriers: it.carriers,
        reason: "It was cleared.".into(),
        ..Rumor::default()
    });
    let rumor: Rumor = open.or(cleared).ok_or_else(|| unknown("rumor", id))?;
    let mut holds = store.records(&|hold: &Hold| hold.rumor == id)?;
    holds.sort_by_key(|hold| hold.rank);
    let posts = store.checked(|known| posts(known, id))?;
    Ok(RumorInFull { rumor, posts, holds, outcome, as_of: store.graph()?.snapshot.clock })
}

/// Without those that were deleted or never seen. A rumor that no event flagged was opened by a
/// verdict, and has its post's id.
fn posts(known: &Known, rumor: &str) -> Vec<CompactString> {
    let Snapshot { rumors, posts, .. } = &known.graph.snapshot;
    let mut found: Vec<_> = match rumors.get(rumor) {
        Some(flagged) => flagged.keys().map(|&post| posts.get(post).clone()).collect(),
        None => vec![rumor.into()],
    };
    found.retain(|post| known.has_post(post));
    found.sort_unstable();
    found.truncate(MAX_ITEMS);
    found
}

impl Redact for Rumor {
    fn redact(mut self, known: &Known) -> Option<Self> {
        self.spreaders.retain(|spreader| known.has_account(&spreader.user));
        self.similar_posts.retain(|similar| known.has_post(&similar.post));
        Some(self)
    }
}

impl Redact for Outcome {}

impl Redact for Hold {
    fn redact(self, known: &Known) -> Option<Self> {
        known.has_account(&self.user).then_some(self)
    }
}
