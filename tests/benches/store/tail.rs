//! How long hits take while another thread's misses evict, demote and train.

use std::thread;
use std::time::{Duration, Instant};

use rowcache_abi::Outcome;
use serde_json::{Value, json};

use crate::scale::{fill, read};
use crate::support::plugin::{Plugin, whole_row};
use crate::support::rows::{Packed, Rows};
use crate::support::{Result, per_second};

const SECONDS: usize = 10;
const MISSES_PER_BURST: usize = 100;
/// Few enough to stay in memory, and still too many for the processor's caches.
const ROWS_READ_OFTEN: usize = 100_000;

pub fn measure(rows: &Rows, other_rows: &Rows, misses_per_s: usize) -> Result<Value> {
    let directory = tempfile::tempdir()?;
    let path = directory.path().to_string_lossy();
    let plugin = Plugin::start(&[
        ("memory.size", "64m"),
        ("type", "hybrid"),
        ("file.size", "256m"),
        ("dir", &path),
    ])?;
    let mut read_often = Rows::default();
    for row in rows.shuffled(1).into_iter().take(ROWS_READ_OFTEN) {
        let (key, cells) = (rows.keys.get(row), rows.cells.get(row));
        read_often.keys.push(key);
        read_often.cells.push(cells);
        (0..2).for_each(|_| _ = plugin.load(key, cells, &mut Vec::new()));
    }
    let keys = read_often.draw_keys(0.99, 2_000_000, 1);
    let (filled, _) = fill(&plugin, rows);
    plugin.control("maintain");

    let at_rest = time_hits(&plugin, &keys, || thread::sleep(Duration::from_secs(3)));
    let work = || ["/evictions", "/disk/demotions", "/dictionaries"].map(|p| plugin.statistic(p));
    let before = work();
    let under_load = time_hits(&plugin, &keys, || {
        let start = Instant::now();
        for first in (0..misses_per_s * SECONDS).step_by(MISSES_PER_BURST) {
            // Rows of another kind, so that a new dictionary is trained for them.
            read(&plugin, other_rows, filled + first..filled + first + MISSES_PER_BURST);
            let due = start + Duration::from_secs_f64(first as f64 / misses_per_s as f64);
            thread::sleep(due.saturating_duration_since(Instant::now()));
        }
    });
    let after = work();
    Ok(json!({
        "at_rest": at_rest,
        "under_load": under_load,
        "evictions": after[0] - before[0],
        "demotions": after[1] - before[1],
        "new_dictionaries": after[2] - before[2],
        "interruptions_per_s": interruptions_per_s(),
    }))
}

/// Reads `keys` round and round for as long as `meanwhile` runs on another thread.
fn time_hits(plugin: &Plugin, keys: &Packed, meanwhile: impl FnOnce() + Send) -> Value {
    let (mut answer, mut nanoseconds) = (Vec::new(), Vec::new());
    thread::scope(|scope| {
        let other = scope.spawn(meanwhile);
        for number in (0..keys.len()).cycle().take_while(|_| !other.is_finished()) {
            let get = whole_row(keys.get(number));
            answer.clear();
            let start = Instant::now();
            if plugin.region.get(&get, &mut answer) == Outcome::Answered {
                nanoseconds.push(start.elapsed().as_nanos() as u32);
            }
        }
    });
    nanoseconds.sort_unstable();
    let [p50, p99, p999] =
        [0.5, 0.99, 0.999].map(|share| nanoseconds[(nanoseconds.len() as f64 * share) as usize]);
    json!({ "hits": nanoseconds.len(), "p50_ns": p50, "p99_ns": p99, "p999_ns": p999 })
}

/// How often the machine stops a thread that only reads the clock, for over 10 µs. Each such stop
/// falls on some hit too, whatever the cache does.
fn interruptions_per_s() -> f64 {
    let start = Instant::now();
    let (mut previous, mut stops) = (start, 0);
    while previous - start < Duration::from_secs(2) {
        let now = Instant::now();
        stops += usize::from(now - previous > Duration::from_micros(10));
        previous = now;
    }
    per_second(stops, previous - start).round()
}
