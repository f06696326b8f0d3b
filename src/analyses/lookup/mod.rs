//! What an analysis needs to declare look-ups: typed functions over what stands published.
//! Nothing here knows HTTP; the service makes a route and its documentation of each [`Lookup`].

mod definition;
pub mod failure;
mod index;
pub mod paging;
mod ranking;
mod store;

pub use self::definition::{Cost, Describe, Lookup, NoParameters, Request};
pub use self::failure::{Answer, Code, Failure, unknown};
pub use self::index::IndexedSnapshot;
pub use self::ranking::Ranking;
pub use self::store::{Redact, Store};
