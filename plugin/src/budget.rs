//! The memory budget. What lies outside the shards (regions, dictionaries, zstd's contexts) holds a
//! [`Charge`], and the shards divide the rest equally.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// What the allocator adds to each allocation.
pub const ALLOCATION_OVERHEAD: usize = 16;

pub struct Budget {
    capacity_bytes: AtomicUsize,
    /// The capacity falls to this, a step at a time.
    wanted_bytes: AtomicUsize,
    shards: usize,
    charged_bytes: AtomicUsize,
}

/// Memory outside the shards, counted until this is dropped.
pub struct Charge {
    budget: Arc<Budget>,
    bytes: usize,
}

impl Budget {
    pub fn new(capacity_bytes: usize, shards: usize) -> Arc<Self> {
        let [capacity_bytes, wanted_bytes] = [capacity_bytes; 2].map(AtomicUsize::new);
        Arc::new(Self { capacity_bytes, wanted_bytes, shards, charged_bytes: 0.into() })
    }

    pub fn capacity_bytes(&self) -> usize {
        self.capacity_bytes.load(Relaxed)
    }

    pub fn wanted_bytes(&self) -> usize {
        self.wanted_bytes.load(Relaxed)
    }

    /// A larger size applies at once, and a smaller one through [`Self::lower`].
    pub fn resize(&self, bytes: usize) {
        self.wanted_bytes.store(bytes, Relaxed);
        self.capacity_bytes.fetch_max(bytes, Relaxed);
    }

    /// How far the capacity can fall now: to what is wanted, if that leaves the shards a quarter.
    fn floor(&self) -> usize {
        self.wanted_bytes().max(self.charged_bytes() / 3 * 4)
    }

    pub fn can_fall(&self) -> bool {
        self.capacity_bytes() > self.floor()
    }

    /// Falls by up to `step_bytes`. Returns whether it fell.
    pub fn lower(&self, step_bytes: usize) -> bool {
        let lowered = self.capacity_bytes().saturating_sub(step_bytes).max(self.floor());
        self.capacity_bytes.fetch_min(lowered, Relaxed) > lowered
    }

    pub fn charged_bytes(&self) -> usize {
        self.charged_bytes.load(Relaxed)
    }

    /// What each shard may use. It falls in steps, so that most charges need no eviction.
    pub fn shard_limit(&self) -> usize {
        let capacity = self.capacity_bytes();
        capacity.saturating_sub(self.charged_bytes().next_multiple_of(capacity / 256)) / self.shards
    }

    /// `None` if rows would be left with less than half of the budget. The caller must bring the
    /// shards under their new limit before it allocates.
    pub fn charge(self: &Arc<Self>, bytes: usize) -> Option<Charge> {
        let most = self.wanted_bytes.load(Relaxed) / 2;
        let add = |charged| Some(charged + bytes).filter(|&sum| sum <= most || bytes == 0);
        self.charged_bytes.fetch_update(Relaxed, Relaxed, add).ok()?;
        Some(Charge { budget: self.clone(), bytes })
    }
}

impl Charge {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn merge(&mut self, mut other: Self) {
        self.bytes += std::mem::take(&mut other.bytes);
    }

    /// Moves up to `bytes` into a charge of their own.
    pub fn split_off(&mut self, bytes: usize) -> Self {
        let bytes = bytes.min(self.bytes);
        self.bytes -= bytes;
        Self { budget: self.budget.clone(), bytes }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.budget.charged_bytes.fetch_sub(self.bytes, Relaxed);
    }
}
