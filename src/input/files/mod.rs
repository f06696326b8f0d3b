//! Reads files, for the commands that work without a broker.
//!
//! `unpack` undoes compression and encoding, `text` buffers the result, `records`
//! cuts it into JSON values or rows, and `reading` has those decoded and accounts for each.

mod json;
mod reading;
mod records;
mod summary;
mod text;
mod unpack;

pub use reading::{Line, Reader};
pub use records::Records;
pub use summary::Summary;
