//! Rumors and their holds.

mod backlog;
mod exactness;
mod fences;
mod lifecycle;
mod quality;
