//! L2 outlives the server, and the server outlives L2.

use rowcache_host::{FamilyDescriptor, Get, Mutation};
use tempfile::TempDir;

use super::{Store, key};
use crate::memcached_process::{MemcachedProcess, eventually};
use crate::setups::{self, L1_SIZE};

#[test]
fn blocks_survive_a_restart_even_with_another_setting_for_compression() {
    let (memcached, directories) =
        (MemcachedProcess::running(), [(); 3].map(|()| TempDir::new().unwrap()));
    let buckets = directories.iter().enumerate().map(|(engine, directory)| {
        let engines = setups::file_engines(directory.path());
        setups::bucket(&engines[engine], "29").persistent_in(directory.path())
    });
    for site in buckets.chain([setups::memcached(&[memcached.address])]) {
        println!("with {site:?}");
        let mut store =
            Store::start(&site, FamilyDescriptor::new().attribute("COMPRESSION", "ZSTD"));
        store.write(0..40, 0);
        for (restart, compressed) in [(1, true), (2, false)] {
            store.get(0..20 * restart);
            store.server.options =
                store.server.options.clone().set("hbase.block.data.cachecompressed", compressed);
            store.server.restart();
            // BucketCache keeps no bloom block, so that one is read again.
            assert!(store.get(0..20 * restart) <= 1);
            assert!(store.server.counter("/block_cache/l2/hits") >= u64::from(20 * restart));
            assert_eq!(store.cached(), [20 * restart]);
        }
    }
}

#[test]
fn stores_that_share_a_memcached_keep_their_blocks_apart() {
    let memcached = MemcachedProcess::running();
    let site = setups::memcached(&[memcached.address]).with(L1_SIZE, 1);
    let stores = ["one", "two"].map(|name| (name, Store::start(&site, FamilyDescriptor::new())));
    for (name, store) in &stores {
        store.mutate(&Mutation::new(key(0)).put("f", "q", name));
        store.flush();
    }
    for (name, store) in stores.iter().chain(&stores) {
        assert_eq!(
            store.server.checked_get(&Get::new(key(0))).value("f", "q").unwrap(),
            name.as_bytes()
        );
        assert!(store.in_both_tiers("hits") > 0);
    }
}

#[test]
fn reads_go_on_while_memcached_is_killed_and_caching_resumes() {
    let mut memcached = MemcachedProcess::reserve();
    let site = setups::memcached(&[memcached.address]).with(L1_SIZE, "8k");
    let store = Store::start(&site, FamilyDescriptor::new());
    store.write(0..50, 0);
    assert_eq!(store.get(0..50), 50);
    for _ in 0..2 {
        memcached.start(&[]);
        eventually("no Get reads a file", || store.get(0..50) == 0);
        std::thread::scope(|scope| {
            scope.spawn(|| eventually("Gets read files again", || store.get(0..50) > 40));
            memcached.kill();
        });
    }
    assert!(store.server.counter("/block_cache/l2/errors") >= 3);
}
