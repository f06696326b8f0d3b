//! Rumors and their holds.

mod exactness;
mod lifecycle;
mod quality;
