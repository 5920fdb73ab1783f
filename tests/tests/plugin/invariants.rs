//! The invariants of `docs/promise.md`, each as a fixed sequence of calls. Whole keys are in `keys`,
//! proofs in `proofs`, and the budget in `eviction` and `hostile`.

use rowcache_abi::call::{GET_SKIPS_FILES, READ_AMBIGUOUS, READ_DELETE_MARKERS};
use rowcache_abi::{Bytes, FamilyQuery, FamilyRead, Get, Outcome, TimeRange};
use serde_json::json;

use crate::support::Served::{AsAsked, Hit, Miss, Passed, Reread};
use crate::support::{Cache, Control, Region, Served, Store, Stored, rows};

const ROW: &[u8] = b"row";

/// A region whose `ROW` has a cell in families `a` and `b`, and is not yet cached.
fn two_families(keys: &str) -> (Cache, Region) {
    let cache = Cache::start(keys);
    let mut region = cache.open(Store::new("t", &["a", "b"]));
    region.put(ROW, "a", "old a");
    region.put(ROW, "b", "old b");
    (cache, region)
}

#[track_caller]
fn read_columns(region: &Region, family: &str, qualifiers: &[Bytes]) -> Served {
    let (name, qualifiers) = (family.into(), qualifiers.into());
    let query = [FamilyQuery { name, qualifiers, time_range: TimeRange::ALL }];
    region.get(&Get { families: query[..].into(), ..region.whole_row(ROW) })
}

#[track_caller]
fn assert_fills_again(region: &Region) {
    assert_eq!([region.read(ROW), region.read(ROW)], [Miss, Hit]);
}

#[test]
fn a_get_of_one_column_caches_its_whole_family_and_no_other() {
    let (_cache, mut region) = two_families("");
    region.write(ROW, "a", rows::family("a", &[("x", 9, "new"), ("x", 5, "old"), ("y", 5, "")]));
    assert_eq!(read_columns(&region, "a", &["y".into()]), Miss);
    assert_eq!(read_columns(&region, "a", &["x".into()]), Hit);
    assert_eq!(read_columns(&region, "b", &[]), Miss);
    assert_eq!(region.get(&Get { max_versions: 3, ..region.whole_row(ROW) }), Hit);
}

#[test]
fn an_absent_row_is_cached_until_it_is_written() {
    let cache = Cache::start("");
    let mut region = cache.table("t");
    assert_fills_again(&region);
    region.put(ROW, "a", "here");
    assert_fills_again(&region);
}

#[test]
fn a_fill_begun_before_a_write_is_refused() {
    let (cache, mut region) = two_families("");
    let miss = region.miss(ROW);
    region.put(ROW, "a", "new");
    assert_eq!(region.fill(miss), Miss);
    assert_eq!((cache.count("refused_fills"), cache.count("rows")), (2, 0));
    assert_fills_again(&region);
}

#[test]
fn a_fill_that_many_writes_overtake_is_refused() {
    let (_cache, mut region) = two_families("");
    let miss = region.miss(ROW);
    region.store.set(ROW, "a", rows::one_cell("a", "new"));
    // A version of 16 bits would be back where it was.
    for _ in 0..1 << 16 {
        region.begin_write(ROW, "a");
        region.end_write(ROW, "a");
    }
    region.fill(miss);
    assert_fills_again(&region);
}

#[test]
fn a_fill_that_ends_inside_a_write_is_refused() {
    let (_cache, mut region) = two_families("");
    let miss = region.miss(ROW);
    region.begin_write(ROW, "a");
    region.fill(miss);
    region.store.set(ROW, "a", rows::one_cell("a", "new"));
    region.end_write(ROW, "a");
    assert_fills_again(&region);
}

#[test]
fn nothing_is_cached_until_the_last_of_two_writers_leaves() {
    let (cache, mut region) = two_families("");
    assert_fills_again(&region);
    region.begin_write(ROW, "a");
    region.put(ROW, "a", "the second writer's");
    let while_inside = region.read(ROW);
    region.store.set(ROW, "a", rows::one_cell("a", "the first writer's"));
    region.end_write(ROW, "a");
    assert_fills_again(&region);
    assert_eq!((while_inside, cache.count("pass_throughs/write_in_progress")), (Passed, 1));
}

#[test]
fn a_leaked_bracket_leaves_its_row_uncached_and_others_cached() {
    let (_cache, mut region) = two_families("");
    region.read(ROW);
    region.begin_write(ROW, "");
    region.store.set(ROW, "b", rows::one_cell("b", "new"));
    assert_eq!([region.read(ROW), region.read(ROW)], [Passed, Passed]);
    (0..100).for_each(|number| _ = region.read(rows::key(number)));
    assert_eq!(region.hits(0..100), 100);
}

