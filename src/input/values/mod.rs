//! What the formats share: lazily parsed JSON, dates, and the fields of an event.

pub mod dates;
mod decision_fields;
mod event_fields;
pub mod extended_json;
mod field;
pub mod id_time;
mod item_fields;
mod json;
pub mod lists;
pub mod logical;
pub mod quick;
mod schema_id;

pub use dates::Calendar;
pub use event_fields::{EventFields, unknown_type};
pub use field::Field;
pub use item_fields::ItemFields;
pub use json::{Json, Object};
pub use schema_id::SchemaId;
