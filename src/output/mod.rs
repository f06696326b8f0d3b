//! From what an analysis found to what must be published: only the differences.

mod folder;
mod message;
mod opaque_id;
mod published;
mod read_handle;
mod record;
mod schema;
pub mod shapes;
pub mod stable_ids;
mod table;

pub use folder::OutputFolder;
pub use message::{Key, Message, Output};
pub use opaque_id::OpaqueId;
pub use published::Published;
pub use read_handle::{OutputSnapshot, ReadHandle, SharedRows, Unreadable};
pub use record::Record;
pub use schema::OutputSchema;
pub use table::{AnyTable, Table};
