//! Tunes mimalloc, which the binary allocates with, for a process that must stay small.

use mimalloc::{option_set, sys};

/// Call it first. By default, memory is given back only in whole huge pages.
pub fn configure() {
    option_set(sys::mi_option_arena_purge_min_size, 64);
}

/// Huge pages make catching up faster. Afterwards they would only fill the gaps that were given
/// back; those already in use stay.
pub fn settle() {
    #[cfg(target_os = "linux")]
    rustix::thread::disable_transparent_huge_pages(true).ok();
    rayon::broadcast(|_| trim());
    trim();
}

/// Gives back blocks of 1 MiB or more as soon as they are free, and not some seconds later. That
/// lowers a refresh's peak, and would slow catching up.
pub fn be_frugal() {
    option_set(sys::mi_option_arena_purge_immediate_size, 1_024);
}

/// Gives back what is free. mimalloc does that only while the threads that freed it keep allocating.
pub fn trim() {
    mimalloc::collect(true);
}
