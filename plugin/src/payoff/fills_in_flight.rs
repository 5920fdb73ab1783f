//! Which rows are being read whole for a fill. Of many concurrent misses on one row, the first
//! fills_in_flight it and pays for the whole read, and the others read only what they ask for.
//!
//! A host may drop a ticket without calling `fill`, so a claim expires by itself: after two
//! seconds, or once it has refused 255 misses.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::slot_of;

/// A slot is `tag:40 time:16 refusals:8`.
pub struct FillsInFlight(Box<[AtomicU64]>);

const TAG_SHIFT: u32 = 24;
const TIME_SHIFT: u32 = 8;
const LAPSES_AFTER_MS: u16 = 2000;

impl Default for FillsInFlight {
    fn default() -> Self {
        Self((0..Self::SLOTS).map(|_| AtomicU64::new(0)).collect())
    }
}

impl FillsInFlight {
    pub const SLOTS: usize = 256;

    /// Returns false if another miss has the claim.
    pub fn claim(&self, hash: u64, now_ms: i64) -> bool {
        let is_held = |claim: u64| {
            let age_ms = (now_ms as u16).wrapping_sub((claim >> TIME_SHIFT) as u16) as i16;
            is_of(claim, hash) && age_ms.unsigned_abs() < LAPSES_AFTER_MS && claim as u8 != u8::MAX
        };
        let own = hash << TAG_SHIFT | u64::from(now_ms as u16) << TIME_SHIFT;
        let next = |claim| Some(if is_held(claim) { claim + 1 } else { own });
        !slot_of(&self.0, hash).fetch_update(Relaxed, Relaxed, next).is_ok_and(is_held)
    }

    pub fn release(&self, hash: u64) {
        let freed = |claim| is_of(claim, hash).then_some(0);
        let _ = slot_of(&self.0, hash).fetch_update(Relaxed, Relaxed, freed);
    }
}

fn is_of(claim: u64, hash: u64) -> bool {
    (claim ^ hash << TAG_SHIFT) >> TAG_SHIFT == 0
}
