//! Seeded sequences of every operation: the cache on, the cache off and the model all agree.

use std::collections::HashSet;
use std::mem::discriminant;

use rowcache_tests::fuzz_runs;
use rowcache_tests::sequence::Run;

#[test]
fn cache_on_cache_off_and_the_model_agree() {
    const USUAL_SEEDS: u64 = 5;
    let (mut kinds, mut all_hits, mut all_gets) = (HashSet::new(), 0, 0);
    for seed in 0..fuzz_runs(USUAL_SEEDS) {
        let run = Run::new(seed).family_attribute("BLOCKSIZE", 1024);
        let (off, on) = (run.clone().execute(), run.row_cache(true).execute());
        assert!(on.transcript == off.transcript, "seed {seed}");
        let (hits, gets) = (on.total("/row_cache/hits"), on.total("/gets"));
        assert!(hits * 5 > gets || seed >= USUAL_SEEDS, "seed {seed}: {hits} hits in {gets} Gets");
        all_hits += hits;
        all_gets += gets;
        kinds.extend(on.transcript.iter().map(|(operation, _)| discriminant(operation)));
    }
    // Further seeds are judged together, since single ones stray far from the mean.
    assert!(all_hits * 5 > all_gets, "{all_hits} hits in {all_gets} Gets");
    assert_eq!(kinds.len(), 19, "some kind of operation was never drawn");
}

#[test]
fn the_layout_of_store_files_changes_no_answer() {
    for seed in 0..fuzz_runs(1) {
        let run = Run::new(100 + seed).row_cache(true).family_attribute("BLOCKSIZE", 1024);
        let two_index_levels = run.clone().set("hfile.index.block.max.size", 1);
        two_index_levels.family_attribute("BLOOMFILTER", "NONE").execute();
        let codec = ["ZSTD", "SNAPPY", "LZ4", "GZ"][seed as usize / 2 % 4];
        let compressed = run.family_attribute("COMPRESSION", codec);
        compressed.set("hbase.block.data.cachecompressed", seed % 2 == 0).execute();
    }
}

#[test]
fn minor_compactions_of_some_files_agree_with_the_model() {
    for seed in 0..fuzz_runs(2) {
        let run = Run::new(200 + seed).row_cache(true);
        run.set("hbase.hstore.compaction.min", 2).set("hbase.hstore.compaction.max", 2).execute();
    }
}

#[test]
fn automatic_flushes_and_compactions_change_no_cached_answer() {
    for seed in 0..fuzz_runs(2) {
        let run = Run::new(300 + seed).row_cache(true).without_model();
        let report = run.set("hbase.hregion.memstore.flush.size", 3000).execute();
        assert!(report.total("/row_cache/hits") > 100);
    }
}

#[test]
fn verified_hits_and_rows_over_the_size_limit_agree_with_the_model() {
    for seed in 0..fuzz_runs(1) {
        let run = Run::new(400 + seed).row_cache(true).set("rowcache.verify.ratio", 0.5);
        let report = run.set("rowcache.entry.max.size", "1k").execute();
        assert!(report.total("/row_cache/verified") > 50);
        assert_eq!(report.total("/row_cache/mismatches"), 0);
    }
}

#[test]
fn refreshed_rows_agree_with_the_model() {
    let mut refreshed_hits = 0;
    for seed in 0..fuzz_runs(4) {
        let run = Run::new(500 + seed).row_cache(true).set("rowcache.on.write", "refresh");
        let report = run.set("rowcache.verify.ratio", (seed % 2) as f64 / 2.0).execute();
        assert_eq!(report.total("/row_cache/mismatches"), 0);
        refreshed_hits += report.total("/row_cache/refreshed_hits");
    }
    assert!(refreshed_hits > 10 * fuzz_runs(4), "{refreshed_hits}");
}
