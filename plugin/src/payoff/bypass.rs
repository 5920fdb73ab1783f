//! Lets a family's Gets skip the cache while hardly any of them hit.
//!
//! In a JVM, offering the cache a Get that it cannot answer costs an eighth of a Get from a cached
//! block. So while fewer than one in nine hit, the bypass is on: `region/precheck.rs` turns away
//! most Gets of uncached rows before the host encodes them. A fixed sample of rows is still
//! offered, so that the bypass ends when rows begin to be read repeatedly. Gets of cached rows are
//! offered for as long as any of them hit.

use std::sync::atomic::{AtomicI32, AtomicU8, AtomicU32, Ordering::Relaxed};

use crate::counters::Reason;

const HIT: i32 = 8;
/// Each offer that passes through costs a point, and the bypass is on below zero. So from a full
/// score it takes this many such offers to turn it on.
const MAX_SCORE: i32 = 1024;
const MIN_SCORE: i32 = -32;
/// After this many offers of cached rows with no hit, their Gets are of a kind that passes through.
const MAX_OFFERS_WITHOUT_HIT: u32 = 1024;

/// While the bypass is on, one row in `ROWS_PER_PROBE` is still offered, and one in
/// `GETS_PER_PROBE` of the other rows' Gets.
const ROWS_PER_PROBE: u64 = 32;
const GETS_PER_PROBE: u32 = 128;

pub struct Bypass {
    score: AtomicI32,
    /// Why the latest offer passed through, as an index into [`Reason::ALL`].
    reason: AtomicU8,
    /// Gets of cached rows that the bypass has let through since the last hit.
    offers_without_hit: AtomicU32,
}

impl Default for Bypass {
    fn default() -> Self {
        Self { score: MAX_SCORE.into(), reason: 0.into(), offers_without_hit: 0.into() }
    }
}

impl Bypass {
    /// Scores a hit. At a full score this writes nothing, so hits on different cores do not
    /// contend.
    #[inline(always)]
    pub fn note_hit(&self, row_hash: u64) {
        if self.offers_without_hit.load(Relaxed) != 0 {
            self.offers_without_hit.store(0, Relaxed);
        }
        // The bypass offers every cached row but only a sample of the others. Hits are sampled at
        // the same rate, or they would outweigh the misses.
        if !self.is_on() || is_probe(row_hash) {
            self.add(HIT);
        }
    }

    /// Scores the fill of a row that missed before like a hit, since it shows that rows repeat.
    pub fn note_return(&self) {
        self.add(HIT);
    }

    /// While the bypass is on, a fill counts against the score. Hits on cached rows keep paying for
    /// fills, so a fill alone is no sign that the other rows have become worth offering.
    pub fn note_fill(&self) {
        if self.is_on() {
            self.add(-1);
        }
    }

    /// Scores a pass-through. Temporary reasons (such as a write in progress) and those that are
    /// known without a lookup are left out, since a bypass would save nothing there. Returns
    /// whether it counted.
    pub fn note_pass(&self, reason: Reason) -> bool {
        use Reason::*;
        let counts = matches!(
            reason,
            Filter
                | TimeRange
                | TooLarge
                | Ambiguous
                | ReadOnce
                | WrittenOften
                | FewHits
                | StoreIsFaster
        );
        if counts {
            self.reason.store(reason as u8, Relaxed);
            self.add(-1);
        }
        counts
    }

    #[inline(always)]
    fn add(&self, points: i32) {
        let score = self.score.load(Relaxed);
        if score < MAX_SCORE || points < 0 {
            // A bypass ends with a full score, since the rows that it turned away must each miss
            // before they can hit.
            let ends_bypass = score < 0 && score + points >= 0;
            let score = if ends_bypass { MAX_SCORE } else { score + points };
            self.score.store(score.clamp(MIN_SCORE, MAX_SCORE), Relaxed);
        }
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        self.score.load(Relaxed) < 0
    }

    /// Whether Gets of cached rows are turned away like the others.
    #[inline]
    pub fn includes_cached_rows(&self) -> bool {
        self.is_on() && self.offers_without_hit.load(Relaxed) >= MAX_OFFERS_WITHOUT_HIT
    }

    pub fn note_cached_offer(&self) {
        self.offers_without_hit.fetch_add(1, Relaxed);
    }

    /// The reason to count a Get under, or `None` if it is to be offered.
    #[inline]
    pub fn turns_away(&self, row_hash: u64) -> Option<Reason> {
        let reason = || Reason::ALL[usize::from(self.reason.load(Relaxed))];
        (self.is_on() && !is_probe(row_hash)).then(reason)
    }
}

fn is_probe(row_hash: u64) -> bool {
    (row_hash >> 20).is_multiple_of(ROWS_PER_PROBE) || fastrand::u32(..GETS_PER_PROBE) == 0
}
