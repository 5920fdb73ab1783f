//! Checked Gets and every kind of write from 16 threads, while regions are flushed, compacted,
//! split, moved, altered and bulk-loaded, and their servers killed and restarted.
//!
//! `cargo run --release -p rowcache-tests --example soak -- GETS [SEED] [KEY=VALUE]...` prints one
//! JSON object, and fails on a wrong answer, a lost write, a leak or a broken budget.

mod resources;
mod rows;
mod upheavals;

use std::error::Error;
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::Instant;

use fastrand::Rng;
use rowcache_host::{Get, Options, Row, Scan, Server, Table};
use rowcache_tests::counter;
use serde_json::{Value, json};

use resources::Resources;
use rows::{Rows, gets, key};
use upheavals::Cluster;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

const THREADS: u64 = 16;
/// More than the row cache holds, so that it evicts throughout.
const ROWS: usize = 50_000;
const GETS_PER_WRITE: u32 = 100;
/// A thread's unit of work. One upheaval falls due with each.
const GETS_PER_ROUND: u64 = 200_000;
const DEFAULTS: [(&str, &str); 6] = [
    ("rowcache.entry.max.size", "6k"),
    ("rowcache.memory.size", "4m"),
    ("rowcache.file.size", "64m"),
    ("hfile.block.cache.memory.size", "64m"),
    ("hbase.hregion.memstore.flush.size", "500000"),
    ("harness.fsync", "false"),
];

/// Most picks fall on a few rows, where writes and Gets keep meeting; the rest fall anywhere.
fn pick_row(rows: &Rows, rng: &mut Rng) -> usize {
    let share = if rng.u8(..30) == 0 { rng.f64() } else { rng.f64().powi(4) / 50.0 };
    (share * rows.count() as f64) as usize
}

/// Runs one round of Gets, and returns the number of writes among them.
fn run_round(table: &Table, rows: &Rows, rng: &mut Rng) -> Result<u64> {
    let (mut shapes, mut answer) = (gets(), Row::new());
    let (mut done, mut writes) = (0, 0);
    while done < GETS_PER_ROUND {
        let kind = rng.usize(..shapes.len());
        let (row, (shape, get)) = (pick_row(rows, rng), &mut shapes[kind]);
        match rng.u32(..GETS_PER_WRITE) {
            0 if rows.write(table, row)? => writes += 1,
            0 => return Err(format!("the condition on row {row} saw another version").into()),
            1 => {
                let picked: Vec<_> = (0..8).map(|_| pick_row(rows, rng)).collect();
                let oldest: Vec<_> = picked.iter().map(|&row| rows.acknowledged(row)).collect();
                let mut batch = vec![get.clone(); picked.len()];
                batch.iter_mut().zip(&picked).for_each(|(get, &row)| get.set_row(key(row)));
                for ((answer, &row), oldest) in
                    table.multi_get(&batch)?.iter().zip(&picked).zip(oldest)
                {
                    rows.check(answer, *shape, row, oldest)?;
                    done += 1;
                }
            }
            2..5 => {
                let (oldest, start) = (rows.acknowledged(row), key(row));
                let scan = Scan::new().start_row(start).stop_row([&start[..], &[0]].concat());
                let found = table.scan(scan).next().transpose()?.unwrap_or_default();
                rows.check(&found, shapes[0].0, row, oldest)?;
                done += 1;
            }
            _ => {
                get.set_row(key(row));
                let oldest = rows.acknowledged(row);
                table.get_into(get, &mut answer)?;
                rows.check(&answer, *shape, row, oldest)?;
                done += 1;
            }
        }
    }
    Ok(writes)
}

/// Runs `rounds` rounds with an upheaval for each, and returns the number of writes.
fn run_traffic(cluster: &mut Cluster, rows: &Rows, rounds: u64, rng: &mut Rng) -> Result<u64> {
    let (table, claimed) = (&cluster.table()?, &AtomicU64::new(0));
    // With no buffer, the traffic cannot run ahead and leave the upheavals to an idle cluster.
    let (started, rounds_started) = mpsc::sync_channel(0);
    std::thread::scope(|scope| {
        let threads = (0..THREADS).map(|_| {
            let (started, mut rng) = (started.clone(), rng.fork());
            scope.spawn(move || {
                let mut writes = 0;
                while claimed.fetch_add(1, Relaxed) < rounds && started.send(()).is_ok() {
                    writes += run_round(table, rows, &mut rng)
                        .inspect_err(|_| claimed.store(rounds, Relaxed))?;
                }
                Ok(writes)
            })
        });
        let threads: Vec<_> = threads.collect();
        drop(started);
        rounds_started.into_iter().try_for_each(|()| cluster.disturb(rows, rng))?;
        threads.into_iter().map(|thread| thread.join().expect("no thread panics")).sum()
    })
}

