//! The real barrier, fill, eviction and demotion code under shuttle, which may switch threads at
//! every lock and atomic of `sync.rs`:
//!
//! ```text
//! cargo test -p rowcache --lib --features model-check model_check
//! ```

mod host;

use std::collections::BTreeSet;
use std::sync::Arc;

use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, Runner, thread};

use crate::compression::{Dictionary, DictionaryImage};
use crate::control::statistics;
use crate::maintenance;
use host::{BOTH, Host};

const ROW: u8 = 0;

type Job = fn(&Host);

#[derive(Clone, Copy)]
struct Scenario {
    keys: &'static str,
    value_bytes: usize,
    /// Runs before the threads start.
    prepare: Job,
    threads: &'static [Job],
    /// Reads the row afterwards, and returns whether that was a hit.
    last_read: fn(&Host) -> bool,
    /// Statistics that the threads must raise in some schedule, or the race was never run.
    reaches: &'static [&'static str],
    /// The share of `ROWCACHE_FUZZ_RUNS` that it gets is one in this many.
    cost: usize,
}

const SMALL: Scenario = Scenario {
    keys: "",
    value_bytes: 8,
    prepare: |_| {},
    threads: &[],
    last_read: |host| host.get(ROW, BOTH),
    reaches: &[],
    cost: 1,
};

impl Scenario {
    /// Half of the schedules are uniformly random, and half have a few long preemptions.
    fn check(self) {
        let runs = std::env::var("ROWCACHE_FUZZ_RUNS").map_or(400, |runs| runs.parse().unwrap());
        let schedules = usize::div_ceil(runs, 2 * self.cost);
        let directory = tempfile::tempdir().unwrap();
        let reached = Arc::new(std::sync::Mutex::new(BTreeSet::new()));
        let (path, seen) = (directory.path().to_owned(), reached.clone());
        let run = move || {
            let raised = self.run(Host::start(self.keys, &path, self.value_bytes));
            seen.lock().unwrap().extend(raised);
        };
        let mut config = Config::new();
        (config.stack_size, config.silence_warnings) = (1 << 20, true);
        Runner::new(RandomScheduler::new_from_seed(1, schedules), config.clone()).run(run.clone());
        Runner::new(PctScheduler::new_from_seed(1, 3, schedules), config).run(run);
        assert_eq!(*reached.lock().unwrap(), self.reaches.iter().copied().collect());
    }

    /// Returns the statistics that rose.
    fn run(&self, host: Host) -> Vec<&'static str> {
        (self.prepare)(&host);
        let before = statistics::report(&host.cache);
        thread::scope(|scope| self.threads.iter().for_each(|job| _ = scope.spawn(|| job(&host))));
        let after = statistics::report(&host.cache);
        assert!(after["serving"] == true && after["mismatches"] == 0, "{after:#}");
        assert!(after["bytes"].as_u64() <= after["capacity_bytes"].as_u64());

        // Whatever the race left in the cache is right, and the row can be cached again.
        let host = if after["pass_throughs"]["region_stopped"] == 0 { host } else { host.reopen() };
        (self.last_read)(&host);
        assert!((self.last_read)(&host));
        let rose = |path: &&str| {
            let [before, after] = [&before, &after].map(|all| all.pointer(path).unwrap().as_u64());
            after > before
        };
        self.reaches.iter().copied().filter(rose).collect()
    }
}

fn read(host: &Host) {
    (0..3).for_each(|_| _ = host.get(ROW, BOTH));
}

fn write(host: &Host) {
    host.write(ROW);
}

fn read_others(host: &Host, rows: std::ops::Range<u8>) {
    rows.for_each(|row| _ = host.get(row, BOTH));
}

fn write_to_disk(host: &Host) {
    host.cache.shards.flush_to_disk();
    host.cache.shards.flush_to_disk();
}

#[test]
fn fills_against_two_writers() {
    let reaches =
        &["/hits", "/refused_fills", "/invalidations", "/pass_throughs/write_in_progress"];
    Scenario { threads: &[read, read, write, write], reaches, ..SMALL }.check();
}

fn put(host: &Host) {
    host.put(ROW);
}

const REFRESHING: Scenario = Scenario {
    keys: "on.write=refresh",
    prepare: read,
    reaches: &["/refreshes", "/refreshed_hits", "/fills"],
    ..SMALL
};

#[test]
fn refreshes_against_each_other_and_fills() {
    Scenario { threads: &[read, read, put, put, put], ..REFRESHING }.check();
}

#[test]
fn a_refresh_against_a_write_with_no_cells() {
    Scenario { threads: &[read, put, write], ..REFRESHING }.check();
}

#[test]
fn refreshes_against_a_bulk_load_and_verification() {
    let threads: &[Job] = &[read, put, put, |host| host.bulk_load(ROW)];
    Scenario { keys: "on.write=refresh verify.ratio=1", threads, ..REFRESHING }.check();
}

/// The write to another row leaves only the watch to vouch for a fill.
#[test]
fn fills_and_a_mixed_read_against_writes_to_two_rows() {
    let threads: &[Job] = &[
        read,
        read,
        write,
        |host| host.write(ROW + 1),
        |host| {
            (0..2).for_each(|_| host.get_mixed(ROW));
        },
    ];
    Scenario { threads, reaches: &["/hits", "/fills", "/refused_fills"], ..SMALL }.check();
}