#[test]
fn lost_ends_of_writes_cost_no_hit_in_another_region_or_after_the_close() {
    let cache = Cache::start("");
    let (leaky, other) = (cache.table("leaky"), cache.table("other"));
    (0..40_000).for_each(|number| leaky.begin_write(&rows::key(number), ""));
    let second_reads = |region: &Region| {
        (0..2000).for_each(|number| _ = region.read(rows::key(number)));
        region.hits(0..2000)
    };
    assert_eq!([second_reads(&leaky), second_reads(&other)], [0, 2000]);
    assert_eq!(second_reads(&cache.open(leaky.close())), 2000);
}

#[test]
fn a_get_that_another_threads_fill_overtakes_is_no_clock_that_went_back() {
    let (cache, mut region) = two_families("");
    let (early_ms, late_ms) = (region.store.now_ms, region.store.now_ms + 1);
    let brief = Stored { valid_until_ms: early_ms, ..rows::one_cell("a", "brief").into() };
    region.write(ROW, "a", brief);
    let fill_elsewhere = |region: &mut Region, row: &[u8], now_ms| {
        let before_ms = std::mem::replace(&mut region.store.now_ms, now_ms);
        std::thread::scope(|scope| _ = scope.spawn(|| region.read(row)));
        region.store.now_ms = before_ms;
    };
    fill_elsewhere(&mut region, ROW, late_ms);
    assert_eq!(region.read(ROW), Miss);

    region.store.now_ms = late_ms;
    fill_elsewhere(&mut region, b"other", late_ms + 1);
    let (batch, mut replies) = ([region.whole_row(ROW); 40], Vec::new());
    region.hooks.get_many(&batch, &mut replies, &mut Vec::new());
    assert!(replies.iter().all(|reply| reply.outcome() != Outcome::Answered));
    assert_eq!(cache.count("pass_throughs/clock_went_back"), 0);

    // This thread has met the later time, so an earlier reading now is the clock's fault.
    region.store.now_ms = early_ms;
    assert_eq!((region.read(ROW), cache.count("pass_throughs/clock_went_back")), (Passed, 1));
}

#[test]
fn a_write_evicts_the_family_that_it_names_or_else_all() {
    let (_cache, region) = two_families("");
    let cases =
        [("a", [Miss, Hit]), ("b", [Hit, Miss]), ("", [Miss, Miss]), ("unknown", [Miss, Miss])];
    for (written, expected) in cases {
        region.read(ROW);
        region.begin_write(ROW, written);
        region.end_write(ROW, written);
        assert_eq!(["a", "b"].map(|name| read_columns(&region, name, &[])), expected, "{written}");
    }
}

#[test]
fn a_get_never_joins_families_from_both_sides_of_an_atomic_write() {
    let (_cache, mut region) = two_families("");
    assert_eq!(read_columns(&region, "a", &[]), Miss);
    let miss = region.miss(ROW);
    region.begin_write(ROW, "a");
    region.begin_write(ROW, "b");
    region.store.set(ROW, "a", rows::one_cell("a", "new a"));
    region.store.set(ROW, "b", rows::one_cell("b", "new b"));
    region.end_write(ROW, "b");
    region.end_write(ROW, "a");
    assert_eq!(read_columns(&region, "a", &[]), Miss);
    region.fill(miss);
    assert_fills_again(&region);
}

#[test]
fn a_bulk_load_retires_its_region_alone_and_the_fills_under_way() {
    let (cache, mut region) = two_families("");
    let other = cache.table("other");
    region.read(ROW);
    other.read(ROW);
    let miss = region.miss(b"loaded");
    region.hooks.before_bulk_load();
    region.hooks.before_bulk_load();
    region.hooks.after_bulk_load();
    assert_eq!((region.read(ROW), cache.count("pass_throughs/bulk_load")), (Passed, 1));
    region.store.set(ROW, "a", rows::one_cell("a", "new"));
    region.store.set(b"loaded", "a", rows::one_cell("a", "new"));
    region.hooks.after_bulk_load();
    region.fill(miss);
    assert_fills_again(&region);
    assert_eq!((region.read("loaded"), other.read(ROW)), (Miss, Hit));
    assert_eq!(cache.count("invalidations"), 2);
}

