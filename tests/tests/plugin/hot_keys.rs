//! A region's hottest keys, and warming reads.

use std::ops::Range;

use rowcache_abi::call::GET_WARMING;
use rowcache_abi::{CloseProofs, Get};
use serde_json::json;

use crate::support::{Cache, Control, Region, Served, Store, rows};

fn hot_rows(cache: &Cache, closed: bool, limit: usize) -> Vec<Vec<u8>> {
    let regions = [json!({"table": "t", "region": "first", "closed": closed})];
    let reply =
        cache.control(json!({"op": "hot_keys", "regions": regions, "limit": limit})).unwrap();
    let keys = reply["regions"][0]["keys"].as_array().unwrap().iter();
    keys.map(|key| hex::decode(key[0].as_str().unwrap()).unwrap()).collect()
}

fn sorted(mut rows: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    rows.sort();
    rows
}

fn keys(numbers: Range<u32>) -> Vec<Vec<u8>> {
    numbers.map(rows::key).collect()
}

/// Returns how many rows the store was read for.
fn warm(region: &mut Region, numbers: Range<u32>) -> usize {
    let is_read = |&number: &u32| {
        let row = rows::key(number);
        region.store.set(&row, "a", rows::kilobyte(number));
        region.get(&Get { flags: GET_WARMING, ..region.whole_row(&row) }) != Served::Passed
    };
    numbers.filter(is_read).count()
}

#[test]
fn the_hottest_keys_come_first_even_if_they_were_just_written() {
    for compression in ["none", "zstd"] {
        let cache = Cache::start(&format!("warmup=true memory.size=8m compression={compression}"));
        let mut region = cache.table("t");
        region.load(&cache, 0..2000, rows::prose(0));
        region.hits(1000..1200);
        (0..6).for_each(|_| _ = region.hits(1500..1550));
        (1500..1510).for_each(|row| region.put(rows::key(row), "a", "new"));
        let hottest = hot_rows(&cache, false, 250);
        assert_eq!(sorted(hottest[..50].to_vec()), keys(1500..1550));
        assert_eq!(sorted(hottest[50..].to_vec()), keys(1000..1200));
    }
}

#[test]
fn a_closed_region_gives_its_keys_once_and_its_rows_never_serve_or_reach_a_snapshot() {
    let directory = tempfile::tempdir().unwrap();
    let cache = Cache::start_in(&directory, "warmup=true persistent=true memory.size=2m");
    let close_unproved = |region: Region| {
        region.hooks.close(&CloseProofs::default());
        cache.maintain();
        region.store
    };
    let mut region = cache.table("t");
    region.load(&cache, 0..100, rows::kilobyte);
    let mut region = cache.open(close_unproved(region));
    assert_eq!(region.hits(0..100), 0);
    assert_eq!(sorted(hot_rows(&cache, true, 1000)), keys(0..100));
    assert!(hot_rows(&cache, true, 1000).is_empty());
    cache.maintain();
    assert_eq!(cache.count("stored_bytes"), 0);

    region.load(&cache, 0..100, rows::kilobyte);
    close_unproved(region);
    cache.instance.stop();
    assert!(directory.path().join("rowcache.snapshot").metadata().unwrap().len() < 50_000);
}

#[test]
fn regions_of_one_question_have_their_own_limits_and_share_its_bytes() {
    let cache = Cache::start("warmup=true");
    let mut regions = [cache.table("few"), cache.table("many")];
    regions.iter_mut().for_each(|region| region.load(&cache, 0..100, rows::kilobyte));
    let lengths = |row_bytes: Option<usize>| {
        let regions = json!([{"table": "few", "region": "first", "limit": 10}, {"table": "many", "region": "first"}]);
        let request =
            json!({"op": "hot_keys", "regions": regions, "limit": 30, "row_bytes": row_bytes});
        let reply = cache.control(request).unwrap();
        [0, 1].map(|at| reply["regions"][at]["keys"].as_array().unwrap().len())
    };
    assert_eq!(lengths(None), [10, 30]);
    assert_eq!(lengths(Some(20 * rows::key(0).len())), [5, 15]);
}

