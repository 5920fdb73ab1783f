//! What was measured at one size, with the row cache off and on.

use rowcache_status::units::{bytes, count, microseconds, percent};
use serde::Serialize;
use serde_json::Value;

use super::budget::Budget;
use super::run::Timing;

#[derive(Serialize)]
pub struct Run {
    pub memory_bytes: u64,
    pub all_rows_fit: bool,
    pub off: Side,
    pub on: Side,
}

#[derive(Serialize)]
pub struct Side {
    pub gets_per_s: f64,
    p50_us: f64,
    p99_us: f64,
    pub hit_ratio: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub row_cache_hit_ratio: Option<f64>,
    warm_up_gets: u64,
    file_bytes_read: u64,
    block_cache_capacity_bytes: u64,
    block_cache: Value,
    #[serde(skip_serializing_if = "Value::is_null")]
    row_cache: Value,
    /// Latency in microseconds by "nines": 1 is the 90th percentile, 2 the 99th.
    #[serde(skip)]
    pub latency_curve: Vec<(f64, f64)>,
}

impl Side {
    /// `before` and `statistics` are the server's, on either side of the timed part.
    pub fn new(
        budget: Budget,
        warm_up_gets: u64,
        timing: &Timing,
        before: &Value,
        mut statistics: Value,
    ) -> Self {
        let hits = |statistics: &Value| statistics["row_cache"]["hits"].as_f64();
        let row_cache_hits = hits(&statistics).zip(hits(before)).map(|(now, then)| now - then);
        let gets = timing.gets() as f64;
        let micros = |quantile| timing.latencies_ns.value_at_quantile(quantile) as f64 / 1e3;
        let nines = (0..=200).map(|step| f64::from(step) / 50.0);
        Self {
            gets_per_s: (gets / timing.elapsed.as_secs_f64().max(1e-9)).round(),
            p50_us: micros(0.5),
            p99_us: micros(0.99),
            hit_ratio: timing.gets_without_file_read as f64 / gets,
            row_cache_hit_ratio: row_cache_hits.map(|hits| hits / gets),
            warm_up_gets,
            file_bytes_read: timing.file_bytes_read,
            block_cache_capacity_bytes: budget.block_bytes,
            block_cache: statistics["block_cache"].take(),
            row_cache: statistics["row_cache"].take(),
            latency_curve: nines.map(|nines| (nines, micros(1.0 - 10_f64.powf(-nines)))).collect(),
        }
    }

    /// Whether the row cache had room for every row that it was given.
    fn held_every_row(&self) -> bool {
        self.row_cache_number("/rows") > 0 && self.row_cache_number("/evictions") == 0
    }

    pub fn row_cache_number(&self, pointer: &str) -> u64 {
        self.row_cache.pointer(pointer).and_then(Value::as_u64).unwrap_or(0)
    }
}

impl Run {
    pub fn new(memory_bytes: u64, off: Side, on: Side) -> Self {
        let all_rows_fit = on.held_every_row()
            && on.row_cache_number("/disk/rows") == 0
            && on.row_cache_hit_ratio > Some(0.0);
        Self { memory_bytes, all_rows_fit, off, on }
    }

    pub fn speedup(&self) -> String {
        format!("{:.1}x", self.on.gets_per_s / self.off.gets_per_s)
    }

    /// A heading row, then one for each measure.
    pub fn table(&self) -> Vec<Vec<String>> {
        let row = |name: &str, cell: &dyn Fn(&Side) -> String| {
            vec![name.to_owned(), cell(&self.off), cell(&self.on)]
        };
        let row_cache = |name, pointer, show: fn(u64) -> String| {
            row(name, &|side| match side.row_cache {
                Value::Null => "-".to_owned(),
                _ => show(side.row_cache_number(pointer)),
            })
        };
        let mut table = vec![
            ["ROW_CACHE", "off", "on"].map(str::to_owned).to_vec(),
            row("Gets a second", &|side| count(side.gets_per_s as u64)),
            row("Median latency", &|side| microseconds(side.p50_us)),
            row("99th percentile", &|side| microseconds(side.p99_us)),
            row("Hit ratio (no store file read)", &|side| percent(side.hit_ratio)),
            row("Answered by the row cache", &|side| {
                side.row_cache_hit_ratio.map_or("-".to_owned(), percent)
            }),
            row("Read from store files", &|side| bytes(side.file_bytes_read)),
            row("Memory for blocks", &|side| bytes(side.block_cache_capacity_bytes)),
            row("Used by blocks", &|side| {
                bytes(side.block_cache["l1"]["bytes"].as_u64().unwrap_or(0))
            }),
            row_cache("Memory for rows", "/capacity_bytes", bytes),
            row_cache("Used by rows", "/bytes", bytes),
            row_cache("Rows cached", "/rows", count),
        ];
        if self.on.row_cache_number("/disk/capacity_bytes") > 0 {
            table.push(row_cache("Of those, on disk", "/disk/rows", count));
        }
        if self.off.block_cache["l2"]["bytes"].as_u64() > Some(0) {
            let l2_bytes = |side: &Side| side.block_cache["l2"]["bytes"].as_u64().unwrap_or(0);
            table.push(row("Blocks in L2, beyond --memory", &|side| bytes(l2_bytes(side))));
        }
        table
    }
}
