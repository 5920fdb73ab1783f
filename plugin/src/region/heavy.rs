//! Hits that copy or read so much that the store may be faster.

use std::cell::Cell;

use rowcache_abi::Get;
use rowcache_abi::call::{GET_FOR_SCANNER, GET_TIMED};

use super::Region;
use crate::counters::Reason;
use crate::payoff::{HEAVY_BYTES, Source, Timing};
use crate::shards::RowKey;

/// The store takes as long over a cell as a hit takes to copy this much.
const BYTES_PER_CELL: usize = 512;

/// A host's scanner may stop at the first cell, and making one for it is like copying this much.
const BYTES_PER_SCANNED_CELL: usize = 256;

/// When a heavy hit is served.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Heavy {
    IfFaster,
    Always,
}

thread_local! {
    /// The heavy Get that the host is timing on this thread: its region's salt, and its family.
    static TIMED: Cell<Option<(u64, u32, Timing)>> = const { Cell::new(None) };
}

impl Region {
    /// Whether to copy an answer of this size.
    pub(super) fn weigh_copy(
        &self,
        get: &Get,
        family: u32,
        bytes: usize,
        cells: usize,
    ) -> Result<(), Reason> {
        if get.flags & GET_FOR_SCANNER != 0 {
            return self.weigh(
                get,
                family,
                Source::Scanned,
                bytes + cells * BYTES_PER_SCANNED_CELL,
            );
        }
        self.weigh(get, family, Source::Memory, bytes.saturating_sub(cells * BYTES_PER_CELL))
    }

    /// Whether to read the Get's records, and whether the size of its answer is still to be weighed.
    pub(super) fn weigh_disk_reads(&self, key: &RowKey, get: &Get) -> Result<Heavy, Reason> {
        let shard = self.cache.shards.shard(key).read();
        let records = self.asked(get).flatten().map(|asked| asked.family);
        let largest =
            records.filter_map(|family| Some((shard.record_bytes(key, family)?, family))).max();
        // The index knows a record's length only as the next power of two.
        match largest.map(|(bytes, family)| (bytes / 2, family)) {
            Some((bytes @ HEAVY_BYTES.., family)) => {
                self.weigh(get, family, Source::Disk, bytes).map(|()| Heavy::Always)
            }
            _ => Ok(Heavy::IfFaster),
        }
    }

    fn weigh(&self, get: &Get, family: u32, source: Source, bytes: usize) -> Result<(), Reason> {
        let Some(payoff) = self.payoff(family).filter(|_| bytes >= HEAVY_BYTES) else {
            return Ok(());
        };
        // Of several heavy families, the first one's trial gets the timing.
        let is_timed = get.flags & GET_TIMED != 0 && TIMED.get().is_none();
        let (choice, timing) = payoff.trials.choose(source, bytes);
        if is_timed {
            TIMED.set(Some((self.stamp_salt, family, timing)));
        }
        choice
    }

    /// A timed Get begins, or turns out to be a miss and so no trial of either way.
    #[inline]
    pub(super) fn forget_timing(&self, get: &Get) {
        if get.flags & GET_TIMED != 0 {
            TIMED.set(None);
        }
    }

    pub(super) fn note_timing(&self, nanos: u64) {
        let timed = TIMED.take().filter(|&(region, ..)| region == self.stamp_salt);
        if let Some((_, family, timing)) = timed {
            self.payoff(family).inspect(|payoff| payoff.trials.note(timing, nanos));
        }
    }
}
