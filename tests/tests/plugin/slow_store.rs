//! Misses that read files: what fills, which misses share a read, and reads that stall or fail.

use std::thread;

use rowcache_abi::call::{
    GET_AHEAD, GET_CAN_READ_AS_ASKED, GET_FILTERED, GET_MAY_WAIT, GET_REPEATED, GET_TIMED,
    TICKET_SLOW_STORE,
};
use rowcache_abi::{Get, Outcome};

use crate::support::Served::{AsAsked, Hit, Miss, Passed};
use crate::support::{Cache, Control, Region, Served, rows};

fn far_table(cache: &Cache) -> Region {
    let mut region = cache.table("t");
    region.store.file_ms = Some(20);
    region
}

fn with(flags: u32, get: Get) -> Get {
    Get { flags: get.flags | flags, ..get }
}

fn two_columns() -> Vec<u8> {
    rows::family("a", &[("x", 1, "x"), ("y", 1, "y")])
}

#[test]
fn the_second_pass_over_rows_that_fit_hits_in_memory_and_on_disk() {
    for keys in ["type=memory", "type=hybrid memory.size=1m"] {
        let directory = tempfile::tempdir().unwrap();
        let cache = Cache::start_in(&directory, keys);
        let mut region = cache.table("t");
        region.store.file_ms = Some(0);
        region.load(&cache, 0..30_000, |number| rows::one_cell("a", number.to_be_bytes()));
        // The disk drops rows while its writer is behind, so the fills are the exact figure.
        assert_eq!(cache.count("fills"), 30_000, "{keys}");
        assert!(region.hits(0..30_000) > 20_000, "{keys}");
    }
}

#[test]
fn a_full_cache_declines_rows_that_are_read_once_from_a_near_file() {
    let cache = Cache::start("memory.size=1m compression=none");
    let mut region = cache.table("t");
    region.store.file_ms = Some(0);
    (0..120_000).for_each(|number| _ = region.read(rows::key(number)));
    assert!(cache.count("pass_throughs/read_once") > 10_000, "{:#}", cache.statistics());
}

#[test]
fn no_large_hit_is_left_to_a_store_that_reads_files() {
    let cache = Cache::start("compression=none");
    let mut region = far_table(&cache);
    region.put("row", "a", rows::noise(0, 40_000));
    region.read("row");
    for _ in 0..2000 {
        assert_eq!(region.get(&with(GET_TIMED, region.whole_row(b"row"))), Hit);
        region.hooks.took(10_000);
    }
}

/// Returns how 8 Gets were served that arrive while a miss is reading the row, and may wait.
fn meet(region: &Region, end_first_read: impl FnOnce()) -> Vec<Served> {
    thread::scope(|scope| {
        let follow = || region.get(&with(GET_MAY_WAIT, region.whole_row(b"row")));
        let followers: Vec<_> = (0..8).map(|_| scope.spawn(follow)).collect();
        end_first_read();
        followers.into_iter().map(|follower| follower.join().unwrap()).collect()
    })
}

#[test]
fn misses_that_meet_share_one_read() {
    let cache = Cache::start("");
    let mut region = far_table(&cache);
    // So slow a store has its followers wait for the longest time, a second.
    region.store.file_ms = Some(1000);
    (0..20).for_each(|number| _ = region.read(rows::key(number)));
    region.write("row", "a", two_columns());
    let first = region.miss_of(&with(GET_MAY_WAIT, region.whole_row(b"row"))).unwrap();
    let served = meet(&region, || {
        // Followers that come later hit too, so this pause only makes the test sharper.
        thread::sleep(std::time::Duration::from_millis(50));
        assert_eq!(region.fill(first), Miss);
    });
    assert_eq!(served, [Hit; 8]);
    assert_eq!([cache.count("misses"), cache.count("hits")], [21, 8]);
}

#[test]
fn a_wait_for_a_read_that_never_ends_is_bounded() {
    let cache = Cache::start("");
    let mut region = far_table(&cache);
    region.write("row", "a", two_columns());
    let _stalled = region.miss_of(&with(GET_MAY_WAIT, region.whole_row(b"row"))).unwrap();
    assert_eq!(meet(&region, || {}), [Passed; 8]);
    assert_eq!(cache.count("misses"), 9);
}

