//! The keys that were evicted last, as fingerprints.
//!
//! ```text
//! bucket = lane * 8, the latest first
//! lane   = fingerprint | was protected:1        16 or 32 bits; 0 is an empty lane
//! ```
//!
//! A new key pushes its bucket's oldest out, so a lane's number tells roughly how long ago its key
//! went. A wrong match only protects a row that had not earned it.

use std::io;

use crate::layout::{Words, page_bytes};

const LANES: usize = 8;
/// Keys remembered, for each entry that the shard holds. More made no trace better.
pub const REACH: f64 = 0.7;
/// Short lanes match wrongly once in 4,000 fills. From this mean size on, entries afford long ones.
const LONG_LANES_FROM_BYTES: usize = 192;
/// The history takes at most one part in this many of the entries' memory, however small they are.
const MAX_PARTS: usize = 16;

/// A key that was found in the history.
#[derive(Clone, Copy)]
pub struct Evicted {
    pub was_protected: bool,
    /// From 0 for the latest eviction to 1 for the first that is remembered.
    pub age: f64,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Size {
    buckets: usize,
    lane_bytes: usize,
}

impl Size {
    fn bucket_bytes(self) -> usize {
        LANES * self.lane_bytes
    }

    fn bytes(self) -> usize {
        (self.buckets * self.bucket_bytes()).next_multiple_of(page_bytes())
    }
}

/// The history takes no memory until something is evicted. It is then sized for the entries that stay or for
/// those that go, whichever are smaller.
pub struct History {
    table: Words,
    size: Size,
    planned: Size,
    /// Recent evictions.
    evicted_rows: usize,
    evicted_bytes: usize,
}

impl History {
    pub fn new(max_entry_bytes: usize) -> io::Result<Self> {
        let table = Words::new(max_entry_bytes / MAX_PARTS + page_bytes())?;
        let (size, planned) = Default::default();
        Ok(Self { table, size, planned, evicted_rows: 0, evicted_bytes: 0 })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.table.as_slice())
    }

    /// An estimate of the shard's entries, from the size of the history.
    pub fn rows_held(&self) -> f64 {
        (self.size.buckets.max(1) * LANES) as f64 / REACH
    }

    /// Chooses the size for a shard whose `rows` take `all_bytes`, once enough has been evicted to tell.
    pub fn plan(&mut self, rows: usize, all_bytes: usize) {
        let is_first = self.planned.buckets == 0;
        if self.evicted_rows == 0 || !(is_first || self.evicted_bytes > all_bytes / 8) {
            return;
        }
        let mean_bytes = self
            .evicted_bytes
            .div_ceil(self.evicted_rows)
            .min(all_bytes.div_ceil(rows.max(1)))
            .max(1);
        (self.evicted_rows, self.evicted_bytes) = (self.evicted_rows / 2, self.evicted_bytes / 2);
        let lane_bytes = if mean_bytes < LONG_LANES_FROM_BYTES { 2 } else { 4 };
        let max_bytes = (all_bytes / MAX_PARTS).min(self.table.max_len() * size_of::<u64>());
        let lanes =
            (((all_bytes / mean_bytes) as f64 * REACH) as usize).min(max_bytes / lane_bytes);
        let buckets = (lanes / LANES).max(1);
        // Small changes of size are skipped, as each resize loses some keys.
        if buckets.abs_diff(self.planned.buckets) * 6 > self.planned.buckets {
            self.planned = Size { buckets, lane_bytes };
        }
    }

    pub fn growth(&self) -> usize {
        if self.planned == self.size {
            0
        } else {
            self.planned.bytes().saturating_sub(self.bytes())
        }
    }

    /// Takes the planned size. Each bucket inherits from the one that most of its keys were in.
    /// Returns whether there was a change.
    pub fn resize(&mut self) -> bool {
        let (old, new) = (self.size, self.planned);
        if old == new {
            return false;
        }
        let keeps_keys = old.lane_bytes == new.lane_bytes;
        if !keeps_keys {
            self.table.resize(0);
        }
        self.table.resize(self.bytes().max(new.bytes()) / size_of::<u64>());
        let (table, len) = (self.table.as_mut_bytes(), new.bucket_bytes());
        let inherit = |bucket: usize| {
            let source = (2 * bucket + 1) * old.buckets / (2 * new.buckets);
            table.copy_within(source * len..(source + 1) * len, bucket * len);
        };
        match keeps_keys {
            true if new.buckets > old.buckets => (0..new.buckets).rev().for_each(inherit),
            true => (0..new.buckets).for_each(inherit),
            false => {}
        }
        self.table.resize(new.bytes() / size_of::<u64>());
        self.size = new;
        true
    }

    pub fn clear(&mut self) {
        (self.planned, self.evicted_rows, self.evicted_bytes) = Default::default();
        self.resize();
    }

    /// The bucket of `hash`, and its lane for an entry that was not protected.
    fn bucket(&mut self, hash: u64) -> Option<(&mut [u8], u32)> {
        let Size { buckets: buckets @ 1.., lane_bytes } = self.size else { return None };
        // The lowest bits chose the shard.
        let lane = (hash >> 12) as u32 & u32::MAX >> (32 - 8 * lane_bytes);
        let number = ((u128::from(hash) * buckets as u128) >> 64) as usize;
        let bucket =
            self.table.as_mut_bytes().chunks_exact_mut(self.size.bucket_bytes()).nth(number);
        Some((bucket?, lane.max(2) & !1))
    }

    /// Notes the eviction of an entry of `len` bytes.
    pub fn remember(&mut self, hash: u64, len: usize, was_protected: bool) {
        self.evicted_rows += 1;
        self.evicted_bytes += len;
        let lane_bytes = self.size.lane_bytes;
        let Some((bucket, lane)) = self.bucket(hash) else { return };
        bucket.copy_within(..bucket.len() - lane_bytes, lane_bytes);
        bucket[..lane_bytes]
            .copy_from_slice(&(lane | u32::from(was_protected)).to_le_bytes()[..lane_bytes]);
    }

    /// Forgets a key that is coming back, and returns what was known of it.
    pub fn take(&mut self, hash: u64) -> Option<Evicted> {
        let lane_bytes = self.size.lane_bytes;
        let (bucket, wanted) = self.bucket(hash)?;
        let value = |bytes: &[u8]| bytes.iter().rfold(0, |lane, &byte| lane << 8 | u32::from(byte));
        let mut lanes = bucket.chunks_exact(lane_bytes).map(value).enumerate();
        let (number, lane) = lanes.find(|(_, lane)| lane & !1 == wanted)?;
        bucket.copy_within((number + 1) * lane_bytes.., number * lane_bytes);
        bucket[(LANES - 1) * lane_bytes..].fill(0);
        Some(Evicted { was_protected: lane & 1 != 0, age: (number as f64 + 0.5) / LANES as f64 })
    }
}
