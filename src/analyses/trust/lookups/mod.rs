//! Backbones and domains: listed, or as a filter on candidates.

mod backbone;
mod friends;
mod zones;

use std::fmt;

use compact_str::{CompactString, ToCompactString};
use schemars::JsonSchema;
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

pub use self::backbone::Backbone;
use self::friends::{Follow, FriendsOf};
use self::zones::{Within, ZonesOf, read};
use super::records::{Member, Supercore};
use crate::analyses::lookup::paging::{Page, Paging};
use crate::analyses::lookup::{Answer, Cost, Lookup, Ranking, Redact, Responder, Store, unknown};
use crate::model::time::Time;
use crate::output::{Key, OpaqueId};

pub const MAX_CANDIDATES: usize = 10_000;

pub fn all() -> Vec<Lookup> {
    let listing = |name, path, summary, gather: Gather| {
        let answer = move |store: &dyn Store, user: &str, paging| list(store, user, paging, gather);
        Lookup::get(name, path, summary, answer).costing(Cost::Scan)
    };
    let filtering = "Which of the candidates are in the viewer's trust domain";
    vec![
        listing(
            "backbone",
            "/v1/accounts/{user}/backbone",
            "The accounts in its backbone, by id",
            |backbone, paging| backbone.accounts(paging),
        ),
        listing(
            "domain",
            "/v1/accounts/{user}/domain",
            "The accounts in its trust domain, by id",
            |backbone, paging| backbone.domain(paging),
        ),
        Lookup::post("filter", "/v1/domain/filter", filtering, filter).costing(Cost::Bounded),
        Ranking::<Supercore>::by("size", |supercore| supercore.size as f64)
            .or_by("domain_size", |supercore| supercore.domain_size as f64)
            .lookup::<Supercore>("/v1/supercores", "Supercores, by size"),
    ]
}

pub fn questions() -> Vec<Responder> {
    vec![
        Responder::of::<FriendsOf>(),
        Responder::of::<Follow>(),
        Responder::of::<ZonesOf>(),
        Responder::of::<Within>(),
    ]
}

impl Redact for Supercore {}

type Gather = fn(&Backbone, Paging) -> Answer<Page<CompactString>>;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Trust")]
pub struct TrustSummary {
    /// Both null if the account is its own whole backbone, and is in no other's.
    component: Option<OpaqueId>,
    supercore: Option<OpaqueId>,
    friends: usize,
    supercore_size: u64,
    backbone_size: u64,
    domain_size: u64,
}

#[derive(Deserialize, JsonSchema)]
struct Candidates {
    viewer: Id,
    #[serde(deserialize_with = "bounded")]
    #[schemars(length(max = MAX_CANDIDATES))]
    candidates: Vec<Id>,
}

/// As in events, an integer equals its decimal string.
#[derive(JsonSchema)]
#[schemars(inline, extend("type" = ["string", "integer"]))]
struct Id(CompactString);

#[derive(Serialize, JsonSchema)]
struct Filtered {
    viewer: CompactString,
    /// If false, the domain is the viewer alone.
    viewer_is_known: bool,
    /// The candidates in the domain, in their order. Being outside is no evidence against anyone.
    in_domain: Vec<CompactString>,
    as_of: Time,
}

fn filter(store: &dyn Store, asked: Candidates) -> Answer<Filtered> {
    let (Id(viewer), candidates) = (asked.viewer, asked.candidates.into_iter().map(|id| id.0));
    let viewer_is_known = store.checked(|known| known.has_account(&viewer))?;
    let in_domain = match viewer_is_known {
        true => Backbone::of(store, &viewer)?.filter(candidates.collect())?,
        false => candidates.filter(|id| *id == viewer).collect(),
    };
    Ok(Filtered { viewer, viewer_is_known, in_domain, as_of: store.graph()?.snapshot.clock })
}

fn list(
    store: &dyn Store,
    user: &str,
    paging: Paging,
    gather: Gather,
) -> Answer<Page<CompactString>> {
    if !store.checked(|known| known.has_account(user))? {
        return Err(unknown("account", user));
    }
    gather(&Backbone::of(store, user)?, paging)
}

pub fn summary(store: &dyn Store, user: &str) -> Answer<TrustSummary> {
    let ties = read(store, |_, index| index.ties)?;
    let friends = FriendsOf { users: vec![user.into()], ties, wants_names: false };
    let friends = friends.gather(store)?[0].count;
    read(store, |tables, _| {
        let member = tables.table::<Member>().get(Key::one(user));
        let sizes = member.and_then(|member| {
            tables.table::<Supercore>().get(Key::one(member.supercore.as_str()))
        });
        TrustSummary {
            component: member.map(|member| member.component),
            supercore: member.map(|member| member.supercore),
            friends,
            supercore_size: sizes.map_or(1, |sizes| sizes.size),
            backbone_size: sizes.map_or(1, |sizes| sizes.backbone_size),
            domain_size: sizes.map_or(1 + friends as u64, |sizes| sizes.domain_size),
        }
    })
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
            let (mut ids, limit) = (Vec::new(), MAX_CANDIDATES);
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