#[test]
fn a_miss_after_a_write_reads_for_itself() {
    let cache = Cache::start("");
    let mut region = far_table(&cache);
    region.put("row", "a", "old");
    let get = with(GET_MAY_WAIT, region.whole_row(b"row"));
    let before = region.miss_of(&get).unwrap();
    region.put("row", "a", "new");
    let after = region.miss_of(&get).expect("a ticket of its own");
    region.fill(before);
    assert_eq!(cache.count("rows"), 0);
    region.fill(after);
    assert_eq!(region.get(&get), Hit);
}

#[test]
fn only_a_slow_store_is_called_slow() {
    let cache = Cache::start("");
    let mut region = cache.table("t");
    for (start, file_ms, is_slow) in [(0, None, false), (100, Some(0), false), (200, Some(1), true)]
    {
        region.store.file_ms = file_ms;
        (start..start + 30).for_each(|number| _ = region.read(rows::key(number)));
        let row = rows::key(start + 30);
        let outcome =
            region.hooks.get(&with(GET_MAY_WAIT, region.whole_row(&row)), &mut Vec::new());
        let Outcome::Fill(ticket) = outcome else { panic!("{outcome:?}") };
        assert_eq!(ticket.max_family_bytes & TICKET_SLOW_STORE != 0, is_slow, "{file_ms:?}");
        assert_eq!(ticket.size_limit(), 128 << 10);
    }
}

#[test]
fn a_fetch_counts_as_the_one_miss_of_its_get_and_a_cached_row_is_not_fetched() {
    let cache = Cache::start("");
    let mut region = far_table(&cache);
    region.write("row", "a", two_columns());
    let served = [GET_AHEAD, GET_REPEATED, GET_AHEAD]
        .map(|flag| region.get(&with(flag, region.whole_row(b"row"))));
    assert_eq!(served, [Miss, Hit, Passed]);
    assert_eq!([cache.count("misses"), cache.count("hits")], [1, 0]);
}

fn narrow(region: &Region, row: &str, flags: u32) -> Served {
    region.with_columns(row.as_bytes(), &["x"], |get| region.get(&with(GET_MAY_WAIT | flags, get)))
}

#[test]
fn after_a_wide_read_fails_the_region_reads_only_what_is_asked_for_a_minute() {
    let cache = Cache::start("");
    let mut region = far_table(&cache);
    for row in ["bad", "next", "filtered", "later"] {
        region.write(row, "a", two_columns());
    }
    region.with_columns(b"bad", &["x"], |get| region.fail(region.miss_of(&get).unwrap()));
    assert_eq!(cache.count("rows"), 0);
    assert_eq!([0; 2].map(|_| narrow(&region, "next", 0)), [AsAsked, Hit]);
    assert_eq!(narrow(&region, "filtered", GET_FILTERED), Passed);
    assert_eq!(cache.count("pass_throughs/store_failed"), 1);

    region.store.now_ms += 60_000;
    assert_eq!(["bad", "later"].map(|row| narrow(&region, row, 0)), [AsAsked, Miss]);
}

#[test]
fn while_a_wide_read_stalls_no_other_begins() {
    let cache = Cache::start("");
    let mut region = far_table(&cache);
    for row in ["stalls", "soon", "meanwhile", "after"] {
        region.write(row, "a", two_columns());
    }
    // The newest of three versions is less than the family.
    let stalling = with(GET_MAY_WAIT | GET_CAN_READ_AS_ASKED, region.whole_row(b"stalls"));
    let stalled = region.miss_of(&stalling).unwrap();
    assert_eq!(narrow(&region, "soon", 0), Miss);
    region.store.now_ms += 1000;
    assert_eq!(narrow(&region, "meanwhile", 0), AsAsked);
    region.fill(stalled);
    assert_eq!(narrow(&region, "after", 0), Miss);
}

#[test]
fn a_failure_of_the_clients_own_read_is_not_cached_and_pauses_nothing() {
    let cache = Cache::start("");
    let mut region = far_table(&cache);
    region.write("row", "a", two_columns());
    let get = Get { flags: GET_CAN_READ_AS_ASKED, max_versions: 3, ..region.whole_row(b"row") };
    region.fail(region.miss_of(&get).unwrap());
    assert_eq!(narrow(&region, "row", 0), Miss);
}
