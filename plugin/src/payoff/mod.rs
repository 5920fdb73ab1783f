//! Decides whether caching saves time, for a family and for a row. These decisions only choose
//! between the cache and the store and never change an answer, so they identify rows by hash alone
//! and tolerate every race.

mod bypass;
mod fill_budget;
mod fills_in_flight;
mod large_rows;
mod latency_probe;
mod recent_misses;

use std::sync::atomic::AtomicU64;

pub use bypass::Bypass;
pub use fill_budget::{FillBudget, Work};
pub use fills_in_flight::FillsInFlight;
pub use large_rows::{Excess, LargeRows};
pub use latency_probe::{LARGE_HIT_BYTES, LatencyProbe, Source, Timing};
pub use recent_misses::RecentMisses;

/// What is known of a table's family, in all its regions.
pub struct FamilyPayoff {
    pub fill_budget: FillBudget,
    pub latency_probe: LatencyProbe,
    pub bypass: Bypass,
}

impl FamilyPayoff {
    pub fn new(memory_bytes: usize) -> Self {
        Self {
            fill_budget: FillBudget::new(memory_bytes),
            latency_probe: LatencyProbe::default(),
            bypass: Bypass::default(),
        }
    }
}

/// What is known of rows that are not cached.
pub struct RowNotes {
    pub recent_misses: RecentMisses,
    pub large: LargeRows,
    pub fills_in_flight: FillsInFlight,
}

impl RowNotes {
    pub fn new(memory_bytes: usize) -> Self {
        let slots = |bytes_each: usize| (memory_bytes / bytes_each).clamp(256, 1 << 22);
        Self {
            recent_misses: RecentMisses::new(slots(2 << 10)),
            large: LargeRows::new(slots(16 << 10)),
            fills_in_flight: FillsInFlight::default(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.recent_misses.bytes()
            + self.large.bytes()
            + FillsInFlight::SLOTS * size_of::<AtomicU64>()
    }
}

/// One of `slots`, by the high bits of a hash. The low ones are left for a tag.
#[inline]
fn slot_of<T>(slots: &[T], hash: u64) -> &T {
    &slots[(((hash >> 32) * slots.len() as u64) >> 32) as usize]
}
