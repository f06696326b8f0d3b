//! Ranked lists, a page at a time.
//!
//! A cursor is the last item's rank and id, not a count. So while a list changes, an item whose
//! rank stays is neither skipped nor repeated.

use std::cmp::Ordering;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::Serialize;

use super::failure::{Answer, Code};
use super::limits;

const DEFAULT_LIMIT: usize = 50;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "PageOf{T}")]
pub struct Page<T> {
    pub items: Vec<T>,
    /// In the whole list.
    pub total: usize,
    /// Pass it as `after` for the next page. Only null ends the list: a page may be short.
    pub next: Option<String>,
}

/// Highest rank first, then by id.
#[derive(Clone, Copy)]
pub struct Place<'a>(pub f64, pub &'a str);

pub struct Paging {
    limit: usize,
    after: Option<(f64, String)>,
}

impl Place<'_> {
    fn order(self, other: Place) -> Ordering {
        other.0.total_cmp(&self.0).then_with(|| self.1.cmp(other.1))
    }
}

impl Paging {
    pub fn new(limit: Option<usize>, after: Option<&str>) -> Answer<Paging> {
        let limit = limit.unwrap_or(DEFAULT_LIMIT);
        if !(1..=limits::PAGE).contains(&limit) {
            let message = format!("`limit` must be from 1 to {}", limits::PAGE);
            return Err(Code::BadRequest.because(message));
        }
        let read = |cursor: &str| {
            let bytes = BASE64.decode(cursor).ok()?;
            let (rank, id) = bytes.split_first_chunk()?;
            Some((f64::from_be_bytes(*rank), str::from_utf8(id).ok()?.into()))
        };
        let wrong = || Code::BadRequest.because("`after` must be the `next` of an earlier page");
        Ok(Paging { limit, after: after.map(|cursor| read(cursor).ok_or_else(wrong)).transpose()? })
    }

    /// One pass over `all`, which keeps no more than a page.
    pub fn page<'a, T>(&self, all: impl Iterator<Item = (Place<'a>, T)>) -> Page<T> {
        let (after, mut total) = (self.after.as_ref().map(|(rank, id)| Place(*rank, id)), 0);
        let mut first: Vec<_> = all
            .inspect(|_| total += 1)
            .filter(|(place, _)| after.is_none_or(|after| after.order(*place).is_lt()))
            .k_smallest_relaxed_by(self.limit + 1, |a, b| a.0.order(b.0))
            .collect();
        let next = (first.len() > self.limit).then(|| {
            first.pop();
            let Place(rank, id) = first[self.limit - 1].0;
            BASE64.encode([&rank.to_be_bytes(), id.as_bytes()].concat())
        });
        Page { items: first.into_iter().map(|(_, item)| item).collect(), total, next }
    }
}

impl<T> Page<T> {
    pub fn filter_map<U>(self, show: impl FnMut(T) -> Option<U>) -> Page<U> {
        let fetched = self.items.len();
        let items: Vec<U> = self.items.into_iter().filter_map(show).collect();
        Page { total: self.total - (fetched - items.len()), items, next: self.next }
    }
}
