//! All that is known of one account. It names none of its posts, as one may be under peer review.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::unavailable::Unavailable;
use crate::analyses::aberrant::{ABERRANT, records::AccountRisk};
use crate::analyses::blocking::{BLOCKING, records::Hold};
use crate::analyses::collusion::{COLLUSION, records::AccountScore};
use crate::analyses::lookup::failure::ended;
use crate::analyses::lookup::{Answer, NoParameters, Question, Store, unknown};
use crate::analyses::review::{REVIEW, records::Reputation};
use crate::analyses::triage::{TRIAGE, records::Suspect};
use crate::analyses::trust::TRUST;
use crate::analyses::trust::lookups::{self, TrustSummary};
use crate::graph;
use crate::model::time::Time;

#[derive(Serialize, JsonSchema)]
pub struct Account {
    user: String,
    /// Null if no analysis that is on reads follows.
    following: Option<usize>,
    followers: Option<usize>,
    /// Those that the state still keeps. Null if no analysis that is on reads them.
    reposts_and_quotes: Option<usize>,
    label: Option<StandingLabel>,
    /// Null if it is not in the queue.
    triage: Option<Suspect>,
    trust: Option<TrustSummary>,
    collusion: Option<AccountScore>,
    aberrant: Option<AccountRisk>,
    reputation: Option<Reputation>,
    holds: Vec<Hold>,
    unavailable: Unavailable,
    /// The event clock. Each analysis's findings are as of its last refresh.
    as_of: Time,
}

/// The label that stands, from a `label` event or a decision.
#[derive(Serialize, JsonSchema)]
struct StandingLabel {
    prior: f64,
    confidence: f64,
    time: Time,
}

/// The follows by an account and of it, and its reposts and quotes.
#[derive(Serialize, Deserialize)]
pub struct Counts(String);

impl Question for Counts {
    const NAME: &'static str = "account";
    type Reply = [usize; 3];

    fn reply(&self, own: &dyn Store) -> Answer<[usize; 3]> {
        let graph = own.graph()?;
        let graph::Snapshot { follows, reposts, quotes, .. } = &graph.snapshot;
        Ok(graph.number(&self.0).map_or([0; 3], |it| {
            let shares = reposts.targets(it).len() + quotes.targets(it).len();
            [follows.targets(it).len(), follows.sources(it).len(), shares]
        }))
    }
}

pub fn require(store: &dyn Store, user: &str) -> Answer<()> {
    store.checked(|known| match known.has_account(user) {
        true => Ok(()),
        false if known.graph.is_inactive(user) => Err(ended(
            "this account is deactivated, suspended or taken down; what it did counts again if it comes back",
        )),
        false => Err(unknown("account", user)),
    })?
}

pub fn get(store: &dyn Store, user: &str, _: NoParameters) -> Answer<Account> {
    require(store, user)?;
    let (graph, counts) = (store.graph()?, store.ask(&Counts(user.into()))?);
    let (snapshot, mut unavailable) = (&graph.snapshot, Unavailable::default());
    let [following, followers, shares] = [0, 1, 2].map(|at| counts.iter().map(|it| it[at]).sum());
    let label = graph.label(user);
    let holds = store.records(&|hold: &Hold| hold.user == user);
    Ok(Account {
        user: user.into(),
        following: graph.kept.follows.then_some(following),
        followers: graph.kept.follows.then_some(followers),
        reposts_and_quotes: graph.kept.shares.then_some(shares),
        label: label.map(|&graph::Label { prior, confidence, time }| StandingLabel {
            prior,
            confidence,
            time,
        }),
        triage: unavailable.note(TRIAGE, store.record(user)),
        trust: unavailable.note(TRUST, lookups::summary(store, user).map(Some)),
        collusion: unavailable.note(COLLUSION, store.record(user)),
        aberrant: unavailable.note(ABERRANT, store.record(user)),
        reputation: unavailable.note(REVIEW, store.record(user)),
        holds: unavailable.note(BLOCKING, holds),
        unavailable,
        as_of: snapshot.clock,
    })
}
