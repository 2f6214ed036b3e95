//! Advice to the system about memory.
//!
//! Invariant: it changes speed only.

/// Asks for large pages for the whole allocation of `items`, if that is large. Without them, page
/// faults and misses in the address cache are a large part of filling and searching a heap.
pub fn advise<T>(items: &[T], capacity: usize) {
    #[cfg(all(target_os = "linux", feature = "large-pages"))]
    if capacity * size_of::<T>() >= 1 << 22 {
        // Out to whole pages: advice on a part would split the mapping, which could then not grow in place.
        let start = items.as_ptr().cast::<u8>();
        let skip = start.addr() % 4096;
        #[allow(unsafe_code)]
        // SAFETY: this advice changes no contents, and on a bad range it only fails.
        unsafe {
            let length = skip + capacity * size_of::<T>();
            libc::madvise(start.wrapping_sub(skip).cast_mut().cast(), length, libc::MADV_HUGEPAGE)
        };
    }
    let _elsewhere_unused = (items, capacity);
}
