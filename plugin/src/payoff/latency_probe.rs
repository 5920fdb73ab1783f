//! Measures whether a large hit is faster than a read of the store.
//!
//! A hit copies what it returns, while the store can point into a cached block. So for large values
//! the faster path depends on whether their blocks are cached, which only timing both shows. The
//! host times some Gets. Most take the path that is faster so far, and now and then a run of them,
//! a *probe*, takes the other. A single Get would find that path's code and data out of the
//! processor's caches, and always lose.

use std::sync::atomic::{AtomicI32, AtomicU32, Ordering::Relaxed};

use crate::counters::Reason;

/// A hit that copies or reads less than this is always served, without measuring.
pub const LARGE_HIT_BYTES: usize = 8 << 10;
/// Hits are compared in this many size classes, which double from [`LARGE_HIT_BYTES`].
const SIZES: usize = 7;

/// After a miss has read a file, this many large hits are served before the store is tried again.
const SURE_HITS: i32 = 1 << 13;

/// The store is first tried after this many hits.
const GRACE: i32 = 256;
/// A path's mean is trusted once it has this many timings.
const MIN_TIMINGS: u32 = 3;
/// The Gets of a probe, and how many of the first only warm the processor's caches, untimed.
const PROBE_GETS: i32 = 96;
const WARMING_GETS: i32 = 16;
/// Probes are spaced so that they add at most one part in this many to the Gets' time.
const PROBE_SHARE: u64 = 64;
const MAX_WAIT: u64 = 1 << 15;
/// A timing is capped at this multiple of the faster path's mean, so that one pause of the host,
/// such as a garbage collection, does not decide a comparison.
const MAX_TIMES_THE_WINNER: u32 = 4;

#[derive(Clone, Copy)]
pub enum Source {
    Memory,
    Disk,
    /// Memory, and then the host's own scanner.
    Scanned,
}

#[derive(Default)]
pub struct LatencyProbe {
    comparisons: [[Comparison; SIZES]; 3],
    /// Large hits that are yet to be served with no comparison, since a miss has read a file.
    sure_hits: AtomicI32,
}

#[derive(Default)]
struct Comparison {
    hit: Mean,
    store: Mean,
    /// Counts Gets. A probe begins at [`GRACE`]; its end sets this to minus the wait for the next.
    position: AtomicI32,
}

#[derive(Default)]
struct Mean {
    nanos: AtomicU32,
    timings: AtomicU32,
}

/// A timed Get: the comparison that it belongs to, and the path that it took.
#[derive(Clone, Copy)]
pub struct Timing {
    source: Source,
    size: usize,
    is_hit: bool,
    is_warm: bool,
}

impl LatencyProbe {
    pub fn note_file_read(&self) {
        self.sure_hits.store(SURE_HITS, Relaxed);
    }

    /// Whether a large hit is to be served uncompared, since the store would likely read a file.
    pub fn takes_sure_hit(&self) -> bool {
        self.sure_hits.load(Relaxed) > 0 && self.sure_hits.fetch_sub(1, Relaxed) > 0
    }

    /// Whether to serve a hit of at least [`LARGE_HIT_BYTES`], and what to [note](Self::note) once a
    /// timed one is over.
    pub fn choose(&self, source: Source, bytes: usize) -> (Result<(), Reason>, Timing) {
        let size = ((bytes / LARGE_HIT_BYTES).ilog2() as usize).min(SIZES - 1);
        let comparison = &self.comparisons[source as usize][size];
        let place_in_probe = comparison.advance();
        let choice = match (comparison.hit_wins(), place_in_probe.is_some()) {
            (true, false) | (false, true) => Ok(()),
            (true, true) => Err(Reason::Probe),
            (false, false) => Err(Reason::StoreIsFaster),
        };
        let is_warm = place_in_probe.is_none_or(|place| place >= WARMING_GETS);
        (choice, Timing { source, size, is_hit: choice.is_ok(), is_warm })
    }

    pub fn note(&self, timing: Timing, nanos: u64) {
        let comparison = &self.comparisons[timing.source as usize][timing.size];
        // A hit is charged an eighth more, for the garbage that the host collects after the timing.
        let nanos = nanos.saturating_add(if timing.is_hit { nanos / 8 } else { 0 });
        let (nanos, hit_wins) = (u32::try_from(nanos).unwrap_or(u32::MAX), comparison.hit_wins());
        let winner = if hit_wins { &comparison.hit } else { &comparison.store };
        let most = winner.nanos().unwrap_or(nanos).max(1).saturating_mul(MAX_TIMES_THE_WINNER);
        let own = if timing.is_hit { &comparison.hit } else { &comparison.store };
        if timing.is_warm {
            own.add(nanos.min(most));
            if timing.is_hit != hit_wins && nanos > most && own.nanos() > Some(most / 2) {
                comparison.end_probe();
            }
        }
    }
}

impl Comparison {
    fn hit_wins(&self) -> bool {
        self.store.timings.load(Relaxed) < MIN_TIMINGS || self.hit.nanos() <= self.store.nanos()
    }

    /// Counts a Get, and returns its place in a probe if it is in one. Under a host that times no
    /// Gets, no probe ever begins.
    fn advance(&self) -> Option<i32> {
        if self.hit.timings.load(Relaxed) < MIN_TIMINGS {
            return None;
        }
        let place = self.position.fetch_add(1, Relaxed) - GRACE;
        if place >= PROBE_GETS {
            self.end_probe();
        }
        (0..PROBE_GETS).contains(&place).then_some(place)
    }

    /// Schedules the next probe. The slower the losing path, the more a probe costs, so the later.
    fn end_probe(&self) {
        let [hit, store] =
            [&self.hit, &self.store].map(|mean| u64::from(mean.nanos().unwrap_or(0)));
        let loss = PROBE_GETS as u64 * hit.abs_diff(store) / hit.min(store).max(1);
        let wait = if store == 0 { 0 } else { (loss.max(64) * PROBE_SHARE).min(MAX_WAIT) };
        self.position.store(-(wait as i32), Relaxed);
    }
}

impl Mean {
    fn nanos(&self) -> Option<u32> {
        (self.timings.load(Relaxed) != 0).then(|| self.nanos.load(Relaxed))
    }

    /// Each timing weighs an eighth, or more while there are few.
    fn add(&self, nanos: u32) {
        let timings = 8.min(self.timings.load(Relaxed) + 1);
        let (mean, share) = (self.nanos.load(Relaxed), timings);
        self.nanos.store(mean - mean / share + nanos / share, Relaxed);
        self.timings.store(timings, Relaxed);
    }
}
