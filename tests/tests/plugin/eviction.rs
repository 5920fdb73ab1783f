//! The policies, and the memory budget. A megabyte holds about 850 of these rows.

use std::ops::Range;

use crate::support::{Cache, Control, Region, Served, Stored, rows};

const SEGMENT_BYTES: u64 = 8 << 10;

fn start(policy: &str) -> (Cache, Region) {
    let cache = Cache::start(&format!("memory.size=1m policy={policy}"));
    let region = cache.table("t");
    (cache, region)
}

#[test]
fn a_full_cache_evicts_its_oldest_unread_rows_and_wastes_little() {
    for policy in ["slru", "lru", "fifo"] {
        let (cache, mut region) = start(policy);
        for start in (0..2000).step_by(100) {
            region.load(&cache, start..start + 100, rows::kilobyte);
            cache.assert_within_budget();
        }
        let cached = cache.count("rows") as u32;
        assert!(cached > 800, "{cached} under {policy}");
        assert_eq!(region.hits(2000 - cached..2000), cached, "{policy}");
        assert_eq!(cache.count("evictions"), u64::from(2000 - cached));
    }
}

#[test]
fn rows_that_are_read_again_outlast_newer_ones_except_under_fifo() {
    for (policy, kept) in [("slru", 100), ("lru", 100), ("fifo", 0)] {
        let (cache, mut region) = start(policy);
        for start in (0..2000).step_by(400) {
            region.load(&cache, start..start + 400, rows::kilobyte);
            region.hits(0..100);
        }
        assert_eq!(region.hits(0..100), kept, "{policy}");
    }
}

#[test]
fn only_slru_keeps_a_hot_set_through_a_scan() {
    for (policy, kept) in [("slru", 450), ("lru", 0)] {
        let (cache, mut region) = start(policy);
        region.load(&cache, 0..450, rows::kilobyte);
        region.hits(0..450);
        region.load(&cache, 450..4000, rows::kilobyte);
        assert_eq!(region.hits(0..450), kept, "{policy}");
    }
}

#[test]
fn slru_gives_way_to_a_new_hot_set() {
    let (cache, mut region) = start("slru");
    for hot in [0..700, 700..1400] {
        region.load(&cache, hot.clone(), rows::kilobyte);
        for start in hot.clone().step_by(50).cycle().take(28) {
            (0..100).for_each(|offset| _ = region.read(rows::key(start + offset % 50)));
        }
        assert!(region.hits(hot) > 630);
    }
}

#[test]
fn retired_and_overwritten_rows_make_room_before_live_ones_go() {
    let (cache, mut oldest) = start("fifo");
    oldest.load(&cache, 0..300, rows::kilobyte);
    let mut busy = cache.table("busy");
    for round in 0..6 {
        // No `maintain`, which would reclaim the space ahead of need.
        for number in 0..400 {
            busy.load_one(number, rows::kilobyte(number + round));
        }
        if round % 2 == 0 {
            busy.hooks.before_bulk_load();
            busy.hooks.after_bulk_load();
        }
    }
    assert_eq!((oldest.hits(0..300), busy.hits(0..400), cache.count("evictions")), (300, 400, 0));
}

#[test]
fn retired_rows_give_their_memory_back_though_nothing_needs_it() {
    let (cache, mut kept) = start("slru");
    let mut retired = cache.table("retired");
    kept.load(&cache, 0..100, rows::kilobyte);
    let before = cache.count("bytes");
    retired.load(&cache, 0..600, rows::kilobyte);
    retired.hooks.before_bulk_load();
    retired.hooks.after_bulk_load();
    cache.maintain();
    assert!(cache.count("bytes") < before + 50_000, "{before}, then {}", cache.count("bytes"));
    assert_eq!(kept.hits(0..100), 100);
}

#[test]
fn a_full_cache_keeps_three_segments_free_for_the_rows_that_eviction_moves() {
    let (cache, mut region) = start("slru");
    for number in 0..1200 {
        region.load_one(number, rows::kilobyte(number));
        assert!(cache.count("bytes") + 3 * SEGMENT_BYTES <= cache.count("capacity_bytes"));
    }
    assert!(cache.count("evictions") > 0);
}

#[test]
fn regions_that_open_take_their_memory_from_the_rows() {
    let (cache, mut region) = start("slru");
    region.load(&cache, 0..1000, rows::kilobyte);
    let before = cache.count("rows");
    let _open: Vec<_> = (0..100).map(|number| cache.table(&format!("t{number}"))).collect();
    cache.assert_within_budget();
    assert!(cache.count("rows") < before);
}

#[test]
fn a_full_cache_evicts_a_few_rows_with_each_fill_and_never_a_segment_at_once() {
    // More fills in `file` mode could outrun the disk's buffers, and rows would be dropped.
    for (mode, counter, fills) in [("memory", "evictions", 300), ("file", "disk/demotions", 100)] {
        let directory = tempfile::tempdir().unwrap();
        let cache = Cache::start_in(&directory, &format!("type={mode} memory.size=1m"));
        let mut region = cache.table("t");
        let small = |number| rows::one_cell("a", rows::noise(number, 200));
        region.load(&cache, 0..5000, small);
        let mut counts = vec![cache.count(counter)];
        for number in 5000..5000 + fills {
            region.load_one(number, small(number));
            counts.push(cache.count(counter));
        }
        let most_at_once = counts.windows(2).map(|pair| pair[1] - pair[0]).max();
        assert_eq!((most_at_once, region.hits(5000..5000 + fills)), (Some(2), fills), "{mode}");
    }
}

