//! One output's records, ranked by a field.

use std::borrow::Cow;
use std::marker::PhantomData;

use hashbrown::HashSet;
use itertools::Itertools;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, de};

use super::review::next_deadline;
use super::shown::Shown;
use crate::analyses::aberrant::records::AccountRisk;
use crate::analyses::blocking::records::Rumor;
use crate::analyses::collusion::records::{AccountScore, Group, PostScore};
use crate::analyses::review::records::{Docket, Reputation, Status, Verdict};
use crate::analyses::trust::records::Supercore;
use crate::graph::Snapshot;
use crate::service::api::failure::Answer;
use crate::service::api::paging::{Page, Paging, Place};
use crate::service::api::route::{Pace, Route};
use crate::service::api::{Lookups, limits};

type Order<R> = (&'static str, fn(&R) -> f64);

pub trait Ranked: Shown {
    /// The first is the default.
    const ORDERS: &[Order<Self>];
    const FLAG: Option<fn(&Self) -> bool> = None;
    const IS_ABOUT_ACCOUNTS: bool = false;

    fn is_listed(&self) -> bool {
        true
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(bound = "")]
#[schemars(bound = "")]
struct Parameters<R: Ranked> {
    /// The field to rank by, highest first. The first listed is the default.
    by: Option<By<R>>,
    /// Only the flagged, or only the others.
    flagged: Option<bool>,
    /// Only the accounts with a label of exactly 0 or 1, or only the others.
    judged: Option<bool>,
    /// The most items in a page; 50 by default.
    #[schemars(range(min = 1, max = limits::PAGE))]
    limit: Option<usize>,
    /// The `next` of the page before.
    after: Option<String>,
}

/// A place in [`Ranked::ORDERS`].
struct By<R>(usize, PhantomData<R>);

pub fn route<R: Ranked>(path: &'static str, summary: &'static str) -> Route {
    route_as::<R, R>(path, summary)
}

/// Shows each record as a `T`.
pub fn route_as<R, T>(path: &'static str, summary: &'static str) -> Route
where
    R: Ranked,
    T: From<R> + Serialize + JsonSchema + 'static,
{
    let name = path.trim_start_matches("/v1/");
    let mut route = Route::get(name, path, list::<R, T>, summary).at(Pace::Scanning);
    if R::FLAG.is_none() {
        route.forget_parameter("flagged");
    }
    if !R::IS_ABOUT_ACCOUNTS {
        route.forget_parameter("judged");
    }
    route
}

fn list<R: Ranked, T: From<R>>(
    lookups: &Lookups,
    _: &str,
    asked: Parameters<R>,
) -> Answer<Page<T>> {
    lookups.findings.require_on(R::ANALYSIS)?;
    let paging = Paging::new(asked.limit, asked.after.as_deref())?;
    let rank = R::ORDERS[asked.by.map_or(0, |by| by.0)].1;
    let graph = lookups.graph()?;
    let judged = asked.judged.map(|only| (only, judged_accounts(&graph.snapshot)));
    let is_wanted = |record: &&R| {
        record.is_listed()
            && R::FLAG.zip(asked.flagged).is_none_or(|(flag, only)| flag(record) == only)
            && judged.as_ref().is_none_or(|(only, judged)| judged.contains(record.key().0) == *only)
    };
    let page = lookups.findings.read(R::ANALYSIS, |tables| {
        let records = tables.table::<R>().records().iter().filter(is_wanted);
        let page = paging.page(records.map(|record| (Place(rank(record), record.key().0), record)));
        page.filter_map(|record| Some(record.clone()))
    })?;
    Ok(page.filter_map(|record| record.shown(&graph).map(T::from)))
}

/// A label in between is a classifier's hint, which still needs a person.
fn judged_accounts(snapshot: &Snapshot) -> HashSet<&str> {
    let labels = snapshot.labels.by_account.iter();
    let definite = labels.filter(|(_, label)| label.prior == 0.0 || label.prior == 1.0);
    definite.map(|(&account, _)| snapshot.accounts.get(account).as_str()).collect()
}

impl<'de, R: Ranked> Deserialize<'de> for By<R> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let (name, mut names) = (String::deserialize(input)?, names::<R>());
        let place = names.clone().position(|known| known == name);
        let wrong = || de::Error::custom(format!("must be one of {}", names.join(", ")));
        place.map(|place| By(place, PhantomData)).ok_or_else(wrong)
    }
}

impl<R: Ranked> JsonSchema for By<R> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Order".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "string", "enum": names::<R>().collect_vec()})
    }
}

fn names<R: Ranked>() -> impl Iterator<Item = &'static str> + Clone {
    R::ORDERS.iter().map(|order| order.0)
}

impl Ranked for AccountScore {
    const ORDERS: &[Order<Self>] =
        &[("score", |account| account.score), ("supports", |account| account.supports.into())];
    const FLAG: Option<fn(&Self) -> bool> = Some(|account| account.flagged);
    const IS_ABOUT_ACCOUNTS: bool = true;
}

impl Ranked for AccountRisk {
    const ORDERS: &[Order<Self>] =
        &[("risk", |account| account.risk), ("score", |account| account.score)];
    const FLAG: Option<fn(&Self) -> bool> = Some(|account| account.flagged);
    const IS_ABOUT_ACCOUNTS: bool = true;
}

impl Ranked for PostScore {
    const ORDERS: &[Order<Self>] = &[
        ("score", |post| post.score),
        ("suspect_supporters", |post| post.suspect_supporters.into()),
        ("supporters", |post| post.supporters.into()),
    ];
    const FLAG: Option<fn(&Self) -> bool> = Some(|post| post.flagged);
}

impl Ranked for Group {
    const ORDERS: &[Order<Self>] =
        &[("size", |group| group.size as f64), ("until", |group| group.until.0 as f64)];
}

impl Ranked for Rumor {
    const ORDERS: &[Order<Self>] = &[
        ("reach_without_holds", |rumor| rumor.reach_without_holds),
        ("carriers", |rumor| rumor.carriers as f64),
    ];
}

impl Ranked for Docket {
    const ORDERS: &[Order<Self>] = &[("urgency", |docket| match docket.status {
        Status::WaitingForReviewers => f64::INFINITY,
        _ => next_deadline(docket).map_or(f64::NEG_INFINITY, |due| -due.0 as f64),
    })];

    fn is_listed(&self) -> bool {
        matches!(self.status, Status::WaitingForReviewers | Status::Open)
    }
}

impl Ranked for Verdict {
    const ORDERS: &[Order<Self>] = &[("decided", |verdict| verdict.ruling.decided.0 as f64)];
}

impl Ranked for Reputation {
    const ORDERS: &[Order<Self>] = &[
        ("reputation", |member| member.reputation),
        ("rejected", |member| member.rejected.into()),
    ];
}

impl Ranked for Supercore {
    const ORDERS: &[Order<Self>] = &[
        ("size", |supercore| supercore.size as f64),
        ("domain_size", |supercore| supercore.domain_size as f64),
    ];
}
