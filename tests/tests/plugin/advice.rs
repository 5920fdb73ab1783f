//! Advice that can be followed. The oracle is the cache itself, resized as it advised.

use rowcache_abi::Get;
use rowcache_abi::call::GET_NO_CACHING;
use serde_json::{Value, json};

use crate::support::{Cache, Control, Region, Served, Store, rows, settings};

const KEYS: &str = "compression=none adaptive=false";

/// Steady reads by Zipf 1, of rows of 400 bytes.
struct Traffic {
    region: Region,
    rows: u32,
    rng: fastrand::Rng,
}

impl Traffic {
    fn new(cache: &Cache, table: &str, rows: u32) -> Self {
        let (mut region, cells) = (cache.table(table), rows::one_cell("a", rows::noise(0, 400)));
        (0..rows).for_each(|row| region.store.set(&rows::key(row), "a", cells.clone()));
        Self { region, rows, rng: fastrand::Rng::with_seed(1) }
    }

    /// Returns the share that hit.
    fn run(&mut self, gets: u32) -> f64 {
        let mut read =
            || self.region.read(rows::key(f64::from(self.rows).powf(self.rng.f64()) as u32));
        (0..gets).filter(|_| read() == Served::Hit).count() as f64 / f64::from(gets)
    }
}

fn advice(cache: &Cache, table: &str) -> Value {
    cache.statistics()["tables"][table]["advice"].take()
}

fn resize(cache: &Cache, bytes: &Value) {
    let settings = settings(&format!("{KEYS} memory.size={bytes}"), None);
    let reply = cache.control(json!({"op": "reconfigure", "settings": settings})).unwrap();
    assert_eq!(reply["refused"], json!([]));
    cache.maintain();
}

#[test]
fn following_the_advice_at_any_moment_loses_under_three_points() {
    for (rows, gets_before, shrinks) in
        [(30_000, 5000, false), (30_000, 40_000, false), (1500, 200_000, true)]
    {
        let [kept, followed] = [false, true].map(|follows| {
            let cache = Cache::start(&format!("{KEYS} memory.size=16m"));
            let mut traffic = Traffic::new(&cache, "t", rows);
            traffic.run(gets_before);
            let advice = advice(&cache, "t");
            assert_eq!(advice["memory_bytes"].as_u64() < Some(16 << 20), shrinks, "{advice}");
            if follows {
                resize(&cache, &advice["memory_bytes"]);
            }
            traffic.run(if shrinks { 10_000 } else { 1 });
            (shrinks.then(|| traffic.run(20_000)), advice)
        });
        assert!(followed.0.unwrap_or(0.0) >= kept.0.unwrap_or(0.0) - 0.03, "{kept:?} {followed:?}");
        assert_eq!(
            kept.1["text"].as_str().unwrap().contains("too early to say"),
            !shrinks,
            "{kept:?}"
        );
    }
}

#[test]
fn the_curve_knows_what_a_shrunk_cache_holds_and_lists_no_size_below_the_least() {
    let cache = Cache::start(&format!("{KEYS} memory.size=16m"));
    let mut traffic = Traffic::new(&cache, "t", 8000);
    traffic.run(100_000);
    let forecast = cache.statistics()["sizing"][0].take();
    assert_eq!(forecast["memory_bytes"], 2 << 20);
    resize(&cache, &forecast["memory_bytes"]);
    traffic.run(20_000);
    let real = traffic.run(50_000);
    assert!((forecast["hit_ratio"].as_f64().unwrap() - real).abs() < 0.04, "{forecast} {real}");
    assert_eq!(cache.statistics()["sizing"][0]["memory_bytes"], 2 << 20);
    assert!(advice(&cache, "t")["memory_bytes"].as_u64() >= Some(2 << 20));
}

#[test]
fn a_small_table_is_not_told_to_shrink_the_cache_of_a_large_one() {
    let cache = Cache::start(&format!("{KEYS} memory.size=16m"));
    let [mut small, mut large] =
        [("small", 20), ("large", 30_000)].map(|(name, rows)| Traffic::new(&cache, name, rows));
    small.run(20_000);
    large.run(40_000);
    let advice = advice(&cache, "small");
    assert_eq!(advice["memory_bytes"], 16 << 20);
    assert!(advice["text"].as_str().unwrap().contains("not for all that share"), "{advice}");
}

#[test]
fn gets_that_ask_not_to_be_cached_are_promised_nothing_unless_that_is_overruled() {
    for (switch, fill, verdict, hits) in [
        ("true", "default", "not_worth_it", 0),
        ("observe", "", "not_worth_it", 0),
        ("true", "sometimes", "not_worth_it", 0),
        ("true", "Always", "worth_it", 1990),
        ("observe", "always", "worth_it", 0),
    ] {
        let (cache, mut store) = (Cache::start(""), Store::new("t", &["a"]));
        store.descriptor.attributes.insert("ROW_CACHE".into(), switch.into());
        store.descriptor.families[0].attributes.insert("ROW_CACHE_FILL".into(), fill.into());
        let region = cache.open(store);
        for row in (0..2000).map(|turn| rows::key(turn % 10)) {
            region.get(&Get { flags: GET_NO_CACHING, ..region.whole_row(&row) });
        }
        let advice = advice(&cache, "t");
        assert_eq!((advice["verdict"].as_str().unwrap(), cache.count("hits")), (verdict, hits));
        let is_explained =
            advice["text"].as_str().unwrap().contains("set ROW_CACHE_FILL to always");
        assert_eq!(is_explained, verdict == "not_worth_it");
        assert_eq!(
            cache.log.lines_with("set it to always or default"),
            usize::from(fill == "sometimes")
        );
    }
}
