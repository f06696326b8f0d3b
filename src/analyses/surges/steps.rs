//! The difference between two sorted lists, which may repeat their items.

use itertools::{EitherOrBoth, Itertools};

/// What is only in `old`, with -1, and what is only in `new`, with 1.
pub fn steps<T: Ord>(
    old: impl IntoIterator<Item = T>,
    new: impl IntoIterator<Item = T>,
) -> impl Iterator<Item = (T, i8)> {
    old.into_iter().merge_join_by(new, T::cmp).filter_map(|pair| match pair {
        EitherOrBoth::Left(gone) => Some((gone, -1)),
        EitherOrBoth::Right(come) => Some((come, 1)),
        EitherOrBoth::Both(..) => None,
    })
}
