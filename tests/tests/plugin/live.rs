//! Settings that change while the cache runs, and a table's cap.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde_json::{Value, json};

use crate::support::{Cache, Control, MODES, Region, Served, Store, child, rows, settings};

const MIB: u64 = 1 << 20;

fn reconfigure(cache: &Cache, keys: &str) -> Value {
    cache.control(json!({"op": "reconfigure", "settings": settings(keys, None)})).unwrap()
}

#[test]
fn the_verify_ratio_and_the_trusted_lists_change_and_change_back() {
    let cache = Cache::start("");
    let mut region = cache.table("t");
    region.load(&cache, 0..1, rows::kilobyte);
    assert_eq!(region.read(rows::key(0)), Served::Hit);

    let keys = "verify.ratio=1 trusted.filters=a.B,,c.D";
    let reply = reconfigure(&cache, keys);
    assert_eq!(reply["applied"].as_array().unwrap().len(), 2);
    let trusted = json!({"filters": ["a.B", "c.D"], "observers": [], "attributes": []});
    assert_eq!([&reply["trusted"], &cache.statistics()["trusted"]], [&trusted; 2]);
    assert_eq!(region.read(rows::key(0)), Served::Verified);
    assert_eq!(reconfigure(&cache, keys)["applied"], json!([]));
    cache.log.assert_once("rowcache.verify.ratio=1 is now in force");

    assert_eq!(reconfigure(&cache, "phoenix=TRUE")["phoenix"], true);
    assert_eq!(cache.statistics()["phoenix"], true);
    assert_eq!(reconfigure(&cache, "")["trusted"]["filters"], json!([]));
    assert_eq!(region.read(rows::key(0)), Served::Hit);
}

#[test]
fn a_refused_key_is_logged_changes_nothing_and_holds_up_no_other() {
    for (key, why) in [
        ("memory.size=lots", "is not a size"),
        ("memory.size=65m", "from 2m to 64m"),
        ("memory.size=2047k", "from 2m to 64m"),
        ("policy=lru", "rowcache.policy=lru needs a restart"),
        ("type=hybrid", "rowcache.type=hybrid needs a restart"),
        ("library.path=/elsewhere", "needs a restart"),
        ("verify.ration=1", "did you mean rowcache.verify.ratio"),
        ("verify.ratio=2", "from 0 to 1"),
    ] {
        let cache = Cache::start("memory.size=16m");
        let mut expected = cache.statistics();
        expected["trusted"]["observers"] = json!(["O"]);
        let reply = reconfigure(&cache, &format!("memory.size=16M trusted.observers=O {key}"));
        assert_eq!(reply["refused"].as_array().unwrap().len(), 1, "{reply}");
        cache.log.assert_once(why);
        cache.maintain();
        assert_eq!(cache.statistics(), expected, "{key}");
    }
}

/// Every tenth row is read five times, and long before the others are read once more.
#[test]
fn a_shrink_keeps_the_hottest_rows_and_a_growth_holds_more() {
    for keys in ["policy=slru", "policy=lru compression=none", "policy=fifo compression=none"] {
        let cache = Cache::start(&format!("memory.size=16m {keys}"));
        let mut region = cache.table("t");
        region.load(&cache, 0..8000, rows::kilobyte);
        let hot = (0..8000).step_by(20);
        (0..5).for_each(|_| assert_eq!(region.hits(hot.clone()), 400));
        assert_eq!(region.hits(0..8000), 8000);

        reconfigure(&cache, &format!("memory.size=2m {keys}"));
        cache.maintain();
        assert_eq!(cache.count("capacity_bytes"), 2 * MIB);
        cache.assert_within_budget();
        assert_eq!(region.hits(hot), 400, "{keys}");
    }
    // Each of these rows takes a segment of its own, and so a number that the index must hold.
    let cache = Cache::start("memory.size=3m compression=none");
    reconfigure(&cache, "memory.size=12m compression=none");
    let mut region = cache.table("t");
    region.load(&cache, 0..1200, |row| rows::one_cell("a", rows::noise(row, 4200)));
    assert_eq!(region.hits(0..1200), 1200);
    cache.assert_within_budget();
}

#[test]
fn a_shrink_keeps_compressed_hot_rows_and_stops_where_regions_need_the_rest() {
    // Each row is read once, and there are more than an adapting cache would fill.
    let cache = Cache::start("memory.size=64m adaptive=false");
    let mut region = cache.table("t");
    (0..20_000).for_each(|row| region.load_one(row, rows::prose(0)(row)));
    cache.maintain();
    assert_eq!(cache.count("dictionaries"), 1);
    (0..4).for_each(|_| _ = region.hits(5000..7000));
    reconfigure(&cache, "memory.size=8m");
    cache.maintain();
    assert_eq!((cache.count("capacity_bytes"), region.hits(5000..7000)), (8 * MIB, 2000));

    let cache = Cache::start("memory.size=8m");
    let _crowd: Vec<_> = (0..1500).map(|_| cache.table("t")).collect();
    reconfigure(&cache, "memory.size=1m");
    cache.maintain();
    cache.log.assert_once("as regions and dictionaries take three quarters");
    assert!((MIB + 1..3 * MIB).contains(&cache.count("capacity_bytes")));
    cache.assert_within_budget();
}

