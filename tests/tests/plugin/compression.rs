//! Dictionaries, and which rows are stored compressed.

use crate::support::Served::{Hit, Miss};
use crate::support::{Cache, Control, Region, Store, rows};

/// What the cached rows take, over what they would take uncompressed.
fn share(cache: &Cache) -> f64 {
    cache.count("stored_bytes") as f64 / cache.count("raw_bytes") as f64
}

fn loaded(keys: &str, count: u32) -> (Cache, Region) {
    let cache = Cache::start(keys);
    let mut region = cache.table("t");
    region.load(&cache, 0..count, rows::prose(0));
    (cache, region)
}

#[test]
fn rows_are_compressed_by_default_even_those_cached_before_the_dictionary() {
    let (cache, mut region) = loaded("memory.size=4m", 200);
    assert_eq!((cache.count("dictionaries"), share(&cache)), (0, 1.0));
    region.load(&cache, 200..300, rows::prose(0));
    assert_eq!(cache.count("dictionaries"), 1);
    assert!(share(&cache) < 0.25, "{}", share(&cache));
    assert_eq!(region.hits(0..300), 300);
}

#[test]
fn a_fill_is_compressed_with_the_dictionary_that_there_is() {
    let (cache, mut region) = loaded("memory.size=4m", 300);
    let before = cache.count("stored_bytes");
    region.write("row", "a", rows::prose(0)(1000));
    region.read("row");
    cache.maintain();
    assert!(cache.count("stored_bytes") - before < 150);
}

#[test]
fn none_stores_rows_as_they_are() {
    let (cache, region) = loaded("memory.size=4m compression=none", 600);
    assert_eq!((cache.count("dictionaries"), share(&cache), region.hits(0..600)), (0, 1.0, 600));
}

#[test]
fn rows_that_do_not_shrink_are_stored_as_they_are() {
    let [plain, compressing] = ["none", "zstd"].map(|compression| {
        let (cache, mut region) = loaded(&format!("memory.size=4m compression={compression}"), 300);
        let before = cache.count("stored_bytes");
        region.load(&cache, 300..700, rows::kilobyte);
        assert_eq!(region.hits(0..700), 700);
        cache.count("stored_bytes") - before
    });
    assert!(compressing <= plain, "{compressing} against {plain}");
}

#[test]
fn a_family_of_noise_gets_no_dictionary() {
    let cache = Cache::start("memory.size=4m");
    let mut region = cache.table("t");
    region.load(&cache, 0..500, rows::kilobyte);
    assert_eq!((cache.count("dictionaries"), region.hits(0..500)), (0, 500));
}

#[test]
fn rows_whose_keys_make_them_too_long_to_compress_get_no_dictionary() {
    let cache = Cache::start("memory.size=8m");
    let mut region = cache.table("t");
    let key = |number| [vec![b'k'; 16 << 10], rows::key(number)].concat();
    for number in 0..200 {
        region.put(key(number), "a", "value");
        assert_eq!([region.read(key(number)), region.read(key(number))], [Miss, Hit]);
        cache.maintain();
    }
    assert_eq!(cache.count("dictionaries"), 0);
}

#[test]
fn each_table_and_family_has_its_own_dictionary_which_its_regions_share() {
    let cache = Cache::start("memory.size=16m");
    let places = [("t", "first", "a", 0), ("t", "second", "a", 0), ("t", "third", "b", 1)];
    let mut open = Vec::new();
    for (table, name, family, language) in places.into_iter().chain([("u", "first", "a", 2)]) {
        let mut store = Store::new(table, &[family]);
        store.descriptor.region = name.into();
        let mut region = cache.open(store);
        for number in 0..300 {
            region.put(rows::key(number), family, rows::text(language, number, 80));
            region.read(rows::key(number));
        }
        cache.maintain();
        open.push(region);
    }
    assert_eq!(cache.count("dictionaries"), 3);
    assert!(share(&cache) < 0.25 && open.iter().all(|region| region.hits(0..300) == 300));
}

#[test]
fn a_dictionary_is_retrained_when_the_rows_change_and_their_number_is_bounded() {
    let (cache, mut region) = loaded("memory.size=4m", 1200);
    assert_eq!(cache.count("dictionaries"), 1, "steady rows need no second one");
    for language in 1..6 {
        let start = 1200 * language;
        region.load(&cache, start..start + 1100, rows::prose(language));
        let before = cache.count("stored_bytes");
        region.load(&cache, start + 1100..start + 1110, rows::prose(language));
        let added = cache.count("stored_bytes").saturating_sub(before);
        assert!(added < 10 * 250, "{added} bytes in language {language}");
        assert!(cache.count("dictionaries") <= 4);
        cache.assert_within_budget();
    }
    assert_eq!(u64::from(region.hits(0..1200 * 6)), cache.count("rows"));
}

