//! What goes when room is needed, in L1 and in BucketCache.

use rowcache_block_cache::BlockKind::{Data, Index};
use rowcache_block_cache::{FileId, FileStatus, Priority, Promotion, WhenBusy};

use super::{BLOCK_BYTES, Cache, block, bucket, key};
use crate::setups::{self, Site, TIERING};

/// Each holds about 240 blocks.
fn l1_and_bucket_cache() -> [Cache; 2] {
    [setups::l1("1m"), in_order()].map(|site| Cache::open(&site.with(TIERING, true)))
}

/// One writer, so that blocks are cached in the order in which they are offered.
fn in_order() -> Site {
    bucket("offheap").with("hbase.bucketcache.writer.threads", 1)
}

#[test]
fn the_least_recently_used_go_first() {
    for cache in l1_and_bucket_cache() {
        cache.fill(1, 0..200);
        assert_eq!(cache.hits(1, 100..200) + cache.hits(1, 0..100), 200);
        cache.fill(2, 0..100);
        assert_eq!(cache.hits(1, 0..100), 100);
        assert!(cache.hits(1, 100..200) < 100);
    }
}

#[test]
fn a_scan_displaces_neither_reread_nor_in_memory_blocks() {
    for cache in l1_and_bucket_cache() {
        cache.fill_as(Priority::Memory, 1, 0..50);
        cache.fill(2, 0..100);
        cache.hits(2, 0..100);
        cache.fill(3, 0..50);
        cache.fill(4, 0..1000);
        assert_eq!([1, 2, 3].map(|file| cache.cached(file)), [50, 100, 0]);
        assert_eq!(cache.hits(1, 0..50) + cache.hits(2, 0..100), 150);
    }
}

#[test]
fn in_memory_blocks_are_not_pinned() {
    for cache in l1_and_bucket_cache() {
        cache.fill_as(Priority::Memory, 1, 0..1000);
        cache.fill(2, 0..40);
        assert_eq!(cache.hits(2, 0..40), 40);
        assert!(cache.cached(1) < 216);
    }
}

#[test]
fn cold_data_goes_before_any_hot_block_whatever_its_priority() {
    for cache in l1_and_bucket_cache() {
        cache.fill(1, 0..60);
        cache.offer(key(2, 999), Index, 100);
        cache.fill_as(Priority::Memory, 2, 0..50);
        cache.fill(3, 0..100);
        cache.hits(3, 0..100);
        cache.mark(2, FileStatus::Cold);
        cache.mark(3, FileStatus::Cold);
        cache.fill(4, 0..150);
        assert_eq!((cache.cached(1), cache.cached(4)), (60, 150));
        assert!(cache.hit(key(2, 999), Index, 100));
        cache.fill(4, 150..250);
        assert_eq!(cache.cached(2) + cache.cached(3), 0);
    }
}

#[test]
fn orphans_go_first_once_their_grace_is_over() {
    for (grace, orphans_left) in [(0, 0), (86_400_000, 100)] {
        let site =
            in_order().with("hbase.bucketcache.block.orphan.evictgraceperiod.seconds", grace);
        let cache = Cache::open(&site);
        cache.fill(1, 0..100);
        cache.fill(2, 0..100);
        cache.mark(2, FileStatus::Orphan);
        cache.fill(3, 0..100);
        assert_eq!(cache.cached(2), orphans_left);
        assert_eq!(cache.cached(1) == 100, orphans_left == 0);
    }
}

#[test]
fn mass_eviction_runs_from_the_accept_factor_down_to_the_min_factor() {
    let cache = Cache::open(&in_order());
    cache.fill(1, 0..243);
    assert_eq!(cache.statistics().l2.evictions, 0);
    cache.fill(1, 243..244);
    assert_eq!((cache.cached(1), cache.statistics().l2.evictions), (217, 27));
    assert_eq!(cache.hits(1, 27..244), 217);
}

