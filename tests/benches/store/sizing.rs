//! The forecast of an observed table and of a cached one, beside real caches of the same sizes.

use std::time::Instant;

use rowcache_abi::RowWrite;
use serde_json::{Value, json};

use crate::client::read_through;
use crate::support::Result;
use crate::support::plugin::{Plugin, open_region_as};
use crate::support::rows::{FAMILY, Packed, Rows};

/// Each has a sample of its own.
const FORECASTS: usize = 2;
const LEAST_MEMORY_BYTES: u64 = 1 << 20;

struct Replay<'a> {
    trace: &'a [u32],
    rows: &'a Rows,
    order: Vec<usize>,
    /// Of the reads, those that follow a write of their row.
    write_percent: u32,
    settings: Vec<(&'a str, &'a str)>,
}

impl Replay<'_> {
    /// Returns the statistics.
    fn run(&self, memory: &str, row_cache: &str) -> Result<Value> {
        let plugin = Plugin::start(&[&self.settings[..], &[("memory.size", memory)]].concat())?;
        let region = open_region_as(&plugin.instance, ("traced", ""), row_cache)?;
        let (mut key, mut answer, mut rng) = (Vec::new(), Vec::new(), fastrand::Rng::with_seed(1));
        for (turn, &number) in self.trace.iter().enumerate() {
            let (copy, row) =
                (number as usize / self.rows.len(), number as usize % self.rows.len());
            key.clear();
            key.extend(
                (copy as u16).to_be_bytes().iter().chain(self.rows.keys.get(self.order[row])),
            );
            if rng.u32(..100) < self.write_percent {
                let writes = [RowWrite { row: key[..].into(), family: FAMILY.into() }];
                region.before_writes(&writes);
                region.after_writes(&writes);
            }
            read_through(&region, &key, self.rows.cells.get(self.order[row]), &mut answer);
            // No store is read as fast as this, and compression would fall behind.
            if turn % 5000 == 0 {
                plugin.control("maintain");
            }
        }
        Ok(plugin.control("stats"))
    }
}

fn points(ratio: &Value) -> f64 {
    (ratio.as_f64().unwrap_or(f64::NAN) * 1e3).round() / 10.0
}

pub fn measure(
    trace: &[u32],
    rows: &Rows,
    memory: &str,
    settings: &[(&str, &str)],
) -> Result<Value> {
    let (writes, settings): (Vec<_>, _) = settings.iter().partition(|(key, _)| *key == "writes");
    let write_percent = writes.first().map_or(Ok(0), |(_, percent)| percent.parse())?;
    let replay = Replay { trace, rows, order: rows.shuffled(0), write_percent, settings };
    let forecasts = ["observe", "true"].repeat(FORECASTS).into_iter();
    let forecasts = forecasts.map(|row_cache| Ok(replay.run(memory, row_cache)?["sizing"].take()));
    let forecasts = forecasts.collect::<Result<Vec<_>>>()?;

    let (mut sizes, mut largest_error, mut statistics) = (Vec::new(), 0.0_f64, Value::Null);
    for (step, point) in forecasts[0].as_array().ok_or("there is no forecast")?.iter().enumerate() {
        let Some(bytes @ LEAST_MEMORY_BYTES..) = point["memory_bytes"].as_u64() else { continue };
        // A cache that has evicted nothing does as well as any larger one.
        if statistics["evictions"] != 0 {
            statistics = replay.run(&bytes.to_string(), "true")?;
        }
        let real = points(&statistics["served_ratio"]);
        let expected: Vec<_> =
            forecasts.iter().map(|curve| points(&curve[step]["hit_ratio"])).collect();
        largest_error = expected.iter().map(|one| (one - real).abs()).fold(largest_error, f64::max);
        eprintln!(
            "{:>5} MiB: real {real:.1}, observed and cached in turn {expected:.1?}",
            bytes >> 20
        );
        sizes.push(json!({ "memory_bytes": bytes, "real": real, "forecasts": expected }));
    }
    Ok(json!({ "largest_error": (largest_error * 10.0).round() / 10.0, "sizes": sizes }))
}

/// Nanoseconds a hit in two caches that take turns: the medians of many short turns.
pub fn cost_of_sampling(rows: &Rows) -> Result<Value> {
    const TURNS: usize = 40;
    const HITS_PER_TURN: usize = 100_000;
    let mut figures = json!({});
    for count in [1, 2000, rows.len()] {
        let mut some = Rows::default();
        for row in 0..count {
            some.keys.push(rows.keys.get(row));
            some.cells.push(rows.cells.get(row));
        }
        let keys = some.draw_keys(0.99, TURNS * HITS_PER_TURN, 1);
        let start = |sizing| Plugin::start(&[("sizing", sizing), ("compression", "none")]);
        let mut sides = [(start("false")?, Vec::new()), (start("true")?, Vec::new())];
        for row in 0..count {
            for (plugin, _) in &sides {
                plugin.load(some.keys.get(row), some.cells.get(row), &mut Vec::new());
            }
        }
        for first in (0..keys.len()).step_by(HITS_PER_TURN) {
            for (plugin, turns) in &mut sides {
                turns.push(time_hits(plugin, &keys, first..first + HITS_PER_TURN));
            }
        }
        let [without, with] = sides.map(|(_, mut turns)| *turns.select_nth_unstable(TURNS / 2).1);
        figures[format!("{count}_rows")] = json!({ "without_ns": without, "with_ns": with });
    }
    Ok(figures)
}

fn time_hits(plugin: &Plugin, keys: &Packed, numbers: std::ops::Range<usize>) -> u128 {
    let (start, count, mut answer) = (Instant::now(), numbers.len(), Vec::new());
    numbers.for_each(|number| assert!(plugin.load(keys.get(number), &[], &mut answer)));
    start.elapsed().as_nanos() / count as u128
}
