//! A list by interned id, whose clones share every page that neither has changed.

use std::sync::Arc;

/// With the `Arc`'s two counts, 256 would just miss one of the allocator's sizes.
const PAGE: usize = 254;

#[derive(Clone, Default)]
pub struct Paged<T> {
    pages: Vec<Arc<[T; PAGE]>>,
    bound: u32,
}

impl<T: Clone + Default> Paged<T> {
    /// Nothing was ever set from this number on.
    pub fn bound(&self) -> u32 {
        self.bound
    }

    /// `number` must be below the bound.
    #[inline]
    pub fn get(&self, number: u32) -> &T {
        &self.pages[number as usize / PAGE][number as usize % PAGE]
    }

    /// `None` from the bound on.
    #[inline]
    pub fn find(&self, number: u32) -> Option<&T> {
        (number < self.bound).then(|| self.get(number))
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.pages.iter().flat_map(|page| page.iter()).take(self.bound as usize)
    }

    pub fn set(&mut self, number: u32, value: T) {
        *self.entry(number) = value;
    }

    /// Returns the value's number.
    pub fn push(&mut self, value: T) -> u32 {
        self.set(self.bound, value);
        self.bound - 1
    }

    /// Moves the bound if need be.
    pub fn entry(&mut self, number: u32) -> &mut T {
        if number as usize / PAGE >= self.pages.len() {
            self.pages.resize(
                number as usize / PAGE + 1,
                Arc::new(std::array::from_fn(|_| T::default())),
            );
        }
        self.bound = self.bound.max(number + 1);
        &mut Arc::make_mut(&mut self.pages[number as usize / PAGE])[number as usize % PAGE]
    }

    /// The numbers whose values may differ from those in `earlier`, of which this is a clone.
    pub fn touched_since(&self, earlier: &Self) -> impl Iterator<Item = u32> {
        let is_shared = |at: usize| {
            earlier.pages.get(at).is_some_and(|page| Arc::ptr_eq(page, &self.pages[at]))
        };
        (0..self.pages.len())
            .filter(move |&at| !is_shared(at))
            .flat_map(|at| (at * PAGE) as u32..self.bound.min(((at + 1) * PAGE) as u32))
    }

    pub fn bytes(&self) -> usize {
        self.pages.len() * PAGE * size_of::<T>()
    }
}
