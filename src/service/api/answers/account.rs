//! All that is known of one account. It names none of its posts, as one may be under peer review.

use schemars::JsonSchema;
use serde::Serialize;

use super::unavailable::Unavailable;
use crate::analyses::aberrant::{ABERRANT, records::AccountRisk};
use crate::analyses::blocking::{BLOCKING, records::Hold};
use crate::analyses::collusion::{COLLUSION, records::AccountScore};
use crate::analyses::lookup::failure::ended;
use crate::analyses::lookup::{Answer, IndexedSnapshot, NoParameters, Store, unknown};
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

pub fn find(graph: &IndexedSnapshot, user: &str) -> Answer<graph::Account> {
    graph.account(user).ok_or_else(|| match graph.is_inactive(user) {
        true => ended(
            "this account is deactivated, suspended or taken down; what it did counts again if it comes back",
        ),
        false => unknown("account", user),
    })
}

pub fn get(store: &dyn Store, user: &str, _: NoParameters) -> Answer<Account> {
    let graph = store.graph()?;
    let (snapshot, mut unavailable) = (&graph.snapshot, Unavailable::default());
    let account = find(&graph, user)?;
    let shares =
        || snapshot.reposts.targets(account).len() + snapshot.quotes.targets(account).len();
    let label = snapshot.labels.by_account.get(&account);
    let holds = store.records(&graph, &|hold: &Hold| hold.user == user);
    Ok(Account {
        user: user.into(),
        following: graph.kept.follows.then(|| snapshot.follows.targets(account).len()),
        followers: graph.kept.follows.then(|| snapshot.follows.sources(account).len()),
        reposts_and_quotes: graph.kept.shares.then(shares),
        label: label.map(|&graph::Label { prior, confidence, time }| StandingLabel {
            prior,
            confidence,
            time,
        }),
        triage: unavailable.note(TRIAGE, store.record(&graph, user)),
        trust: unavailable.note(TRUST, lookups::summary(store, snapshot, account).map(Some)),
        collusion: unavailable.note(COLLUSION, store.record(&graph, user)),
        aberrant: unavailable.note(ABERRANT, store.record(&graph, user)),
        reputation: unavailable.note(REVIEW, store.record(&graph, user)),
        holds: unavailable.note(BLOCKING, holds),
        unavailable,
        as_of: snapshot.clock,
    })
}
