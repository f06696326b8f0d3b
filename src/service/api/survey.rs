//! Hands look-ups a recent [`Graph`]. A request never takes the lock that ingest holds: it leaves
//! a wish, and one thread of the service takes the snapshots.
//!
//! A graph costs its index, and keeps alive the rows that ingest has rewritten since. So there is
//! one only while look-ups are being made.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::failure::{Answer, Code};
use super::graph::Graph;
use super::limits;
use crate::graph::Snapshot;

const PERIOD: Duration = Duration::from_millis(500);
const KEPT_FOR: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct Survey {
    slot: Mutex<Slot>,
    changed: Condvar,
}

#[derive(Default)]
struct Slot {
    graph: Option<Arc<Graph>>,
    wanted_at: Option<Instant>,
}

impl Survey {
    pub fn graph(&self) -> Answer<Arc<Graph>> {
        let mut slot = self.slot.lock();
        if slot.wanted_at.replace(Instant::now()).is_none() {
            self.changed.notify_all();
        }
        self.changed.wait_while_for(&mut slot, |slot| slot.graph.is_none(), limits::PATIENCE);
        slot.graph.clone().ok_or_else(|| {
            Code::Busy.because("the graph is being indexed for its first look-up; try again")
        })
    }

    /// Waits for half a second at most, then renews the graph if one is wanted.
    pub fn tend(&self, take_snapshot: impl FnOnce() -> Snapshot) {
        let mut slot = self.slot.lock();
        let is_awaited = |slot: &mut Slot| slot.wanted_at.is_some() && slot.graph.is_none();
        self.changed.wait_while_for(&mut slot, |slot| !is_awaited(slot), PERIOD);
        let earlier = slot.graph.clone();
        if slot.wanted_at.is_none_or(|wanted| wanted.elapsed() > KEPT_FOR) {
            *slot = Slot::default();
            return drop(slot);
        }
        drop(slot);
        let graph = Arc::new(Graph::new(take_snapshot(), earlier.as_deref()));
        self.slot.lock().graph = Some(graph);
        self.changed.notify_all();
    }
}
