//! All that is known of one post, except its author, whom its reviewers must not learn.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::unavailable::Unavailable;
use crate::analyses::blocking::{BLOCKING, records::Rumor};
use crate::analyses::collusion::COLLUSION;
use crate::analyses::collusion::records::{Group, PostScore};
use crate::analyses::lookup::{Answer, NoParameters, Question, Store, unknown};
use crate::analyses::review::records::{Docket, Verdict};
use crate::analyses::review::{REVIEW, lookups::ReviewSummary};
use crate::model::time::Time;
use crate::output::OpaqueId;

#[derive(Serialize, JsonSchema)]
pub struct Post {
    post: String,
    /// The start of its text. Null unless `text.excerpt` is set.
    excerpt: Option<Box<str>>,
    /// Those that the state still keeps. Null if no analysis that is on reads them.
    reposts: Option<usize>,
    quotes: Option<usize>,
    collusion: Option<PostScore>,
    /// The groups that have it among the posts that they boosted most.
    groups: Vec<OpaqueId>,
    /// The open rumors that it belongs to.
    rumors: Vec<CompactString>,
    review: Option<ReviewSummary>,
    verdict: Option<Verdict>,
    unavailable: Unavailable,
    as_of: Time,
}

#[derive(Serialize, Deserialize)]
pub struct Shares(String);

#[derive(Serialize, Deserialize)]
pub struct Shared {
    reposts: usize,
    quotes: usize,
    excerpt: Option<Box<str>>,
}

impl Question for Shares {
    const NAME: &'static str = "post";
    type Reply = Option<Shared>;

    fn reply(&self, own: &dyn Store) -> Answer<Option<Shared>> {
        let graph = own.graph()?;
        Ok(graph.post(&self.0).map(|post| Shared {
            reposts: graph.snapshot.reposts.sources(post).len(),
            quotes: graph.snapshot.quotes.sources(post).len(),
            excerpt: graph.snapshot.text(post).and_then(|text| text.excerpt.clone()),
        }))
    }
}

pub fn get(store: &dyn Store, post: &str, _: NoParameters) -> Answer<Post> {
    let (graph, mut unavailable) = (store.graph()?, Unavailable::default());
    let (snapshot, number) = (&graph.snapshot, graph.post(post));
    let mut rumors: Vec<_> = snapshot
        .rumors
        .iter()
        .filter(|(_, posts)| number.is_some_and(|number| posts.contains_key(&number)))
        .map(|(rumor, _)| rumor.clone())
        .collect();
    let review = unavailable.note(REVIEW, store.record::<Docket>(post));
    if review.is_none() && !store.checked(|known| known.has_post(post))? {
        return Err(unknown("post", post));
    }
    // A verdict opens a rumor with the post's id, which only the analysis knows of.
    if review.as_ref().is_some_and(|docket| docket.rumor) && !snapshot.rumors.contains_key(post) {
        let opened = unavailable.note(BLOCKING, store.record::<Rumor>(post));
        rumors.extend(opened.map(|it| it.rumor));
    }
    let shared: Vec<_> = store.ask(&Shares(post.into()))?.into_iter().flatten().collect();
    let count = |of: fn(&Shared) -> usize| graph.kept.shares.then(|| shared.iter().map(of).sum());
    let boosts = |group: &Group| group.posts.iter().any(|boost| boost.post == post);
    let groups = unavailable.note(COLLUSION, store.records(&boosts));
    Ok(Post {
        post: post.into(),
        excerpt: shared.iter().find_map(|it| it.excerpt.clone()),
        reposts: count(|it| it.reposts),
        quotes: count(|it| it.quotes),
        collusion: unavailable.note(COLLUSION, store.record(post)),
        groups: groups.iter().map(|group| group.group).collect(),
        rumors,
        review: review.map(ReviewSummary::from),
        verdict: unavailable.note(REVIEW, store.record(post)),
        unavailable,
        as_of: snapshot.clock,
    })
}