#[test]
fn an_encrypted_family_gives_no_key() {
    let cache = Cache::start("warmup=true");
    let mut store = Store::new("t", &["a"]);
    store.descriptor.families[0].encrypted = true;
    let mut region = cache.open(store);
    region.load(&cache, 0..10, rows::kilobyte);
    region.put(rows::key(0), "a", "new");
    assert_eq!(region.hits(0..10), 9);
    assert!(hot_rows(&cache, false, 100).is_empty());
}

#[test]
fn warming_fills_where_misses_do_not_and_counts_as_no_get() {
    let cache = Cache::start("warmup=true");
    let mut region = cache.table("t");
    (100_000..120_000).for_each(|row| _ = region.read(rows::key(row)));
    assert!(cache.count("pass_throughs/read_once") > 0);
    assert_eq!((warm(&mut region, 0..500), warm(&mut region, 0..500)), (500, 0));
    assert_eq!(["gets", "warmed"].map(|name| cache.count(name)), [20_000, 500]);
    assert_eq!(sorted(hot_rows(&cache, false, 500)), keys(0..500));
    assert_eq!(region.hits(0..500), 500);
}

#[test]
fn warming_displaces_rows_that_were_read_once_and_neither_hot_rows_nor_its_own() {
    let cache = Cache::start("memory.size=2m compression=none");
    let (mut busy, mut moved) = (cache.table("busy"), cache.table("t"));
    busy.load(&cache, 0..1000, rows::kilobyte);
    (0..3).for_each(|_| _ = busy.hits(0..1000));
    busy.load(&cache, 1000..3000, rows::kilobyte);
    let warmed = warm(&mut moved, 0..5000) as u32;
    assert!((600..1000).contains(&warmed), "{warmed}");
    assert_eq!((busy.hits(0..1000), moved.hits(0..warmed - 10)), (1000, warmed - 10));
    let unwarmed = cache.control(json!({"op": "unwarmed", "table": "t"})).unwrap();
    // Warming skips a row that has a cached row's tag in the index, which is rare among so few.
    let counted = unwarmed["unwarmed"].as_u64().unwrap() + cache.count("warmed");
    assert!((4998..=5000).contains(&counted), "{counted}");
    cache.assert_within_budget();
}

#[test]
fn a_write_during_a_warming_read_is_not_undone() {
    let cache = Cache::start("");
    let mut region = cache.table("t");
    region.put("row", "a", "old");
    let miss = region.miss_of(&Get { flags: GET_WARMING, ..region.whole_row(b"row") }).unwrap();
    region.put("row", "a", "new");
    region.fill(miss);
    assert_eq!((cache.count("warmed"), region.read("row")), (0, Served::Miss));
}

#[test]
fn the_key_files_of_both_hosts_of_an_earlier_release_are_read() {
    let cache = Cache::start("");
    let fixtures = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/0.2.0");
    let decode = |file: &[u8]| {
        let file: String = file.iter().map(|byte| format!("{byte:02x}")).collect();
        cache.control(json!({"op": "decode_keys", "file": file})).unwrap()["keys"].take()
    };
    let of_the_jar = std::fs::read(format!("{fixtures}/hbase/rowcache-keys")).unwrap();
    assert_eq!(decode(&of_the_jar).as_array().unwrap().len(), 300);

    let path = "data/tables/orders/08aec6e35fa851468388f3e4f43b70bf/hot-keys";
    let text = std::fs::read_to_string(format!("{fixtures}/{path}")).unwrap();
    let stored: serde_json::Value = serde_json::from_str(text.split_once('\n').unwrap().1).unwrap();
    assert!(stored["keys"][0].is_array());
    assert_eq!(decode(text.as_bytes()), stored["keys"]);
}
