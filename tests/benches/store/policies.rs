//! The eviction policies: on traces beside their textbook forms, and under traffic that defeats some.

use std::ops::Range;

use rowcache_abi::load::Region;
use serde_json::{Value, json};

use crate::client::read_through;
use crate::support::Result;
use crate::support::plugin::{Plugin, load};
use crate::support::rows::Rows;
use crate::{textbook, traces};

const ROW_BYTES: usize = 2000;

fn percent(hits: usize, reads: usize) -> f64 {
    (hits as f64 * 1e4 / reads as f64).round() / 100.0
}

pub fn compare_with_textbook(trace: &str, memory: &str) -> Result<Value> {
    let keys = traces::load(trace)?;
    let (row, mut answer) = (Rows::random(1, ROW_BYTES), Vec::new());
    let mut figures = json!({});
    for policy in ["fifo", "lru", "slru"] {
        let plugin =
            Plugin::start(&[("memory.size", memory), ("policy", policy), ("compression", "none")])?;
        let is_hit = |key: &&u32| {
            read_through(&plugin.region, &key.to_be_bytes(), row.cells.get(0), &mut answer)
        };
        let hits = keys.iter().filter(is_hit).count();
        let rows = plugin.statistic("/rows") as usize;
        let [hits, textbook] =
            [hits, textbook::hits(policy, rows, &keys)].map(|hits| percent(hits, keys.len()));
        figures[policy] = json!({ "rows": rows, "hit_percent": hits, "textbook": textbook });
        if policy == "slru" {
            figures[policy]["s3_fifo"] =
                json!(percent(textbook::s3_fifo_hits(rows, &keys), keys.len()));
        }
    }
    Ok(figures)
}

pub fn compare_on_patterns(memory: &str) -> Result<Value> {
    let compare =
        |(name, _): &(&str, _)| Ok((name.to_string(), compare_with_textbook(name, memory)?));
    Ok(Value::Object(traces::PATTERNS.iter().map(compare).collect::<Result<_>>()?))
}

/// [`load`] to prepare a cache, or [`read_through`] for the traffic that is measured.
type Read = fn(&Region, &[u8], &[u8], &mut Vec<u8>) -> bool;

/// A cache that is read in numbered sets of rows.
struct Reader<'a> {
    plugin: Plugin,
    rows: &'a Rows,
    unflushed_bytes: usize,
    answer: Vec<u8>,
    _directory: tempfile::TempDir,
}

impl<'a> Reader<'a> {
    fn start(rows: &'a Rows, settings: &[(&str, &str)]) -> Result<Self> {
        let directory = tempfile::tempdir()?;
        let path = directory.path().to_string_lossy();
        let defaults = [("memory.size", "16m"), ("file.size", "32m"), ("dir", &path)];
        let plugin = Plugin::start(&[&defaults, settings].concat())?;
        Ok(Self { plugin, rows, unflushed_bytes: 0, answer: Vec::new(), _directory: directory })
    }

    fn read(&mut self, how: Read, set: u8, number: usize) -> bool {
        let row = number % self.rows.len();
        let key = [&[set, (number / self.rows.len()) as u8], self.rows.keys.get(row)].concat();
        let is_hit = how(&self.plugin.region, &key, self.rows.cells.get(row), &mut self.answer);
        // No store is read as fast as this, and the disk would drop rows.
        self.unflushed_bytes += if is_hit { self.answer.len() / 2 } else { self.answer.len() };
        if self.unflushed_bytes > 128 << 10 {
            self.plugin.control("maintain");
            self.unflushed_bytes = 0;
        }
        is_hit
    }

    fn pass(&mut self, how: Read, set: u8, numbers: Range<usize>) -> f64 {
        percent(
            numbers.clone().filter(|&number| self.read(how, set, number)).count(),
            numbers.len(),
        )
    }

    /// Reads cold rows until the cache holds no more, and returns how many it holds.
    fn fill(&mut self) -> usize {
        let (mut read, mut held) = (0, 0);
        while read <= 2 * held {
            self.pass(load, 0, read..read + 1000);
            (read, held) = (read + 1000, self.plugin.statistic("/rows") as usize);
        }
        held
    }
}

/// The rows that a full cache holds, and the percentage that it keeps of a hot set of half as many.
fn after_scan(rows: &Rows, settings: &[(&str, &str)]) -> Result<(usize, f64)> {
    let mut reader = Reader::start(rows, settings)?;
    let capacity = reader.fill();
    (0..2).for_each(|_| _ = reader.pass(load, 1, 0..capacity / 2));
    reader.pass(read_through, 2, 0..10 * capacity);
    Ok((capacity, reader.pass(read_through, 1, 0..capacity / 2)))
}

pub fn scan() -> Result<Value> {
    let mut figures = json!({});
    for row_bytes in [100, ROW_BYTES] {
        let (capacity, kept) =
            after_scan(&Rows::random(10_000, row_bytes), &[("compression", "none")])?;
        figures[format!("rows_of_{row_bytes}_bytes")] =
            json!({ "capacity_rows": capacity, "hot_set_kept": kept / 100.0 });
    }
    Ok(figures)
}

/// Hit ratios in percent of passes over `count` rows, from a cold start.
pub fn passes(rows: &Rows, count: usize, settings: &[(&str, &str)]) -> Result<Value> {
    let mut reader = Reader::start(rows, settings)?;
    let by_pass = [(); 3].map(|()| reader.pass(read_through, 0, 0..count));
    Ok(json!({ "rows_held": reader.plugin.statistic("/rows"), "hits_by_pass": by_pass }))
}

/// Hit ratios in percent under three changes of traffic, each from a full cache.
pub fn upsets(rows: &Rows, settings: &[(&str, &str)]) -> Result<Value> {
    let (capacity, after_scan) = after_scan(rows, settings)?;

    // The job reads four rows, each twice in a row, for each read of the hot set.
    let mut reader = Reader::start(rows, settings)?;
    reader.fill();
    (0..3).for_each(|_| _ = reader.pass(load, 1, 0..capacity / 2));
    let hot_read = |&turn: &usize| {
        (0..8).for_each(|read| _ = reader.read(read_through, 2, 4 * turn + read / 2));
        reader.read(read_through, 1, turn % (capacity / 2))
    };
    let beside_job = percent((0..capacity).filter(hot_read).count(), capacity);

    let mut reader = Reader::start(rows, settings)?;
    for first in (0..capacity).step_by(capacity.div_ceil(4)) {
        (0..3).for_each(|_| _ = reader.pass(load, 1, first..first + capacity / 4));
    }
    let new_set = [(); 6].map(|()| reader.pass(read_through, 2, 0..capacity / 2));
    Ok(json!({
        "capacity_rows": capacity, "hot_set_after_scan": after_scan,
        "hot_set_beside_job": beside_job, "new_set_by_pass": new_set,
    }))
}
