//! Whether a family's Gets are worth offering.
//!
//! In a JVM, an offer that comes to nothing costs an eighth of a Get from a cached block. So while
//! fewer than one in nine hit, most Gets of rows that are not cached are turned away at a glance. The
//! same rows keep being offered, so that those which come back end the rest.

use std::sync::atomic::{AtomicI32, AtomicU8, Ordering::Relaxed};

use crate::counters::Reason;

const HIT: i32 = 8;
/// It takes this many offers in vain to begin a rest.
const MAX_SCORE: i32 = 1024;
const MIN_SCORE: i32 = -32;

/// During a rest, one row in this many is offered, and one Get of the others in so many.
const ROWS_PER_PROBE: u64 = 32;
const GETS_PER_PROBE: u32 = 128;

pub struct Rest {
    score: AtomicI32,
    /// Of the latest offer in vain, by its place in [`Reason::ALL`].
    reason: AtomicU8,
}

impl Default for Rest {
    fn default() -> Self {
        Self { score: MAX_SCORE.into(), reason: 0.into() }
    }
}

impl Rest {
    /// While most Gets hit, this only reads.
    #[inline(always)]
    pub fn note_hit(&self, row_hash: u64) {
        // A rest offers every cached row but only a sample of the others, so hits are sampled alike.
        if !self.is_on() || is_probe(row_hash) {
            self.add(HIT);
        }
    }

    /// A row has come back, and is being filled.
    pub fn note_return(&self) {
        self.add(HIT);
    }

    /// The cached rows' hits pay for fills even during a rest. Those are no sign that it should end.
    pub fn note_fill(&self) {
        if self.is_on() {
            self.add(-1);
        }
    }

    /// Reasons that pass by themselves, or that cost no lookup, begin no rest.
    pub fn note_pass(&self, reason: Reason) {
        use Reason::*;
        if matches!(
            reason,
            Filter
                | TimeRange
                | TooLarge
                | Ambiguous
                | ReadOnce
                | WrittenOften
                | FewHits
                | StoreIsFaster
        ) {
            self.reason.store(reason as u8, Relaxed);
            self.add(-1);
        }
    }

    #[inline(always)]
    fn add(&self, points: i32) {
        let score = self.score.load(Relaxed);
        if score < MAX_SCORE || points < 0 {
            // The rows that were turned away need time to get in.
            let ends_rest = score < 0 && score + points >= 0;
            let score = if ends_rest { MAX_SCORE } else { score + points };
            self.score.store(score.clamp(MIN_SCORE, MAX_SCORE), Relaxed);
        }
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        self.score.load(Relaxed) < 0
    }

    /// During a rest: the reason to count a Get under, unless it is to be offered.
    #[inline]
    pub fn turns_away(&self, row_hash: u64) -> Option<Reason> {
        (!is_probe(row_hash)).then(|| Reason::ALL[usize::from(self.reason.load(Relaxed))])
    }
}

fn is_probe(row_hash: u64) -> bool {
    (row_hash >> 20).is_multiple_of(ROWS_PER_PROBE) || fastrand::u32(..GETS_PER_PROBE) == 0
}
