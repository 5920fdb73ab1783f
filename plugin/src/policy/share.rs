//! How much of a shard is probation. A small share resists scans, and a large one follows traffic
//! that keeps moving on, as LRU does.
//!
//! A key that returns soon after its eviction would have been a hit had its queue been a little
//! longer. So that queue grows, and the share settles where both would gain alike.

use super::history::{Evicted, REACH};

const AT_FIRST: f64 = 0.1;
const LEAST: f64 = 0.05;
const MOST: f64 = 0.9;
/// A return counts if a queue that was longer by this share of the shard would have kept the key.
const MARGIN: f64 = 0.2;
/// The rows by which a return lengthens probation, and protected. Tuned on traces.
const PROBATION_STEP: f64 = 2.0;
const PROTECTED_STEP: f64 = 1.4;
/// With no returns, the share loses this part each time a full shard's rows pass through probation.
const DECAY: f64 = 0.05;

pub struct ProbationShare {
    share: f64,
    /// The part of the remembered evictions that were from protected.
    from_protected: f64,
}

impl Default for ProbationShare {
    fn default() -> Self {
        Self { share: AT_FIRST, from_protected: 0.5 }
    }
}

impl ProbationShare {
    pub fn is_exceeded(&self, probation_bytes: usize, all_bytes: usize) -> bool {
        probation_bytes as f64 >= all_bytes as f64 * self.share
    }

    /// `rows` is how many the shard holds.
    pub fn note_eviction(&mut self, was_protected: bool, rows: f64) {
        self.from_protected += (f64::from(was_protected) - self.from_protected) / (rows * REACH);
        if !was_protected {
            self.share = LEAST.max(self.share * (1.0 - DECAY / rows));
        }
    }

    pub fn note_return(&mut self, evicted: Evicted, rows: f64) {
        let (part, step) = match evicted.was_protected {
            true => (self.from_protected, -PROTECTED_STEP),
            false => (1.0 - self.from_protected, PROBATION_STEP),
        };
        // How far the history sees beyond the end of this queue, as a share of the shard.
        let seen = REACH * part;
        if evicted.age * seen < MARGIN {
            // The history may cover only part of the margin, so each return that it finds is scaled up.
            let weight = MARGIN / seen.clamp(MARGIN / 10.0, MARGIN);
            self.share = (self.share + step * weight / rows).clamp(LEAST, MOST);
        }
    }
}