#[test]
fn a_shrink_returns_its_memory_to_the_kernel() {
    child::alone(|| {
        let cache = Cache::start("memory.size=32m compression=none");
        let mut region = cache.table("t");
        region.load(&cache, 0..3000, |row| rows::one_cell("a", rows::noise(row, 8000)));
        let (before, held) = (child::resident_bytes(), cache.count("bytes"));
        reconfigure(&cache, "memory.size=4m compression=none");
        cache.maintain();
        assert!(held > 22 * MIB);
        let returned = before - child::resident_bytes();
        assert!(returned > held - 5 * MIB, "{returned} of {held} bytes came back");
    });
}

#[test]
fn answers_stay_right_while_the_budget_swings_in_every_mode() {
    for mode in MODES {
        let directory = tempfile::tempdir().unwrap();
        let keys = |size| format!("type={mode} file.size=16m memory.size={size}m");
        let cache = Cache::start_in(&directory, &keys(8));
        let mut region = cache.table("t");
        let is_done = AtomicBool::new(false);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                for size in [1, 32, 2, 8].into_iter().cycle().take_while(|_| !is_done.load(Relaxed))
                {
                    let settings = settings(&keys(size), Some(directory.path()));
                    let reply = cache.control(json!({"op": "reconfigure", "settings": settings}));
                    assert_eq!(reply.unwrap()["refused"], json!([]));
                    cache.maintain();
                    std::thread::sleep(std::time::Duration::from_millis(30));
                }
            });
            let traffic = scope.spawn(|| {
                let mut rng = fastrand::Rng::with_seed(1);
                for turn in 0..10_000 {
                    region.load_one(rng.u32(..4000), rows::prose(0)(turn));
                    region.read(rows::key(rng.u32(..4000)));
                }
            });
            let outcome = traffic.join();
            is_done.store(true, Relaxed);
            outcome.unwrap();
        });
        cache.assert_within_budget();
        assert!(cache.count("hits") > 100, "{mode}");
    }
}

#[test]
fn a_snapshot_of_a_resized_cache_restores_at_its_first_size_and_at_its_new_one() {
    for (restarted, least) in [("4m", 3000), ("16m", 8000)] {
        let directory = tempfile::tempdir().unwrap();
        let keys = |size| format!("persistent=true compression=none memory.size={size}");
        let cache = Cache::start_in(&directory, &keys("4m"));
        let settings = settings(&keys("16m"), Some(directory.path()));
        cache.control(json!({"op": "reconfigure", "settings": settings})).unwrap();
        let mut region = cache.table("t");
        region.load(&cache, 0..8000, rows::kilobyte);
        let store = region.close();
        cache.instance.stop();

        let cache = Cache::start_in(&directory, &keys(restarted));
        assert!(cache.open(store).hits(0..8000) >= least, "{restarted}");
        cache.assert_within_budget();
    }
}

fn capped(cache: &Cache, max_size: &str) -> Region {
    let mut store = Store::new("capped", &["a"]);
    store.descriptor.attributes.insert("ROW_CACHE_MAX_SIZE".into(), max_size.into());
    cache.open(store)
}

#[test]
fn a_capped_table_stays_under_its_cap_follows_its_traffic_and_spares_the_others() {
    let cache = Cache::start("memory.size=4m compression=none");
    let (mut other, mut region) = (cache.table("other"), capped(&cache, "512k"));
    other.load(&cache, 0..2500, rows::kilobyte);
    // With no pause for the maintainer.
    (0..2000).for_each(|row| region.load_one(row, rows::kilobyte(row)));
    assert!((400 << 10..=512 << 10).contains(&cache.count("tables/capped/bytes")));

    for first in (10_000..13_000).step_by(100) {
        region.load(&cache, first..first + 100, rows::kilobyte);
        (2000..2100).for_each(|row| _ = region.read(rows::key(row)));
        assert!(cache.count("tables/capped/bytes") <= cache.count("tables/capped/max_bytes"));
    }
    assert!(region.hits(2000..2100) >= 95);
    assert!(region.hits(12_900..13_000) >= 50);
    assert_eq!(other.hits(0..2500), 2500);
}

#[test]
fn a_cap_that_is_no_size_is_logged_and_ignored() {
    let cache = Cache::start("");
    let mut region = capped(&cache, "half");
    cache.log.assert_once("ROW_CACHE_MAX_SIZE is 'half'");
    region.load(&cache, 0..100, rows::kilobyte);
    assert_eq!(region.hits(0..100), 100);
    assert_eq!(cache.statistics()["tables"]["capped"]["max_bytes"], Value::Null);
}
