//! How people know accounts and posts. Findings hold only ids, and a page asks for all of its names at once.

use compact_str::CompactString;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::platform;
use crate::analyses::lookup::paging::MAX_ITEMS;
use crate::analyses::lookup::{Answer, Code, IndexedSnapshot, NoParameters, Question, Store};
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

/// What is told of accounts and posts by the process that has their profiles and texts.
#[derive(Serialize, Deserialize)]
pub struct Named {
    accounts: Vec<String>,
    posts: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Descriptions {
    profiles: Vec<Option<Profile>>,
    excerpts: Vec<Option<String>>,
    has_tweets: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Profile {
    handle: Option<CompactString>,
    created: Option<Time>,
    first_seen: Option<Time>,
}

impl Question for Named {
    const NAME: &'static str = "names";
    type Reply = Descriptions;

    fn reply(&self, own: &dyn Store) -> Answer<Descriptions> {
        let graph = own.graph()?;
        let (snapshot, profiles) = (&graph.snapshot, &graph.snapshot.profiles);
        let profile = |user: &String| {
            graph.number(user).filter(|_| own.shard().owns(user)).map(|account| Profile {
                handle: profiles.handle(account).map(Into::into),
                created: profiles.stated_creation(account),
                first_seen: profiles.first_seen(account),
            })
        };
        let excerpt =
            |post: &String| Some(snapshot.text(graph.post(post)?)?.excerpt.as_deref()?.into());
        Ok(Descriptions {
            profiles: self.accounts.iter().map(profile).collect(),
            excerpts: self.posts.iter().map(excerpt).collect(),
            has_tweets: platform::has_tweets(snapshot),
        })
    }
}

pub fn get(store: &dyn Store, links: &Links, wanted: Wanted) -> Answer<Names> {
    if [&wanted.accounts, &wanted.posts, &wanted.groups, &wanted.rumors]
        .iter()
        .any(|ids| ids.len() > MAX_ITEMS)
    {
        let message = format!("ask for at most {MAX_ITEMS} ids of each kind at once");
        return Err(Code::BadRequest.because(message));
    }
    let (graph, named) = (store.graph()?, Named { accounts: wanted.accounts, posts: wanted.posts });
    let (found, reviewed) = (store.ask(&named)?, reviewed(store, &named.posts)?);
    let has_tweets = found.iter().any(|it| it.has_tweets);
    let account = |at: usize, user: &str| {
        let profile = found.iter().find_map(|it| it.profiles[at].clone());
        let Profile { handle, created, first_seen } = profile.unwrap_or_default();
        AccountName {
            active: true,
            url: platform::account_url(links, user, handle.as_deref(), has_tweets),
            handle,
            created,
            first_seen,
            prior: graph.label(user).map(|label| label.prior),
            decision: standing(&graph, Subject::User(user.into())),
        }
    };
    let post = |at: usize, post: &str| PostName {
        excerpt: found.iter().find_map(|it| it.excerpts[at].clone()),
        url: platform::post_url(links, post),
        alias: reviewed[at].then(|| alias(post)),
        decision: standing(&graph, Subject::Post(post.into())),
    };
    let decisions = |ids: &[String], subject: fn(CompactString) -> Subject| {
        ids.iter().map(|id| standing(&graph, subject(id.into()))).collect()
    };
    store.checked(|known| Names {
        accounts: (named.accounts.iter().enumerate())
            .map(|(at, user)| match graph.is_inactive(user) {
                true => Some(AccountName::default()),
                false => known.has_account(user).then(|| account(at, user)),
            })
            .collect(),
        posts: (named.posts.iter().enumerate())
            .map(|(at, id)| (reviewed[at] || known.has_post(id)).then(|| post(at, id)))
            .collect(),
        groups: decisions(&wanted.groups, Subject::Group),
        rumors: decisions(&wanted.rumors, Subject::Rumor),
        as_of: graph.snapshot.clock,
    })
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

#[derive(Serialize, Deserialize)]
pub struct WithHandle(String);

impl Question for WithHandle {
    const NAME: &'static str = "handle";
    type Reply = Vec<CompactString>;

    fn reply(&self, own: &dyn Store) -> Answer<Vec<CompactString>> {
        let graph = own.graph()?;
        let owners = graph.snapshot.profiles.with_handle(&self.0).filter(|&it| graph.has_trace(it));
        let names = owners.map(|account| graph.snapshot.accounts.get(account));
        Ok(names.k_smallest(MAX_ITEMS).cloned().collect())
    }
}

pub fn owners(store: &dyn Store, handle: &str, _: NoParameters) -> Answer<HandleOwners> {
    let owners = store.ask(&WithHandle(handle.into()))?.into_iter().flatten();
    Ok(HandleOwners { accounts: owners.k_smallest(MAX_ITEMS).collect() })
}
