//! Limits a family's fills by a running balance: the time that its hits have saved, less the time
//! that its fills have cost.
//!
//! While the balance (`credit`) is positive, every miss fills. Below zero, only a row that has
//! missed before fills, down to a limit (`LOAN`). Past that limit, a small allowance for each miss
//! and millisecond keeps some fills going, so that their hits can raise the balance again. So fills
//! never cost much more than hits save, whatever the traffic.

use std::sync::atomic::{AtomicI64, AtomicU32, Ordering::Relaxed};

use super::recent_misses::MissHistory;
use crate::counters::Reason;

/// The unit of cost: a Get of a small row from a cached block. The other costs were measured
/// against such a Get in HBase.
const GET: i64 = 1024;
const HIT: i64 = GET * 3 / 4;
const FILL: i64 = GET / 2;
const CELL: i64 = GET / 32;
const BYTES_PER_UNIT: usize = 8;
const SKIPPED_FILES: i64 = 4 * GET;

const OPENING_CREDIT: i64 = 16_384 * FILL;
const LOAN: i64 = 8_192 * FILL;
const ALLOWANCE_PER_MISS: i64 = FILL / 64;
/// Five hundred fills a second take too little of a core to matter.
const ALLOWANCE_PER_MS: i64 = FILL / 2;

/// After this many successive rows were too large to cache, the next is assumed to be too.
const LARGE_STREAK: u32 = 4;
/// One in this many rows that are assumed too large is still read whole, to test the assumption.
const LARGE_DOUBT: u32 = 256;

pub struct FillBudget {
    credit: AtomicI64,
    /// Caps the balance. A high balance lets a new set of hot rows in at once, but all of it is
    /// wasted on fills if a sweep over cold rows comes instead.
    max_credit: i64,
    allowed_until_ms: AtomicI64,
    large_streak: AtomicU32,
}

/// What a fill did that its Get alone would not have.
#[derive(Clone, Copy, Default)]
pub struct Work {
    /// Examined in the store.
    pub cells: usize,
    pub bytes_copied: usize,
    pub opened_skipped_files: bool,
}

impl FillBudget {
    pub fn new(memory_bytes: usize) -> Self {
        let max_credit =
            (memory_bytes as i64 / 512 * FILL).clamp(OPENING_CREDIT, 4 * OPENING_CREDIT);
        Self {
            credit: OPENING_CREDIT.into(),
            max_credit,
            allowed_until_ms: i64::MAX.into(),
            large_streak: 0.into(),
        }
    }

    /// Credits a hit. At the cap this writes nothing, so hits on different cores do not contend.
    #[inline(always)]
    pub fn note_hit(&self, answer_bytes: usize) {
        self.add(HIT + (answer_bytes / BYTES_PER_UNIT) as i64);
    }

    #[inline(always)]
    fn add(&self, amount: i64) {
        let room = self.max_credit - self.credit.load(Relaxed);
        if room > 0 {
            self.credit.fetch_add(amount.min(room), Relaxed);
        }
    }

    pub fn note_fill(&self, work: Work) {
        let cost = FILL
            + work.cells as i64 * CELL
            + (work.bytes_copied / BYTES_PER_UNIT) as i64
            + i64::from(work.opened_skipped_files) * SKIPPED_FILES;
        self.credit.fetch_sub(cost, Relaxed);
    }

    /// Whether a miss may fill. `history` is called only when the balance is used up, since only
    /// then does it matter whether the row has missed before.
    #[inline]
    pub fn admit(&self, now_ms: i64, history: impl FnOnce() -> MissHistory) -> Result<(), Reason> {
        if self.allowed_until_ms.load(Relaxed) != now_ms {
            let elapsed_ms = now_ms.saturating_sub(self.allowed_until_ms.swap(now_ms, Relaxed));
            // Threads read the clock a tick apart, so time can seem to step back and forth. The
            // step back is charged, or each step forth would earn the same allowance again.
            let earned = elapsed_ms.clamp(-1, self.max_credit) * ALLOWANCE_PER_MS;
            self.add(earned);
        }
        if self.credit.load(Relaxed) > 0 {
            return Ok(());
        }
        let credit = self.credit.fetch_add(ALLOWANCE_PER_MISS, Relaxed);
        match history() {
            MissHistory::Again if credit > -LOAN => Ok(()),
            MissHistory::Again => Err(Reason::FewHits),
            MissHistory::First => Err(Reason::ReadOnce),
            MissHistory::AfterWrite => Err(Reason::WrittenOften),
        }
    }

    pub fn note_whole_read(&self, was_too_large: bool) {
        if was_too_large {
            self.large_streak.fetch_add(1, Relaxed);
        } else if self.large_streak.load(Relaxed) != 0 {
            self.large_streak.store(0, Relaxed);
        }
    }

    /// Whether the family's next row is likely to be too large to cache whole.
    pub fn expects_a_large_row(&self) -> bool {
        self.large_streak.load(Relaxed) >= LARGE_STREAK && fastrand::u32(..LARGE_DOUBT) != 0
    }
}
