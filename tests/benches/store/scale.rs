//! The store with more rows than the file has: its rows are repeated under numbered keys.

use std::io::{Read, Write};
use std::ops::Range;
use std::time::{Duration, Instant};

use rowcache_abi::{CloseProofs, RowWrite};
use serde_json::{Value, json};

use crate::support::plugin::Plugin;
use crate::support::rows::{FAMILY, Rows};
use crate::support::{Result, per_second, resident_bytes};

const STEP_ROWS: usize = 100_000;

/// Reads the rows numbered `numbers`. Returns the hits, and how long each slow read took.
pub fn read(plugin: &Plugin, rows: &Rows, numbers: Range<usize>) -> (usize, Vec<Duration>) {
    let (mut key, mut answer, mut hits, mut pauses) = (Vec::new(), Vec::new(), 0, Vec::new());
    let mut previous = Instant::now();
    for number in numbers {
        let (copy, row) = (number / rows.len(), number % rows.len());
        key.clear();
        write!(key, "{copy:03}").expect("a vector has room");
        key.extend_from_slice(rows.keys.get(row));
        hits += usize::from(plugin.load(&key, rows.cells.get(row), &mut answer));
        assert_eq!(answer, rows.cells.get(row));
        let now = Instant::now();
        pauses.extend(Some(now - previous).filter(|&pause| pause > Duration::from_millis(1)));
        previous = now;
    }
    (hits, pauses)
}

pub fn longest_ms(pauses: &[Duration]) -> f64 {
    pauses.iter().max().map_or(0.0, |pause| pause.as_secs_f64() * 1e3)
}

/// Fills until the first eviction. Returns the rows read, and the pauses.
pub fn fill(plugin: &Plugin, rows: &Rows) -> (usize, Vec<Duration>) {
    let (mut count, mut pauses) = (0, Vec::new());
    while plugin.statistic("/evictions") == 0.0 {
        pauses.extend(read(plugin, rows, count..count + STEP_ROWS).1);
        count += STEP_ROWS;
    }
    (count, pauses)
}

pub fn fills(rows: &Rows) -> Result<Value> {
    let mut figures = json!({});
    for compression in ["none", "zstd"] {
        let plugin = Plugin::start(&[("memory.size", "64m"), ("compression", compression)])?;
        let (count, _) = fill(&plugin, rows);
        let start = Instant::now();
        read(&plugin, rows, count..2 * count);
        let fill_ns = 1e9 / per_second(count, start.elapsed());

        (0..rows.len()).for_each(|row| {
            _ = plugin.load(rows.keys.get(row), rows.cells.get(row), &mut Vec::new())
        });
        let [cached_ns, uncached_ns] = [(); 2].map(|()| {
            let start = Instant::now();
            for row in 0..rows.len() {
                let writes = [RowWrite { row: rows.keys.get(row).into(), family: FAMILY.into() }];
                plugin.region.before_writes(&writes);
                plugin.region.after_writes(&writes);
            }
            (1e9 / per_second(rows.len(), start.elapsed())).round()
        });
        figures[compression] = json!({
            "miss_fill_and_eviction_ns": fill_ns.round(),
            "write_to_cached_row_ns": cached_ns,
            "write_to_uncached_row_ns": uncached_ns,
        });
    }
    Ok(figures)
}

pub fn growth(rows: &Rows, memory: &str, compression: &str) -> Result<Value> {
    let before = resident_bytes();
    let plugin = Plugin::start(&[("memory.size", memory), ("compression", compression)])?;
    let (count, growing) = fill(&plugin, rows);
    let (_, evicting) = read(&plugin, rows, count..count + count / 10);
    let (held, resident) = (plugin.statistic("/rows"), (resident_bytes() - before) as f64);
    let start = Instant::now();
    plugin.control("clear");
    let mut clearing = vec![start.elapsed()];
    clearing.extend(read(&plugin, rows, 0..count / 50).1);
    let long_pauses = [&growing, &evicting, &clearing]
        .into_iter()
        .flatten()
        .filter(|pause| pause.as_millis() >= 10);
    Ok(json!({
        "rows": held, "bytes_per_row": resident / held, "resident_over_budget": resident / plugin.statistic("/capacity_bytes"),
        "longest_pause_ms": { "growth": longest_ms(&growing), "eviction": longest_ms(&evicting), "clear": longest_ms(&clearing) },
        "pauses_over_10_ms": long_pauses.count(),
    }))
}

