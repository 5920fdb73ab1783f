//! Which files are hot, and what being cold means for their blocks.

use rowcache_host::{FamilyDescriptor, Mutation, Scan};

use super::{CACHE_ON_COMPACTION, CACHE_ON_WRITE, DAY_MS, PREFETCH, Store, key, table, value};
use crate::setups::{
    self, CUSTOM_ENGINE, DATE_ENGINE, ENGINE, HOT_AGE, Site, TIERING, TIERING_TYPE,
    aged_by_timestamp, aged_by_value, for_each_setup,
};

const OLD_MS: i64 = 100 * DAY_MS;

fn tiering() -> Site {
    Site::default().with(TIERING, true)
}

#[test]
fn a_file_is_hot_up_to_its_hot_age_or_through_its_grace() {
    let grace = "hbase.hstore.datatiering.grace.period.millis";
    let default_age = FamilyDescriptor::new().configure(ENGINE, DATE_ENGINE);
    for (family, last_hot_age_ms) in [
        (aged_by_timestamp(1000), 1000),
        (aged_by_timestamp(1000).configure(grace, 500), 1000),
        (aged_by_timestamp(1000).configure(grace, 3000), 2999),
        (default_age.configure(TIERING_TYPE, "TIME_RANGE"), 7 * DAY_MS),
    ] {
        let store = Store::start(&tiering(), family);
        // The newest cell decides.
        store.mutate(&Mutation::new(key(9)).put_at("f", "q", 1, "ancient"));
        store.write(0..1, last_hot_age_ms);
        store.write(1..2, -DAY_MS);
        assert_eq!(store.of_files("hot"), [true, true]);
        store.server.clock.advance(1);
        assert_eq!(store.of_files("hot"), [false, true]);
    }
}

#[test]
fn without_the_switch_or_a_type_every_file_is_hot() {
    for (site, family) in [
        (Site::default(), aged_by_timestamp(1).configure(TIERING, true)),
        (tiering().with(HOT_AGE, 1), FamilyDescriptor::new()),
    ] {
        let store = Store::start(&site, family);
        store.write(0..5, OLD_MS);
        assert_eq!([store.get(0..5), store.get(0..5)], [5, 0]);
        assert_eq!(store.of_files("hot"), [true]);
    }
}

#[test]
fn the_family_overrides_the_table_which_overrides_the_site() {
    let site = tiering().with(ENGINE, DATE_ENGINE).with(TIERING_TYPE, "TIME_RANGE");
    let store = Store::start(&site.with(HOT_AGE, 1), FamilyDescriptor::new());
    store.write(0..1, 50);
    assert_eq!(store.of_files("hot"), [false]);
    let configured = FamilyDescriptor::new().configure(HOT_AGE, 1);
    for (family, hot) in [
        (FamilyDescriptor::new(), true),
        (configured.clone(), false),
        (configured.clone().attribute(HOT_AGE, 100), true),
        (configured.configure(TIERING_TYPE, "NONE"), true),
    ] {
        store.server.alter_table(table(family).configure(HOT_AGE, 100)).unwrap();
        assert_eq!(store.of_files("hot"), [hot]);
    }
}

#[test]
fn a_cold_files_data_is_cached_on_no_occasion_and_prefetch_does_not_read_it() {
    for_each_setup("1m", |site| {
        let switches = [TIERING, CACHE_ON_WRITE, CACHE_ON_COMPACTION, PREFETCH];
        let site = switches.iter().fold(site.clone(), |site, key| site.with(key, true));
        let mut store = Store::start(&site, aged_by_timestamp(DAY_MS));
        store.write(0..30, OLD_MS);
        store.write(30..40, 0);
        assert_eq!(store.cached(), [0, 10]);
        store.major_compact();
        assert_eq!(store.cached(), [0, 10]);
        store.server.restart();
        assert_eq!(store.cached(), [0, 10]);
        assert!(store.server.counter("/file_reads") <= 11);
        assert_eq!([store.get(0..30), store.get(0..30), store.get(30..40)], [30, 30, 0]);
        assert_eq!(store.scan(Scan::new()), 40);
        assert_eq!(store.cached(), [0, 10]);
    });
}

