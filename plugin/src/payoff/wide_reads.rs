//! Whether a region's fills may read more than their Gets ask for.
//!
//! Such a *wide* read can meet a block that stalls or fails, which the client's own read would never
//! have touched. So one wide read at a time is watched. Once it is overdue, or any has failed, the
//! region makes none for a minute, or until the overdue one succeeds.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const PAUSE_MS: u32 = 60_000;
const FAILED: u32 = u32::MAX;

/// `tag:32 start in ms:32`, or 0 while no read is watched. The tag is of the row, or [`FAILED`].
#[derive(Default)]
pub struct WideReads(AtomicU64);

fn tag(row_hash: u64) -> u32 {
    (row_hash as u32).clamp(1, FAILED - 1)
}

fn note(tag: u32, now_ms: i64) -> u64 {
    u64::from(tag) << 32 | u64::from(now_ms as u32)
}

/// `None` if the note is empty or has lapsed.
fn age_ms(note: u64, now_ms: i64) -> Option<u32> {
    let age_ms = ((now_ms as u32).wrapping_sub(note as u32) as i32).unsigned_abs();
    (note != 0 && age_ms < PAUSE_MS).then_some(age_ms)
}

impl WideReads {
    pub fn are_paused(&self, now_ms: i64, overdue_ms: u32) -> bool {
        let note = self.0.load(Relaxed);
        age_ms(note, now_ms).is_some_and(|age| (note >> 32) as u32 == FAILED || age >= overdue_ms)
    }

    pub fn note_start(&self, row_hash: u64, now_ms: i64) {
        let own = |old| age_ms(old, now_ms).is_none().then_some(note(tag(row_hash), now_ms));
        let _ = self.0.fetch_update(Relaxed, Relaxed, own);
    }

    pub fn note_success(&self, row_hash: u64) {
        let cleared = |old: u64| ((old >> 32) as u32 == tag(row_hash)).then_some(0);
        let _ = self.0.fetch_update(Relaxed, Relaxed, cleared);
    }

    pub fn note_failure(&self, now_ms: i64) {
        self.0.store(note(FAILED, now_ms), Relaxed);
    }
}
