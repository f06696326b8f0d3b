//! A table from ids to values that is emptied and refilled for each account or post.
//!
//! The signals spend most of their time here. Unlike a general hash map, this one does not
//! branch on whether an id is new, which no processor could predict, and its cells stay put, so
//! that a second pass needs no second search.

const EMPTY: u32 = u32::MAX;
/// 2⁶⁴ over the golden ratio, which spreads dense ids evenly.
const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;
/// With this many, few searches take a second step.
const CELLS_PER_ID: usize = 3;

#[derive(Default)]
pub struct Scratch<T> {
    ids: Vec<u32>,
    /// By cell.
    pub values: Vec<T>,
}

impl<T: Clone + Default> Scratch<T> {
    /// Empties the table. At most `ids` distinct ones may be looked up before the next call.
    pub fn reset(&mut self, ids: usize) {
        let cells = ids * CELLS_PER_ID + 1;
        if cells > self.ids.capacity() {
            *self = Scratch { ids: Vec::with_capacity(cells), values: Vec::with_capacity(cells) };
        }
        self.ids.clear();
        self.ids.resize(cells, EMPTY);
        self.values.clear();
        self.values.resize(cells, T::default());
    }

    /// The id's cell, whose value is the default at first.
    pub fn cell(&mut self, id: u32) -> usize {
        let hash = u64::from(id).wrapping_mul(SPREAD) >> 32;
        let mut cell = ((hash * self.ids.len() as u64) >> 32) as usize;
        // The product is zero if the cell is this id's or empty: one test for both.
        while u64::from(self.ids[cell] ^ id) * u64::from(self.ids[cell] ^ EMPTY) != 0 {
            cell = if cell + 1 == self.ids.len() { 0 } else { cell + 1 };
        }
        self.ids[cell] = id;
        cell
    }

    pub fn id(&self, cell: usize) -> u32 {
        self.ids[cell]
    }
}
