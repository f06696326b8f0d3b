//! All that is known of one account. It names none of its posts, as one may be under peer review.

use schemars::JsonSchema;
use serde::Serialize;

use super::shown::{self, Unavailable};
use super::unknown;
use crate::analyses::aberrant::records::AccountRisk;
use crate::analyses::blocking::BLOCKING;
use crate::analyses::blocking::records::Hold;
use crate::analyses::collusion::records::AccountScore;
use crate::analyses::review::records::Reputation;
use crate::analyses::trust::TRUST;
use crate::analyses::trust::lookup::{Atlas, friends};
use crate::analyses::trust::records::{Member, Supercore};
use crate::graph::{self, Snapshot};
use crate::model::time::Time;
use crate::output::{Key, OpaqueId};
use crate::service::api::Lookups;
use crate::service::api::failure::Answer;
use crate::service::api::findings::not_refreshed;
use crate::service::api::route::NoParameters;

#[derive(Serialize, JsonSchema)]
pub struct Account {
    user: String,
    /// Null if no analysis that is on reads follows.
    following: Option<usize>,
    followers: Option<usize>,
    /// Those that the state still keeps. Null if no analysis that is on reads them.
    reposts_and_quotes: Option<usize>,
    label: Option<StandingLabel>,
    trust: Option<Trust>,
    collusion: Option<AccountScore>,
    aberrant: Option<AccountRisk>,
    reputation: Option<Reputation>,
    holds: Vec<Hold>,
    unavailable: Unavailable,
    /// The event clock. Each analysis's findings are as of its last refresh.
    as_of: Time,
}

/// The `label` event that stands.
#[derive(Serialize, JsonSchema)]
struct StandingLabel {
    prior: f64,
    confidence: f64,
    time: Time,
}

#[derive(Serialize, JsonSchema)]
struct Trust {
    /// Both null if the account is its own whole backbone, and is in no other's.
    component: Option<OpaqueId>,
    supercore: Option<OpaqueId>,
    friends: usize,
    supercore_size: u64,
    backbone_size: u64,
    domain_size: u64,
}

pub fn get(lookups: &Lookups, user: &str, _: NoParameters) -> Answer<Account> {
    let (graph, parts) = (lookups.graph()?, lookups.parts);
    let (snapshot, mut unavailable) = (&graph.snapshot, Unavailable::default());
    let account = graph.account(user).ok_or_else(|| unknown("account", user))?;
    let shares =
        || snapshot.reposts.targets(account).len() + snapshot.quotes.targets(account).len();
    let label = snapshot.labels.by_account.get(&account);
    let holds = shown::records(lookups, &graph, |hold: &Hold| hold.user == user);
    Ok(Account {
        user: user.into(),
        following: parts.follows.then(|| snapshot.follows.targets(account).len()),
        followers: parts.follows.then(|| snapshot.follows.sources(account).len()),
        reposts_and_quotes: parts.shares.then(shares),
        label: label.map(|&graph::Label { prior, confidence, time }| StandingLabel {
            prior,
            confidence,
            time,
        }),
        trust: unavailable.note(TRUST, trust(lookups, snapshot, account).map(Some)),
        collusion: unavailable.record(lookups, &graph, user),
        aberrant: unavailable.record(lookups, &graph, user),
        reputation: unavailable.record(lookups, &graph, user),
        holds: unavailable.note(BLOCKING, holds),
        unavailable,
        as_of: snapshot.clock,
    })
}

fn trust(lookups: &Lookups, snapshot: &Snapshot, account: graph::Account) -> Answer<Trust> {
    let found = lookups.findings.read(TRUST, |tables| {
        let ties = tables.find::<Atlas>()?.ties;
        let friends = friends(snapshot, ties, account).count();
        let member = tables.table::<Member>().get(Key::one(snapshot.accounts.get(account)));
        let sizes = member.and_then(|member| {
            tables.table::<Supercore>().get(Key::one(member.supercore.as_str()))
        });
        Some(Trust {
            component: member.map(|member| member.component),
            supercore: member.map(|member| member.supercore),
            friends,
            supercore_size: sizes.map_or(1, |sizes| sizes.size),
            backbone_size: sizes.map_or(1, |sizes| sizes.backbone_size),
            domain_size: sizes.map_or(1 + friends as u64, |sizes| sizes.domain_size),
        })
    });
    found?.ok_or_else(|| not_refreshed(TRUST))
}
