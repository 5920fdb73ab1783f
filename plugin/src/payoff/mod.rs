//! Decides whether caching saves time, for a family and for a row. These decisions only choose
//! between the cache and the store and never change an answer, so they identify rows by hash alone
//! and tolerate every race.

mod bypass;
mod fill_policy;
mod large_rows;
mod latency_probe;
mod miss_cost;
mod recent_misses;
mod shared_reads;
mod wide_reads;

pub use fill_policy::{FillPolicy, Miss, Read, Work};
pub use large_rows::{Excess, LargeRows};
pub use latency_probe::{LARGE_HIT_BYTES, LatencyProbe, Source, Timing};
pub use recent_misses::{MissHistory, RecentMisses};
pub use shared_reads::SharedReads;
pub use wide_reads::WideReads;

/// What is known of a table's family, in all its regions.
pub struct FamilyPayoff {
    pub fills: FillPolicy,
    pub latency_probe: LatencyProbe,
}

impl FamilyPayoff {
    pub fn new(memory_bytes: usize, adapts: bool) -> Self {
        Self { fills: FillPolicy::new(memory_bytes, adapts), latency_probe: Default::default() }
    }
}

/// What is known of rows that are not cached.
pub struct RowNotes {
    pub recent_misses: RecentMisses,
    pub large: LargeRows,
    pub shared_reads: SharedReads,
    /// For families whose own policy found no room in the budget. Every miss fills.
    pub plain_policy: FillPolicy,
}

impl RowNotes {
    pub fn new(memory_bytes: usize) -> Self {
        let slots = |bytes_each: usize| (memory_bytes / bytes_each).clamp(256, 1 << 22);
        Self {
            recent_misses: RecentMisses::new(slots(2 << 10)),
            large: LargeRows::new(slots(16 << 10)),
            shared_reads: SharedReads::new((memory_bytes >> 18).clamp(16, 256)),
            plain_policy: FillPolicy::new(memory_bytes, false),
        }
    }

    pub fn bytes(&self) -> usize {
        self.recent_misses.bytes() + self.large.bytes() + self.shared_reads.bytes()
    }
}

/// One of `slots`, by the high bits of a hash. The low ones are left for a tag.
#[inline]
fn slot_of<T>(slots: &[T], hash: u64) -> &T {
    &slots[(((hash >> 32) * slots.len() as u64) >> 32) as usize]
}
