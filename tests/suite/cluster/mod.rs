//! Several processes as one. The trust tests also run on clusters.

mod collusion;
mod decisions;
mod exchange;
mod failures;
mod graphs;
mod holds;
mod hubs;
mod lookups;
mod names;
mod processes;
mod renaming;
mod routing;
mod shares;
