//! Hands look-ups a recent snapshot. A request never takes the lock that ingest holds: it notes
//! that a snapshot is wanted, and one thread of the service takes them.
//!
//! A snapshot costs its index, and keeps alive the rows that ingest has rewritten since. So there
//! is one only while look-ups are being made.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::limits;
use crate::analyses::lookup::{Answer, Code, IndexedSnapshot};
use crate::graph::{Parts, Snapshot};

const PERIOD: Duration = Duration::from_millis(500);
const KEPT_FOR: Duration = Duration::from_secs(600);

pub struct SnapshotCache {
    kept: Parts,
    slot: Mutex<Slot>,
    changed: Condvar,
}

#[derive(Default)]
struct Slot {
    graph: Option<Arc<IndexedSnapshot>>,
    wanted_at: Option<Instant>,
    /// How often a new one has been demanded, and how many of those demands are met.
    demanded: u64,
    met: u64,
}

impl SnapshotCache {
    pub fn new(kept: Parts) -> SnapshotCache {
        SnapshotCache { kept, slot: Mutex::default(), changed: Condvar::new() }
    }

    pub fn get(&self) -> Answer<Arc<IndexedSnapshot>> {
        let mut slot = self.slot.lock();
        if slot.wanted_at.replace(Instant::now()).is_none() {
            self.changed.notify_all();
        }
        self.changed.wait_while_for(&mut slot, |slot| slot.graph.is_none(), limits::PATIENCE);
        slot.graph.clone().ok_or_else(|| {
            Code::Busy.because("the graph is being indexed for its first look-up; try again")
        })
    }

    /// A snapshot that is taken after this call began.
    pub fn get_fresh(&self) -> Answer<Arc<IndexedSnapshot>> {
        let mut slot = self.slot.lock();
        let demand = slot.demanded + 1;
        (slot.demanded, slot.wanted_at) = (demand, Some(Instant::now()));
        self.changed.notify_all();
        self.changed.wait_while_for(&mut slot, |slot| slot.met < demand, limits::PATIENCE);
        let graph = slot.graph.clone().filter(|_| slot.met >= demand);
        graph.ok_or_else(|| Code::Busy.because("the graph is being indexed; try again"))
    }

    pub fn renew(&self, take_snapshot: impl FnOnce() -> Snapshot) {
        let mut slot = self.slot.lock();
        let is_awaited = |slot: &mut Slot| {
            slot.wanted_at.is_some() && slot.graph.is_none() || slot.met < slot.demanded
        };
        self.changed.wait_while_for(&mut slot, |slot| !is_awaited(slot), PERIOD);
        let (earlier, demanded) = (slot.graph.clone(), slot.demanded);
        if slot.wanted_at.is_none_or(|wanted| wanted.elapsed() > KEPT_FOR) {
            *slot = Slot::default();
            return drop(slot);
        }
        drop(slot);
        let graph = Arc::new(IndexedSnapshot::new(take_snapshot(), self.kept, earlier.as_deref()));
        let mut slot = self.slot.lock();
        (slot.graph, slot.met) = (Some(graph), demanded);
        self.changed.notify_all();
    }
}
