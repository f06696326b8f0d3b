//! A cluster's processes on Apache Kafka.

use std::path::Path;

use super::broker::free_address;
use super::instance::{Deployment, Instance};
use super::tables::Tables;

pub const ANALYSES: &str = "analyses=trust,blocking";

pub struct Cluster<'a> {
    pub deployment: Deployment<'a>,
    pub peers: Vec<String>,
}

impl<'a> Cluster<'a> {
    pub fn new(deployment: &Deployment<'a>, count: usize, folder: &Path) -> Self {
        let peers: Vec<_> = (0..count).map(|_| free_address()).collect();
        let deployment = deployment.with(&[
            &format!("cluster.peers={}", peers.join(",")),
            &format!("state.dir={}", folder.display()),
        ]);
        Cluster { deployment, peers }
    }

    /// Each has its own period, so that the checkpoints are of different ages.
    pub fn process(&self, index: usize) -> Deployment<'a> {
        let period = format!("state.checkpoint_interval={}ms", 700 + 900 * index);
        self.deployment.with(&[&format!("cluster.index={index}"), &period])
    }

    pub fn run(&self) -> Vec<Instance> {
        (0..self.peers.len()).map(|index| self.process(index).run()).collect()
    }
}

pub fn trust(deployment: &Deployment) -> Tables {
    deployment.await_progress();
    deployment.tables(&["members", "supercores", "reaches"])
}
