//! Aberrant accounts: the field, the walks, what is published about them, and the study.

mod churn;
mod detection;
mod exactness;
mod records;
mod study;
