//! A hit allocates nothing in the harness.
#![expect(unsafe_code, reason = "counts allocations by wrapping the system's allocator")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use rowcache_host::{FamilyDescriptor, Get, Mutation, Options, Row};
use rowcache_tests::Harness;

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: the system's allocator does the work, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_hit_into_a_reused_row_allocates_nothing() {
    let harness = Harness::with_row_cache(Options::new());
    let table = harness.create(FamilyDescriptor::new());
    table
        .mutate(&Mutation::new("r").put("f", "a", "1").put("f", "b", "2").put("g", "a", "3"))
        .unwrap();
    let gets =
        [Get::new("r"), Get::new("r").column("f", "b").family("g"), Get::new("r").existence_only()];
    let mut row = Row::new();
    let mut allocations = || {
        let before = ALLOCATIONS.get();
        gets.iter().for_each(|get| table.get_into(get, &mut row).unwrap());
        ALLOCATIONS.get() - before
    };
    assert!(allocations() > 0, "the first Get misses");
    assert_eq!(allocations(), 0);
    assert_eq!(harness.counter("/gets"), 6);
}
