//! Collusion: CoReRank, the three signals, and what is published about them.

mod churn;
mod corerank;
mod detection;
mod evidence;
mod kinds;
mod plain_bulk;
mod plain_market;
mod plain_pairs;
mod real;
mod records;
mod spread_pass;
