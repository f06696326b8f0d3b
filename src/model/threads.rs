//! Joining threads.

/// What a joined thread returned. If it panicked, the panic goes on in this thread.
pub fn joined<T>(ended: std::thread::Result<T>) -> T {
    ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
