//! One open rumor, with its posts and holds.

use compact_str::CompactString;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::Serialize;

use super::{shown, unknown};
use crate::analyses::blocking::records::{Hold, Rumor};
use crate::model::time::Time;
use crate::service::api::failure::Answer;
use crate::service::api::route::NoParameters;
use crate::service::api::{Lookups, limits};

#[derive(Serialize, JsonSchema)]
pub struct RumorInFull {
    rumor: Rumor,
    /// The flagged posts, up to 1,000. A rumor that a verdict opened has that post's id.
    posts: Vec<CompactString>,
    /// Those that stand, in the order of choosing.
    holds: Vec<Hold>,
    as_of: Time,
}

pub fn get(lookups: &Lookups, id: &str, _: NoParameters) -> Answer<RumorInFull> {
    let graph = lookups.graph()?;
    let rumor = shown::record(lookups, &graph, id)?.ok_or_else(|| unknown("rumor", id))?;
    let mut holds = shown::records(lookups, &graph, |hold: &Hold| hold.rumor == id)?;
    holds.sort_by_key(|hold| hold.rank);
    let snapshot = &graph.snapshot;
    let posts = snapshot.rumors.get(id).into_iter().flat_map(|posts| posts.keys());
    let posts =
        posts.map(|&post| snapshot.posts.get(post)).k_smallest(limits::PAGE).cloned().collect();
    Ok(RumorInFull { rumor, posts, holds, as_of: snapshot.clock })
}
