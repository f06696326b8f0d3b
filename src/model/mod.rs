//! The plain types that every other folder shares. Nothing here knows a wire format.

pub mod decision;
pub mod event;
pub mod items;
pub mod limits;
pub mod prefetch;
pub mod random;
pub mod reject;
pub mod row_version;
pub mod secret;
pub mod setting;
pub mod shard;
pub mod text;
pub mod threads;
pub mod time;
