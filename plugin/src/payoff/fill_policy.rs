//! The one type that a miss asks: whether it is to fill, and how much it is to read for that.
//!
//! While a family's misses read files and the cache has free room, every miss fills. Otherwise a
//! balance decides, which is kept in misses: a hit adds the miss that it saved, and a fill takes
//! its own cost divided by what a miss is measured to cost. So the dearer the misses, the cheaper a
//! fill, and on a store that takes a millisecond nearly every miss fills.

use std::sync::atomic::{AtomicI64, AtomicU32, Ordering::Relaxed};

use super::bypass::Bypass;
use super::miss_cost::MissCost;
use super::recent_misses::MissHistory;
use crate::counters::Reason;

/// The balance's unit.
const MISS: i64 = 1024;
/// The time of a miss that reads no file. The prices below were measured against it in HBase.
const MEMORY_MISS_MICROS: i64 = 16;
const HIT: i64 = MISS * 3 / 4;
const FILL: i64 = MISS / 2;
const CELL: i64 = MISS / 32;
const BYTES_PER_UNIT: usize = 8;
const SKIPPED_FILES: i64 = 4 * MISS;
/// Where misses read files, a fill pays one miss for each block that only it needs.
const BLOCK_BYTES: i64 = 64 << 10;

const OPENING_CREDIT: i64 = 16_384 * FILL;
/// How far below zero the balance may go for rows that have missed before.
const LOAN: i64 = 8_192 * FILL;
/// These keep a few fills going at any balance, so that a change of traffic or of cost is noticed.
const ALLOWANCE_PER_MISS: i64 = FILL / 64;
/// Every family has this to itself, so it is small: some 60 fills a second, under 1% of a core.
const ALLOWANCE_PER_MS: i64 = FILL / 16;

/// After this many successive rows were too large to cache, the next is assumed to be too.
const LARGE_STREAK: u32 = 4;
/// One in this many rows that are assumed too large is still read whole, to test the assumption.
const LARGE_DOUBT: u32 = 256;
/// A full entry gives up some of its columns for one in this many misses.
const MISSES_PER_RENEWAL: u32 = 512;

/// How much of its families a fill reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Read {
    /// Only what the Get reads anyway, which may be the whole families.
    AsAsked,
    /// The whole families, although the Get asks for less.
    Whole,
}

/// What is known of a miss.
#[derive(Clone, Copy, Default)]
pub struct Miss {
    /// The Get reads every column and version of its families.
    pub asks_all: bool,
    /// What the Get asks for could be kept as a part of the family.
    pub can_keep_answer: bool,
    /// The Get's own read may leave out files that a whole read opens.
    pub skips_files: bool,
    /// The row was found too large to read whole.
    pub is_large: bool,
    /// The row's entry has no room for more columns.
    pub has_full_entry: bool,
}

/// What a fill did that its Get alone would not have.
#[derive(Clone, Copy, Default)]
pub struct Work {
    /// Examined in the store.
    pub cells: usize,
    /// Read from the store, for a Get that asked for less.
    pub bytes_read: usize,
    pub bytes_copied: usize,
    pub opened_skipped_files: bool,
}

/// One for each family of a table, in all its regions.
pub struct FillPolicy {
    /// Without `rowcache.adaptive` every miss fills.
    adapts: bool,
    cost: MissCost,
    credit: AtomicI64,
    /// Caps the balance. A high balance lets a new set of hot rows in at once, but all of it is
    /// wasted on fills if a sweep over cold rows comes instead.
    max_credit: i64,
    allowed_until_ms: AtomicI64,
    large_streak: AtomicU32,
    bypass: Bypass,
}

impl FillPolicy {
    pub fn new(memory_bytes: usize, adapts: bool) -> Self {
        let max_credit =
            (memory_bytes as i64 / 512 * FILL).clamp(OPENING_CREDIT, 4 * OPENING_CREDIT);
        Self {
            adapts,
            cost: MissCost::default(),
            credit: OPENING_CREDIT.into(),
            max_credit,
            allowed_until_ms: i64::MAX.into(),
            large_streak: 0.into(),
            bypass: Bypass::default(),
        }
    }

    pub fn miss_cost(&self) -> &MissCost {
        &self.cost
    }

    /// How much a fill would read, or why nothing that it could read would be kept.
    pub fn choose_read(&self, miss: Miss) -> Result<Read, Reason> {
        if miss.is_large || miss.has_full_entry {
            let has_room = !miss.has_full_entry || fastrand::u32(..MISSES_PER_RENEWAL) == 0;
            let can_keep = miss.can_keep_answer && has_room;
            return can_keep.then_some(Read::AsAsked).ok_or(Reason::TooLarge);
        }
        let is_whole_dear = || self.adapts && (miss.skips_files || self.expects_a_large_row());
        let as_asked = miss.asks_all || miss.can_keep_answer && is_whole_dear();
        Ok(if as_asked { Read::AsAsked } else { Read::Whole })
    }

