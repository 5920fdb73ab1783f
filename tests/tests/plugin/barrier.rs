//! A write refuses the fills of its own row, and hardly any others, whatever the cache's size.

use std::ops::Range;

use crate::support::Served::{Hit, Miss};
use crate::support::{Cache, Control, Region, rows};

const SIZES: [&str; 2] = ["memory.size=1m", ""];
/// More rows than any cache has watches for, and none that a test reads.
const OTHERS: Range<u32> = 100_000..105_000;

fn write(region: &Region, numbers: Range<u32>) {
    for row in numbers.map(rows::key) {
        region.begin_write(&row, "a");
        region.end_write(&row, "a");
    }
}

/// Misses on all the rows, and fills them after `meanwhile`. Returns how many are then cached.
fn fill_around(region: &Region, numbers: Range<u32>, meanwhile: impl FnOnce()) -> u32 {
    let keys: Vec<_> = numbers.clone().map(rows::key).collect();
    let misses: Vec<_> = keys.iter().map(|row| region.miss(row)).collect();
    meanwhile();
    misses.into_iter().for_each(|miss| _ = region.fill(miss));
    region.hits(numbers)
}

#[test]
fn writes_to_another_table_refuse_no_fill_however_many_are_under_way() {
    for size in SIZES {
        let cache = Cache::start(size);
        let (read, written) = (cache.table("read"), cache.table("written"));
        assert_eq!(fill_around(&read, 0..1000, || write(&written, 0..5000)), 1000);
        assert_eq!(cache.count("refused_fills"), 0);
    }
}

#[test]
fn writes_to_other_rows_of_the_region_refuse_few_fills() {
    for (size, at_once) in [(SIZES[0], 50), (SIZES[1], 50), (SIZES[1], 1000)] {
        let cache = Cache::start(size);
        let region = cache.table("t");
        let round = |first| fill_around(&region, first..first + at_once, || write(&region, OTHERS));
        let kept: u32 = (0..1000).step_by(at_once as usize).map(round).sum();
        assert!(kept > 950, "{kept} with {at_once} at once and {size:?}");
    }
}

#[test]
fn a_slow_fill_outlasts_quick_misses_among_writes() {
    for size in SIZES {
        let cache = Cache::start(size);
        let region = cache.table("t");
        let kept = fill_around(&region, 0..2, || {
            write(&region, OTHERS);
            (1000..6000).for_each(|number| assert_eq!(region.read(rows::key(number)), Miss));
        });
        assert_eq!(kept, 2);
    }
}

#[test]
fn a_written_row_is_refused_though_it_is_watched_again_or_its_watch_was_displaced() {
    for size in SIZES {
        let cache = Cache::start(size);
        let region = cache.table("t");
        let watch = |numbers: Range<u32>| {
            numbers.for_each(|number| _ = region.hooks.row_version(&rows::key(number)).unwrap());
        };
        for displacing in [0..0, OTHERS] {
            let kept = fill_around(&region, 0..50, || {
                watch(displacing);
                write(&region, 0..50);
                watch(0..50);
            });
            assert_eq!(kept, 0);
        }
    }
}

#[test]
fn a_row_version_outlasts_a_fill_and_writes_to_other_rows_but_not_a_write_to_its_own() {
    for size in SIZES {
        let cache = Cache::start(size);
        let (region, other) = (cache.table("t"), cache.table("other"));
        for number in 0..5 {
            let row = rows::key(number);
            let version = || region.hooks.row_version(&row).unwrap();
            let before = version();
            assert_eq!([region.read(&row), region.read(&row)], [Miss, Hit]);
            write(&region, OTHERS);
            write(&other, 0..5000);
            assert_eq!(version(), before);
            write(&region, number..number + 1);
            assert_ne!(version(), before);
        }
    }
}
