//! Seeded random traffic on small budgets, so that rows are evicted, compressed, demoted, parked and
//! restored all the time. The model store checks every answer.

use std::collections::BTreeMap;

use fastrand::Rng;
use rowcache_abi::call::READ_DELETE_MARKERS;
use rowcache_abi::{FamilyQuery, Get, TimeRange};
use rowcache_tests::fuzz_runs;

use crate::support::{Cache, Control, Region, Served, Store, Stored, rows};

const ROWS: u32 = 2500;
const STEPS: u64 = 15_000;
const FAMILIES: [&str; 2] = ["a", "b"];

/// Most rows compress and share a shape; some are empty, noise, of a segment's size or too large.
fn random_cells(rng: &mut Rng, family: &str, language: u32, now_ms: i64) -> Stored {
    let seed = rng.u32(..);
    let value = match rng.u8(..100) {
        0..5 => return Vec::new().into(),
        5..20 => rows::noise(seed, rng.usize(..2000)),
        20..24 => rows::noise(seed, rng.usize(2000..20_000)),
        _ => rows::text(language, seed, rng.usize(..60)),
    };
    let qualifier = if rng.u8(..10) == 0 { format!("r{seed}") } else { "r".into() };
    let cells = [("q", now_ms, &seed.to_be_bytes()[..]), (&qualifier, now_ms, &value)];
    Stored {
        cells: rows::family(family, &cells),
        valid_until_ms: if rng.u8(..20) == 0 { now_ms + rng.i64(0..5000) } else { i64::MAX },
        flags: if rng.u8(..20) == 0 { READ_DELETE_MARKERS } else { 0 },
    }
}

struct Run {
    rng: Rng,
    keys: &'static str,
    directory: tempfile::TempDir,
    cache: Cache,
    regions: Vec<Region>,
    language: u32,
    /// The highest value that each statistic reached.
    peaks: BTreeMap<&'static str, u64>,
}

impl Run {
    fn new(keys: &'static str, seed: u64) -> Self {
        let (mut rng, directory) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let cache = Self::start(&directory, keys, "");
        let regions = [("t", "first"), ("t", "second"), ("u", "first")].map(|(table, name)| {
            let mut store = Store::new(table, &FAMILIES);
            store.descriptor.region = name.into();
            for (number, family) in (0..ROWS).flat_map(|row| FAMILIES.map(|family| (row, family))) {
                let cells = random_cells(&mut rng, family, 0, store.now_ms);
                store.set(&rows::key(number), family, cells);
            }
            cache.open(store)
        });
        let (regions, peaks) = (regions.into(), BTreeMap::new());
        Self { rng, keys, directory, cache, regions, language: 0, peaks }
    }

    fn start(directory: &tempfile::TempDir, keys: &str, changed: &str) -> Cache {
        Cache::start_in(directory, &format!("persistent=true entry.max.size=16k {keys} {changed}"))
    }

    /// A third of the traffic goes to a few rows.
    fn row(&mut self) -> Vec<u8> {
        let among = if self.rng.u8(..3) == 0 { 30 } else { ROWS };
        rows::key(self.rng.u32(..among))
    }

    fn step(&mut self) {
        let (row, family) = (self.row(), FAMILIES[self.rng.usize(..2)]);
        let region = &mut self.regions[self.rng.usize(..3)];
        region.store.now_ms += 1;
        let (now_ms, language) = (region.store.now_ms, self.language);
        let cells = |rng: &mut Rng| random_cells(rng, family, language, now_ms);
        match self.rng.u32(..100) {
            0..10 => region.write(&row, family, cells(&mut self.rng)),
            10 => {
                region.begin_write(&row, "");
                region.end_write(&row, "");
                // A row that was too large still passes through after a write.
                let too_large = || self.cache.count("pass_throughs/too_large");
                let before = too_large();
                let Some(miss) = region.miss_unless_passed(&row) else {
                    return assert_eq!(too_large(), before + 1);
                };
                region.write(&row, family, cells(&mut self.rng));
                region.fill(miss);
            }
            11..30 => {
                let (name, qualifiers) = (family.into(), Default::default());
                let query = [FamilyQuery { name, qualifiers, time_range: TimeRange::ALL }];
                region.get(&Get { families: query[..].into(), ..region.whole_row(&row) });
            }
            _ if region.read(&row) == Served::Hit => _ = region.read(&row),
            _ => {}
        }
    }

