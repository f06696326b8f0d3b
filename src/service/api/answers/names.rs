//! How people know accounts and posts. Findings hold only ids, and a page asks for all of its names at once.

use compact_str::CompactString;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::platform;
use crate::analyses::lookup::paging::MAX_ITEMS;
use crate::analyses::lookup::{Answer, Code, IndexedSnapshot, NoParameters, Store};
use crate::analyses::review::lookups::alias;
use crate::analyses::review::records::Docket;
use crate::graph::LoggedDecision;
use crate::model::decision::{Outcome, Subject};
use crate::model::time::Time;
use crate::output::{Key, OpaqueId, Record};
use crate::service::settings::Links;

/// Up to 1,000 ids of each kind.
#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "NamesWanted")]
pub struct Wanted {
    #[serde(default)]
    accounts: Vec<String>,
    #[serde(default)]
    posts: Vec<String>,
    #[serde(default)]
    groups: Vec<String>,
    #[serde(default)]
    rumors: Vec<String>,
}

/// One for each id, in the order of asking. Null if nothing is known of it, or it was deleted.
#[derive(Serialize, JsonSchema)]
pub struct Names {
    accounts: Vec<Option<AccountName>>,
    posts: Vec<Option<PostName>>,
    /// These have no name but their id, so there is only the decision that stands.
    groups: Vec<Option<StandingDecision>>,
    rumors: Vec<Option<StandingDecision>>,
    /// The event clock, from which to count ages.
    as_of: Time,
}

#[derive(Default, Serialize, JsonSchema)]
struct AccountName {
    /// False while it is deactivated, suspended or taken down. Nothing else is then told of it.
    active: bool,
    handle: Option<CompactString>,
    /// As its profile says.
    created: Option<Time>,
    /// Its first event.
    first_seen: Option<Time>,
    /// Its page on the platform.
    url: Option<String>,
    /// Of its `label`, if it has one.
    prior: Option<f64>,
    decision: Option<StandingDecision>,
}

#[derive(Serialize, JsonSchema)]
struct PostName {
    /// The start of its text, if `text.excerpt` keeps that.
    excerpt: Option<String>,
    /// Its page on the platform, which shows its author.
    url: Option<String>,
    /// If it was submitted for peer review: an id for it that does not give its author away.
    alias: Option<OpaqueId>,
    decision: Option<StandingDecision>,
}

#[derive(Serialize, JsonSchema)]
struct StandingDecision {
    outcome: Outcome,
    by: Option<String>,
    time: Time,
}

pub fn get(store: &dyn Store, links: &Links, wanted: Wanted) -> Answer<Names> {
    if [&wanted.accounts, &wanted.posts, &wanted.groups, &wanted.rumors]
        .iter()
        .any(|ids| ids.len() > MAX_ITEMS)
    {
        let message = format!("ask for at most {MAX_ITEMS} ids of each kind at once");
        return Err(Code::BadRequest.because(message));
    }
    let graph = store.graph()?;
    let has_tweets = platform::has_tweets(&graph.snapshot);
    let account = |user: &String| {
        let handle = graph.account(user).and_then(|it| graph.snapshot.profiles.handle(it));
        account(&graph, user, platform::account_url(links, user, handle, has_tweets))
    };
    let post = |(post, is_reviewed): (&String, bool)| {
        (is_reviewed || graph.has_post(post)).then(|| PostName {
            excerpt: excerpt(&graph, post),
            url: platform::post_url(links, post),
            alias: is_reviewed.then(|| alias(post)),
            decision: standing(&graph, Subject::Post(post.into())),
        })
    };
    Ok(Names {
        accounts: wanted.accounts.iter().map(account).collect(),
        posts: wanted.posts.iter().zip(reviewed(store, &wanted.posts)?).map(post).collect(),
        groups: wanted
            .groups
            .iter()
            .map(|id| standing(&graph, Subject::Group(id.into())))
            .collect(),
        rumors: wanted
            .rumors
            .iter()
            .map(|id| standing(&graph, Subject::Rumor(id.into())))
            .collect(),
        as_of: graph.snapshot.clock,
    })
}

fn account(graph: &IndexedSnapshot, user: &str, url: Option<String>) -> Option<AccountName> {
    if graph.is_inactive(user) {
        return Some(AccountName::default());
    }
    let (account, profiles) = (graph.account(user)?, &graph.snapshot.profiles);
    Some(AccountName {
        active: true,
        handle: profiles.handle(account).map(Into::into),
        created: profiles.stated_creation(account),
        first_seen: profiles.first_seen(account),
        url,
        prior: graph.snapshot.labels.by_account.get(&account).map(|label| label.prior),
        decision: standing(graph, Subject::User(user.into())),
    })
}

fn excerpt(graph: &IndexedSnapshot, post: &str) -> Option<String> {
    Some(graph.snapshot.text(graph.post(post)?)?.excerpt.as_deref()?.into())
}

fn standing(graph: &IndexedSnapshot, subject: Subject) -> Option<StandingDecision> {
    let LoggedDecision { decision, time, .. } =
        graph.snapshot.decisions.history.standing(&subject)?;
    Some(StandingDecision { outcome: decision.outcome, by: decision.by.clone(), time: *time })
}

/// While `review` is busy this fails, as a wrong "no" would unmask an author.
fn reviewed(store: &dyn Store, posts: &[String]) -> Answer<Vec<bool>> {
    let found = store.read(Docket::OUTPUT, |tables| {
        let docket = |post: &String| tables.table::<Docket>().get(Key::one(post));
        posts.iter().map(|post| docket(post).is_some_and(Docket::is_shown)).collect()
    });
    found.or_else(|failure| match failure.error {
        Code::Busy => Err(failure),
        _ => Ok(vec![false; posts.len()]),
    })
}

#[derive(Serialize, JsonSchema)]
pub struct HandleOwners {
    /// Usually one. A handle that has changed hands has two, until the first's profile is renewed.
    accounts: Vec<CompactString>,
}

pub fn owners(store: &dyn Store, handle: &str, _: NoParameters) -> Answer<HandleOwners> {
    let graph = store.graph()?;
    let owners = graph.snapshot.profiles.with_handle(handle).filter(|&it| graph.has_trace(it));
    let names = owners.map(|account| graph.snapshot.accounts.get(account));
    Ok(HandleOwners { accounts: names.k_smallest(MAX_ITEMS).cloned().collect() })
}
