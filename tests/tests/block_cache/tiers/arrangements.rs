//! Which tier a block goes to, and what holds in every arrangement.

use rowcache_block_cache::BlockKind::{Bloom, Data, Index};
use rowcache_block_cache::{FileId, Priority, Promotion, WhenBusy};

use super::{BLOCK_BYTES, Cache, block, bucket, key};
use crate::memcached_process::MemcachedProcess;
use crate::setups::{self, L1_SIZE, for_each_setup};

fn blocks_by_tier(cache: &Cache) -> (u64, u64) {
    (cache.statistics().l1.blocks, cache.statistics().l2.blocks)
}

#[test]
fn combined_keeps_data_in_l2_and_the_rest_in_l1() {
    let cache = Cache::open(&bucket("offheap"));
    for (number, kind) in [(0, Data), (1, Index), (2, Bloom)] {
        assert!(!cache.hit(key(1, number), kind, 100));
        cache.offer(key(1, number), kind, 100);
        assert!(cache.get(key(1, number), kind, Promotion::Allowed).is_some());
    }
    assert_eq!(blocks_by_tier(&cache), (2, 1));
    let counted = cache.statistics();
    assert_eq!((counted.l1.hits, counted.l1.misses), (2, 2));
    assert_eq!((counted.l2.hits, counted.l2.misses, counted.l2.bytes), (1, 1, 1024));
    assert_eq!(cache.cached(1), 1);
}

#[test]
fn inclusive_writes_both_tiers_and_promotes_when_allowed() {
    let server = MemcachedProcess::running();
    // The external cache wins over an engine.
    let mut site = setups::memcached(&[server.address]);
    site.0.extend(bucket("offheap").0);
    let cache = Cache::open(&site);
    cache.offer(key(1, 0), Data, 100);
    cache.offer(key(1, 1), Index, 100);
    assert_eq!((blocks_by_tier(&cache), cache.cached(1)), ((2, 2), 1));

    let other = Cache::open(&site);
    assert!(other.hit(key(1, 0), Data, 100));
    assert_eq!(other.statistics().l1.blocks, 0);
    other.get(key(1, 0), Data, Promotion::Allowed).unwrap();
    assert!(other.hit(key(1, 0), Data, 100));
    assert_eq!((other.statistics().l1.hits, other.statistics().l2.hits), (1, 2));
}

#[test]
fn a_victim_handler_gets_only_what_pressure_pushes_out() {
    let cache = Cache::open(&bucket("offheap").with_l2_as_victim_handler().with(L1_SIZE, "45k"));
    cache.fill(1, 0..10);
    assert_eq!(blocks_by_tier(&cache), (10, 0));
    cache.evict_file(FileId(1));
    assert_eq!(blocks_by_tier(&cache), (0, 0));
    cache.fill(2, 0..30);
    assert_eq!(blocks_by_tier(&cache), (10, 20));
    assert_eq!(cache.hits(2, 0..30), 30);

    cache.get(key(2, 0), Data, Promotion::Allowed).unwrap();
    let l1_hits = cache.statistics().l1.hits;
    assert_eq!(cache.hits(2, 0..1), 1);
    assert_eq!(cache.statistics().l1.hits, l1_hits + 1);
}

#[test]
fn an_l1_of_no_size_switches_every_tier_off() {
    for_each_setup("0", |site| {
        let cache = Cache::open(site);
        cache.fill(1, 0..3);
        assert_eq!(cache.hits(1, 0..3), 0);
        assert!(!cache.has_room_for(1));
    });
}

