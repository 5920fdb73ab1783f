//! A hit allocates nothing in the harness.

use rowcache_host::{FamilyDescriptor, Get, Mutation, Options, Row};
use rowcache_tests::Harness;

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
        let read = || gets.iter().for_each(|get| table.get_into(get, &mut row).unwrap());
        allocation_counter::measure(read).count_total
    };
    assert!(allocations() > 0, "the first Get misses");
    assert_eq!(allocations(), 0);
    assert_eq!(["/gets", "/row_cache/hits"].map(|at| harness.counter(at)), [6, 5]);
}
