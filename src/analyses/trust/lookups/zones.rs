//! Where accounts lie with regard to the anchor, which each process knows of its own.

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::super::domain_index::DomainIndex;
use super::super::domains::Zone;
use super::super::records::Member;
use crate::analyses::lookup::failure::not_refreshed;
use crate::analyses::lookup::paging::{Paging, Place};
use crate::analyses::lookup::{Answer, Question, Store};
use crate::output::{OutputSnapshot, Record};

/// After a takeover the tables are there before the index.
pub fn read<T>(store: &dyn Store, look: impl Fn(&OutputSnapshot, &DomainIndex) -> T) -> Answer<T> {
    let found = store.read(Member::OUTPUT, |tables| Some(look(tables, tables.find()?)))?;
    found.ok_or_else(|| not_refreshed("trust"))
}

#[derive(Serialize, Deserialize)]
pub struct ZonesOf(pub Vec<CompactString>);

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Position {
    pub exists: bool,
    pub zone: Zone,
}

impl ZonesOf {
    pub fn gather(&self, store: &dyn Store) -> Answer<Vec<Position>> {
        let mut all = vec![Position::default(); self.0.len()];
        for reply in store.ask(self)? {
            for (position, Position { exists, zone }) in all.iter_mut().zip(reply) {
                *position =
                    Position { exists: exists || position.exists, zone: zone.max(position.zone) };
            }
        }
        Ok(all)
    }
}

impl Question for ZonesOf {
    const NAME: &'static str = "trust.zones";
    type Reply = Vec<Position>;

    fn reply(&self, own: &dyn Store) -> Answer<Vec<Position>> {
        let numbers = own.graph()?.accounts(self.0.iter().map(CompactString::as_str));
        read(own, |_, index| {
            let position = |(user, &number): (&CompactString, &Option<u32>)| Position {
                exists: number.is_some(),
                zone: index.zone(user, number),
            };
            self.0.iter().zip(&numbers).map(position).collect()
        })
    }
}

/// The accounts in a zone or further in, by id.
#[derive(Serialize, Deserialize)]
pub struct Within(pub Zone, pub Paging);

impl Question for Within {
    const NAME: &'static str = "trust.within";
    /// As from [`Paging::first`].
    type Reply = (Vec<CompactString>, usize);

    fn reply(&self, own: &dyn Store) -> Answer<Self::Reply> {
        // A clone, as the next commit waits for whoever reads the tables.
        let index = read(own, |_, index| index.clone())?;
        let (first, total) = self.1.first(&mut index.within(self.0).map(|it| Place(0.0, it)))?;
        Ok((first.into_iter().map(|place| place.1.into()).collect(), total))
    }
}