#[test]
fn all_dictionaries_together_take_a_bounded_share_of_the_budget() {
    let cache = Cache::start("memory.size=8m");
    let mut regions: Vec<_> = (0..6).map(|number| cache.table(&format!("t{number}"))).collect();
    regions.iter_mut().for_each(|region| region.load(&cache, 0..600, rows::prose(0)));
    assert!((1..6).contains(&cache.count("dictionaries")));
    assert!(regions.iter().all(|region| region.hits(0..600) == 600));
}

#[test]
fn a_dictionary_counts_in_the_budget_and_is_freed_with_its_last_entry() {
    let (cache, mut region) = loaded("memory.size=4m", 300);
    (1..300).for_each(|number| region.put(rows::key(number), "a", ""));
    cache.maintain();
    assert_eq!((cache.count("dictionaries"), region.hits(0..1)), (1, 1));
    let with_dictionary = cache.count("bytes");
    region.put(rows::key(0), "a", "");
    cache.maintain();
    assert_eq!(cache.count("dictionaries"), 0);
    assert!(with_dictionary - cache.count("bytes") > 100_000);
}

#[test]
fn the_hottest_rows_stay_uncompressed_until_they_cool() {
    // The large limit leaves one shard, so that all rows are judged together.
    let (cache, region) = loaded("memory.size=4m entry.max.size=1m", 500);
    let compressed = cache.count("stored_bytes");
    let hot_rows_after_reading = |first: u32| {
        assert_eq!(region.hits((first..first + 20).cycle().take(1500)), 1500);
        cache.maintain();
        // A row takes about this much more while it is hot.
        cache.count("stored_bytes").saturating_sub(compressed) / 450
    };
    let hot: Vec<_> = (0..240).step_by(20).map(hot_rows_after_reading).collect();
    assert!((15..25).contains(&hot[0]) && hot[11] < 170, "{hot:?}");
}

/// The rows that a full cache holds of `tables` tables, which are filled side by side.
fn rows_held(keys: &str, tables: u32, language_of: fn(u32) -> u32) -> u64 {
    let cache = Cache::start(&format!("memory.size=4m {keys}"));
    let mut regions: Vec<_> =
        (0..tables).map(|number| cache.table(&format!("t{number}"))).collect();
    for number in 0..5500 {
        let noise = rows::noise(number, 700);
        let value = [rows::text(language_of(number % tables), number, 30), noise].concat();
        regions[(number % tables) as usize].load_one(number, rows::one_cell("a", value));
        if number % 100 == 99 {
            cache.maintain();
        }
    }
    cache.assert_within_budget();
    assert!(cache.count("evictions") > 0);
    cache.count("rows")
}

#[test]
fn many_tables_hold_about_as_many_rows_as_one_if_alike_and_hardly_ever_fewer_than_uncompressed() {
    let [one, alike] = [1, 10].map(|tables| rows_held("", tables, |_| 0));
    assert!(alike * 10 > one * 9, "{alike} against {one}");
    let [plain, unlike] = ["compression=none", ""].map(|keys| rows_held(keys, 10, |table| table));
    assert!(unlike > plain, "{unlike} against {plain}");
    let [plain, tiny] = ["compression=none", ""].map(|keys| rows_held(keys, 100, |table| table));
    // Tables too small for a dictionary gain nothing, and lose about 1% to trying.
    assert!(tiny * 100 >= plain * 98, "{tiny} against {plain}");
}

#[test]
fn a_shared_dictionary_outlives_its_first_table_and_comes_back_once_from_each_snapshot() {
    let directory = tempfile::tempdir().unwrap();
    let start = || Cache::start_in(&directory, "memory.size=4m persistent=true");
    let mut cache = start();
    let mut regions: Vec<_> = ["first", "second", "third"].map(|name| cache.table(name)).into();
    regions.iter_mut().for_each(|region| region.load(&cache, 0..400, rows::prose(0)));
    (0..400).for_each(|number| regions[0].put(rows::key(number), "a", ""));
    cache.maintain();
    // Nearly always one. Its samples depend on the hash's seed, and a borrower may find a better one.
    let dictionaries = cache.count("dictionaries");
    assert!(dictionaries < 3, "{dictionaries}");
    for _ in 0..2 {
        cache.maintain();
        assert!(
            (1..=dictionaries).contains(&cache.count("dictionaries")) && share(&cache) < 0.5,
            "{:#}",
            cache.statistics()
        );
        let stores: Vec<_> = regions.drain(..).map(Region::close).collect();
        cache.instance.stop();
        cache = start();
        regions.extend(stores.into_iter().map(|store| cache.open(store)));
        assert_eq!([1, 2].map(|table| regions[table].hits(0..400)), [400; 2]);
    }
}

#[test]
fn an_encrypted_family_shares_its_dictionary_with_no_other() {
    let cache = Cache::start("memory.size=4m");
    let mut store = Store::new("secret", &["a"]);
    store.descriptor.families[0].encrypted = true;
    let mut regions = [cache.open(store), cache.table("open")];
    regions.iter_mut().for_each(|region| region.load(&cache, 0..400, rows::prose(0)));
    assert_eq!(cache.count("dictionaries"), 2);
}