#[test]
fn rows_of_a_half_emptied_segment_can_be_written_and_cleared() {
    for policy in ["slru", "lru", "fifo"] {
        let (cache, mut region) = start(policy);
        for number in 0..1500 {
            region.load_one(number, rows::kilobyte(number));
            // These are the next to be evicted.
            let oldest = (number + 1).saturating_sub(cache.count("rows") as u32);
            match number % 100 {
                0 => (oldest..oldest + 20).for_each(|old| region.put(rows::key(old), "a", "new")),
                50 => _ = region.hits(oldest..oldest + 5),
                _ => {}
            }
        }
        assert!(cache.count("evictions") > 100 && region.hits(1000..1500) > 450, "{policy}");
        cache.clear();
        region.load(&cache, 0..1500, rows::kilobyte);
        assert_eq!(region.hits(800..1500), 700, "{policy}");
        cache.assert_within_budget();
    }
}

/// Caches whose memory holds about 850 rows, 680 beside a disk, and 3,300 compressed.
fn each_kind(more_keys: &str, check: impl Fn(&Cache, u32, &dyn Fn(u32) -> Vec<u8>)) {
    let half_noise = |number| {
        rows::one_cell("a", [rows::noise(number, 900), rows::text(0, number, 30)].concat())
    };
    for (keys, capacity, cells) in [
        ("memory.size=1m", 850, &rows::kilobyte as &dyn Fn(u32) -> Vec<u8>),
        ("memory.size=1m type=hybrid file.size=32m", 680, &rows::kilobyte),
        ("memory.size=4m", 3300, &half_noise),
    ] {
        println!("{keys}");
        let directory = tempfile::tempdir().unwrap();
        let cache = Cache::start_in(&directory, &format!("{keys} {more_keys}"));
        check(&cache, capacity, cells);
        cache.assert_within_budget();
    }
}

/// Reads each row `times` times in a row, filling it if need be. Returns the percentage of the first
/// reads that memory served.
fn pass(cache: &Cache, region: &Region, numbers: Range<u32>, times: usize) -> usize {
    let (disk_hits, mut hits) = (cache.count("disk/hits"), 0);
    for number in numbers.clone() {
        hits += usize::from(region.read(rows::key(number)) == Served::Hit);
        (1..times).for_each(|_| assert_eq!(region.read(rows::key(number)), Served::Hit));
        if number % 16 == 0 {
            cache.maintain();
        }
    }
    hits.saturating_sub((cache.count("disk/hits") - disk_hits) as usize) * 100 / numbers.len()
}

fn stored_table(cache: &Cache, name: &str, count: u32, cells: &dyn Fn(u32) -> Vec<u8>) -> Region {
    let mut region = cache.table(name);
    (0..count).for_each(|number| region.write(rows::key(number), "a", cells(number)));
    region
}

#[test]
fn a_new_set_that_is_read_in_a_fixed_order_takes_over_from_rows_that_were_read_again() {
    // The passes count how soon the policy gives way, so each must bring it every row.
    each_kind("adaptive=false", |cache, capacity, cells| {
        let region = stored_table(cache, "t", 2 * capacity, cells);
        (0..3).for_each(|_| _ = pass(cache, &region, 0..capacity, 1));
        let passes = [(); 4].map(|()| pass(cache, &region, capacity..capacity * 3 / 2, 1));
        assert!(passes[3] >= 90, "{passes:?}");
    });
}

#[test]
fn a_job_that_reads_each_row_twice_in_a_row_leaves_a_hot_table_alone() {
    each_kind("", |cache, capacity, cells| {
        let hot = stored_table(cache, "hot", capacity / 2, cells);
        (0..3).for_each(|_| _ = pass(cache, &hot, 0..capacity / 2, 1));
        pass(cache, &stored_table(cache, "job", 2 * capacity, cells), 0..2 * capacity, 2);
        let kept = pass(cache, &hot, 0..capacity / 2, 1);
        assert!(cache.count("evictions") > 0 && kept >= 95, "{kept}");
    });
}

#[test]
fn an_entry_that_is_replaced_keeps_its_protection() {
    let (cache, mut region) = start("slru");
    let expiring =
        |number| Stored { valid_until_ms: region.store.now_ms, ..rows::kilobyte(number).into() };
    let entries: Vec<_> = (0..100).map(expiring).collect();
    for (number, stored) in (0..).zip(entries) {
        region.write(rows::key(number), "a", stored);
    }
    (0..3).for_each(|_| _ = pass(&cache, &region, 0..100, 1));
    region.load(&cache, 100..2000, rows::kilobyte);
    region.store.now_ms += 1;
    (0..100).for_each(|number| region.store.set(&rows::key(number), "a", rows::kilobyte(number)));
    assert_eq!(pass(&cache, &region, 0..100, 1), 0);
    region.load(&cache, 2000..4000, rows::kilobyte);
    assert_eq!(region.hits(0..100), 100);
}

#[test]
fn a_full_disk_keeps_a_hot_table_through_a_job_and_still_gives_way_to_a_new_set() {
    let directory = tempfile::tempdir().unwrap();
    let cache = Cache::start_in(&directory, "type=file memory.size=1m file.size=2m");
    // The disk holds about 2,000.
    let region = stored_table(&cache, "t", 7500, &rows::kilobyte);
    let misses = |numbers: Range<u32>, times| {
        let before = cache.count("misses");
        pass(&cache, &region, numbers, times);
        cache.count("misses") - before
    };
    assert_eq!([(); 2].map(|()| misses(0..1500, 1)), [1500, 0]);
    misses(1500..6500, 2);
    assert!(misses(0..1500, 1) < 100);
    let new_set = [(); 4].map(|()| misses(6500..7500, 1));
    assert!(new_set[3] <= 100, "{new_set:?}");
    cache.assert_within_budget();
}
