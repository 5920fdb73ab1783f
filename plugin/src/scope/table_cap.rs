//! `ROW_CACHE_MAX_SIZE`: how much memory a table's entries take, and how much they may.
//!
//! A fill that would pass the cap is refused. Near the cap, the maintainer evicts the table's least
//! read entries, so that new rows still get in.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// An entry's slot, in an index that is as empty as it gets.
const INDEX_BYTES_PER_ROW: isize = 16;
/// The maintainer keeps one part in this many free.
const FREE_PARTS: usize = 16;

pub struct TableCap {
    max_bytes: AtomicUsize,
    held_bytes: AtomicUsize,
    /// Counts the shards that have been searched for entries to evict.
    turns: AtomicUsize,
}

impl Default for TableCap {
    fn default() -> Self {
        Self { max_bytes: usize::MAX.into(), held_bytes: 0.into(), turns: 0.into() }
    }
}

impl TableCap {
    pub fn set(&self, max_bytes: Option<usize>) {
        self.max_bytes.store(max_bytes.unwrap_or(usize::MAX), Relaxed);
    }

    pub fn max_bytes(&self) -> Option<usize> {
        Some(self.max_bytes.load(Relaxed)).filter(|&bytes| bytes != usize::MAX)
    }

    /// Counts `rows` entries of `bytes` in all as they enter memory, or leave it if negative.
    pub fn count(&self, rows: isize, bytes: isize) {
        self.held_bytes.fetch_add((bytes + rows * INDEX_BYTES_PER_ROW) as usize, Relaxed);
    }

    pub fn has_room_for(&self, payload_bytes: usize) -> bool {
        self.held_bytes.load(Relaxed) + payload_bytes + 2 * INDEX_BYTES_PER_ROW as usize
            <= self.max_bytes.load(Relaxed)
    }

    pub fn is_nearly_reached(&self) -> bool {
        !self.has_room_for(self.max_bytes.load(Relaxed) / FREE_PARTS)
            && self.held_bytes.load(Relaxed) > 0
    }

    /// Which of `shards` is to give up entries next.
    pub fn next_shard(&self, shards: usize) -> usize {
        self.turns.fetch_add(1, Relaxed) % shards
    }
}