#[test]
fn a_block_takes_the_smallest_class_and_none_above_the_largest() {
    let cache = Cache::open(&setups::bucket("offheap", "29"));
    for (length, slot_kib) in [(0, 5), (5 << 10, 5), ((5 << 10) + 1, 9), (513 << 10, 513)] {
        cache.offer(key(1, 0), Data, length);
        assert!(cache.hit(key(1, 0), Data, length));
        assert_eq!(cache.statistics().l2.bytes, slot_kib << 10);
        cache.evict_file(FileId(1));
    }
    cache.offer(key(1, 0), Data, (513 << 10) + 1);
    assert_eq!(cache.statistics().l2.failed_inserts, 1);
    assert!(cache.cached_data_blocks().is_empty());
}

#[test]
fn a_new_block_size_takes_buckets_over_from_the_old_cold_ones_first() {
    for first_status in [FileStatus::Hot, FileStatus::Cold] {
        let cache = Cache::open(&in_order().with("hbase.bucketcache.acceptfactor", 1));
        // Every bucket is left in use, and mostly empty.
        for number in 0..256 {
            cache.fill(
                if number % 16 == 0 { 1 + u128::from(number / 128) } else { 9 },
                number..number + 1,
            );
        }
        cache.evict_file(FileId(9));
        cache.mark(2, first_status);
        (0..16).for_each(|number| cache.offer(key(3, number), Data, 16_000));
        let expected = if first_status == FileStatus::Cold { [8, 0, 16] } else { [4, 8, 16] };
        assert_eq!([1, 2, 3].map(|file| cache.cached(file)), expected);
    }
}

#[test]
fn a_block_being_read_keeps_its_bytes_through_any_eviction() {
    let cache = Cache::open(&bucket("offheap"));
    cache.fill(1, 0..1);
    let held = cache.get(key(1, 0), Data, Promotion::Allowed).unwrap();
    cache.evict_file(FileId(1));
    cache.fill(2, 0..600);
    cache.evict_file(FileId(2));
    assert_eq!(cache.statistics().l2.bytes, 4096);
    drop(cache);
    assert_eq!(held, block(key(1, 0), Data, BLOCK_BYTES));
}

#[test]
fn with_every_slot_being_read_a_put_fails_and_leaves_no_trace() {
    let cache = Cache::open(&in_order());
    let held = (0..256).map(|number| {
        cache.fill(1, number..number + 1);
        cache.get(key(1, number), Data, Promotion::Allowed).unwrap()
    });
    let held: Vec<_> = held.collect();
    cache.fill(2, 0..1);
    assert_eq!(cache.statistics().l2.failed_inserts, 1);
    assert!(!cache.cached_data_blocks().contains_key(&FileId(2)));
    drop(held);
    cache.fill(2, 0..1);
    assert_eq!(cache.cached(2), 1);
}

#[test]
fn l1_declines_a_block_above_its_limits() {
    for site in [setups::l1("4000"), setups::l1("1m").with("hbase.lru.max.block.size", 3999)] {
        let cache = Cache::open(&site);
        cache.offer(key(1, 0), Data, 100);
        cache.fill(2, 0..1);
        assert_eq!((cache.cached(1), cache.cached(2)), (1, 0));
        assert_eq!(cache.statistics().l1.failed_inserts, 1);
    }
}

#[test]
fn l1_is_within_its_size_after_every_put_and_stays_full() {
    for policy in ["LRU", "TinyLFU"] {
        let cache = Cache::open(&setups::l1("1m").with("hfile.block.cache.policy", policy));
        let mut random = fastrand::Rng::with_seed(1);
        for step in 0..5000 {
            let number = random.u64(..600);
            let (key, length) = (key(1, number), 1 << (number % 16));
            if cache.get(key, Data, Promotion::Allowed).is_none() {
                cache.put(key, block(key, Data, length), Priority::Single, WhenBusy::Drop);
            }
            let least = if step > 1000 { 900 << 10 } else { 0 };
            assert!((least..=1 << 20).contains(&cache.statistics().l1.bytes), "{policy} {step}");
        }
    }
}
