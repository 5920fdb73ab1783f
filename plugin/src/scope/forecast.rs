//! What the simulated caches have made of one table's Gets, and how large its entries are.
//!
//! The simulations see a sample of the keys, and only their misses are scaled up. Hits crowd on a
//! few hot keys, which a sample takes or leaves by luck, but misses are spread over many. Hits are
//! then the exact number of Gets less the misses.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};

use crate::counters::{Counters, Event, Reason};
use crate::settings::OnWrite;
use crate::sync::Mutex;

/// From an eighth of the budget to 16 times it.
pub const SIZES: usize = 8;

/// The place of the budget itself among them.
pub const PRESENT: usize = 3;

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

/// What a write does to a cached row. The worse is the greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Write {
    /// It can be merged into the row.
    Put,
    Other,
}

impl Write {
    pub fn costs_the_row(self, on_write: OnWrite) -> bool {
        self == Self::Other || on_write == OnWrite::Invalidate
    }
}

/// The misses under one setting of `ROW_CACHE_ON_WRITE`.
#[derive(Default)]
struct Misses {
    by_size: [AtomicU64; SIZES],
    /// Gets known to be the first of their row since a write cost it. They miss at every size.
    after_write: AtomicU64,
    /// Those at the present size from before the table had loaded enough to fill it.
    cold: AtomicU64,
}

#[derive(Default)]
pub struct Forecast {
    misses: [Misses; OnWrite::ALL.len()],
    is_refreshing: AtomicBool,
    is_observing: AtomicBool,
    /// What the table's misses have loaded into a cache of the present size.
    loaded_bytes: AtomicU64,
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
    /// Those that lacked an entry, and whose client asked that none be made.
    no_cache: f64,
}

impl Gets {
    fn of(counters: &Counters) -> Self {
        let refusals = Reason::ALL.iter().filter(|reason| !reason.is_a_miss());
        let refused: u64 = refusals.map(|&reason| counters.pass_throughs(reason)).sum();
        // A pause says nothing of the traffic.
        let paused = counters.pass_throughs(Reason::Paused) as f64;
        Self {
            all: counters.gets() as f64 - paused,
            refused: refused as f64 - paused,
            no_cache: counters.events(Event::NoCacheGet) as f64,
        }
    }
}

/// Numbers of Gets, of one table or of several.
#[derive(Clone, Copy, Default)]
pub struct Outlook {
    pub gets: f64,
    pub refused: f64,
    pub no_cache: f64,
    pub after_write: f64,
    /// Misses at the present size that may only be those of a cache that is still warming.
    pub cold: f64,
    pub hits: [f64; SIZES],
}

/// One for each setting of `ROW_CACHE_ON_WRITE`.
#[derive(Clone, Copy, Default)]
pub struct Outlooks {
    pub present: Outlook,
    pub invalidate: Outlook,
    pub refresh: Outlook,
}

impl Outlooks {
    pub fn plus(self, other: Self) -> Self {
        Self {
            present: self.present.plus(other.present),
            invalidate: self.invalidate.plus(other.invalidate),
            refresh: self.refresh.plus(other.refresh),
        }
    }
}

impl Outlook {
    fn plus(self, other: Self) -> Self {
        Self {
            gets: self.gets + other.gets,
            refused: self.refused + other.refused,
            no_cache: self.no_cache + other.no_cache,
            after_write: self.after_write + other.after_write,
            cold: self.cold + other.cold,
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
    pub fn count_miss(&self, on_write: OnWrite, size: usize, gets: f64) {
        self.misses[on_write as usize].by_size[size]
            .fetch_add((gets * PARTS).round() as u64, Relaxed);
    }

    /// Notes that misses have loaded `bytes` into the present size, which has room for `capacity`.
    /// Returns whether they are the misses of a cache that is still warming.
    pub fn load(&self, bytes: u64, capacity: u64) -> bool {
        self.loaded_bytes.fetch_add(bytes, Relaxed) < capacity
    }

    pub fn count_cold_miss(&self, on_write: OnWrite, gets: f64) {
        self.misses[on_write as usize].cold.fetch_add((gets * PARTS).round() as u64, Relaxed);
    }

    pub fn set_observing(&self, is_observing: bool) {
        self.is_observing.store(is_observing, Relaxed);
    }

    /// Whether the region that opened last has a family that is only observed.
    pub fn is_observing(&self) -> bool {
        self.is_observing.load(Relaxed)
    }

    pub fn count_get_after(&self, write: Write) {
        for &on_write in OnWrite::ALL.iter().filter(|&&on_write| write.costs_the_row(on_write)) {
            self.misses[on_write as usize].after_write.fetch_add(1, Relaxed);
        }
    }

    pub fn set_refreshing(&self, is_refreshing: bool) {
        self.is_refreshing.store(is_refreshing, Relaxed);
    }

    /// The table's present setting: `refresh` if any of its families has that.
    pub fn on_write(&self) -> OnWrite {
        if self.is_refreshing.load(Relaxed) { OnWrite::Refresh } else { OnWrite::Invalidate }
    }

    pub fn outlooks(&self, counters: &Counters) -> Outlooks {
        let (forgotten, now) = (*self.forgotten.lock(), Gets::of(counters));
        let (gets, refused) = (now.all - forgotten.all, now.refused - forgotten.refused);
        let no_cache = now.no_cache - forgotten.no_cache;
        let by_setting = self.misses.each_ref().map(|misses| {
            let after_write = misses.after_write.load(Relaxed) as f64;
            let hits = misses.by_size.each_ref().map(|misses| {
                (gets - refused - no_cache - after_write - misses.load(Relaxed) as f64 / PARTS)
                    .max(0.0)
            });
            let cold = misses.cold.load(Relaxed) as f64 / PARTS;
            Outlook { gets, refused, no_cache, after_write, cold, hits }
        });
        let [invalidate, refresh] = by_setting;
        Outlooks { present: by_setting[self.on_write() as usize], invalidate, refresh }
    }

    /// Forgets `share` of all that was counted.
    pub fn forget(&self, counters: &Counters, share: f64) {
        let (mut forgotten, now) = (self.forgotten.lock(), Gets::of(counters));
        forgotten.all += (now.all - forgotten.all) * share;
        forgotten.refused += (now.refused - forgotten.refused) * share;
        forgotten.no_cache += (now.no_cache - forgotten.no_cache) * share;
        if share == 1.0 {
            self.loaded_bytes.store(0, Relaxed);
        }
        for count in self
            .misses
            .iter()
            .flat_map(|own| own.by_size.iter().chain([&own.after_write, &own.cold]))
        {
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
