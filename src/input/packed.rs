//! A [`Reading`] as bytes, in which form a cluster's process hands it to another.

use bincode::config::{Configuration, standard};
use bincode::error::DecodeError;
use bincode::serde::Compat;

use super::{Cause, Extract, Reading, Reject};

const CONFIG: Configuration = standard();

impl<'a> Reading<'a> {
    /// Appends it to `bytes`. Guesses and remarks are left out, as they are only about files.
    pub fn pack(&self, bytes: &mut Vec<u8>) {
        let written = match self {
            Reading::Native(event) => bincode::encode_into_std_write((0u8, event), bytes, CONFIG),
            Reading::Commit(event) => bincode::encode_into_std_write((1u8, event), bytes, CONFIG),
            Reading::Other(found) => {
                let Extract { format, events, unused, problem, .. } = &**found;
                let problem = problem.as_ref().map(|it| (Compat(it.cause), &it.reason));
                let fields = (2u8, format, events, unused, problem);
                bincode::encode_into_std_write(fields, bytes, CONFIG)
            }
        };
        written.expect("events are plain data");
    }

    pub fn unpack(bytes: &'a [u8]) -> Result<Reading<'a>, DecodeError> {
        let (form, bytes) = bytes.split_first().ok_or(DecodeError::Other("no bytes"))?;
        Ok(match form {
            0 => Reading::Native(bincode::borrow_decode_from_slice(bytes, CONFIG)?.0),
            1 => Reading::Commit(bincode::borrow_decode_from_slice(bytes, CONFIG)?.0),
            _ => {
                let (format, events, unused, problem): (_, _, _, Option<(Compat<Cause>, _)>) =
                    bincode::decode_from_slice(bytes, CONFIG)?.0;
                let problem = problem.map(|(cause, reason)| Reject { cause: cause.0, reason });
                let found = Extract { format, events, unused, problem, ..Extract::default() };
                Reading::Other(Box::new(found))
            }
        })
    }
}
