//! When blocks enter and leave the cache: reads, flushes, compactions, opening and closing.

use rowcache_host::{FamilyDescriptor, Mutation, Scan};

use super::{CACHE_ON_COMPACTION, CACHE_ON_WRITE, PREFETCH, Store, key, table, value};
use crate::setups::{self, Site, for_each_setup};

fn family_with(attribute: &str, value: bool) -> FamilyDescriptor {
    FamilyDescriptor::new().attribute(attribute, value)
}

/// The two ways of switching something on: for the site, and for the family.
fn by_key_or_attribute(site: &Site, key: &str, attribute: &str, test: impl Fn(Store)) {
    test(Store::start(&site.clone().with(key, true), FamilyDescriptor::new()));
    test(Store::start(site, family_with(attribute, true)));
}

fn reopen(store: &Store) {
    store.server.disable_table("t").unwrap();
    store.server.enable_table("t").unwrap();
}

#[test]
fn by_default_only_reads_cache_blocks_and_closing_keeps_them() {
    for_each_setup("1m", |site| {
        let store = Store::start(site, FamilyDescriptor::new());
        store.write(0..20, 0);
        store.major_compact();
        assert_eq!(store.scan(Scan::new().cache_blocks(false)), 20);
        assert_eq!(store.of_files("data_blocks"), [20]);
        assert_eq!(store.cached(), [0]);
        assert_eq!([store.get(0..5), store.get(0..5)], [5, 0]);
        assert_eq!(store.cached(), [5]);
        store.scan(Scan::new());
        reopen(&store);
        assert_eq!(store.get(0..20), 0);
    });
}

#[test]
fn without_cache_on_read_only_index_and_bloom_blocks_are_cached() {
    let site = setups::bucket("offheap", "29").with("hbase.block.data.cacheonread", false);
    let store = Store::start(&site, FamilyDescriptor::new());
    store.write(0..20, 0);
    assert_eq!([store.get(0..20), store.get(0..20)], [20, 20]);
    assert!(store.server.counter("/block_cache/l1/hits") > 0);
    assert_eq!(store.server.counter("/block_cache/l2/bytes"), 0);
}

#[test]
fn a_family_without_blockcache_has_no_data_block_cached_on_any_occasion() {
    let site = Site::default().with(CACHE_ON_WRITE, true).with(CACHE_ON_COMPACTION, true);
    let store = Store::start(&site.with(PREFETCH, true), family_with("BLOCKCACHE", false));
    store.write(0..20, 0);
    assert_eq!(store.cached(), [0]);
    store.major_compact();
    reopen(&store);
    store.get(0..20);
    assert_eq!(store.cached(), [0]);
}

#[test]
fn cache_on_write_covers_flushes_and_not_compactions() {
    for_each_setup("1m", |site| {
        let site = site.clone().with("hbase.bucketcache.writer.queuelength", 1);
        by_key_or_attribute(&site, CACHE_ON_WRITE, "CACHE_DATA_ON_WRITE", |store| {
            store.write(0..100, 0);
            assert_eq!(store.cached(), [100]);
            assert_eq!(store.get(0..100), 0);
            store.major_compact();
            assert_eq!((store.in_both_tiers("bytes"), store.in_both_tiers("evictions")), (0, 0));
        });
    });
}

#[test]
fn a_compaction_caches_its_output_up_to_the_threshold() {
    let site = setups::bucket("offheap", "29").with(CACHE_ON_COMPACTION, true);
    let site = site.with(&format!("{CACHE_ON_COMPACTION}.threshold"), 40_000);
    let store = Store::start(&site, FamilyDescriptor::new());
    for (rows, cached) in [(0..20, 20), (20..40, 0)] {
        store.write(rows, 0);
        store.major_compact();
        assert_eq!(store.cached(), [cached]);
    }
}

