//! A list by interned id, whose clones share every page that neither has changed.

use std::sync::Arc;

const PAGE: usize = 256;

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
    pub fn get(&self, number: u32) -> &T {
        &self.pages[number as usize / PAGE][number as usize % PAGE]
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.pages.iter().flat_map(|page| page.iter()).take(self.bound as usize)
    }

    pub fn set(&mut self, number: u32, value: T) {
        if number as usize / PAGE >= self.pages.len() {
            self.pages.resize(
                number as usize / PAGE + 1,
                Arc::new(std::array::from_fn(|_| T::default())),
            );
        }
        self.bound = self.bound.max(number + 1);
        Arc::make_mut(&mut self.pages[number as usize / PAGE])[number as usize % PAGE] = value;
    }

    pub fn bytes(&self) -> usize {
        self.pages.len() * PAGE * size_of::<T>()
    }
}
