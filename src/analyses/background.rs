//! Work that outlasts a refresh, on a thread of its own.

use std::thread::JoinHandle;

use super::cancel::Cancel;
use crate::model::threads::joined;

/// Dropping it cancels the work and waits for its end. So the work that takes its place never has
/// to share memory, or a cluster's channel, with it.
pub struct Background<T> {
    /// `None` only once it has been joined.
    thread: Option<JoinHandle<T>>,
    cancel: Cancel,
}

impl<T: Send + 'static> Background<T> {
    /// `work` must check its `Cancel` in every long loop.
    pub fn spawn(work: impl FnOnce(&Cancel) -> T + Send + 'static) -> Background<T> {
        let cancel = Cancel::default();
        let shared = cancel.clone();
        Background { thread: Some(std::thread::spawn(move || work(&shared))), cancel }
    }

    pub fn is_finished(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Waits for the result. If the work panicked, the panic goes on in this thread.
    pub fn join(mut self) -> T {
        joined(self.thread.take().expect("it is joined only once").join())
    }
}

impl<T> Drop for Background<T> {
    fn drop(&mut self) {
        self.cancel.set();
        drop(self.thread.take().map(JoinHandle::join));
    }
}
