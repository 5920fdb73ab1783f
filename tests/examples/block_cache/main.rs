//! Measures the block cache's tiers on the flights; `docs/block-cache.md` describes each figure.
//!
//! `cargo run --release -p rowcache-tests --example block_cache -- flights.csv.gz`

#![expect(clippy::unwrap_used, reason = "the tests' helpers stop at the first failure")]

mod flights;
#[expect(dead_code, reason = "shared with the tests")]
#[path = "../../tests/block_cache/memcached_process.rs"]
mod memcached_process;
#[expect(dead_code, reason = "shared with the tests")]
#[path = "../../tests/block_cache/setups.rs"]
mod setups;

use std::hint::black_box;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Instant;

use rowcache_block_cache::{
    Block, BlockKey, BlockKind, Encoding, FileId, FileStatus, Priority, Promotion, WhenBusy,
};
use rowcache_host::{FamilyDescriptor, Get, Scan, Server, Table, thread_file_reads};
use tempfile::TempDir;

use flights::{DATE_COLUMN, DAY_MS, Flight, Flights, NOW_MS, TABLE};
use memcached_process::MemcachedProcess;
use setups::{L1_SIZE, TIERING};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const HOT_AGE_MS: i64 = 92 * DAY_MS;
const SCANNED_ROWS_PER_GET: usize = 100;
const SCANS: usize = 5;
/// Rivals take turns this often, and the median turn counts.
const TURNS: usize = 15;
const SMALL_L1: &str = "16m";

fn main() -> ExitCode {
    let Err(error) = run() else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}

fn run() -> Result<()> {
    let path = std::env::args().nth(1).ok_or("give the path of flights.csv.gz")?;
    let flights = Flights::read(&path)?;
    println!("Hot Gets that read no file, between full scans");
    let by_column =
        setups::aged_by_value(HOT_AGE_MS).attribute("TIERING_CELL_QUALIFIER", DATE_COLUMN);
    hot_gets_between_scans(&flights, "CUSTOM", by_column)?;
    hot_gets_between_scans(&flights, "TIME_RANGE", setups::aged_by_timestamp(HOT_AGE_MS))?;

    let stores = [flights.store(FamilyDescriptor::new())?, flights.store(FamilyDescriptor::new())?];
    let stores = stores.each_ref().map(TempDir::path);
    println!("A Get with memcached hung");
    gets_with_memcached_hung(&flights, stores)?;
    println!("Data blocks from L2 in the first scan after a restart");
    first_pass_after_a_restart(stores[0])?;
    println!("A hit in L1 and in an offheap L2");
    block_lookups()?;
    gets_from_each_tier(&flights, stores)
}

/// The sum of a statistic over the store files: all of them, or the hot ones.
fn sum_over_files(server: &Server, field: &str, only_hot: bool) -> f64 {
    let statistics = server.statistics();
    let files = statistics["files"].as_array().unwrap().iter();
    files
        .filter(|file| !only_hot || file["hot"] == true)
        .flat_map(|file| file[field].as_f64())
        .sum()
}

fn counter(server: &Server, tier: &str, name: &str) -> u64 {
    server.statistics()["block_cache"][tier][name].as_u64().unwrap()
}

fn get(table: &Table, flight: &Flight) {
    assert!(table.get(&Get::new(&flight.key)).unwrap().exists());
}

fn scan_all(server: &Server) -> Result<()> {
    server.table(TABLE)?.scan(Scan::new()).try_for_each(|row| row.map(drop))?;
    server.settle();
    Ok(())
}

fn hot_gets_between_scans(flights: &Flights, name: &str, family: FamilyDescriptor) -> Result<()> {
    let store = flights.store(family)?;
    let sizing = flights::open(store.path(), &setups::l1(SMALL_L1).with(TIERING, true))?;
    let [hot_mib, all_mib] =
        [true, false].map(|hot| sum_over_files(&sizing, "bytes", hot) / f64::from(1 << 20));
    sizing.close()?;
    let hot: Vec<_> =
        flights.rows.iter().filter(|row| NOW_MS - row.date_ms <= HOT_AGE_MS).collect();
    print!("  {name}: {hot_mib:.1} of {all_mib:.1} MiB hot, L2 {:.1} MiB", 1.3 * hot_mib);

    for tiering in [true, false] {
        let site = setups::bucket("offheap", &(1.3 * hot_mib).to_string());
        let server = flights::open(store.path(), &site.with(TIERING, tiering))?;
        let table = server.table(TABLE)?;
        let mut random = fastrand::Rng::with_seed(1);
        let (mut gets, mut from_cache) = (0u32, 0u32);
        // The first scan warms the cache and does not count.
        for scan in 0..=SCANS {
            for row in table.scan(Scan::new().cache_blocks(true)).step_by(SCANNED_ROWS_PER_GET) {
                row?;
                let before = thread_file_reads();
                get(&table, hot[random.usize(..hot.len())]);
                gets += u32::from(scan > 0);
                from_cache += u32::from(scan > 0 && thread_file_reads() == before);
            }
        }
        let percent = 100.0 * f64::from(from_cache) / f64::from(gets);
        print!("; tiering {} {percent:.2}%", if tiering { "on" } else { "off" });
        server.close()?;
    }
    println!();
    Ok(())
}

