//! What one client can cost. `docs/api.md` states these.

use std::time::Duration;

/// Enough for the most candidates of a domain filter, with the longest ids.
pub const BODY_BYTES: usize = 12 << 20;
pub const HEAD_BYTES: usize = 64 << 10;

/// From a request's head to its answer.
pub const REQUEST_TIME: Duration = Duration::from_secs(5);
/// For a commit to end, or the graph to be indexed.
pub const PATIENCE: Duration = Duration::from_secs(2);
/// For the other processes of a cluster, which may need that patience themselves.
pub const REPLY_TIME: Duration = Duration::from_secs(3);
/// For the next request's head.
pub const IDLE_TIME: Duration = Duration::from_secs(30);
/// This also ends a client that has stopped reading.
pub const CONNECTION_TIME: Duration = Duration::from_secs(600);

/// Far enough below the usual 1,024 open files that Kafka and checkpoints still get theirs.
pub const CONNECTIONS: usize = 512;
/// Bodies in memory at once.
pub const BODIES: usize = 32;

/// Look-ups at work at once. Most of the cores stay with ingest and the analyses.
pub fn threads() -> usize {
    std::thread::available_parallelism().map_or(0, |cores| cores.get() / 4).max(2)
}
