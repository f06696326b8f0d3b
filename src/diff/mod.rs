//! From what an analysis found to what must be published: only the differences.

pub mod heirs;
mod label;
mod output;
mod table;

pub use label::Label;
pub use output::{Key, Message, Output};
pub use table::{AnyTable, Record, Table};
