//! The lock around [`Ingest`]. A panic under it may leave the state half-changed, so after one no
//! snapshot or checkpoint can be taken: every thread that asks for the lock unwinds too.

use std::ops::{Deref, DerefMut};

use parking_lot::{Mutex, MutexGuard};

use super::ingest::{Ingest, Position};

/// With whether a thread has panicked while it held the lock.
pub struct IngestLock(Mutex<(Ingest, bool)>);

pub struct IngestGuard<'a>(MutexGuard<'a, (Ingest, bool)>);

impl IngestLock {
    pub fn new(ingest: Ingest) -> IngestLock {
        IngestLock(Mutex::new((ingest, false)))
    }

    pub fn lock(&self) -> IngestGuard<'_> {
        let guard = self.0.lock();
        if guard.1 {
            std::panic::resume_unwind(Box::new("the state is half-changed"));
        }
        IngestGuard(guard)
    }

    /// The record that was being applied when a thread panicked, if one was.
    pub fn failed_record(&self) -> Option<Position> {
        self.0.lock().0.applying
    }
}

impl Drop for IngestGuard<'_> {
    fn drop(&mut self) {
        self.0.1 |= std::thread::panicking();
    }
}

impl Deref for IngestGuard<'_> {
    type Target = Ingest;

    fn deref(&self) -> &Ingest {
        &self.0.0
    }
}

impl DerefMut for IngestGuard<'_> {
    fn deref_mut(&mut self) -> &mut Ingest {
        &mut self.0.0
    }
}
