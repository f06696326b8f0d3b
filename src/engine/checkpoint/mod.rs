//! Checkpoints: the state and the input offsets that it reflects, in one file.
//!
//! They hold what events said, and nothing that an analysis worked out, so no analysis setting
//! can make one stale.

mod disk;
mod frames;
mod store;

use std::io::{Read, Write};

use serde::{Deserialize, Serialize};

pub use disk::{Disk, Folder, NewFile};
pub use frames::{ReadError, VERSION};
pub use store::{Found, Store};

use crate::engine::Config;
use crate::engine::delivery::{Cursor, DeadLetter, Ingest};
use crate::graph::{Archive, State, StoredState};
use crate::model::time::Time;

/// What goes into a checkpoint. Taking it is quick; writing it needs no lock.
pub struct Checkpoint {
    head: Head,
    current_at: Time,
    state: StoredState,
    dead_letters: Vec<DeadLetter>,
    believed_times: Vec<(String, i32, Time)>,
}

#[derive(Default, Serialize, Deserialize)]
struct Head {
    cursor: Cursor,
    quiet_since: Time,
}

impl Checkpoint {
    pub fn take(ingest: &mut Ingest) -> Checkpoint {
        Checkpoint {
            head: Head { cursor: ingest.cursor.clone(), quiet_since: ingest.quiet_since },
            current_at: ingest.current_at,
            state: ingest.state.stored(),
            dead_letters: ingest.dead_letters().iter().cloned().collect(),
            believed_times: ingest.believed_times(),
        }
    }

    /// Returns the number of bytes.
    pub fn write(self, file: impl Write) -> std::io::Result<u64> {
        let mut out = frames::Writer::new(file)?;
        out.one(self.head)?;
        out.one(self.current_at)?;
        self.state.save(&mut out)?;
        out.write(self.dead_letters)?;
        out.write(self.believed_times)?;
        Ok(out.bytes)
    }
}

pub fn read(file: impl Read, config: &Config) -> Result<Ingest, ReadError> {
    let mut input = frames::Reader::new(file)?;
    let Head { cursor, quiet_since } = input.one(Head::default())?;
    // Format 4 does not say. The last time that an event was read is the nearest that it has.
    let current_at = if input.version() >= 5 { input.one(Time::ZERO)? } else { quiet_since };
    let state = State::load(&mut input, config.retention())?;
    let mut ingest = Ingest::new(state, config.topics.clone(), quiet_since);
    (ingest.cursor, ingest.current_at) = (cursor, current_at);
    input.list([], |letter| {
        ingest.add_dead_letter(letter);
        Ok(())
    })?;
    if input.version() >= 5 {
        input.list([], |believed| {
            ingest.restore_believed_time(believed);
            Ok(())
        })?;
    }
    Ok(ingest)
}