#[test]
fn prefetch_reads_only_missing_blocks_and_again_after_an_evicting_close() {
    for_each_setup("1m", |site| {
        by_key_or_attribute(site, PREFETCH, "PREFETCH_BLOCKS_ON_OPEN", |store| {
            store.write(0..50, 0);
            assert_eq!(store.cached(), [50]);
            let reads = store.server.counter("/file_reads");
            let family = family_with("PREFETCH_BLOCKS_ON_OPEN", true);
            store
                .server
                .alter_table(table(family.attribute("EVICT_BLOCKS_ON_CLOSE", true)))
                .unwrap();
            store.server.settle();
            assert_eq!(store.server.counter("/file_reads"), reads);
            reopen(&store);
            assert_eq!(store.cached(), [50]);
            assert_eq!(store.server.counter("/file_reads"), 2 * reads);
            assert_eq!(store.get(0..50), 0);
        });
    });
}

#[test]
fn prefetch_stops_at_a_full_cache_unless_in_memory() {
    let site = setups::bucket("offheap", "100k").with("hbase.bucketcache.bucket.sizes", "512,1280");
    for compression in ["NONE", "ZSTD"] {
        for in_memory in [false, true] {
            let family = family_with("IN_MEMORY", in_memory).attribute("COMPRESSION", compression);
            let store = Store::start(&site.clone().with(PREFETCH, true), family);
            store.write(0..200, 0);
            assert!(store.cached()[0].as_u64().unwrap() > 60);
            assert_eq!(store.in_both_tiers("evictions") > 0, in_memory);
        }
    }
}

#[test]
fn blocks_leave_with_an_evicting_close_and_with_their_table() {
    for_each_setup("1m", |site| {
        let key = "hbase.rs.evictblocksonclose";
        by_key_or_attribute(site, key, "EVICT_BLOCKS_ON_CLOSE", |store| {
            store.write(0..20, 0);
            store.get(0..20);
            reopen(&store);
            assert_eq!((store.in_both_tiers("bytes"), store.get(0..20)), (0, 20));
        });
        let store = Store::start(site, FamilyDescriptor::new());
        store.write(0..20, 0);
        store.get(0..20);
        store.server.truncate_table("t").unwrap();
        assert_eq!(store.in_both_tiers("bytes"), 0);
        store.write(0..20, 0);
        store.get(0..20);
        store.server.disable_table("t").unwrap();
        store.server.drop_table("t").unwrap();
        assert_eq!(store.in_both_tiers("bytes"), 0);
    });
}

#[test]
fn an_in_memory_family_outlasts_the_scans_of_another() {
    let bucket = setups::bucket("offheap", "200k").with("hbase.bucketcache.bucket.sizes", 1280);
    for site in [setups::l1("200k"), bucket] {
        for in_memory in [true, false] {
            let store = Store::start(&site, family_with("IN_MEMORY", in_memory));
            store.write(0..20, 0);
            store.get(0..20);
            let both = store.server.describe("t").unwrap();
            let other = FamilyDescriptor::new().attribute("BLOCKSIZE", 1024);
            store
                .server
                .alter_table(both.family("g", other.attribute("CACHE_DATA_ON_WRITE", true)))
                .unwrap();
            for row in 100..600 {
                store.mutate(&Mutation::new(key(row)).put("g", "q", value(row)));
            }
            store.flush();
            assert_eq!(store.get(0..20), if in_memory { 0 } else { 20 });
        }
    }
}

#[test]
fn blocks_kept_compressed_take_less_room() {
    let bytes_held = |compressed| {
        let site =
            setups::bucket("offheap", "1").with("hbase.bucketcache.bucket.sizes", "256,1280");
        let site = site.with("hbase.block.data.cachecompressed", compressed);
        let store = Store::start(&site, FamilyDescriptor::new().attribute("COMPRESSION", "ZSTD"));
        store.write(0..20, 0);
        assert_eq!([store.get(0..20), store.get(0..20)], [20, 0]);
        store.server.counter("/block_cache/l2/bytes")
    };
    assert_eq!([bytes_held(true), bytes_held(false)], [20 * 256, 20 * 1280]);
}