pub fn disk(rows: &Rows, count: usize) -> Result<Value> {
    let directory = tempfile::tempdir()?;
    let path = directory.path().to_string_lossy();
    let before = resident_bytes();
    let plugin = Plugin::start(&[("type", "file"), ("dir", &path)])?;
    let (_, pauses) = read(&plugin, rows, 0..count);
    plugin.control("maintain");
    let on_disk = plugin.statistic("/disk/rows");
    let mut figures = json!({
        "rows_on_disk": on_disk, "resident_bytes_per_row": (resident_bytes() - before) as f64 / on_disk,
        "disk_bytes_per_row": plugin.statistic("/disk/bytes") / on_disk, "dropped": plugin.statistic("/disk/dropped"),
        "disk_reads_per_miss": plugin.statistic("/disk/reads") / count as f64, "longest_pause_ms": longest_ms(&pauses),
    });
    let start = Instant::now();
    let (hits, _) = read(&plugin, rows, 0..STEP_ROWS);
    figures["disk_hit_us"] = json!(1e6 / per_second(hits, start.elapsed()));
    drop(plugin);

    // The disk is filled several times over, so that its space is being reused.
    let plugin = Plugin::start(&[
        ("type", "hybrid"),
        ("memory.size", "16m"),
        ("file.size", "32m"),
        ("dir", &path),
    ])?;
    read(&plugin, rows, 0..3_000_000);
    figures["written_per_demoted_byte"] =
        json!(plugin.statistic("/disk/bytes_written") / plugin.statistic("/disk/bytes_demoted"));
    Ok(figures)
}

pub fn restore(rows: &Rows, memory: &str) -> Result<Value> {
    let directory = tempfile::tempdir()?;
    let path = directory.path().to_string_lossy();
    let settings =
        [("memory.size", memory), ("compression", "none"), ("persistent", "true"), ("dir", &path)];
    let mut plugin = Plugin::start(&settings)?;
    let (count, _) = fill(&plugin, rows);
    let snapshot = directory.path().join("rowcache.snapshot");
    let mut figures = json!({});
    for page_cache in ["cold", "warm"] {
        plugin.region.close(&CloseProofs { proofs: [(FAMILY.into(), "unchanged".into())].into() });
        drop(plugin);
        let prepare = || {
            if page_cache == "cold" {
                drop_from_page_cache(&snapshot)
            } else {
                read_whole(&snapshot).map(drop)
            }
        };
        prepare()?;
        let start = Instant::now();
        figures["snapshot_bytes"] = read_whole(&snapshot)?.into();
        let read_s = start.elapsed().as_secs_f64();
        prepare()?;
        let start = Instant::now();
        plugin = Plugin::start(&settings)?;
        figures[page_cache] =
            json!({ "read_s": read_s, "restore_s": start.elapsed().as_secs_f64() });
        assert_eq!(read(&plugin, rows, count - 1000..count).0, 1000, "the newest rows came back");
    }
    Ok(figures)
}

/// Reads through one small buffer, as `cat` would, and returns the size.
fn read_whole(path: &std::path::Path) -> Result<usize> {
    let (mut file, mut buffer, mut bytes) = (std::fs::File::open(path)?, vec![0; 1 << 20], 0);
    while let len @ 1.. = file.read(&mut buffer)? {
        bytes += len;
    }
    Ok(bytes)
}

fn drop_from_page_cache(path: &std::path::Path) -> Result<()> {
    let mut dd = std::process::Command::new("dd");
    let status = dd
        .arg(format!("if={}", path.display()))
        .args(["iflag=nocache", "count=0", "status=none"])
        .status()?;
    if status.success() {
        Ok(())
    } else {
        Err("dd could not drop the file from the page cache".into())
    }
}
