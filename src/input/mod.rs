//! Bytes and files to events. Decoding depends on nothing but the record and the settings, so
//! batches decode in parallel.
//!
//! `files` cuts a file into records, and a [`Decoder`] hands each record to its module in
//! `formats`. Those build on `rows`, for whatever is a row of a table, and on `values`.
//! `registry` first turns Avro and Protobuf into JSON.

mod batch;
pub mod charset;
mod decoder;
pub mod files;
mod formats;
mod options;
mod packed;
mod reading;
pub mod registry;
mod row_kind;
mod rows;
mod rules;
mod values;

pub use batch::Batch;
pub use decoder::Decoder;
pub use formats::native::{decode, encode};
pub use options::{DateOrder, Format, Mapping, Options, RegistryOptions};
pub use reading::{Counts, Decoded, Guesses, Reading, Unused};
use reading::{Extract, Remark};
pub use row_kind::is_type;
use rules::Rules;
pub use values::SchemaId;

use crate::model::limits;
use crate::model::reject::{Cause, Reject};