#[test]
fn fills_of_single_families_against_a_write_of_both() {
    let threads: &[Job] = &[
        |host| _ = (host.get(ROW, &["a"]), host.get(ROW, BOTH)),
        |host| _ = (host.get(ROW, &["b"]), host.get(ROW, BOTH)),
        write,
    ];
    Scenario { threads, reaches: &["/hits", "/refused_fills"], ..SMALL }.check();
}

#[test]
fn fills_and_a_write_against_a_bulk_load_and_a_clear() {
    let threads: &[Job] = &[read, read, write, |host| {
        host.bulk_load(ROW);
        host.cache.registry.lock().clear(&host.cache.shards, None);
        host.cache.shards.sweep();
    }];
    let reaches = &["/hits", "/refused_fills", "/pass_throughs/bulk_load"];
    Scenario { threads, reaches, ..SMALL }.check();
}

#[test]
fn verification_against_a_write_and_a_bulk_load() {
    let threads: &[Job] = &[read, read, write, |host| host.bulk_load(ROW)];
    Scenario { keys: "verify.ratio=1", prepare: read, threads, reaches: &["/verified"], ..SMALL }
        .check();
}

#[test]
fn a_fill_against_a_reopening_and_a_write_to_the_new_opening() {
    let threads: &[Job] = &[
        |host| _ = host.get(ROW, BOTH),
        |host| {
            let reopened = host.reopen();
            reopened.write(ROW);
            read(&reopened);
            assert!(!host.get(ROW, BOTH));
        },
    ];
    let prepare = |host: &Host| read_others(host, 1..2);
    Scenario { prepare, threads, reaches: &["/hits", "/refused_fills"], ..SMALL }.check();
}

#[test]
fn merging_columns_against_a_write() {
    let threads: &[Job] = &[
        |host| [&["x"][..], &["x", "z"]].iter().for_each(|own| _ = host.get_columns(ROW, own)),
        |host| [&["y"][..], &["x", "y", "z"]].iter().for_each(|own| _ = host.get_columns(ROW, own)),
        |host| {
            write(host);
            [&["z"][..], &["x"], &["y"], &["x", "y", "z"]]
                .iter()
                .for_each(|own| _ = host.get_columns(ROW, own));
        },
    ];
    let prepare = |host: &Host| _ = host.get_columns(ROW, &["z"]);
    let last_read = |host: &Host| host.get_columns(ROW, &["x", "y", "z"]);
    let reaches = &["/hits", "/fills", "/invalidations"];
    Scenario { prepare, threads, last_read, reaches, ..SMALL }.check();
}

#[test]
fn a_mixed_read_against_a_write_and_a_bulk_load() {
    let threads: &[Job] =
        &[|host| (0..3).for_each(|_| host.get_mixed(ROW)), read, write, |host| host.bulk_load(ROW)];
    let reaches = &["/hits", "/pass_throughs/write_in_progress"];
    Scenario { prepare: read, threads, reaches, ..SMALL }.check();
}

/// Four rows fill the memory, and the row under test is the oldest.
const NEARLY_FULL: Scenario =
    Scenario { value_bytes: 100_000, prepare: |host| read_others(host, 0..4), cost: 4, ..SMALL };

#[test]
fn eviction_against_hits_fills_and_writes() {
    // The row is cached at first, so it takes one write to cause a fill and another to refuse it.
    let threads: &[Job] = &[read, read, write, write, |host| read_others(host, 4..6)];
    Scenario { threads, reaches: &["/hits", "/evictions", "/refused_fills"], ..NEARLY_FULL }
        .check();
}

#[test]
fn demotion_against_a_write() {
    // The rows share segments, and the next to be filled pushes the first segment out.
    let prepare = |host: &Host| read_others(host, 0..8);
    fn push_out(host: &Host) {
        read_others(host, 8..10);
        write_to_disk(host);
        read(host);
    }
    let threads: &[Job] = &[read, write, write_to_disk, push_out];
    let reaches = &["/disk/demotions", "/disk/hits", "/disk/reads", "/invalidations"];
    Scenario { keys: "type=file", value_bytes: 1900, prepare, threads, reaches, cost: 4, ..SMALL }
        .check();
}

#[test]
fn disk_reads_and_promotion_against_a_write() {
    let prepare = |host: &Host| {
        for row in 0..6 {
            host.get(row, BOTH);
            write_to_disk(host);
        }
    };
    let (keys, threads): (_, &[Job]) = ("type=hybrid", &[read, read, write, write_to_disk]);
    let reaches = &["/disk/reads", "/disk/promotions", "/invalidations"];
    Scenario { keys, prepare, threads, reaches, ..NEARLY_FULL }.check();
}

#[test]
fn compressing_a_cached_row_against_a_write() {
    let prepare = |host: &Host| {
        read(host);
        let (shards, sizes) = (&host.cache.shards, &host.cache.sizes);
        assert!(shards.prepare_contexts(sizes));
        let image = DictionaryImage::new(vec![ROW; 100]);
        let charge = shards.charge(image.bytes()).unwrap();
        let dictionary = Dictionary::new(image, charge).unwrap();
        for codec in host.cache.registry.lock().codecs() {
            codec.adopt(&dictionary, shards.charge(sizes.encoder_bytes()));
        }
        shards.note_dictionary_change();
    };
    let threads: &[Job] = &[read, write, |host| maintenance::run_once(&host.cache)];
    let reaches = &["/hits", "/invalidations"];
    Scenario {
        keys: "memory.size=4m",
        value_bytes: 200,
        prepare,
        threads,
        reaches,
        cost: 2,
        ..SMALL
    }
    .check();
}
