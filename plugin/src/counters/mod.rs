//! What is counted for each table.

pub mod condition;
mod reason;
pub mod recent;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

pub use self::reason::Reason;
use crate::sync::thread_number;

/// Defines an enum of things to count, with the name that each has in statistics.
macro_rules! counted {
    ($(#[$doc:meta])* $enum:ident { $($(#[$variant_doc:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $enum { $($(#[$variant_doc])* $variant,)* }

        impl $enum {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}
pub(crate) use counted;

counted! {
    /// What else is counted, hits aside.
    Event {
        Miss = "misses",
        NoCacheGet = "no_cache_gets",
        SavedRead = "saved_reads",
        Fill = "fills",
        RefusedFill = "refused_fills",
        Invalidation = "invalidations",
        Refresh = "refreshes",
        RefreshedHit = "refreshed_hits",
        Eviction = "evictions",
        Verified = "verified",
        Mismatch = "mismatches",
        Warmed = "warmed",
        Unwarmed = "unwarmed",
    }
}

#[derive(Default)]
struct Hits {
    queued: AtomicU64,
    /// Those that a host answered on a network thread.
    direct: AtomicU64,
}

pub struct Counters {
    /// One for each group of threads, so that hits on different cores share no cache line.
    hits: [CachePadded<Hits>; 8],
    events: [AtomicU64; Event::ALL.len()],
    pass_throughs: [AtomicU64; Reason::ALL.len()],
    /// The reads that misses made for their fills: those from memory, and those of a file.
    store_reads: [AtomicU64; 2],
}

impl Default for Counters {
    fn default() -> Self {
        // Only arrays of up to 32 have a default.
        let pass_throughs = std::array::from_fn(|_| AtomicU64::new(0));
        let (hits, events, store_reads) = Default::default();
        Self { hits, events, pass_throughs, store_reads }
    }
}

impl Counters {
    #[inline]
    pub fn count_hit(&self) {
        self.hits[thread_number() % self.hits.len()].queued.fetch_add(1, Relaxed);
    }

    #[inline]
    pub fn count_direct_hit(&self) {
        self.hits[thread_number() % self.hits.len()].direct.fetch_add(1, Relaxed);
    }

    /// Only for hosts of ABI 1.2, which say that they discarded an answer after it was counted.
    pub fn retract_hit(&self) {
        let hits = &self.hits[thread_number() % self.hits.len()].queued;
        let _ = hits.fetch_update(Relaxed, Relaxed, |hits| hits.checked_sub(1));
    }

    pub fn count(&self, event: Event, times: u64) {
        self.events[event as usize].fetch_add(times, Relaxed);
    }

    pub fn count_pass_through(&self, reason: Reason) {
        self.count_pass_throughs(reason, 1);
    }

    pub fn count_pass_throughs(&self, reason: Reason, gets: u64) {
        self.pass_throughs[reason as usize].fetch_add(gets, Relaxed);
    }

    pub fn count_store_read(&self, read_a_file: bool) {
        self.store_reads[usize::from(read_a_file)].fetch_add(1, Relaxed);
    }

    /// All of them, and those that read a file.
    fn store_reads(&self) -> (u64, u64) {
        let [from_memory, of_files] = self.store_reads.each_ref().map(|reads| reads.load(Relaxed));
        (from_memory + of_files, of_files)
    }

    /// Gets that were only observed are left out, or they would weigh on a table that is now cached.
    pub fn served_ratio(&self) -> f64 {
        let observed = self.pass_throughs(Reason::Observed);
        self.hits() as f64 / self.gets().saturating_sub(observed).max(1) as f64
    }

    pub fn hits(&self) -> u64 {
        self.hits.iter().map(|hits| hits.queued.load(Relaxed) + hits.direct.load(Relaxed)).sum()
    }

    pub fn direct_hits(&self) -> u64 {
        self.hits.iter().map(|hits| hits.direct.load(Relaxed)).sum()
    }

    /// Every Get is a hit, a miss or a pass-through.
    pub fn gets(&self) -> u64 {
        let passed: u64 = self.pass_throughs.iter().map(|gets| gets.load(Relaxed)).sum();
        self.hits() + self.events(Event::Miss) + passed
    }

    pub fn events(&self, event: Event) -> u64 {
        self.events[event as usize].load(Relaxed)
    }

    pub fn pass_throughs(&self, reason: Reason) -> u64 {
        self.pass_throughs[reason as usize].load(Relaxed)
    }

    pub fn add(&self, other: &Self) {
        for (sum, part) in self.hits.iter().zip(&other.hits) {
            sum.queued.fetch_add(part.queued.load(Relaxed), Relaxed);
            sum.direct.fetch_add(part.direct.load(Relaxed), Relaxed);
        }
        let mine = self.events.iter().chain(&self.pass_throughs);
        for (sum, part) in mine.zip(other.events.iter().chain(&other.pass_throughs)) {
            sum.fetch_add(part.load(Relaxed), Relaxed);
        }
    }
}
