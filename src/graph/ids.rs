//! External ids to dense numbers and back. A number is reused once nothing refers to it.

use std::cell::Cell;
use std::hash::{BuildHasher, Hash};

use compact_str::CompactString;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::paged::Paged;
use crate::model::prefetch::prefetch;

/// Number to id. An unused number's id is empty.
pub type Names = Paged<CompactString>;

/// How an id is kept. The default is that of an unused number.
pub trait Name: Clone + Default + PartialEq {
    /// How it is looked up.
    type Key: ?Sized + Hash + PartialEq;
    fn key(&self) -> &Self::Key;
    fn of(key: &Self::Key) -> Self;
    fn heap_bytes(&self) -> usize;
}

impl Name for CompactString {
    type Key = str;

    #[inline]
    fn key(&self) -> &str {
        self
    }

    fn of(key: &str) -> CompactString {
        key.into()
    }

    fn heap_bytes(&self) -> usize {
        if self.is_heap_allocated() { self.len() } else { 0 }
    }
}

/// About 32 bytes an id, plus the id itself if it is longer than 24 bytes.
#[derive(Default)]
pub struct Ids<N = CompactString> {
    names: Paged<N>,
    index: HashTable<u32>,
    hasher: RandomState,
    unused: Vec<u32>,
    long_name_bytes: usize,
}

/// The numbers that a sweep has found something to refer to.
pub struct Used(Vec<Cell<bool>>);

impl Used {
    pub fn none_of<N: Name>(ids: &Ids<N>) -> Used {
        Used(vec![Cell::new(false); ids.names.bound() as usize])
    }

    pub fn mark(&self, numbers: impl IntoIterator<Item = u32>) {
        numbers.into_iter().for_each(|number| self.0[number as usize].set(true));
    }

    pub fn has(&self, number: u32) -> bool {
        self.0[number as usize].get()
    }
}

impl<N: Name> Ids<N> {
    pub fn names(&self) -> &Paged<N> {
        &self.names
    }

    pub fn count(&self) -> usize {
        self.index.len()
    }

    pub fn bytes(&self) -> usize {
        self.names.bytes() + self.index.allocation_size() + self.long_name_bytes
    }

    /// Without the names, for an index that shares them with the state.
    pub fn index_bytes(&self) -> usize {
        self.index.allocation_size()
    }

    #[inline]
    pub fn find(&self, name: &N::Key) -> Option<u32> {
        self.index
            .find(self.hasher.hash_one(name), |&number| self.names.get(number).key() == name)
            .copied()
    }

    /// Brings into the cache what looking up `names` will read. Returns a guess at each one's number.
    pub fn warm(&self, names: &[&N::Key]) -> Vec<u32> {
        let hashes: Vec<u64> = names.iter().map(|&name| self.hasher.hash_one(name)).collect();
        let slots: Vec<_> =
            hashes.into_iter().map(|hash| self.index.find(hash, |_| true)).collect();
        slots.iter().flatten().for_each(|&&number| prefetch(self.names.get(number)));
        if self.long_name_bytes > 0 {
            slots.iter().flatten().for_each(|&&number| prefetch(self.names.get(number).key()));
        }
        slots.into_iter().map(|slot| slot.copied().unwrap_or(0)).collect()
    }

    pub fn intern(&mut self, name: &N::Key) -> u32 {
        self.find(name).unwrap_or_else(|| {
            let number = self.unused.pop().unwrap_or(self.names.bound());
            self.insert(number, N::of(name));
            number
        })
    }

    /// The same, but quicker if `guess` is its number.
    #[inline]
    pub fn intern_guessed(&mut self, name: &N::Key, guess: u32) -> u32 {
        match self.names.find(guess) {
            Some(known) if known.key() == name => guess,
            _ => self.intern(name),
        }
    }

    /// `None` if a name is there twice.
    pub fn index(names: Paged<N>) -> Option<Ids<N>> {
        let mut ids =
            Ids { index: HashTable::with_capacity(names.bound() as usize), ..Self::default() };
        let hash = |&number: &u32| ids.hasher.hash_one(names.get(number).key());
        for (number, name) in (0..).zip(names.iter()) {
            ids.long_name_bytes += name.heap_bytes();
            if *name == N::default() {
                ids.unused.push(number);
                continue;
            }
            let entry = ids.index.entry(hash(&number), |&other| names.get(other) == name, hash);
            if *entry.or_insert(number).get() != number {
                return None;
            }
        }
        Some(Ids { names, ..ids })
    }

    /// Brings an [`Ids::index`] up to a later copy of its `names`, at the cost of what has changed.
    /// It must intern nothing.
    pub fn catch_up(&mut self, names: &Paged<N>) {
        let (old, unused) = (std::mem::replace(&mut self.names, names.clone()), N::default());
        let changed = names.touched_since(&old).filter(|&it| old.find(it) != names.find(it));
        let (changed, hash) =
            (changed.collect::<Vec<_>>(), |name: &N| self.hasher.hash_one(name.key()));
        for (number, name) in changed.iter().filter_map(|&it| Some((it, old.find(it)?))) {
            self.long_name_bytes -= name.heap_bytes();
            self.index.find_entry(hash(name), |&it| it == number).map(|it| it.remove()).ok();
        }
        for number in changed.into_iter().filter(|&it| *names.get(it) != unused) {
            self.long_name_bytes += names.get(number).heap_bytes();
            self.index.insert_unique(hash(names.get(number)), number, |&it| hash(names.get(it)));
        }
    }

    fn insert(&mut self, number: u32, name: N) {
        let hash = self.hasher.hash_one(name.key());
        self.long_name_bytes += name.heap_bytes();
        self.names.set(number, name);
        self.index.insert_unique(hash, number, |&number| {
            self.hasher.hash_one(self.names.get(number).key())
        });
    }

    /// Does nothing if the number is unused.
    pub fn remove(&mut self, number: u32) {
        let name = self.names.get(number);
        if let Ok(entry) =
            self.index.find_entry(self.hasher.hash_one(name.key()), |&found| found == number)
        {
            entry.remove();
            self.long_name_bytes -= name.heap_bytes();
            self.names.set(number, N::default());
            self.unused.push(number);
        }
    }

    /// Forgets every id whose number is not marked in `used`.
    pub fn keep_only(&mut self, used: &Used) {
        (0..self.names.bound()).rev().filter(|&it| !used.has(it)).for_each(|it| self.remove(it));
    }
}
