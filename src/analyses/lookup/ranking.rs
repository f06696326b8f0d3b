//! A look-up that lists one output's records, ranked by a field.

use itertools::Itertools;
use schemars::{JsonSchema, schema_for};
use serde::{Deserialize, Serialize};

use super::definition::{Cost, Lookup, Request, encode};
use super::failure::{Answer, Code};
use super::known::Known;
use super::paging::{Page, Paging, Place};
use super::redact::Redact;
use super::store::Store;
use crate::output::Key;

type Rank<R> = fn(&R) -> f64;

/// For an output whose key is one id.
pub struct Ranking<R> {
    orders: Vec<(&'static str, Rank<R>)>,
    is_flagged: Option<fn(&R) -> bool>,
    is_listed: fn(&R) -> bool,
    is_judged: Option<fn(&R, &Known) -> bool>,
}

#[derive(Deserialize, JsonSchema)]
struct Selection {
    /// The field to rank by, highest first. The first listed is the default.
    by: Option<String>,
    /// Only the flagged, or only the others.
    flagged: Option<bool>,
    /// Only those that a person has dealt with, or only the others.
    judged: Option<bool>,
}

impl<R: Redact> Ranking<R> {
    /// The default order.
    pub fn by(name: &'static str, rank: Rank<R>) -> Self {
        let orders = vec![(name, rank)];
        Ranking { orders, is_flagged: None, is_listed: |_| true, is_judged: None }
    }

    pub fn or_by(mut self, name: &'static str, rank: Rank<R>) -> Self {
        self.orders.push((name, rank));
        self
    }

    /// Offers the parameter `flagged`.
    pub fn flagged(self, is_flagged: fn(&R) -> bool) -> Self {
        Ranking { is_flagged: Some(is_flagged), ..self }
    }

    /// Offers the parameter `judged`.
    pub fn judged(self, is_judged: fn(&R, &Known) -> bool) -> Self {
        Ranking { is_judged: Some(is_judged), ..self }
    }

    /// The same, if the key is an account.
    pub fn of_accounts(self) -> Self {
        self.judged(|record, known| known.graph.is_judged(record.key().0))
    }

    pub fn only(self, is_listed: fn(&R) -> bool) -> Self {
        Ranking { is_listed, ..self }
    }

    /// Shows each record as a `T`, which is usually the record's own type.
    pub fn lookup<T>(self, path: &'static str, summary: &'static str) -> Lookup
    where
        T: From<R> + Serialize + JsonSchema,
    {
        let names = self.orders.iter().map(|order| order.0).collect_vec();
        let offered =
            [("flagged", self.is_flagged.is_some()), ("judged", self.is_judged.is_some())];
        let run = Box::new(move |store: &dyn Store, _: &str, request: &Request| {
            encode(&self.page::<T>(store, request.parameters()?, request.parameters()?)?)
        });
        let lookup = Lookup::new::<Page<T>>(path.trim_start_matches("/v1/"), path, summary, run);
        let mut lookup = lookup.taking(schema_for!(Selection)).taking(schema_for!(Paging));
        lookup.parameters["by"]["enum"] = names.into();
        lookup.parameters.retain(|name, _| !offered.contains(&(name, false)));
        lookup.costing(Cost::Scan)
    }

    fn page<T: From<R>>(
        &self,
        store: &dyn Store,
        asked: Selection,
        paging: Paging,
    ) -> Answer<Page<T>> {
        let order =
            self.orders.iter().find(|order| asked.by.as_ref().is_none_or(|by| by == order.0));
        let (_, rank) = order.ok_or_else(|| {
            let names = self.orders.iter().map(|order| order.0).join(", ");
            Code::BadRequest.because(format!("`by` must be one of {names}"))
        })?;
        let is_wanted = |record: &R, known: &Known| {
            (self.is_listed)(record)
                && self
                    .is_flagged
                    .zip(asked.flagged)
                    .is_none_or(|(flag, only)| flag(record) == only)
                && self
                    .is_judged
                    .zip(asked.judged)
                    .is_none_or(|(is, only)| is(record, known) == only)
        };
        let page = store.checked(|known| {
            store.read(R::OUTPUT, |tables| {
                let table = tables.table::<R>();
                let records = table.records().iter().filter(|record| is_wanted(record, known));
                let page = paging.page(&mut records.map(|it| Place(rank(it), it.key().0)));
                page.map(|page| page.filter_map(|id| table.get(Key::one(id)).cloned()))
            })?
        })??;
        Ok(store.redacted(page)?.filter_map(|record| Some(record.into())))
    }
}
