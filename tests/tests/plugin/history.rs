//! The last minutes, events, the hottest rows, the times of Gets and the reads that were saved.

use rowcache_abi::Get;
use rowcache_abi::call::GET_TIMED;
use serde_json::{Value, json};

use crate::support::{Cache, Control, Store, rows, settings};

fn skip(cache: &Cache, seconds: u32) {
    cache.control(json!({"op": "skip_time", "seconds": seconds})).unwrap();
}

fn top(cache: &Cache, table: Option<&str>) -> Value {
    cache.control(json!({"op": "top", "table": table})).unwrap()
}

#[test]
fn the_last_five_minutes_stand_beside_the_totals() {
    let cache = Cache::start("");
    let region = cache.table("t");
    (0..10).for_each(|_| _ = region.read("old"));
    (0..8).for_each(|_| skip(&cache, 30));
    (0..4).for_each(|row| _ = region.read(rows::key(row)));
    assert_eq!(["recent/gets", "tables/t/recent/hits"].map(|name| cache.count(name)), [14, 9]);
    (0..5).for_each(|_| skip(&cache, 30));
    let counts = ["recent/gets", "recent/misses", "tables/t/recent/hits", "gets"];
    assert_eq!(counts.map(|name| cache.count(name)), [4, 4, 0, 14]);
    assert!((300..=365).contains(&cache.count("recent/seconds")));
    let timeline = cache.control(json!({"op": "timeline"})).unwrap();
    let gets =
        timeline["intervals"].as_array().unwrap().iter().map(|each| each["gets"].as_u64().unwrap());
    assert_eq!(gets.sum::<u64>(), 4);
}

#[test]
fn events_are_listed_and_many_regions_do_not_crowd_out_the_rest() {
    let cache = Cache::start("memory.size=8m");
    let region = cache.table("t");
    cache.clear();
    region.hooks.before_bulk_load();
    cache
        .control(json!({"op": "reconfigure", "settings": settings("memory.size=16m", None)}))
        .unwrap();
    region.hooks.fail("a reason");
    let kinds = || {
        let events = cache.statistics()["events"].take();
        let kinds = events.as_array().unwrap().iter().map(|event| event["kind"].as_str().unwrap());
        kinds.collect::<Vec<_>>().join(" ")
    };
    assert_eq!(kinds(), "start region_opened clear bulk_load resize region_stopped");

    let open = |number| cache.open(Store::new(&format!("t{}", number / 3), &["a"]));
    let _regions: Vec<_> = (0..600).map(open).collect();
    assert!(kinds().starts_with("start clear resize region_stopped region_opened"), "{}", kinds());
    let events = cache.statistics()["events"].take();
    let last = events.as_array().unwrap().last().unwrap();
    assert_eq!([&last["table"], &last["count"]], [&json!("t199"), &json!(3)]);
}

#[test]
fn top_finds_the_hottest_rows_among_many_and_forgets_them_after_a_minute() {
    let cache = Cache::start("adaptive=false");
    let (region, other) = (cache.table("t"), cache.table("other"));
    let long = [b"\0\\<", &[b'x'; 100][..]].concat();
    for second in 0..50 {
        for number in second * 1000..(second + 1) * 1000 {
            match number % 10 {
                0..4 => region.read("hottest"),
                4 => other.read(&long),
                _ => region.read(rows::key(number)),
            };
        }
        skip(&cache, 1);
    }
    let found = top(&cache, None);
    // The test's own running time adds to the seconds.
    let share = |hot: &Value| {
        hot["gets_per_second"].as_f64().unwrap()
            / found["regions"][0]["gets_per_second"].as_f64().unwrap()
    };
    assert_eq!([&found["rows"][0]["row"], &found["regions"][0]["table"]], ["hottest", "t"]);
    assert!((0.39..0.5).contains(&share(&found["rows"][0])), "{found:#}");
    assert!((0.08..0.14).contains(&share(&found["regions"][1])), "{found:#}");
    assert!((600.0..1000.0).contains(&found["regions"][0]["gets_per_second"].as_f64().unwrap()));
    let shown = format!("\\x00\\x5C<{}...", "x".repeat(61));
    assert_eq!(top(&cache, Some("other"))["rows"][0]["row"], shown);
    assert!(!cache.statistics().to_string().contains("hottest"));

    skip(&cache, 61);
    let later = top(&cache, None);
    assert_eq!([&later["rows"], &later["regions"]], [&json!([]); 2]);
}

#[test]
fn timed_hits_and_misses_fall_into_their_buckets() {
    let cache = Cache::start("");
    let region = cache.table("t");
    for nanos in [20_000_000, 900, 1001, 3000] {
        region.get(&Get { flags: GET_TIMED, ..region.whole_row(b"row") });
        region.hooks.took(nanos);
    }
    region.read("row");
    region.hooks.took(5);
    let statistics = cache.statistics();
    let (hits, misses) = (&statistics["hit_micros"], &statistics["miss_micros"]);
    assert_eq!(
        hits["buckets"].as_array().unwrap()[..3],
        [json!([1, 1]), json!([2, 2]), json!([4, 3])]
    );
    assert_eq!([&hits["count"], &hits["sum"]], [&json!(3), &json!(4.901)]);
    assert_eq!(
        [&misses["buckets"][14], &misses["buckets"][15]],
        [&json!([16384, 0]), &json!([32768, 1])]
    );
}

#[test]
fn hits_save_reads_of_files_as_often_as_misses_make_them() {
    let cache = Cache::start("");
    let (mut far, near) = (cache.table("far"), cache.table("near"));
    for number in 0..100 {
        far.store.file_ms = (number % 4 == 0).then_some(1);
        [&far, &near].iter().for_each(|region| _ = region.read(rows::key(number)));
    }
    cache.statistics();
    (0..10).for_each(|_| assert_eq!([far.hits(0..100), near.hits(0..100)], [100; 2]));
    assert!((240..=260).contains(&cache.count("tables/far/saved_reads")));
    assert_eq!(cache.count("tables/near/saved_reads"), 0);
}
