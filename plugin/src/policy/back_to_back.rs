//! Reads that follow a fill at once, as a Get follows an `exists`. Such a read says nothing of
//! whether the row will be wanted later, and must not earn it protection.
//!
//! An entry is new while it is among the last few percent to have arrived. Reads age it too, as a
//! cache with few fills would otherwise never count a read of its latest rows.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

use crate::layout::Arrival;

/// New entries are one part in this many of all: under the least share that probation can have.
const NEW_PARTS: usize = 32;

pub struct BackToBack {
    window_bytes: u64,
    /// Hits write here, under a read lock. A lost update does no harm.
    positions: CachePadded<Positions>,
}

/// Positions, as in an [`Arrival`].
#[derive(Default)]
struct Positions {
    /// No entry up to here is new.
    old_until: AtomicU64,
    last_read: AtomicU64,
}

impl BackToBack {
    pub fn new(all_bytes: usize) -> Self {
        Self { window_bytes: (all_bytes / NEW_PARTS) as u64, positions: CachePadded::default() }
    }

    pub fn fit(&mut self, all_bytes: usize) {
        self.window_bytes = (all_bytes / NEW_PARTS) as u64;
    }

    /// Notes the first hit on an entry that is not protected. Returns whether the entry is still new.
    pub fn is_back_to_back(&self, Arrival { position, len, latest }: Arrival) -> bool {
        let Positions { old_until: mark, last_read } = &*self.positions;
        let mut old_until = mark.load(Relaxed).max(latest.saturating_sub(self.window_bytes));
        if old_until < latest && last_read.load(Relaxed) != position {
            // A read ages the new entries by half of its length. Two reads of each filled row, one back
            // to back and one later, then age them no faster than the fills do.
            old_until = latest.min(old_until + len.div_ceil(2));
            mark.store(old_until, Relaxed);
            last_read.store(position, Relaxed);
        }
        position > old_until
    }
}
