//! What is allocated, counted for each thread by the allocator itself.

#![allow(unsafe_code)]

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use sapwood::{Buffers, Builder, Form, Matcher, State, Terms};
use support::{EXPLODING, Random, ari_sides, complete_tree, corpus, read, worst_case};

#[derive(Clone, Copy)]
struct Usage {
    /// The allocations so far.
    calls: usize,
    /// The bytes in use. A thread may free what another allocated, so this can be negative.
    bytes: isize,
    peak: isize,
}

thread_local! {
    static USAGE: Cell<Usage> = const { Cell::new(Usage { calls: 0, bytes: 0, peak: 0 }) };
}

struct Counting;

// SAFETY: it passes every call on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Usage { calls, bytes, peak } = USAGE.get();
        let bytes = bytes + layout.size() as isize;
        USAGE.set(Usage { calls: calls + 1, bytes, peak: peak.max(bytes) });
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        USAGE.set(Usage { bytes: USAGE.get().bytes - layout.size() as isize, ..USAGE.get() });
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn matching_with_warm_buffers_allocates_nothing() {
    let matcher = Matcher::new(
        "commutative add\nadd(?x, ?x)\nadd(mul(?a, ?b), ?a)\nf(?n:int) if {?n * 2 < 9}",
    )
    .unwrap();
    let terms = Terms::parse(&"add(f(1), f(1)) add(y, mul(y, \"x\")) f(5) ".repeat(300)).unwrap();
    // Returns the allocations that one run makes, and its buffers.
    let run = |mut buffers: Buffers<_>| {
        let mut states = vec![State::default(); terms.nodes().len()];
        let before = USAGE.get().calls;
        let flat: usize =
            matcher.find_all(&terms, &mut buffers).map(|found| found.bindings().count()).sum();
        let walked: usize =
            terms.roots().map(|root| matcher.find(&terms, root, &mut buffers).count()).sum();
        let swept = matcher.sweep(&terms, terms.nodes().rev(), &mut states, &mut buffers);
        assert_eq!(flat, 1500);
        assert_eq!(walked, 1200);
        assert_eq!(swept.unwrap().count(), 1200);
        // Recycling them for another type of node, and back, must keep their memory.
        let buffers = buffers.recycle::<u32>().recycle();
        (USAGE.get().calls - before, buffers)
    };
    let (_, warm_buffers) = run(Buffers::new());
    let (allocations, _) = run(warm_buffers);
    assert_eq!(allocations, 0);
}

#[test]
fn a_million_edits_leave_memory_flat() {
    fn pattern(random: &mut Random, depth: usize, fresh: usize) -> String {
        match random.below(if depth == 0 { 3 } else { 5 }) {
            0 => "_".into(),
            1 => format!("c{}", random.below(4)),
            // Symbols and literals that are never seen again must be given back too.
            2 => format!("{}{fresh}", random.pick(&["", "new"])),
            _ => format!("g{}({})", random.below(20), pattern(random, depth - 1, fresh)),
        }
    }
    for (form, edits) in [(Form::Eager, 1_000_000), (Form::Lazy, 200_000)] {
        let mut matcher = Builder::new().tables(form).editable(true).parse("").unwrap();
        let random = &mut Random(1);
        let mut ids = Vec::with_capacity(2000);
        let mut early = 0;
        for edit in 0..edits {
            // The number of rules hovers around 1,000.
            if ids.len() > random.within(950..1050) {
                matcher.remove(ids.swap_remove(random.below(ids.len()))).unwrap();
            } else {
                let rule = format!(
                    "r{edit}: f{}({}, {})",
                    random.below(60),
                    pattern(random, 2, edit),
                    pattern(random, 1, edit)
                );
                ids.push(matcher.add(&rule).unwrap());
            }
            if edit == edits / 10 {
                early = USAGE.get().bytes;
            }
        }
        assert!(
            USAGE.get().bytes < early + early / 4,
            "{early} bytes grew to {}",
            USAGE.get().bytes
        );
    }
}

#[test]
fn the_lazy_cache_keeps_its_bound() {
    let matcher = Builder::new().max_cache_size(1 << 20).parse(&worst_case(6)).unwrap();
    let mut buffers = Buffers::new();
    let random = &mut Random(2);
    for _ in 0..5000 {
        let leaves: Vec<_> = (0..64).map(|_| *random.pick(&["a", "b"])).collect();
        let terms = Terms::parse(&complete_tree(&leaves)).unwrap();
        assert_eq!(
            matcher.find_all(&terms, &mut buffers).count(),
            leaves.iter().filter(|&&leaf| leaf == "a").count()
        );
        // The cache stays below one and a half times its bound.
        assert!(buffers.cache_size() < 3 << 19);
    }
    assert!(USAGE.get().peak < 4 << 20, "{}", USAGE.get().peak);
}

#[test]
fn exploding_sets_take_far_less_than_256_mb() {
    let Some(folder) = corpus("ari") else { return };
    for name in EXPLODING {
        let matcher = Builder::new().parse(&read(folder.join(format!("{name}.ari")))).unwrap();
        // Each rule matches at least its own left side.
        let sides: String = matcher.rules().map(ari_sides).collect();
        let terms = matcher.parse_terms(&sides).unwrap();
        assert!(matcher.find_all(&terms, &mut Buffers::new()).count() >= matcher.rules().len());
    }
    assert!(USAGE.get().peak < 100 << 20, "{}", USAGE.get().peak);
}
