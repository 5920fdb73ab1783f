//! Observed tables, and the forecast for other sizes. Its oracle is a real cache of each size.

use rowcache_abi::call::GET_READ_UNCOMMITTED;
use rowcache_abi::{Get, Outcome};
use serde_json::{Value, json};

use crate::support::{Cache, Control, Region, Served, Store, rows};

fn observed(cache: &Cache, table: &str) -> Region {
    let mut store = Store::new(table, &["a"]);
    store.descriptor.attributes.insert("ROW_CACHE".into(), "Observe".into());
    cache.open(store)
}

/// Skewed reads of 3,000 rows of 3 KB. One in ten follows a write.
fn run_traffic(region: &mut Region) {
    let (mut rng, cells) = (fastrand::Rng::with_seed(1), rows::one_cell("a", rows::noise(0, 2600)));
    (0..3000).for_each(|row| region.store.set(&rows::key(row), "a", cells.clone()));
    for _ in 0..20_000 {
        let row = rows::key((rng.f64().powi(3) * 3000.0) as u32);
        if rng.u8(..10) == 0 {
            region.write(&row, "a", cells.clone());
        }
        region.read(&row);
    }
}

#[test]
fn the_curve_of_an_observed_or_cached_table_is_that_of_real_caches() {
    let real = [1, 2, 4, 8].map(|size| {
        let cache = Cache::start(&format!("compression=none memory.size={size}m"));
        run_traffic(&mut cache.table("t"));
        cache.statistics()["served_ratio"].as_f64().unwrap()
    });
    assert!(real[0] + 0.3 < real[3], "{real:?}");
    for open in [observed, Cache::table] {
        let cache = Cache::start("compression=none memory.size=8m");
        let mut region = open(&cache, "t");
        run_traffic(&mut region);
        let statistics = cache.statistics();
        let curve = statistics["sizing"].as_array().unwrap();
        let sizes: Vec<_> =
            curve.iter().map(|point| point["memory_bytes"].as_u64().unwrap() >> 20).collect();
        assert_eq!(sizes, [1, 2, 4, 8, 16, 32, 64, 128]);
        // The sample differs from run to run, and a cache this small has only a third of the usual.
        for (point, real) in curve.iter().zip(real) {
            assert!((point["hit_ratio"].as_f64().unwrap() - real).abs() < 0.08, "{point} {real}");
        }
        let advice = &statistics["tables"]["t"]["advice"];
        assert_eq!(advice["verdict"], "worth_it");
        assert!(
            [8 << 20, 16 << 20].contains(&advice["memory_bytes"].as_u64().unwrap()),
            "{advice}"
        );
    }
}

#[test]
fn an_observed_table_gets_no_answer_keeps_no_row_and_costs_little() {
    let cache = Cache::start("");
    let before = cache.count("bytes");
    let mut region = observed(&cache, "t");
    (0..500).for_each(|row| region.store.set(&rows::key(row), "a", rows::one_cell("a", "value")));
    let served: Vec<_> = (0..20_000).map(|turn| region.read(rows::key(turn % 500))).collect();
    let times = |how| served.iter().filter(|&&served| served == how).count();
    assert_eq!([Served::Reread, Served::Passed].map(times), [256, 20_000 - 256]);
    let counts = ["pass_throughs/observed", "gets", "rows", "regions_observed", "regions_stopped"];
    assert_eq!(counts.map(|name| cache.count(name)), [20_000, 20_000, 0, 1, 0]);
    assert!(cache.count("bytes") - before < 8 << 10);
    assert_eq!(cache.statistics()["sizing"][0]["hit_ratio"], 0.975);
}

#[test]
fn rows_kept_over_a_close_do_not_serve_once_their_table_is_only_observed() {
    let cache = Cache::start("");
    let mut region = cache.table("t");
    region.load(&cache, 0..10, rows::kilobyte);
    let mut store = region.close();
    store.descriptor.attributes.insert("ROW_CACHE".into(), "observe".into());
    assert_eq!(cache.open(store).hits(0..10), 0);
}

#[test]
fn the_advice_says_why_a_table_is_not_worth_it() {
    let cache = Cache::start("");
    let [once, mut written, refused, new] =
        ["once", "written", "refused", "new"].map(|table| observed(&cache, table));
    new.read("row");
    for turn in 0..5000 {
        once.read(rows::key(turn));
        written.put("counter", "a", turn.to_string());
        written.read("counter");
        let get = Get { flags: GET_READ_UNCOMMITTED, ..refused.whole_row(b"row") };
        assert_eq!(refused.hooks.get(&get, &mut Vec::new()), Outcome::Pass);
    }
    let statistics = cache.statistics();
    for (table, verdict, why) in [
        ("once", "not_worth_it", "are of rows that were not read before"),
        ("written", "not_worth_it", "100% follow a write"),
        ("refused", "not_worth_it", "100% pass through, mostly for the reason read_uncommitted"),
        ("new", "too_early", "1 of the 1000 Gets"),
    ] {
        let advice = &statistics["tables"][table]["advice"];
        assert_eq!([&advice["verdict"], &advice["memory_bytes"]], [&json!(verdict), &Value::Null]);
        assert!(advice["text"].as_str().unwrap().contains(why), "{advice}");
    }
}

#[test]
fn a_measured_curve_gets_the_smallest_size_that_pays_and_is_near_the_best() {
    let cache = Cache::start("");
    let advised = |points: &[(u64, f64)], refused: f64| {
        let point =
            |&(bytes, ratio): &(u64, f64)| json!({"memory_bytes": bytes, "hit_ratio": ratio});
        let curve: Vec<_> = points.iter().map(point).collect();
        let request = json!({"op": "advise_size", "curve": curve, "refused_ratio": refused});
        cache.control(request).unwrap()["memory_bytes"].as_u64()
    };
    assert_eq!(advised(&[(64, 0.9), (2, 0.8), (16, 0.88)], 0.0), Some(16));
    assert_eq!(advised(&[(2, 0.3)], 0.0), None);
    assert_eq!(advised(&[(2, 0.3)], 0.5), Some(2));
    assert_eq!(advised(&[(2, 0.1)], 0.9), None);
    assert_eq!(advised(&[], 0.0), None);
}