    /// One of the rare events.
    fn disturb(&mut self) {
        let (row, position) = (rows::key(self.rng.u32(..30)), self.rng.usize(..3));
        let now_ms = self.regions[position].store.now_ms;
        let cells = random_cells(&mut self.rng, "a", self.language, now_ms);
        let region = &mut self.regions[position];
        match self.rng.u8(..20) {
            0 => self.cache.clear(),
            1 => {
                region.hooks.before_bulk_load();
                region.store.set(&row, "a", cells);
                region.hooks.after_bulk_load();
            }
            2..4 => region.store.files_stamp += 1,
            4..6 => self.language += 1,
            6..9 if self.keys.contains("file.size") => {
                self.cache.disk_fault(["full", "stalled", "none"][self.rng.usize(..3)]);
            }
            event @ 9..13 => {
                let mut store = self.regions.swap_remove(position).close();
                if event == 9 {
                    store.set(&row, "a", cells);
                }
                self.regions.push(self.cache.open(store));
            }
            _ => self.restart(),
        }
    }

    fn restart(&mut self) {
        let stores: Vec<_> = self.regions.drain(..).map(Region::close).collect();
        self.cache.instance.stop();
        assert_eq!(self.cache.log.lines_with("Error: "), 0, "{:#?}", self.cache.log);
        let changes = ["", "", "", "", "memory.size=5m", "compression=none", "policy=fifo"];
        self.cache = Self::start(&self.directory, self.keys, changes[self.rng.usize(..7)]);
        // The maintainer starts at once, and on a busy machine its demotions may outrun the disk.
        let [all, behind] =
            ["Warning: ", "falling behind"].map(|text| self.cache.log.lines_with(text));
        assert!(all <= behind, "{:#?}", self.cache.log);
        self.regions = stores.into_iter().map(|store| self.cache.open(store)).collect();
        self.note("restored", self.cache.count("rows"));
    }

    fn note(&mut self, name: &'static str, value: u64) {
        self.peaks.entry(name).and_modify(|peak| *peak = value.max(*peak)).or_insert(value);
    }
}

/// `expected` are the statistics that must have moved, or the run proved little.
fn run(keys: &'static str, expected: &[&'static str]) {
    for seed in 0..fuzz_runs(STEPS).div_ceil(STEPS) {
        println!("seed {seed}");
        let mut run = Run::new(keys, seed);
        for step in 1..=STEPS {
            run.step();
            if step % 100 == 0 {
                run.cache.assert_within_budget();
                run.cache.maintain();
            }
            if step % 1000 == 0 {
                let counted = ["hits", "refused_fills"].iter().chain(expected);
                counted.for_each(|name| run.note(name, run.cache.count(name)));
                // The first third is calm, so that every tier fills.
                match step {
                    ..5000 => {}
                    5000 => run.restart(),
                    _ => run.disturb(),
                }
            }
        }
        assert!(run.peaks.values().all(|&peak| peak > 0), "{:?}", run.peaks);

        // Nothing is left behind in the accounts.
        run.cache.clear();
        run.cache.maintain();
        let left = ["rows", "parked_rows", "disk/rows", "stored_bytes"];
        assert_eq!(left.map(|name| run.cache.count(name)), [0; 4]);
    }
}

#[test]
fn memory_mode_agrees_with_the_model() {
    run("memory.size=4m", &["evictions", "dictionaries"]);
}

#[test]
fn the_smallest_cache_with_colliding_keys_agrees_with_the_model() {
    run("memory.size=1m policy=lru debug.hash.bits=9", &["evictions"]);
}

#[test]
fn file_mode_agrees_with_the_model() {
    run("type=file memory.size=4m file.size=2m", &["evictions", "disk/hits", "dictionaries"]);
}

#[test]
fn hybrid_mode_agrees_with_the_model() {
    run("type=hybrid memory.size=4m file.size=8m", &["disk/hits", "dictionaries"]);
}

#[test]
fn a_small_hybrid_with_colliding_keys_agrees_with_the_model() {
    let keys = "type=hybrid memory.size=1m file.size=1m debug.hash.bits=12";
    run(keys, &["evictions", "disk/hits", "disk/promotions"]);
}