#[test]
fn clear_retires_one_table_or_all() {
    let cache = Cache::start("");
    let regions = ["t", "u"].map(|name| cache.table(name));
    let read_both = || regions.each_ref().map(|region| region.read(ROW));
    read_both();
    cache.control(json!({"op": "clear", "table": "u"})).unwrap();
    assert_eq!(read_both(), [Hit, Miss]);
    cache.clear();
    assert_eq!((cache.count("rows"), read_both()), (0, [Miss, Miss]));
}

#[test]
fn only_a_row_with_delete_markers_lapses_with_its_store_files() {
    let (_cache, mut region) = two_families("");
    let marked = |value| Stored { flags: READ_DELETE_MARKERS, ..rows::one_cell("a", value).into() };
    region.write(ROW, "a", marked("before the compaction"));
    region.put("plain", "a", "kept");
    region.read("plain");
    for files_stamp in 1..50 {
        assert_fills_again(&region);
        region.store.set(ROW, "a", marked(if files_stamp % 2 == 0 { "even" } else { "odd" }));
        region.store.files_stamp = files_stamp;
    }
    assert_eq!(region.read("plain"), Hit);
}

#[test]
fn a_familys_ttl_is_applied_to_the_millisecond_on_every_hit() {
    let cache = Cache::start("");
    let mut store = Store::new("t", &["a"]);
    store.descriptor.families[0].ttl_ms = Some(100);
    let now = store.now_ms;
    store.set(ROW, "a", rows::family("a", &[("x", now, "young"), ("y", now - 50, "old")]));
    let mut region = cache.open(store);
    region.read(ROW);
    for elapsed in [50, 51, 100, 101] {
        region.store.now_ms = now + elapsed;
        assert_eq!(region.read(ROW), Hit);
    }
    assert!(region.store.answer(&region.whole_row(ROW)).is_empty());
}

#[test]
fn an_entry_lapses_with_the_first_cell_that_has_a_ttl_of_its_own() {
    let (_cache, mut region) = two_families("");
    let valid_until_ms = region.store.now_ms + 10;
    region.write(ROW, "a", Stored { valid_until_ms, ..rows::one_cell("a", "brief").into() });
    region.read(ROW);
    region.store.now_ms = valid_until_ms;
    assert_eq!(region.read(ROW), Hit);
    region.store.now_ms += 1;
    assert_fills_again(&region);
}

#[test]
fn a_clock_that_goes_back_is_waited_for_a_minute_at_most() {
    let (cache, mut region) = two_families("");
    let filled_ms = region.store.now_ms;
    let expired = Stored { valid_until_ms: filled_ms - 1, ..rows::one_cell("a", "expired").into() };
    region.write(ROW, "a", expired);
    region.read(ROW);
    for (back_ms, expected) in [(1, Passed), (60_000, Passed), (0, Hit), (60_001, Passed)] {
        region.store.now_ms = filled_ms - back_ms;
        assert_eq!(region.read(ROW), expected, "{back_ms}");
    }
    assert_eq!(cache.count("pass_throughs/clock_went_back"), 3);
    assert_fills_again(&region);
}

#[test]
fn a_family_over_the_limit_is_read_whole_only_once() {
    for (value_bytes, first) in [(1500, Miss), (5000, Reread)] {
        let (cache, mut region) = two_families("entry.max.size=1k");
        region.put(ROW, "b", vec![0; value_bytes]);
        assert_eq!([region.read(ROW), read_columns(&region, "b", &["q".into()])], [first, Passed]);
        read_columns(&region, "a", &[]);
        assert_eq!(read_columns(&region, "a", &[]), Hit);
        let counted = ["pass_throughs/too_large", "fills", "refused_fills", "rows"];
        assert_eq!(counted.map(|path| cache.count(path)), [1, 1, 1, 1]);
    }
}

fn ambiguous() -> Stored {
    Stored { flags: READ_AMBIGUOUS, ..rows::one_cell("a", "tied").into() }
}

#[test]
fn an_ambiguous_family_is_tried_again_when_the_files_change() {
    let (cache, mut region) = two_families("");
    region.write(ROW, "a", ambiguous());
    for _ in 0..2 {
        assert_eq!([region.read(ROW), region.read(ROW)], [Reread, Passed]);
        region.store.files_stamp += 1;
    }
    assert_eq!(cache.count("pass_throughs/ambiguous"), 2);
    region.store.set(ROW, "a", rows::one_cell("a", "tied"));
    assert_fills_again(&region);
}

