//! The graph that is studied. Its vertices are numbered in the order of their ids, so that scores
//! and seeded draws are plain lists.

use std::sync::Arc;

use crate::analyses::aberrant::graph::Graph;
use crate::analyses::aberrant::link::{Side, Vertex};
use crate::analyses::aberrant::network::Network;
use crate::analyses::aberrant::priors::Priors;
use crate::graph::Snapshot;

pub struct Sample {
    pub graph: Graph,
    pub labels: Priors,
}

impl Sample {
    pub fn new(snapshot: Snapshot) -> Sample {
        let network = Network::new(snapshot, Default::default());
        let accounts = network.sorted_accounts();
        let mut vertices: Vec<Vertex> = vec![0; network.bound()];
        (0..).zip(&accounts).for_each(|(vertex, &account)| vertices[account as usize] = vertex);
        let mut links = Vec::new();
        for (follower, &account) in (0..).zip(&accounts) {
            network.links.each_weighted(account, Side::Targets, |target, weight| {
                links.push((follower, vertices[target as usize], weight));
            });
        }
        let labels = network.labels.by_account.iter();
        let labels = labels.map(|(&account, &label)| (vertices[account as usize], label)).collect();
        Sample {
            graph: Graph::from_links(accounts.len(), links, &Default::default()),
            labels: Priors { labels: Arc::new(labels), ..Priors::default() },
        }
    }
}
