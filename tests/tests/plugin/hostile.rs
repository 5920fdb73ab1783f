//! Data that is legal but hard on a cache. The budget must hold, by the cache's own count and by the
//! kernel's, and what is taken must come back.

use std::collections::BTreeMap;

use crate::support::Served::{Hit, Miss, Passed};
use crate::support::{Cache, Control, Region, Store, child, rows};

const BUDGET_BYTES: u64 = 8 << 20;
/// The test's own buffers, the threads' stacks and the allocator's spare pages.
const SLACK_BYTES: u64 = 1 << 20;

/// Runs `workload` alone in a process, in two rounds on one cache.
fn within_budget(workload: impl Fn(&Cache)) {
    child::alone(|| {
        drop(Cache::start("memory.size=1m").table("loads the library"));
        let before = child::resident_bytes();
        // An adapting cache would decline much of the data, and so be spared the test.
        let cache = Cache::start(&format!("memory.size={BUDGET_BYTES} adaptive=false"));
        let left_over = [(); 2].map(|()| {
            workload(&cache);
            cache.assert_within_budget();
            let grown = child::resident_bytes().saturating_sub(before);
            assert!(grown < BUDGET_BYTES + SLACK_BYTES, "{grown} bytes are resident");
            cache.clear();
            (0..2).for_each(|_| cache.maintain());
            cache.count("bytes")
        });
        assert!(left_over[0] < BUDGET_BYTES / 6, "{left_over:?}");
        assert!(left_over[1] < left_over[0] + (64 << 10), "{left_over:?}");
    });
}

/// Caches a row and checks its hit, and leaves no copy in the model to be measured.
#[track_caller]
fn cache_and_forget(region: &mut Region, row: &[u8], cells: Vec<u8>) {
    region.write(row, "a", cells);
    assert_eq!(region.read(row), Miss);
    // Training makes room in the background, and a row that was never hit goes first.
    assert!((0..3).any(|_| region.read(row) == Hit));
    region.store.families.values_mut().for_each(BTreeMap::clear);
}

/// A region of `count` rows that stays open, with its entries, while they are measured.
fn rows_within_budget(count: u32, row: impl Fn(u32) -> (Vec<u8>, Vec<u8>)) {
    let open = std::cell::OnceCell::new();
    within_budget(|cache| {
        let region = open.get_or_init(|| std::cell::RefCell::new(cache.table("t")));
        for (key, cells) in (0..count).map(&row) {
            cache_and_forget(&mut region.borrow_mut(), &key, cells);
        }
        assert!(cache.count("evictions") > 0);
    });
}

#[test]
fn a_million_distinct_qualifiers() {
    let next = std::cell::Cell::new(0);
    rows_within_budget(2000, |number| {
        let mut qualifiers = Vec::new();
        for _ in 0..250 {
            let unique: u32 = next.replace(next.get() + 1);
            qualifiers.push((
                [&unique.to_be_bytes(), &rows::noise(unique, 16)[..]].concat(),
                1,
                "",
            ));
        }
        (rows::key(number), rows::family("a", &qualifiers))
    });
}

#[test]
fn row_keys_of_32_kib_that_differ_in_their_last_byte() {
    rows_within_budget(600, |number| {
        let key = [rows::noise(number / 200, (32 << 10) - 1), vec![(number % 200) as u8]].concat();
        (key, rows::one_cell("a", number.to_string()))
    });
}

#[test]
fn rows_of_every_size_up_to_the_limit() {
    rows_within_budget(600, |number| {
        let len = (130_000 >> (number % 7)) - number as usize;
        (rows::key(number), rows::one_cell("a", rows::noise(number, len)))
    });
}

#[test]
fn the_limit_on_a_row_and_its_cells_is_exact_in_every_mode() {
    for mode in crate::support::MODES {
        let directory = tempfile::tempdir().unwrap();
        let cache = Cache::start_in(&directory, &format!("type={mode} memory.size=1m"));
        let mut region = cache.table("t");
        let overhead = rows::key(0).len() + rows::one_cell("a", [0; 100_000]).len() - 100_000;
        let at_the_limit = (128 << 10) - overhead;
        region.load(&cache, 0..12, |number| rows::one_cell("a", rows::noise(number, at_the_limit)));
        assert!(region.hits(0..12) >= if mode == "memory" { 7 } else { 12 }, "{mode}");
        region.put(rows::key(0), "a", vec![0; at_the_limit + 1]);
        assert_eq!([region.read(rows::key(0)), region.read(rows::key(0))], [Miss, Passed]);
        cache.assert_within_budget();
    }
}

#[test]
fn empty_values_and_qualifiers_are_not_absent_ones() {
    let cache = Cache::start("");
    let mut region = cache.table("t");
    for cells in [&[("", 0, "")][..], &[("", 1, ""), ("", 0, "v"), ("q", 0, "")], &[]] {
        for row in [&b""[..], b"\0", b"\xff"] {
            cache_and_forget(&mut region, row, rows::family("a", cells));
        }
    }
}

#[test]
fn tables_created_and_dropped_without_end() {
    let next = std::cell::Cell::new(0_u32);
    within_budget(|cache| {
        for number in (0..4000).map(|_| next.replace(next.get() + 1)) {
            let mut region = cache.table(&format!("table-{number}"));
            cache_and_forget(&mut region, b"row", rows::kilobyte(number));
            // Half of them leave with a proof, as if they had moved to another server.
            if number % 2 == 0 {
                region.close();
            }
        }
    });
}

fn open_regions(cache: &Cache, count: u32) -> impl Iterator<Item = Option<Region>> {
    (0..count).map(|number| {
        let mut store = Store::new("t", &["a"]);
        store.descriptor.region = format!("{number:032x}");
        let hooks = cache.instance.open_region(&store.descriptor).unwrap()?;
        Some(Region { hooks, store })
    })
}

#[test]
fn ten_thousand_regions_each_serve_within_the_budget() {
    child::alone(|| {
        drop(Cache::start("memory.size=1m").table("loads the library"));
        let (before, cache) = (child::resident_bytes(), Cache::start("memory.size=24m"));
        let mut open = Vec::with_capacity(10_000);
        for (number, region) in (0..).zip(open_regions(&cache, 10_000)) {
            let mut region = region.unwrap();
            cache_and_forget(&mut region, b"row", rows::one_cell("a", rows::noise(number, 2000)));
            open.push(region.hooks);
        }
        cache.assert_within_budget();
        let grown = child::resident_bytes() - before - size_of_val(&open[..]) as u64;
        assert!(grown < (24 << 20) + SLACK_BYTES, "{grown} bytes are resident");
    });
}

#[test]
fn regions_past_half_of_the_budget_go_uncached_until_others_close() {
    let cache = Cache::start("memory.size=1m");
    let all_serve = |_: &_| cache.count("regions_stopped") == 0;
    let mut open: Vec<_> = open_regions(&cache, 2000).flatten().take_while(all_serve).collect();
    assert!((300..2000).contains(&open.len()));
    cache.log.assert_once("open regions fill half of rowcache.memory.size; raise it");
    let without_room = cache.table("without room");
    without_room.read("row");
    assert_eq!(["regions_stopped", "pass_throughs/no_room"].map(|name| cache.count(name)), [1, 1]);
    cache_and_forget(&mut open[0], b"row", rows::kilobyte(0));
    cache.assert_within_budget();
    open.truncate(100);
    cache_and_forget(&mut cache.table("later"), b"row", rows::kilobyte(0));
}
