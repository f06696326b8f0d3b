//! Backbones and domains: listed, or as a filter on candidates.

use std::fmt;

use compact_str::{CompactString, ToCompactString};
use schemars::JsonSchema;
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::unknown;
use crate::analyses::trust::TRUST;
use crate::analyses::trust::lookup::Backbone;
use crate::graph::Account;
use crate::model::time::Time;
use crate::service::api::failure::Answer;
use crate::service::api::findings::not_refreshed;
use crate::service::api::graph::Graph;
use crate::service::api::paging::{Page, Paging, Place};
use crate::service::api::{Lookups, limits};

#[derive(Deserialize, JsonSchema)]
pub struct Listing {
    /// The most ids in a page; 50 by default.
    #[schemars(range(min = 1, max = limits::PAGE))]
    limit: Option<usize>,
    /// The `next` of the page before.
    after: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Candidates {
    viewer: Id,
    #[serde(deserialize_with = "bounded")]
    #[schemars(length(max = limits::CANDIDATES))]
    candidates: Vec<Id>,
}

/// As in events, an integer equals its decimal string.
#[derive(JsonSchema)]
#[schemars(inline, extend("type" = ["string", "integer"]))]
struct Id(CompactString);

#[derive(Serialize, JsonSchema)]
pub struct Filtered {
    viewer: CompactString,
    /// If false, the domain is the viewer alone.
    viewer_is_known: bool,
    /// The candidates in the domain, in their order. Being outside is no evidence against anyone.
    in_domain: Vec<CompactString>,
    as_of: Time,
}

pub fn filter(lookups: &Lookups, asked: Candidates) -> Answer<Filtered> {
    lookups.findings.require_on(TRUST)?;
    let (graph, Candidates { viewer: Id(viewer), candidates }) = (lookups.graph()?, asked);
    let account = graph.account(&viewer);
    let verdicts = match account {
        Some(account) => {
            let accounts = graph.accounts(candidates.iter().map(|id| id.0.as_str()));
            ask(lookups, &graph, account, |backbone| backbone.filter(&accounts))?
        }
        None => candidates.iter().map(|id| id.0 == viewer).collect(),
    };
    let inside = candidates.into_iter().zip(verdicts).filter(|(_, is_inside)| *is_inside);
    Ok(Filtered {
        viewer,
        viewer_is_known: account.is_some(),
        in_domain: inside.map(|(id, _)| id.0).collect(),
        as_of: graph.snapshot.clock,
    })
}

pub fn backbone(lookups: &Lookups, user: &str, asked: Listing) -> Answer<Page<CompactString>> {
    list(lookups, user, &asked, |backbone| backbone.accounts())
}

pub fn domain(lookups: &Lookups, user: &str, asked: Listing) -> Answer<Page<CompactString>> {
    list(lookups, user, &asked, |backbone| backbone.domain())
}

fn list(
    lookups: &Lookups,
    user: &str,
    asked: &Listing,
    gather: fn(&Backbone) -> Vec<Account>,
) -> Answer<Page<CompactString>> {
    let paging = Paging::new(asked.limit, asked.after.as_deref())?;
    lookups.findings.require_on(TRUST)?;
    let graph = lookups.graph()?;
    let account = graph.account(user).ok_or_else(|| unknown("account", user))?;
    let accounts = ask(lookups, &graph, account, gather)?.into_iter();
    let names = accounts
        .filter(|&account| graph.has_trace(account))
        .map(|account| graph.snapshot.accounts.get(account));
    let page = paging.page(names.map(|name| (Place(0.0, name), name)));
    Ok(page.filter_map(|name| Some(name.clone())))
}

fn ask<T>(
    lookups: &Lookups,
    graph: &Graph,
    account: Account,
    question: impl FnOnce(&Backbone) -> T,
) -> Answer<T> {
    let answer = lookups.findings.read(TRUST, |tables| {
        Backbone::of(account, tables, &graph.snapshot).as_ref().map(question)
    });
    answer?.ok_or_else(|| not_refreshed(TRUST))
}

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Id, D::Error> {
        struct Any;
        impl Visitor<'_> for Any {
            type Value = Id;

            fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str("an id, which is a string or an integer")
            }

            fn visit_str<E: Error>(self, id: &str) -> Result<Id, E> {
                Ok(Id(id.into()))
            }

            fn visit_u64<E: Error>(self, id: u64) -> Result<Id, E> {
                Ok(Id(id.to_compact_string()))
            }

            fn visit_i64<E: Error>(self, id: i64) -> Result<Id, E> {
                Ok(Id(id.to_compact_string()))
            }
        }
        input.deserialize_any(Any)
    }
}

/// Stops at the limit, as a body full of short ids would take many times its size in memory.
fn bounded<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Id>, D::Error> {
    struct List;
    impl<'de> Visitor<'de> for List {
        type Value = Vec<Id>;

        fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
            out.write_str("an array of ids")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Vec<Id>, A::Error> {
            let (mut ids, limit) = (Vec::new(), limits::CANDIDATES);
            while let Some(id) = items.next_element()? {
                if ids.len() == limit {
                    let message = format!("there are over {limit} candidates; split them up");
                    return Err(A::Error::custom(message));
                }
                ids.push(id);
            }
            Ok(ids)
        }
    }
    input.deserialize_seq(List)
}
