//! What the simulated caches have made of one table's Gets, and how large its entries are.
//!
//! The simulations see a sample of the keys, and only their misses are scaled up. Hits crowd on a
//! few hot keys, which a sample takes or leaves by luck, but misses are spread over many. Hits are
//! then the exact number of Gets less the misses.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};

use crate::counters::{Counters, Reason};
use crate::sync::Mutex;

/// From an eighth of the budget to 16 times it.
pub const SIZES: usize = 8;

/// Misses are counted in these parts of one.
const PARTS: f64 = 64.0;
/// Entries are measured anew after this many Gets. A measurement costs an observed table 256 reads.
const GETS_PER_MEASUREMENT: u64 = 100_000;

/// The mean bytes that a table's entries would take of a cache; 0 until they are measured.
#[derive(Clone, Copy)]
pub struct EntryBytes {
    pub raw: u32,
    pub compressed: u32,
}

#[derive(Default)]
pub struct Forecast {
    misses: [AtomicU64; SIZES],
    /// Gets known to be the first of their row since a write. They miss at every size.
    after_write: AtomicU64,
    forgotten: Mutex<Gets>,
    raw_bytes: AtomicU32,
    compressed_bytes: AtomicU32,
    is_measured: AtomicBool,
    measured_at_gets: AtomicU64,
}

#[derive(Clone, Copy, Default)]
struct Gets {
    all: f64,
    /// Those that pass through whatever is cached, and that no simulation sees.
    refused: f64,
}

impl Gets {
    fn of(counters: &Counters) -> Self {
        let refusals = Reason::ALL.iter().filter(|reason| !reason.is_a_miss());
        let refused: u64 = refusals.map(|&reason| counters.pass_throughs(reason)).sum();
        Self { all: counters.gets() as f64, refused: refused as f64 }
    }
}

/// Numbers of Gets, of one table or of several.
#[derive(Clone, Copy, Default)]
pub struct Outlook {
    pub gets: f64,
    pub refused: f64,
    pub after_write: f64,
    pub hits: [f64; SIZES],
}

impl Outlook {
    pub fn plus(self, other: Self) -> Self {
        Self {
            gets: self.gets + other.gets,
            refused: self.refused + other.refused,
            after_write: self.after_write + other.after_write,
            hits: std::array::from_fn(|size| self.hits[size] + other.hits[size]),
        }
    }

    /// Each size has its own sample, so the curve is smoothed until it never falls.
    pub fn hit_ratios(&self) -> [f64; SIZES] {
        std::array::from_fn(|size| {
            let most_below = self.hits[..=size].iter().copied().fold(0.0, f64::max);
            let least_above = self.hits[size..].iter().copied().fold(f64::MAX, f64::min);
            (most_below + least_above) / 2.0 / self.gets.max(1.0)
        })
    }
}

impl Forecast {
    /// A sampled miss stands for `gets` misses.
    pub fn count_miss(&self, size: usize, gets: f64) {
        self.misses[size].fetch_add((gets * PARTS).round() as u64, Relaxed);
    }

    pub fn count_get_after_write(&self) {
        self.after_write.fetch_add(1, Relaxed);
    }

    pub fn outlook(&self, counters: &Counters) -> Outlook {
        let (forgotten, now) = (*self.forgotten.lock(), Gets::of(counters));
        let (gets, refused) = (now.all - forgotten.all, now.refused - forgotten.refused);
        let after_write = self.after_write.load(Relaxed) as f64;
        let hits = self.misses.each_ref().map(|misses| {
            (gets - refused - after_write - misses.load(Relaxed) as f64 / PARTS).max(0.0)
        });
        Outlook { gets, refused, after_write, hits }
    }

    /// Forgets `share` of all that was counted.
    pub fn forget(&self, counters: &Counters, share: f64) {
        let (mut forgotten, now) = (self.forgotten.lock(), Gets::of(counters));
        forgotten.all += (now.all - forgotten.all) * share;
        forgotten.refused += (now.refused - forgotten.refused) * share;
        for count in self.misses.iter().chain([&self.after_write]) {
            count.fetch_sub((count.load(Relaxed) as f64 * share) as u64, Relaxed);
        }
    }

    pub fn entry_bytes(&self) -> EntryBytes {
        EntryBytes {
            raw: self.raw_bytes.load(Relaxed),
            compressed: self.compressed_bytes.load(Relaxed),
        }
    }

    pub fn set_entry_bytes(&self, bytes: EntryBytes) {
        self.raw_bytes.store(bytes.raw, Relaxed);
        self.compressed_bytes.store(bytes.compressed, Relaxed);
    }

    #[inline]
    pub fn is_measured(&self) -> bool {
        self.is_measured.load(Relaxed)
    }

    pub fn was_ever_measured(&self) -> bool {
        self.measured_at_gets.load(Relaxed) > 0
    }

    pub fn note_measurement(&self, counters: &Counters) {
        self.measured_at_gets.store(counters.gets(), Relaxed);
        self.is_measured.store(true, Relaxed);
    }

    pub fn expire_measurement(&self, counters: &Counters) {
        if counters.gets() > self.measured_at_gets.load(Relaxed) + GETS_PER_MEASUREMENT {
            self.is_measured.store(false, Relaxed);
        }
    }
}
