//! `slru` for a shard's disk. Rows there cannot be moved without being read, so whole extents are
//! in probation or protected. A sample of the evicted keys shows which queue should be longer.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::history::{Evicted, REACH};
use super::share::ProbationShare;

const SAMPLES: usize = 256;

/// What is known of the reads of one extent.
#[derive(Default)]
pub struct ExtentReads {
    is_protected: bool,
    /// The reads since the extent joined its queue.
    count: AtomicUsize,
}

impl ExtentReads {
    pub fn is_protected(&self) -> bool {
        self.is_protected
    }

    pub fn add(&self, reads: usize) {
        self.count.fetch_add(reads, Relaxed);
    }

    /// The extent, of `rows`, is at the front of its queue. Returns whether it goes to the back of
    /// protected, rather than being emptied.
    pub fn is_kept(&mut self, rows: usize) -> bool {
        let is_kept = std::mem::take(self.count.get_mut()) * 2 > rows;
        self.is_protected |= is_kept;
        is_kept
    }
}

pub struct ExtentPolicy {
    share: ProbationShare,
    /// The latest first, each with whether its extent was protected.
    evicted: VecDeque<(u64, bool)>,
    /// The rows that one sample stands for; 0 until the first eviction.
    weight: usize,
    /// The rows that the disk holds, in samples.
    sampled_rows: f64,
    /// Rows that have returned, and were not yet credited to an extent.
    returned_rows: usize,
}

impl ExtentPolicy {
    pub const HEAP_BYTES: usize = SAMPLES * size_of::<(u64, bool)>();

    pub fn new() -> Self {
        let (share, evicted) = (ProbationShare::default(), VecDeque::with_capacity(SAMPLES));
        Self { share, evicted, weight: 0, sampled_rows: 1.0, returned_rows: 0 }
    }

    /// Sets the sampling rate for a disk that is full at `rows`.
    pub fn fit(&mut self, rows: usize) {
        self.weight = ((rows as f64 * REACH) as usize).div_ceil(SAMPLES).max(1);
        self.sampled_rows = (rows / self.weight).max(2) as f64;
    }

    /// Whether protected, rather than probation, should give up its oldest extent.
    pub fn takes_from_protected(&self, probation_extents: usize, all_extents: usize) -> bool {
        !self.share.is_exceeded(probation_extents, all_extents)
    }

    /// `tag` is the top of a key's hash.
    fn is_sampled(&self, tag: u64) -> bool {
        tag.checked_mul(self.weight as u64).is_some()
    }

    pub fn note_eviction(&mut self, tag: u64, was_protected: bool) {
        if self.is_sampled(tag) {
            self.evicted.truncate(((self.sampled_rows * REACH) as usize).clamp(1, SAMPLES) - 1);
            self.evicted.push_front((tag, was_protected));
            self.share.note_eviction(was_protected, self.sampled_rows);
        }
    }

    pub fn note_arrival(&mut self, tag: u64) {
        if !self.is_sampled(tag) {
            return;
        }
        let Some(position) = self.evicted.iter().position(|&(gone, _)| gone == tag) else { return };
        let was_protected = self.evicted.remove(position).is_some_and(|(_, was)| was);
        let age = position as f64 / (self.sampled_rows * REACH);
        self.share.note_return(Evicted { was_protected, age }, self.sampled_rows);
        self.returned_rows += self.weight;
    }

    /// Called when an extent of `rows` is full. Its rows that had been evicted before count as reads
    /// of it, as they were wanted again.
    pub fn credit(&mut self, reads: &ExtentReads, rows: usize) {
        let returned = rows.min(self.returned_rows);
        self.returned_rows -= returned;
        reads.add(returned);
    }
}
