//! The off switch. While the whole cache is paused, a host may leave its writes unreported.

use serde_json::{Value, json};

use crate::support::Served::{Hit, Miss, Passed};
use crate::support::{Cache, Control, rows, settings};

fn switch(cache: &Cache, op: &str, table: Option<&str>) -> Value {
    cache.control(json!({"op": op, "table": table})).unwrap()["paused_by"].take()
}

fn set_enabled(cache: &Cache, value: &str) -> Value {
    let settings = settings(&format!("enabled={value}"), None);
    cache.control(json!({"op": "reconfigure", "settings": settings})).unwrap()["paused_by"].take()
}

#[test]
fn a_paused_table_neither_serves_nor_fills_and_comes_back_empty() {
    let cache = Cache::start("");
    let (paused, other) = (cache.table("paused"), cache.table("other"));
    assert_eq!([paused.read("row"), other.read("row")], [Miss, Miss]);
    let late_fill = paused.miss(b"late");
    for table in ["paused", "not yet open"] {
        assert_eq!(switch(&cache, "pause", Some(table)), Value::Null);
    }
    let later = cache.table("not yet open");
    assert_eq!([paused.read("row"), later.read("row"), other.read("row")], [Passed, Passed, Hit]);
    let counts = ["pass_throughs/paused", "regions_paused", "regions_stopped", "rows"];
    assert_eq!(counts.map(|name| cache.count(name)), [2, 2, 0, 1]);

    switch(&cache, "resume", None);
    paused.fill(late_fill);
    assert_eq!([paused.read("row"), paused.read("late"), later.read("row")], [Miss; 3]);
    assert_eq!([paused.read("row"), other.read("row")], [Hit, Hit]);
}

#[test]
fn the_key_and_the_command_each_keep_the_cache_paused() {
    let cache = Cache::start("");
    let region = cache.table("t");
    assert_eq!(switch(&cache, "pause", None), "Admin pause");
    assert_eq!(set_enabled(&cache, "False"), "rowcache.enabled=false");
    assert_eq!(switch(&cache, "resume", None), "rowcache.enabled=false");
    cache.control(json!({"op": "count_paused", "tables": {"t": 5, "gone": 2}})).unwrap();
    assert_eq!(region.read("row"), Passed);
    assert_eq!([cache.count("tables/t/pass_throughs/paused"), cache.count("gets")], [6, 8]);
    assert_eq!(set_enabled(&cache, "true"), Value::Null);
    assert_eq!([region.read("row"), region.read("row")], [Miss, Hit]);
}

#[test]
fn rows_that_were_restored_into_a_pause_never_serve() {
    for resumes_live in [true, false] {
        let directory = tempfile::tempdir().unwrap();
        let start =
            |enabled| Cache::start_in(&directory, &format!("persistent=true enabled={enabled}"));
        let cache = start(true);
        let region = cache.table("t");
        region.read("row");
        let store = region.close();
        drop(cache);

        let mut cache = start(false);
        let mut region = cache.open(store);
        region.store.set(b"row", "a", rows::one_cell("a", "unreported"));
        if resumes_live {
            let mut settings = settings("persistent=true", Some(directory.path()));
            settings.insert("rowcache.enabled".into(), "true".into());
            cache.control(json!({"op": "reconfigure", "settings": settings})).unwrap();
        } else {
            let store = region.close();
            drop(cache);
            cache = start(true);
            region = cache.open(store);
        }
        assert_eq!([region.read("row"), region.read("row")], [Miss, Hit]);
    }
}
