//! Collusion: CoReRank, the two signals, and what is published about them.

mod corerank;
mod detection;
mod plain;
mod records;
