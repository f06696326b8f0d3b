//! Lets look-ups read a [`Driver`], and put their questions to its other processes.

use std::sync::Arc;
use std::time::Duration;

use kithgraph::analyses::Kind;
use kithgraph::analyses::lookup::{Answer, Exist, IndexedSnapshot, Responder, Store};
use kithgraph::graph::Parts;
use kithgraph::model::shard::Shard;
use kithgraph::output::{Output, OutputSnapshot, ReadHandle};

use super::driver::Driver;

/// With the graph as it was when this was made.
pub struct DriverStore {
    shard: Shard,
    graph: Arc<IndexedSnapshot>,
    handles: Vec<(Kind, Arc<ReadHandle>)>,
    responders: Vec<Responder>,
    others: Vec<DriverStore>,
}

impl DriverStore {
    pub fn of(driver: &mut Driver) -> DriverStore {
        let (snapshot, kept) = (driver.state.snapshot(Parts::ALL), driver.state.retention().parts);
        let declared = driver.workers.iter().flat_map(|worker| (worker.kind.questions)());
        DriverStore {
            shard: driver.shard,
            graph: Arc::new(IndexedSnapshot::new(snapshot, kept, None)),
            handles: driver.workers.iter().map(|it| (it.kind, it.read_handle.clone())).collect(),
            responders: declared.chain([Responder::of::<Exist>()]).collect(),
            others: driver.others.iter_mut().map(DriverStore::of).collect(),
        }
    }
}

impl Store for DriverStore {
    fn shard(&self) -> Shard {
        self.shard
    }

    fn graph(&self) -> Answer<Arc<IndexedSnapshot>> {
        Ok(self.graph.clone())
    }

    fn visit(&self, output: Output, look: &mut dyn FnMut(&OutputSnapshot)) -> Answer<()> {
        let publishes = |kind: Kind| kind.outputs.iter().any(|own| own.output == output);
        let (_, handle) = self.handles.iter().find(|it| publishes(it.0)).unwrap();
        handle.read(Duration::ZERO, look).unwrap();
        Ok(())
    }

    fn relay(&self, question: Vec<u8>) -> Answer<Vec<Vec<u8>>> {
        let reply = |other: &DriverStore| Responder::respond(&other.responders, other, &question);
        Ok(self.others.iter().map(reply).collect())
    }
}
