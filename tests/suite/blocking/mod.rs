//! Rumors and their holds.

mod advice;
mod backlog;
mod exactness;
mod fences;
mod history;
mod lifecycle;
mod outcomes;
mod quality;
mod similar;
