//! A table learns of a deletion only at its next refresh, which can be minutes away. So look-ups
//! take deleted accounts and posts out of each record that they show.

use super::failure::Answer;
use super::known::Known;
use super::paging::Page;
use super::store::Store;
use crate::output::{Key, Record};

pub trait Redact: Record {
    /// `None` if its subject is deleted.
    fn redact(self, _known: &Known) -> Option<Self> {
        Some(self)
    }
}

impl dyn Store + '_ {
    pub fn record<R: Redact>(&self, id: &str) -> Answer<Option<R>> {
        let found =
            self.read(R::OUTPUT, |tables| tables.table::<R>().get(Key::one(id)).cloned())?;
        self.checked(|known| found.clone()?.redact(known))
    }

    /// In the order of their keys.
    pub fn records<R: Redact>(&self, wanted: &dyn Fn(&R) -> bool) -> Answer<Vec<R>> {
        let mut found: Vec<R> = self.read(R::OUTPUT, |tables| {
            tables.table::<R>().records().iter().filter(|record| wanted(record)).cloned().collect()
        })?;
        found.sort_unstable_by(|a, b| a.key().cmp(&b.key()));
        self.checked(|known| found.iter().filter_map(|it| it.clone().redact(known)).collect())
    }

    pub fn redacted<R: Redact>(&self, page: Page<R>) -> Answer<Page<R>> {
        self.checked(|known| page.clone().filter_map(|record| record.redact(known)))
    }
}
