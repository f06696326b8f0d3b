//! What the records of a table have in common.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Key, Output};

pub trait Record: Clone + PartialEq + Serialize + DeserializeOwned + Send + Sync + 'static {
    const OUTPUT: Output;

    fn key(&self) -> Key<'_>;

    /// Whether this differs enough from the published value to be sent.
    fn matters(&self, published: &Self) -> bool {
        self != published
    }
}
