//! Every setup gives the same answers to seeded operations, with the row cache on and off.

use std::path::Path;

use rowcache_tests::sequence::{Report, Run};

use super::{CACHE_ON_COMPACTION, CACHE_ON_WRITE, PREFETCH};
use crate::memcached_process::MemcachedProcess;
use crate::setups::{self, HOT_AGE, L1_SIZE, Site, TIERING};

fn seeds(first: u64) -> std::ops::Range<u64> {
    first..first + rowcache_tests::fuzz_runs(1)
}

fn execute(run: Run, site: &Site) -> Report {
    site.0.iter().fold(run, |run, (key, value)| run.set(key, value)).execute()
}

/// Compares each setup, made so small that it evicts, with no cache at all.
fn assert_all_setups_agree(run: &Run, settings: &Site) {
    let run = run.clone().operations(700).family_attribute("BLOCKSIZE", 1024);
    let uncached = execute(run.clone(), &settings.clone().with(L1_SIZE, 0));
    let servers = [MemcachedProcess::running(), MemcachedProcess::running()];
    for mut site in setups::every_setup(Path::new("{dir}"), &servers) {
        let has_l2 =
            site.0.keys().any(|key| key.ends_with("ioengine") || key.ends_with("external"));
        site.0.extend(settings.0.clone());
        let site = (site.with(L1_SIZE, "4k"))
            .with("hbase.bucketcache.bucket.sizes", "512,2048")
            .with("hbase.bucketcache.size", "32k");
        for row_cache in [false, true] {
            println!("with {site:?}, row cache {row_cache}");
            let report = execute(run.clone().row_cache(row_cache), &site);
            assert!(report.transcript == uncached.transcript);
            let total = |name| report.total(&format!("/block_cache/{name}"));
            assert!(total("l1/hits") > 0 && total("l1/evictions") + total("l2/evictions") > 0);
            assert_eq!((total("l2/hits") > 0, total("l2/errors")), (has_l2, 0));
            assert!(!row_cache || report.total("/row_cache/hits") > 0);
        }
    }
}

#[test]
fn caching_on_read_changes_no_answer() {
    seeds(1000).for_each(|seed| assert_all_setups_agree(&Run::new(seed), &Site::default()));
}

#[test]
fn caching_compressed_blocks_on_every_occasion_changes_no_answer() {
    let switches =
        [CACHE_ON_WRITE, CACHE_ON_COMPACTION, PREFETCH, "hbase.block.data.cachecompressed"];
    let site = switches.iter().fold(Site::default(), |site, key| site.with(key, true));
    for seed in seeds(2000) {
        assert_all_setups_agree(&Run::new(seed).family_attribute("COMPRESSION", "ZSTD"), &site);
    }
}

#[test]
fn tiering_changes_no_answer() {
    let site = Site::default()
        .with(TIERING, true)
        .with(setups::ENGINE, setups::DATE_ENGINE)
        .with(setups::TIERING_TYPE, "TIME_RANGE")
        .with("hbase.hstore.compaction.date.tiered.base.window.millis", 1000)
        .with(HOT_AGE, 5000);
    seeds(3000).for_each(|seed| assert_all_setups_agree(&Run::new(seed).without_model(), &site));
}
