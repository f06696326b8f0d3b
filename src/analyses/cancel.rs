//! Ends a refresh early, when its result is no longer wanted.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Clones share one flag. The default is set by no one else, and so never cancels.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

/// What a cancelled refresh unwinds with.
pub struct Cancelled;

impl Cancel {
    pub fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Every long loop calls this. Once the flag is set it unwinds out of the refresh, also from a
    /// rayon task, and the engine discards what was staged. So loops need no error path of their own.
    #[inline]
    pub fn check(&self) {
        if self.0.load(Ordering::Relaxed) {
            std::panic::resume_unwind(Box::new(Cancelled));
        }
    }
}
