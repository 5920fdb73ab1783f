//! Hits that copy or read so much that the store may be faster.

use std::cell::Cell;

use rowcache_abi::Get;
use rowcache_abi::call::{GET_FOR_SCANNER, GET_TIMED};

use super::Region;
use crate::counters::Reason;
use crate::payoff::{FamilyPayoff, LARGE_HIT_BYTES, Source, Timing};
use crate::shards::RowKey;

/// The store spends as long on each cell as a hit takes to copy this many bytes, so an answer's
/// cells are deducted from its size at this rate.
const BYTES_PER_CELL: usize = 512;

/// For a scanner, each cell is added to the size at this rate: the host builds every cell of a hit,
/// while its scanner over the store may stop at the first.
const BYTES_PER_SCANNED_CELL: usize = 256;

/// When a large hit is served.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LargeHit {
    IfFaster,
    /// For a thread that must not wait: see [`is_short`].
    IfShort,
    Always,
}

/// Whether an answer is copied in some tens of microseconds. A host spells out a key for each cell.
pub(super) fn is_short(bytes: usize, cells: usize) -> bool {
    bytes + cells * 64 <= 64 << 10
}

thread_local! {
    /// The large hit that the host is timing on this thread, with its region's salt and its family.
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
    pub(super) fn weigh_disk_reads(&self, key: &RowKey, get: &Get) -> Result<LargeHit, Reason> {
        let shard = self.cache.shards.shard(key).read();
        let records = self.asked(get).flatten().map(|asked| asked.family);
        let largest =
            records.filter_map(|family| Some((shard.record_bytes(key, family)?, family))).max();
        // The index knows a record's length only as the next power of two.
        match largest.map(|(bytes, family)| (bytes / 2, family)) {
            Some((bytes @ LARGE_HIT_BYTES.., family)) => {
                self.weigh(get, family, Source::Disk, bytes).map(|()| LargeHit::Always)
            }
            _ => Ok(LargeHit::IfFaster),
        }
    }

    fn weigh(&self, get: &Get, family: u32, source: Source, bytes: usize) -> Result<(), Reason> {
        let is_weighed = |payoff: &&FamilyPayoff| {
            bytes >= LARGE_HIT_BYTES
                && self.cache.config.adaptive
                && !payoff.latency_probe.takes_sure_hit()
        };
        let Some(payoff) = self.payoff(family).filter(is_weighed) else { return Ok(()) };
        // If the Get reads several large families, its timing goes to the first.
        let is_timed = get.flags & GET_TIMED != 0 && TIMED.get().is_none();
        let (choice, timing) = payoff.latency_probe.choose(source, bytes);
        if is_timed {
            TIMED.set(Some((self.stamp_salt, family, timing)));
        }
        choice
    }

    /// Drops this thread's pending timing: when a timed Get begins, and when it turns out to be a
    /// miss, whose time says nothing about hits.
    #[inline]
    pub(super) fn forget_timing(&self, get: &Get) {
        if get.flags & GET_TIMED != 0 {
            TIMED.set(None);
        }
    }

    pub(super) fn note_timing(&self, nanos: u64) {
        let timed = TIMED.take().filter(|&(region, ..)| region == self.stamp_salt);
        if let Some((_, family, timing)) = timed {
            self.payoff(family).inspect(|payoff| payoff.latency_probe.note(timing, nanos));
        }
    }
}