#[test]
fn a_file_that_turns_cold_is_evicted_before_any_hot_block() {
    let bucket = setups::bucket("offheap", "200k").with("hbase.bucketcache.bucket.sizes", 1280);
    for site in [setups::l1("230k"), bucket] {
        let store = Store::start(&site.with(TIERING, true), aged_by_timestamp(DAY_MS));
        store.write(0..40, 0);
        store.write(40..130, DAY_MS);
        store.write(130..220, 0);
        // By use alone, the first file would go and the second stay.
        store.get(0..40);
        assert_eq!([store.get(40..130), store.get(40..130)], [90, 0]);
        store.server.clock.advance(1);
        store.get(130..220);
        assert_eq!(store.get(0..40) + store.get(130..220), 0);
        assert!(store.cached()[1].as_u64().unwrap() < 25);
    }
}

#[test]
fn switching_tiering_on_removes_the_cold_blocks_already_cached() {
    for_each_setup("1m", |site| {
        let store = Store::start(&site.clone().with(TIERING, true), FamilyDescriptor::new());
        store.write(0..10, OLD_MS);
        store.write(10..20, 0);
        store.get(0..20);
        assert_eq!(store.cached(), [10, 10]);
        store.server.alter_table(table(aged_by_timestamp(DAY_MS))).unwrap();
        assert_eq!(store.cached(), [0, 10]);
    });
}

#[test]
fn the_blocks_of_a_closed_region_are_evicted_first() {
    let site = setups::bucket("offheap", "200k").with("hbase.bucketcache.bucket.sizes", 1280);
    let site = site.with("hbase.bucketcache.block.orphan.evictgraceperiod.seconds", 0);
    let store = Store::start(&site, FamilyDescriptor::new());
    store.write(0..140, 0);
    store.get(0..40);
    let mut other = table(FamilyDescriptor::new().attribute("CACHE_DATA_ON_WRITE", true));
    other.name = "other".into();
    store.server.create_table(other, &[]).unwrap();
    for row in 0..60 {
        let put = Mutation::new(key(row)).put("f", "q", value(row));
        store.server.table("other").unwrap().mutate(&put).unwrap();
    }
    store.server.disable_table("other").unwrap();
    assert_eq!(
        store.in_both_tiers("bytes"),
        100 * 1280 + store.server.counter("/block_cache/l1/bytes")
    );
    store.get(40..140);
    assert_eq!(store.cached(), [140]);
}

#[test]
fn a_wrong_engine_type_age_or_provider_is_refused_at_create_and_alter() {
    let plain = FamilyDescriptor::new;
    let provider = "hbase.hstore.custom-tiering-value.provider.class";
    let store = Store::without_a_table(&tiering());
    let mistakes = [
        (table(plain().configure(TIERING_TYPE, "TIME_RANGE")), DATE_ENGINE),
        (table(plain().attribute(TIERING_TYPE, "TIME_RANGE")), DATE_ENGINE),
        (table(plain()).configure(TIERING_TYPE, "TIME_RANGE"), DATE_ENGINE),
        (table(aged_by_value(1).configure(ENGINE, DATE_ENGINE)), CUSTOM_ENGINE),
        (table(plain().configure(ENGINE, "S3ADateTieredStorageEngine")), DATE_ENGINE),
        (table(aged_by_timestamp(1).configure(TIERING_TYPE, "time_range")), "TIME_RANGE"),
        (table(aged_by_timestamp(1).configure(HOT_AGE, "7d")), HOT_AGE),
        (table(aged_by_timestamp(-1)), HOT_AGE),
        (table(aged_by_value(1)), "TIERING_CELL_QUALIFIER"),
        (table(aged_by_value(1).configure(provider, "com.example.Provider")), provider),
        (table(aged_by_value(1).configure(provider, "./libabsent.so")), "libabsent.so"),
    ];
    for (mistake, named) in mistakes.clone() {
        let refusal = store.server.create_table(mistake, &[]).unwrap_err().to_string();
        assert!(refusal.contains(named), "{refusal}");
        assert!(!store.server.table_exists("t"));
    }
    store.server.create_table(table(plain()), &[]).unwrap();
    store.write(0..1, 0);
    for (mistake, named) in mistakes {
        assert!(store.server.alter_table(mistake).unwrap_err().to_string().contains(named));
        assert_eq!(store.server.describe("t").unwrap(), table(plain()));
        store.get(0..1);
    }
}