/// The median time of a call to each rival, in nanoseconds. Both are given the same numbers.
fn race(calls: u32, below: usize, rivals: [&dyn Fn(usize); 2]) -> [f64; 2] {
    let mut turns = [Vec::new(), Vec::new()];
    for turn in 0..TURNS {
        for (rival, times) in rivals.iter().zip(&mut turns) {
            let mut random = fastrand::Rng::with_seed(turn as u64);
            let start = Instant::now();
            (0..calls).for_each(|_| rival(random.usize(..below)));
            times.push(start.elapsed());
        }
    }
    turns.map(|mut times| {
        times.sort();
        times[TURNS / 2].as_nanos() as f64 / f64::from(calls)
    })
}

fn race_gets(flights: &Flights, servers: [&Server; 2]) -> Result<[f64; 2]> {
    let tables = [servers[0].table(TABLE)?, servers[1].table(TABLE)?];
    let [one, other] = tables.map(|table| move |row: usize| get(&table, &flights.rows[row]));
    Ok(race(20_000, flights.rows.len(), [&one, &other]))
}

fn print_race(what: &str, names: [&str; 2], [one, other]: [f64; 2]) {
    let ratio = other / one;
    println!("  {what}: {} {one:.0} ns, {} {other:.0} ns, {ratio:.2} times", names[0], names[1]);
}

fn gets_with_memcached_hung(flights: &Flights, stores: [&Path; 2]) -> Result<()> {
    let memcached = MemcachedProcess::running();
    let site = setups::memcached(&[memcached.address]).with("hbase.cache.memcached.optimeout", 500);
    let hung = flights::open(stores[0], &site.with(L1_SIZE, SMALL_L1))?;
    let alone = flights::open(stores[1], &setups::l1(SMALL_L1))?;
    memcached.hang();
    let start = Instant::now();
    get(&hung.table(TABLE)?, &flights.rows[0]);
    println!("  the first: {} ms", start.elapsed().as_millis());
    print_race("later ones", ["no L2", "hung"], race_gets(flights, [&alone, &hung])?);
    println!("  timeouts: {}", counter(&hung, "l2", "errors"));
    Ok(hung.close().and(alone.close())?)
}

fn first_pass_after_a_restart(store: &Path) -> Result<()> {
    let mut memcached = MemcachedProcess::reserve();
    memcached.start(&["-m", "256"]);
    let directory = TempDir::new()?;
    let buckets = setups::file_engines(directory.path())
        .map(|engine| setups::bucket(&engine, "256").persistent_in(directory.path()));
    let sites = [setups::memcached(&[memcached.address])].into_iter().chain(buckets);
    for (name, site) in ["memcached", "file", "files", "mmap"].into_iter().zip(sites) {
        _ = std::fs::remove_file(directory.path().join("index"));
        let site = site.with(L1_SIZE, SMALL_L1);
        let before = flights::open(store, &site)?;
        scan_all(&before)?;
        before.close()?;

        let restarted = flights::open(store, &site)?;
        let reads_before = thread_file_reads().count;
        scan_all(&restarted)?;
        // Index blocks that were read from the file count against L2 too.
        let from_file = (thread_file_reads().count - reads_before) as f64;
        let blocks = sum_over_files(&restarted, "data_blocks", false);
        println!("  {name}: {:.2}% of {blocks}", 100.0 * (1.0 - from_file / blocks));
        restarted.close()?;
    }
    Ok(())
}

fn block_lookups() -> Result<()> {
    const BLOCKS: usize = 2000;
    let file = FileId::random();
    let key = move |number: usize| BlockKey { file, offset: number as u64 * 65_600 };
    let filled = |site: setups::Site| -> Result<_> {
        let cache = rowcache_block_cache::open(&site.0, Arc::new(|_| FileStatus::Hot))?;
        for number in 0..BLOCKS {
            let bytes = vec![1; 65_600].into();
            let block = Block { bytes, kind: BlockKind::Data, encoding: Encoding::Plain };
            cache.put(key(number), block, Priority::Single, WhenBusy::Wait);
        }
        cache.settle();
        Ok(move |number| {
            black_box(cache.get(key(number), BlockKind::Data, Promotion::Allowed).unwrap());
        })
    };
    let (l1, l2) = (filled(setups::l1("256m"))?, filled(setups::bucket("offheap", "256"))?);
    print_race("a block", ["L1", "L2"], race(500_000, BLOCKS, [&l1, &l2]));
    Ok(())
}

fn gets_from_each_tier(flights: &Flights, stores: [&Path; 2]) -> Result<()> {
    let l1 = flights::open(stores[0], &setups::l1("256m"))?;
    let l2 = flights::open(stores[1], &setups::bucket("offheap", "256"))?;
    for server in [&l1, &l2] {
        // A busy writer may have dropped a block.
        while sum_over_files(server, "cached_data_blocks", false)
            < sum_over_files(server, "data_blocks", false)
        {
            scan_all(server)?;
        }
    }
    print_race("a whole Get", ["L1", "L2"], race_gets(flights, [&l1, &l2])?);
    Ok(())
}
