//! A cluster's numbers for items. Each process interns ids in its own way, so an item's owner gives
//! it a number that holds on all, for as long as any has an action on it.

use std::sync::Arc;

use parking_lot::RwLock;

use crate::graph::{Ids, ItemName, Paged};

#[derive(Clone, Default)]
pub struct Numbers {
    /// By this process's number.
    listings: Paged<Listing>,
    /// By the cluster's number: one more than this process's, or 0.
    items: Paged<u32>,
    /// The names of the items that this process owns, by place. Only refreshes read it.
    owned: Arc<RwLock<Ids<ItemName>>>,
}

#[derive(Clone, Copy, Default)]
struct Listing {
    number: u32,
    /// How many this process has on it.
    actions: u32,
}

impl Numbers {
    pub fn number(&self, item: u32) -> u32 {
        self.listings.get(item).number
    }

    pub fn item(&self, number: u32) -> Option<u32> {
        self.items.find(number)?.checked_sub(1)
    }

    /// Tells whether it is the first, and so must be followed by `list`.
    pub fn add_action(&mut self, item: u32) -> bool {
        let listing = self.listings.entry(item);
        listing.actions += 1;
        listing.actions == 1
    }

    pub fn list(&mut self, item: u32, number: u32) {
        self.listings.entry(item).number = number;
        self.items.set(number, item + 1);
    }

    pub fn remove_action(&mut self, item: u32) {
        let listing = self.listings.entry(item);
        listing.actions -= 1;
        if listing.actions == 0 {
            self.items.set(listing.number, 0);
        }
    }

    /// Returns its place.
    pub fn own(&self, name: &ItemName) -> u32 {
        self.owned.write().intern(name)
    }

    pub fn disown(&self, place: u32) {
        self.owned.write().remove(place);
    }

    pub fn owned_name(&self, place: u32) -> String {
        self.owned.read().names().get(place).name().into_owned()
    }

    pub fn bytes(&self) -> usize {
        self.listings.bytes() + self.items.bytes() + self.owned.read().bytes()
    }
}
