//! Asks the operating system to back large allocations with large pages.
//!
//! Invariant: the advice changes speed only, never the contents of memory.

/// Asks for large pages for the allocation that begins at `items` and has room for `capacity` of
/// them, if it is large. Without them, page faults and TLB misses are a large part of filling and
/// searching a heap.
///
/// It does nothing except on Linux with the feature `large-pages`.
#[cfg_attr(not(all(target_os = "linux", feature = "large-pages")), allow(unused_variables))]
pub fn advise<T>(items: &[T], capacity: usize) {
    #[cfg(all(target_os = "linux", feature = "large-pages"))]
    {
        const PAGE_BYTES: usize = 4096;
        const MIN_ADVISED_BYTES: usize = 4 << 20;

        let bytes = capacity * size_of::<T>();
        if bytes < MIN_ADVISED_BYTES {
            return;
        }
        // The range is extended to whole pages. Advice on a part of the mapping would split it,
        // and it could then not grow in place.
        let start = items.as_ptr().cast::<u8>();
        let offset_in_page = start.addr() % PAGE_BYTES;
        let page = start.wrapping_sub(offset_in_page).cast_mut();
        #[allow(unsafe_code)]
        // SAFETY: this advice changes no contents, and on a bad range it only fails.
        unsafe {
            libc::madvise(page.cast(), offset_in_page + bytes, libc::MADV_HUGEPAGE)
        };
    }
}