    fn expects_a_large_row(&self) -> bool {
        self.large_streak.load(Relaxed) >= LARGE_STREAK && fastrand::u32(..LARGE_DOUBT) != 0
    }

    /// Whether a miss may fill. The two questions cost memory loads, so they are asked only once the
    /// balance is used up.
    #[inline]
    pub fn admit(
        &self,
        now_ms: i64,
        has_free_room: impl FnOnce() -> bool,
        history: impl FnOnce() -> MissHistory,
    ) -> Result<(), Reason> {
        if self.allowed_until_ms.load(Relaxed) != now_ms {
            let elapsed_ms = now_ms.saturating_sub(self.allowed_until_ms.swap(now_ms, Relaxed));
            // Threads read the clock a tick apart, so time can seem to step back and forth. The
            // step back is charged, or each step forth would earn the same allowance again.
            self.add(elapsed_ms.clamp(-1, self.max_credit) * ALLOWANCE_PER_MS);
        }
        if !self.adapts || self.credit.load(Relaxed) > 0 {
            return Ok(());
        }
        if self.cost.reads_files() && has_free_room() {
            // This fill is not on loan, so it leaves no debt for later ones to pay.
            self.credit.store(0, Relaxed);
            return Ok(());
        }
        let credit = self.credit.fetch_add(ALLOWANCE_PER_MISS, Relaxed);
        match history() {
            MissHistory::Again if credit > -LOAN => {
                self.bypass.note_return();
                Ok(())
            }
            MissHistory::Again => Err(Reason::FewHits),
            MissHistory::First => Err(Reason::ReadOnce),
            MissHistory::AfterWrite => Err(Reason::WrittenOften),
        }
    }

    /// The reason to count a Get under, if even offering it would not pay.
    #[inline]
    pub fn turns_away(
        &self,
        row_hash: u64,
        has_free_room: impl FnOnce() -> bool,
        is_cached: impl FnOnce() -> bool,
    ) -> Option<Reason> {
        let reason = self.bypass.turns_away(row_hash)?;
        let is_dear = i64::from(self.cost.file_micros()) >= MEMORY_MISS_MICROS;
        if is_dear || self.cost.reads_files() && has_free_room() {
            return None;
        }
        if !self.bypass.includes_cached_rows() && is_cached() {
            self.bypass.note_cached_offer();
            return None;
        }
        Some(reason)
    }

    /// Whether even the Gets of cached rows have long had no hit.
    #[inline]
    pub fn turns_cached_rows_away(&self) -> bool {
        self.bypass.includes_cached_rows()
    }

    /// False if [`Self::turns_away`] would turn no Get away.
    #[inline]
    pub fn may_turn_away(&self) -> bool {
        self.adapts && self.bypass.is_on()
    }

    /// At the balance's cap this writes nothing, so hits on different cores do not contend.
    #[inline(always)]
    pub fn note_hit(&self, row_hash: u64, answer_bytes: usize) {
        self.add(HIT + (answer_bytes / BYTES_PER_UNIT) as i64);
        self.bypass.note_hit(row_hash);
    }

    #[inline(always)]
    fn add(&self, amount: i64) {
        let room = self.max_credit - self.credit.load(Relaxed);
        if room > 0 {
            self.credit.fetch_add(amount.min(room), Relaxed);
        }
    }

    pub fn note_pass(&self, reason: Reason) {
        // A write or a failure says nothing of what misses cost, and must not make them look cheap.
        if self.bypass.note_pass(reason) {
            self.cost.note_pass();
        }
    }

    /// `file_ms` is the fill's time if it read a file.
    pub fn note_fill(&self, work: Work, file_ms: Option<i64>) {
        self.cost.note_fill(file_ms);
        self.bypass.note_fill();
        let skipped_files = i64::from(work.opened_skipped_files);
        let in_cpu = FILL
            + work.cells as i64 * CELL
            + (work.bytes_copied / BYTES_PER_UNIT) as i64
            + skipped_files * SKIPPED_FILES;
        let in_files = work.bytes_read as i64 * MISS / BLOCK_BYTES + skipped_files * MISS;
        let file_micros = i64::from(self.cost.file_micros());
        let micros = in_cpu * MEMORY_MISS_MICROS + in_files * file_micros;
        self.credit.fetch_sub(micros / (MEMORY_MISS_MICROS + file_micros), Relaxed);
    }

    pub fn note_whole_read(&self, was_too_large: bool) {
        if was_too_large {
            self.large_streak.fetch_add(1, Relaxed);
        } else if self.large_streak.load(Relaxed) != 0 {
            self.large_streak.store(0, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests;
