//! How long some Gets took, in buckets that double from a microsecond to about a second.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde_json::{Value, json};

const BOUNDS: usize = 21;

#[derive(Default)]
pub struct Histogram {
    /// The last is for what is over every bound.
    buckets: [AtomicU64; BOUNDS + 1],
    nanos: AtomicU64,
}

impl Histogram {
    pub fn record(&self, nanos: u64) {
        let bucket = nanos.div_ceil(1000).next_power_of_two().ilog2() as usize;
        self.buckets[bucket.min(BOUNDS)].fetch_add(1, Relaxed);
        self.nanos.fetch_add(nanos, Relaxed);
    }

    /// Each bucket counts all Gets up to its bound.
    pub fn report(&self) -> Value {
        let counts = self.buckets.each_ref().map(|bucket| bucket.load(Relaxed));
        let bucket = |power| json!([1_u64 << power, counts[..=power].iter().sum::<u64>()]);
        json!({
            "count": counts.iter().sum::<u64>(),
            "sum": self.nanos.load(Relaxed) as f64 / 1000.0,
            "buckets": (0..BOUNDS).map(bucket).collect::<Value>(),
        })
    }
}
