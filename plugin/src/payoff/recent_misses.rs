//! Which rows have missed lately, so that scarce fills go to rows that are read more than once.

use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use super::slot_of;

const WRITTEN: u16 = 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MissHistory {
    First,
    /// The row missed before, and this Get would have hit if that miss had filled.
    Again,
    /// The row missed before, but a write since then would have evicted its entry.
    AfterWrite,
}

/// Each slot holds 15 bits of the hash of the last row that missed there, and the `WRITTEN` bit.
pub struct RecentMisses(Box<[AtomicU16]>);

fn tag(row_hash: u64) -> u16 {
    (row_hash >> 16) as u16 & !WRITTEN
}

impl RecentMisses {
    pub fn new(slots: usize) -> Self {
        Self((0..slots).map(|_| AtomicU16::new(0)).collect())
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.0)
    }

    #[inline]
    pub fn note_miss(&self, row_hash: u64) -> MissHistory {
        let slot = slot_of(&self.0, row_hash);
        let difference = slot.load(Relaxed) ^ tag(row_hash);
        slot.store(tag(row_hash), Relaxed);
        match difference {
            0 => MissHistory::Again,
            WRITTEN => MissHistory::AfterWrite,
            _ => MissHistory::First,
        }
    }

    #[inline]
    pub fn note_write(&self, row_hash: u64) {
        let slot = slot_of(&self.0, row_hash);
        if slot.load(Relaxed) == tag(row_hash) {
            slot.store(tag(row_hash) | WRITTEN, Relaxed);
        }
    }
}
