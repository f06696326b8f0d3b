//! Asks for memory before it is needed. On a large graph, waiting for memory is most of the work.

/// Only a hint, and on other processors than x86-64 not even that.
#[inline]
pub fn prefetch<T: ?Sized>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing that the program can see, and every x86-64 has SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        let start = std::ptr::from_ref(value).cast::<i8>();
        _mm_prefetch::<_MM_HINT_T0>(start);
        // Even a small value often lies across two cache lines.
        _mm_prefetch::<_MM_HINT_T0>(start.wrapping_add(size_of_val(value).saturating_sub(1)));
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}