#[test]
fn evicting_a_file_counts_no_evictions_and_it_can_be_cached_again() {
    for_each_setup("1m", |site| {
        let cache = Cache::open(site);
        cache.fill(1, 0..20);
        cache.fill(2, 0..20);
        cache.evict_file(FileId(1));
        assert_eq!((cache.cached(1), cache.cached(2)), (0, 20));
        assert_eq!((cache.hits(1, 0..20), cache.hits(2, 0..20)), (0, 20));
        assert!(!cache.contains(key(1, 0), Data) && cache.contains(key(2, 0), Data));
        assert_eq!(cache.statistics().l1.evictions + cache.statistics().l2.evictions, 0);
        cache.fill(1, 0..20);
        assert_eq!(cache.hits(1, 0..20), 20);
    });
}

#[test]
fn a_burst_of_waiting_puts_loses_no_block() {
    let site = bucket("offheap").with("hbase.bucketcache.writer.queuelength", 1);
    let cache = Cache::open(&site.with("hbase.bucketcache.writer.threads", 1));
    cache.fill(1, 0..200);
    assert_eq!((cache.hits(1, 0..200), cache.statistics().l2.failed_inserts), (200, 0));
}

#[test]
fn a_prefetch_that_heeds_the_room_evicts_nothing() {
    for site in [setups::l1("1m"), bucket("offheap")] {
        let cache = Cache::open(&site);
        for key in (0..1000).map(|number| key(1, number)) {
            if cache.has_room_for(BLOCK_BYTES) {
                cache.put(key, block(key, Data, BLOCK_BYTES), Priority::Single, WhenBusy::Wait);
            }
        }
        cache.settle();
        assert!((230..256).contains(&cache.cached(1)), "{}", cache.cached(1));
        assert_eq!(cache.statistics().l1.evictions + cache.statistics().l2.evictions, 0);
    }
}

#[test]
fn a_cache_that_was_shut_down_is_harmless() {
    for_each_setup("16k", |site| {
        let cache = Cache::open(site);
        cache.fill(1, 0..10);
        cache.shutdown().unwrap();
        cache.fill(1, 10..20);
        assert!(cache.hits(1, 0..20) <= 3);
        cache.evict_file(FileId(1));
        cache.shutdown().unwrap();
    });
}

#[test]
fn racing_threads_get_only_their_own_blocks_and_leak_no_space() {
    for_each_setup("256k", |site| {
        let cache = Cache::open(site);
        let run = |seed| {
            let mut random = fastrand::Rng::with_seed(seed);
            for _ in 0..1500 {
                let (file, number) = (random.u128(..4), random.u64(..150));
                let (key, length) =
                    (key(file, number), [300, 1200, 4000, 16000][number as usize % 4]);
                let kind = if number % 7 == 0 { Index } else { Data };
                if random.u16(..500) == 0 {
                    cache.evict_file(key.file);
                } else if let Some(found) = cache.get(key, kind, Promotion::Allowed) {
                    assert!(found == block(key, kind, length), "wrong {key:?} with seed {seed}");
                } else {
                    let when_busy = if random.bool() { WhenBusy::Drop } else { WhenBusy::Wait };
                    let priority = if file == 0 { Priority::Memory } else { Priority::Single };
                    cache.put(key, block(key, kind, length), priority, when_busy);
                    // Each of the other threads may be in the middle of a put.
                    assert!(cache.statistics().l1.bytes <= (256 + 4 * 16) << 10);
                }
            }
        };
        std::thread::scope(|scope| (0..4).for_each(|seed| _ = scope.spawn(move || run(seed))));
        cache.settle();
        (0..4).for_each(|file| cache.evict_file(FileId(file)));
        let counted = cache.statistics();
        assert!(counted.l1.hits + counted.l2.hits > 200, "{counted:?}");
        assert_eq!((counted.l1.bytes, counted.l2.bytes, counted.l2.errors), (0, 0, 0));
    });
}

#[test]
fn a_block_too_large_for_l1_goes_straight_to_its_victim_handler() {
    let cache = Cache::open(&bucket("offheap").with_l2_as_victim_handler().with(L1_SIZE, "2k"));
    cache.fill(1, 0..3);
    assert_eq!((blocks_by_tier(&cache), cache.hits(1, 0..3)), ((0, 3), 3));
}
