//! Files in and out, for the commands that work without a broker.

mod lines;
mod outputs;
mod reading;

pub use outputs::OutputFile;
pub use reading::{Line, Reader, Summary};
