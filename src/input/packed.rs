//! A [`Reading`] as bytes, in which form a cluster's process hands it to another.

use bincode::config::{Configuration, standard};
use bincode::error::DecodeError;
use bincode::serde::Compat;

use super::{Cause, Decoded, Extract, Reading, Reject};
use crate::model::event::Action;
use crate::model::limits;
use crate::model::time::Time;

const CONFIG: Configuration = standard();
/// Followed by the time, the length of the follower's id, and the two ids.
const PLAIN_FOLLOW: u8 = 3;
const _: () = assert!(limits::ID_BYTES <= u16::MAX as usize);

impl<'a> Reading<'a> {
    /// Appends it to `bytes`. Guesses and remarks are left out, as they are only about files.
    pub fn pack(&self, bytes: &mut Vec<u8>) {
        let written = match self {
            // Most of a replay is these, and in bincode they would cost more than their JSON did.
            Reading::Native(Decoded {
                time: Some(Time(time)),
                action: Action::Follow { user, target, weight: 1.0, record: None },
                order: None,
            }) => {
                bytes.push(PLAIN_FOLLOW);
                bytes.extend(time.to_le_bytes());
                bytes.extend((user.len() as u16).to_le_bytes());
                return [user, target].iter().for_each(|id| bytes.extend_from_slice(id.as_bytes()));
            }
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
        Ok(match *form {
            PLAIN_FOLLOW => Reading::Native(plain_follow(bytes).ok_or(DecodeError::Other("cut"))?),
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

#[inline]
fn plain_follow(bytes: &[u8]) -> Option<Decoded<'_>> {
    let (time, bytes) = bytes.split_first_chunk()?;
    let (length, ids) = bytes.split_first_chunk()?;
    let (user, target) =
        str::from_utf8(ids).ok()?.split_at_checked(u16::from_le_bytes(*length).into())?;
    let (user, target) = (user.into(), target.into());
    let action = Action::Follow { user, target, weight: 1.0, record: None };
    Some(Decoded::new(Some(Time(i64::from_le_bytes(*time))), action))
}
