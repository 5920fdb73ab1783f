//! The eviction policies beside their textbook forms.

use std::collections::{BTreeMap, HashMap};
use std::io::read_to_string;

use serde_json::{Value, json};

use crate::support::Result;
use crate::support::plugin::Plugin;
use crate::support::rows::{self, Rows};

const ROW_BYTES: usize = 2000;

pub fn compare_with_textbook(trace: &str, memory: &str) -> Result<Value> {
    let trace = read_to_string(rows::open(trace)?)?;
    let keys: Vec<&str> = trace.lines().collect();
    let (row, mut answer) = (Rows::random(1, ROW_BYTES), Vec::new());
    let percent = |hits: usize| (hits as f64 * 1e4 / keys.len() as f64).round() / 100.0;
    let mut figures = json!({});
    for policy in ["fifo", "lru", "slru"] {
        let plugin =
            Plugin::start(&[("memory.size", memory), ("policy", policy), ("compression", "none")])?;
        let hits = keys
            .iter()
            .filter(|key| plugin.read_through(key.as_bytes(), row.cells.get(0), &mut answer))
            .count();
        let rows = plugin.statistic("/rows") as usize;
        let textbook = textbook_hits(policy, rows, &keys);
        figures[policy] =
            json!({ "rows": rows, "hit_percent": percent(hits), "textbook": percent(textbook) });
    }
    Ok(figures)
}

/// Keys in the order of their last use.
#[derive(Default)]
struct List<'a> {
    by_time: BTreeMap<usize, &'a str>,
    times: HashMap<&'a str, usize>,
}

impl<'a> List<'a> {
    fn push(&mut self, key: &'a str, time: usize) {
        self.times.insert(key, time);
        self.by_time.insert(time, key);
    }

    fn remove(&mut self, key: &str) -> bool {
        self.times.remove(key).and_then(|time| self.by_time.remove(&time)).is_some()
    }

    fn pop_oldest(&mut self) -> Option<&'a str> {
        self.by_time.pop_first().map(|(_, key)| key).inspect(|key| _ = self.times.remove(key))
    }
}

fn textbook_hits(policy: &str, capacity: usize, keys: &[&str]) -> usize {
    // With nothing protected, S-LRU is LRU.
    let protected_capacity = if policy == "slru" { capacity * 8 / 10 } else { 0 };
    let (mut probation, mut protected, mut hits) = (List::default(), List::default(), 0);
    for (time, &key) in keys.iter().enumerate() {
        if policy == "fifo" && probation.times.contains_key(key) {
            hits += 1;
        } else if probation.remove(key) || protected.remove(key) {
            hits += 1;
            protected.push(key, time);
            if protected.times.len() > protected_capacity {
                protected.pop_oldest().inspect(|demoted| probation.push(demoted, time));
            }
        } else {
            probation.push(key, time);
            if probation.times.len() + protected.times.len() > capacity {
                probation.pop_oldest();
            }
        }
    }
    hits
}

pub fn scan() -> Result<Value> {
    let mut figures = json!({});
    for row_bytes in [100, ROW_BYTES] {
        let plugin = Plugin::start(&[("memory.size", "16m"), ("compression", "none")])?;
        let (row, mut answer) = (Rows::random(1, row_bytes), Vec::new());
        let mut hits = |name: &str, count: usize| {
            let is_hit = |number: &usize| {
                plugin.read_through(
                    format!("{name}{number:09}").as_bytes(),
                    row.cells.get(0),
                    &mut answer,
                )
            };
            (0..count).filter(is_hit).count()
        };
        hits("full", (32 << 20) / row_bytes);
        let capacity = plugin.statistic("/rows") as usize;
        hits("warm", capacity / 2);
        hits("warm", capacity / 2);
        hits("cold", capacity * 10);
        let kept = hits("warm", capacity / 2) as f64 / (capacity / 2) as f64;
        figures[format!("rows_of_{row_bytes}_bytes")] =
            json!({ "capacity_rows": capacity, "hot_set_kept": kept });
    }
    Ok(figures)
}
