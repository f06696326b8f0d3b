//! What an analysis needs to declare look-ups: typed functions over what stands published, which
//! put a [`Question`] to every process for what only the state has.
//! Nothing here knows HTTP; the service makes a route and its documentation of each [`Lookup`].

mod definition;
pub mod failure;
mod index;
mod known;
pub mod paging;
mod question;
mod ranking;
mod redact;
mod store;

pub use self::definition::{Cost, Describe, Lookup, NoParameters, Request};
pub use self::failure::{Answer, Code, Failure, unknown};
pub use self::index::{Index, IndexedSnapshot};
pub use self::known::{Exist, Known};
pub use self::question::{Question, Responder};
pub use self::ranking::Ranking;
pub use self::redact::Redact;
pub use self::store::Store;
