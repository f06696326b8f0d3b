//! Ranked lists, a page at a time.
//!
//! A cursor is the last item's rank and id, not a count. So while a list changes, an item whose
//! rank stays is neither skipped nor repeated.

use std::cmp::Ordering;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::failure::{Answer, Code};

pub const MAX_ITEMS: usize = 1_000;
const DEFAULT_ITEMS: usize = 50;

#[derive(Clone, Serialize, JsonSchema)]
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

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Paging {
    /// The most items in a page; 50 by default.
    #[schemars(range(min = 1, max = MAX_ITEMS))]
    limit: Option<usize>,
    /// The `next` of the page before.
    after: Option<String>,
}

impl Place<'_> {
    fn order(self, other: Place) -> Ordering {
        other.0.total_cmp(&self.0).then_with(|| self.1.cmp(other.1))
    }
}

impl Paging {
    /// The ids on the page, from one pass over `all` that keeps no more than a page.
    pub fn page<'a>(&self, all: &mut dyn Iterator<Item = Place<'a>>) -> Answer<Page<&'a str>> {
        let ((mut first, total), limit) = (self.first(all)?, self.limit.unwrap_or(DEFAULT_ITEMS));
        let next = (first.len() > limit).then(|| {
            first.pop();
            let Place(rank, id) = first[limit - 1];
            BASE64.encode([&rank.to_be_bytes(), id.as_bytes()].concat())
        });
        Ok(Page { items: first.into_iter().map(|place| place.1).collect(), total, next })
    }

    /// The places on the page and the one after them, and how many there are in `all`. If a list
    /// lies in parts, its page is that of each part's first.
    pub fn first<'a>(
        &self,
        all: &mut dyn Iterator<Item = Place<'a>>,
    ) -> Answer<(Vec<Place<'a>>, usize)> {
        let limit = self.limit.unwrap_or(DEFAULT_ITEMS);
        if !(1..=MAX_ITEMS).contains(&limit) {
            return Err(Code::BadRequest.because(format!("`limit` must be from 1 to {MAX_ITEMS}")));
        }
        let read = |cursor: &str| {
            let bytes = BASE64.decode(cursor).ok()?;
            let (rank, id) = bytes.split_first_chunk()?;
            Some((f64::from_be_bytes(*rank), str::from_utf8(id).ok()?.to_owned()))
        };
        let wrong = || Code::BadRequest.because("`after` must be the `next` of an earlier page");
        let after = self.after.as_deref().map(|it| read(it).ok_or_else(wrong)).transpose()?;
        let (after, mut total) = (after.as_ref().map(|(rank, id)| Place(*rank, id)), 0);
        let first = all
            .inspect(|_| total += 1)
            .filter(|place| after.is_none_or(|after| after.order(*place).is_lt()))
            .k_smallest_relaxed_by(limit + 1, |a, b| a.order(*b))
            .collect();
        Ok((first, total))
    }
}

impl<T> Page<T> {
    pub fn filter_map<U>(self, show: impl FnMut(T) -> Option<U>) -> Page<U> {
        let fetched = self.items.len();
        let items: Vec<U> = self.items.into_iter().filter_map(show).collect();
        Page { total: self.total - (fetched - items.len()), items, next: self.next }
    }
}