/// Reads every row through the cache and past it: each must be at its acknowledged version. Groups
/// of rows are read three times, so that the cache fills: it turns away rows that are read once.
fn check_every_row(table: &Table, rows: &Rows) -> Result<()> {
    let [(shape, mut get), ..] = gets();
    let group = |first: usize| (first..rows.count().min(first + 100)).cycle().take(300);
    for row in (0..rows.count()).step_by(100).flat_map(group) {
        get.set_row(key(row));
        for answer in [table.get(&get)?, table.get_uncached(&get)?] {
            rows.check(&answer, shape, row, rows.acknowledged(row))?;
        }
    }
    Ok(())
}

/// The block cache frees what it has evicted only in the course of later lookups.
fn release_evicted_blocks(server: &Server) -> Result<()> {
    let table = server.table("soak")?;
    for row in 0..20_000 {
        table.get_uncached(&Get::new(key(row)).cache_blocks(false))?;
        server.settle();
    }
    Ok(())
}

fn soak(gets: u64, seed: u64, options: &Options) -> Result<Value> {
    let (directory, rng, began) = (tempfile::tempdir()?, &mut Rng::with_seed(seed), Instant::now());
    let rows = Rows::new(ROWS);
    let at_start = Resources::measure()?;
    let mut cluster = Cluster::start(directory.path(), options, rng)?;
    rows.bulk_load(&cluster.table()?, (0..ROWS).collect())?;
    let rounds = gets.div_ceil(GETS_PER_ROUND);
    let writes = run_traffic(&mut cluster, &rows, rounds, rng)?;

    // One server is left with every region and a full cache, so that closing it frees just that.
    (0..2).for_each(|server| cluster.add_counters(server));
    let Cluster { servers: [last, other], totals, peak_share_of_budget, .. } = cluster;
    drop(other);
    check_every_row(&last.table("soak")?, &rows)?;
    // These empty the memstores and the block cache, and keep the cached rows.
    last.flush("soak", None)?;
    last.major_compact("soak", None)?;
    release_evicted_blocks(&last)?;
    // This frees what the harness holds for the regions, and parks their rows.
    last.disable_table("soak")?;
    let budget = counter(&last.statistics(), "/row_cache/capacity_bytes");
    let refreshes = last.statistics()["row_cache"]["on_write"] == "refresh";
    let when_full = Resources::measure()?;
    last.close()?;
    let when_stopped = Resources::measure()?;
    drop(last);
    let at_end = Resources::measure()?;

    let resident_share =
        (when_full.resident_bytes - when_stopped.resident_bytes) as f64 / budget as f64;
    let heap_left = at_end.heap_bytes - at_start.heap_bytes;
    let resident_left = at_end.resident_bytes - at_start.resident_bytes;
    let files_left = at_end.open_files - at_start.open_files;
    let report = json!({
        "gets": rounds * GETS_PER_ROUND,
        "writes": writes,
        "seconds": began.elapsed().as_secs(),
        "totals": totals,
        "peak_share_of_budget": peak_share_of_budget,
        "resident_share_of_budget": resident_share,
        "heap_bytes_left": heap_left,
        "resident_bytes_left": resident_left,
        "files_left": files_left,
    });
    let faults = [
        (totals["hits"] < gets / 4, "the cache hardly served"),
        (refreshes && totals["refreshed_hits"] < writes / 100, "few refreshed rows were served"),
        (totals["mismatches"] > 0, "a verified hit differed from the store"),
        (resident_share < peak_share_of_budget / 2.0, "the cache was not full when measured"),
        (peak_share_of_budget > 1.0 || resident_share > 1.05, "the budget was exceeded"),
        // The block cache frees its last entries lazily, and each thread's heap keeps some pages.
        (heap_left > 8 << 20 || resident_left > 64 << 20 || files_left > 0, "something leaked"),
    ];
    match faults.iter().find(|(found, _)| *found) {
        Some((_, fault)) => Err(format!("{fault}: {report}").into()),
        None => Ok(report),
    }
}

fn run() -> Result<Value> {
    const USAGE: &str = "usage: soak GETS [SEED] [KEY=VALUE]...";
    let mut options = Options::new().config(DEFAULTS.into_iter().collect()).log(|level, line| {
        if level > rowcache_abi::LogLevel::Info {
            eprintln!("{line}");
        }
    });
    let mut numbers = Vec::new();
    for argument in std::env::args().skip(1) {
        match argument.split_once('=') {
            Some((key, value)) => options = options.set(key, value),
            None => numbers.push(argument.parse().map_err(|_| USAGE)?),
        }
    }
    match numbers[..] {
        [gets] => soak(gets, 0, &options),
        [gets, seed] => soak(gets, seed, &options),
        _ => Err(USAGE.into()),
    }
}

fn main() -> ExitCode {
    match run() {
        Ok(report) => {
            println!("{report}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
