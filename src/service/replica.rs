//! This process's copy of the state, and the topics that it is built from.

use std::sync::Arc;

use parking_lot::Mutex;

use super::kafka::Brokers;
use crate::engine::delivery::{IngestLock, Layout};
use crate::model::time::Time;

pub struct Replica {
    pub ingest: Arc<IngestLock>,
    pub log: Brokers,
    /// The input topics when they were last looked at.
    pub layout: Mutex<Layout>,
    /// The last wall time at which no input was waiting.
    pub idle_at: Mutex<Time>,
}
