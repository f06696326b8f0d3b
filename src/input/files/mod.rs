//! Reads files, for the commands that work without a broker.
//!
//! `unpack` undoes compression and encoding, `window` buffers the result, `splitter` cuts it into
//! JSON values or rows, and `reader` has those decoded and accounts for each.

mod allowance;
mod export;
mod omissions;
mod reader;
mod splitter;
mod summary;
mod unpack;
mod window;

pub use export::{Entry, Export};
pub use reader::{Line, Reader};
pub use splitter::Splitter;
pub use summary::Summary;
