//! A flag that threads can sleep on.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

/// How long a thread sleeps before it tries again what has failed.
pub const RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
pub struct Stop(Arc<(Mutex<bool>, Condvar)>);

/// Sets the flag when dropped.
pub struct Guard(Stop);

impl Stop {
    pub fn set(&self) {
        *self.0.0.lock() = true;
        self.0.1.notify_all();
    }

    pub fn is_set(&self) -> bool {
        *self.0.0.lock()
    }

    /// Sleeps for `time`, or until the flag is set. Tells whether it is.
    pub fn wait(&self, time: Duration) -> bool {
        let mut set = self.0.0.lock();
        self.0.1.wait_while_for(&mut set, |set| !*set, time);
        *set
    }

    pub fn wait_forever(&self) {
        self.0.1.wait_while(&mut self.0.0.lock(), |set| !*set);
    }

    pub fn on_drop(&self) -> Guard {
        Guard(self.clone())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.0.set();
    }
}