#[test]
fn a_doubt_about_a_part_of_a_family_bars_no_other_read() {
    let (_cache, mut region) = two_families("");
    region.write(ROW, "a", ambiguous());
    let skipping = |get: Get| region.get(&Get { flags: get.flags | GET_SKIPS_FILES, ..get });
    assert_eq!(region.with_columns(ROW, &["q"], skipping), AsAsked);
    region.store.set(ROW, "a", rows::one_cell("a", "tied"));
    assert_fills_again(&region);
}

#[test]
fn a_large_family_that_is_written_is_tried_ever_more_rarely_until_it_shrinks() {
    let (_cache, mut region) = two_families("entry.max.size=1k");
    let mut tries_in = |writes: u32, value_bytes| {
        let served = (0..writes).map(|_| {
            region.put(ROW, "a", vec![0; value_bytes]);
            region.read(ROW)
        });
        served.filter(|&served| served != Passed).count()
    };
    assert_eq!(tries_in(16, 1500), 5);
    assert_eq!(tries_in(180, 1500), 1);
    assert!(tries_in(1500, 10) > 0);
    assert_eq!(region.read(ROW), Hit);
}

#[test]
fn after_a_panic_every_get_passes_through_and_the_log_says_so() {
    let (cache, mut region) = two_families("");
    region.read(ROW);
    let miss = region.miss(b"other");
    let error = cache.control(json!({"op": "panic"})).unwrap_err();
    assert!(error.starts_with("internal error"), "{error}");
    region.fill(miss);
    region.put("third", "a", "new");
    assert_eq!([region.read(ROW), region.read("other"), cache.table("u").read(ROW)], [Passed; 3]);
    assert_eq!(cache.statistics()["serving"], false);
    assert_eq!((cache.count("pass_throughs/cache_stopped"), cache.count("fills")), (3, 2));
    cache.log.assert_once("Error: the row cache has stopped serving");
}

#[test]
fn a_panic_in_one_regions_hook_stops_the_whole_cache() {
    let (cache, region) = two_families("");
    let other = cache.table("u");
    assert_eq!([other.read(ROW), other.read(ROW)], [Miss, Hit]);
    region.hooks.fail("panic");
    assert_eq!([region.read(ROW), other.read(ROW)], [Passed; 2]);
    cache.log.assert_once("Error: the row cache has stopped serving");
}

#[test]
fn a_get_that_misses_one_family_fills_only_that_one() {
    let (cache, mut region) = two_families("");
    region.read(ROW);
    region.put(ROW, "b", "new");
    assert_eq!([region.read(ROW), region.read(ROW)], [Miss, Hit]);
    assert_eq!(cache.count("fills"), 3);
}

#[test]
fn faults_can_be_injected_only_with_the_debug_key() {
    let cache = Cache::start("debug=false");
    assert!(cache.control(json!({"op": "panic"})).unwrap_err().contains("rowcache.debug=true"));
    assert_fills_again(&cache.table("t"));
}

#[test]
fn a_host_that_breaks_the_contract_gets_no_more_hits() {
    fn fill_with(region: &Region, families: &[(&str, &[u8])]) {
        let get = region.whole_row(b"other");
        let Outcome::Fill(ticket) = region.hooks.get(&get, &mut Vec::new()) else { panic!() };
        let reads = families.iter().map(|&(name, cells)| FamilyRead {
            name: name.into(),
            cells: cells.into(),
            valid_until_ms: i64::MAX,
            flags: 0,
        });
        let (reads, mut answer) = (reads.collect::<Vec<_>>(), Vec::new());
        assert!(!region.hooks.fill(&get, &region.end_of_read(ticket), &reads, &mut answer));
        assert!(answer.is_empty());
    }
    let breaches: [fn(&Region); 8] = [
        |region| region.end_write(ROW, "a"),
        |region| region.hooks.after_bulk_load(),
        |region| region.hooks.fail("a write went past the hooks"),
        |region| fill_with(region, &[("a", b"")]),
        |region| fill_with(region, &[("b", b""), ("a", b"")]),
        |region| fill_with(region, &[("a", &rows::one_cell("a", "v")), ("b", b"\x01")]),
        |region| fill_with(region, &[("a", &rows::one_cell("b", "v")), ("b", b"")]),
        |region| fill_with(region, &[("a", &rows::one_cell("a", "v").repeat(2)), ("b", b"")]),
    ];
    for breach in breaches {
        let (cache, region) = two_families("");
        region.read(ROW);
        breach(&region);
        assert_eq!(region.read(ROW), Passed);
        assert_eq!(cache.table("u").read(ROW), Miss);
        assert!(cache.log.lines_with("Error: ") > 0);
        region.hooks.fail("again");
        cache.log.assert_once("until the region reopens");
    }
}
