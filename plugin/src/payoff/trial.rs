//! Whether a heavy hit is faster than the store.
//!
//! A hit copies what it returns, and the store can point into a cached block. So for large values the
//! winner depends on whether their blocks are cached, which only timing both shows. The host times
//! some Gets. Most go the way that is winning, and now and then a run of them goes the other: one
//! alone would find its code and data out of the processor's caches, and always lose.

use std::sync::atomic::{AtomicI32, AtomicU32, Ordering::Relaxed};

use crate::counters::Reason;

/// A hit that copies or reads less than this always wins.
pub const HEAVY_BYTES: usize = 8 << 10;
/// Sizes that double from [`HEAVY_BYTES`] each have a trial of their own.
const SIZES: usize = 7;

/// The store is first tried after this many hits.
const GRACE: i32 = 256;
/// A way is judged once it has this many timings.
const MIN_TIMINGS: u32 = 3;
/// The Gets of a probe, and how many of those only warm its way up.
const PROBE_GETS: i32 = 96;
const WARMING_GETS: i32 = 16;
/// Probes may cost one part in this many.
const PROBE_SHARE: u64 = 64;
const MAX_WAIT: u64 = 1 << 15;
/// One pause of the host must not decide a trial.
const MAX_TIMES_THE_WINNER: u32 = 4;

#[derive(Clone, Copy)]
pub enum Source {
    Memory,
    Disk,
    /// Memory, and then the host's own scanner.
    Scanned,
}

#[derive(Default)]
pub struct Trials([[Trial; SIZES]; 3]);

#[derive(Default)]
struct Trial {
    hit: Mean,
    shards: Mean,
    /// Counts Gets up to [`GRACE`], and on through a probe. A wait for the next sets it back.
    position: AtomicI32,
}

#[derive(Default)]
struct Mean {
    nanos: AtomicU32,
    timings: AtomicU32,
}

/// A timed Get: its trial, and the way that it went.
#[derive(Clone, Copy)]
pub struct Timing {
    source: Source,
    size: usize,
    is_hit: bool,
    is_warm: bool,
}

impl Trials {
    /// Whether to serve a hit of at least [`HEAVY_BYTES`], and what to [note](Self::note) once a
    /// timed one is over.
    pub fn choose(&self, source: Source, bytes: usize) -> (Result<(), Reason>, Timing) {
        let size = ((bytes / HEAVY_BYTES).ilog2() as usize).min(SIZES - 1);
        let trial = &self.0[source as usize][size];
        let place_in_probe = trial.advance();
        let choice = match (trial.hit_wins(), place_in_probe.is_some()) {
            (true, false) | (false, true) => Ok(()),
            (true, true) => Err(Reason::Probe),
            (false, false) => Err(Reason::StoreIsFaster),
        };
        let is_warm = place_in_probe.is_none_or(|place| place >= WARMING_GETS);
        (choice, Timing { source, size, is_hit: choice.is_ok(), is_warm })
    }

    pub fn note(&self, timing: Timing, nanos: u64) {
        let trial = &self.0[timing.source as usize][timing.size];
        // What a hit allocates is collected later, outside its time.
        let nanos = nanos.saturating_add(if timing.is_hit { nanos / 8 } else { 0 });
        let (nanos, hit_wins) = (u32::try_from(nanos).unwrap_or(u32::MAX), trial.hit_wins());
        let winner = if hit_wins { &trial.hit } else { &trial.shards };
        let most = winner.nanos().unwrap_or(nanos).max(1).saturating_mul(MAX_TIMES_THE_WINNER);
        let own = if timing.is_hit { &trial.hit } else { &trial.shards };
        if timing.is_warm {
            own.add(nanos.min(most));
            if timing.is_hit != hit_wins && nanos > most && own.nanos() > Some(most / 2) {
                trial.end_probe();
            }
        }
    }
}

impl Trial {
    fn hit_wins(&self) -> bool {
        self.shards.timings.load(Relaxed) < MIN_TIMINGS || self.hit.nanos() <= self.shards.nanos()
    }

    /// Counts a Get, and returns its place in a probe. There are none under a host that times nothing.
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

    /// The dearer the losing way, the longer the wait.
    fn end_probe(&self) {
        let [hit, shards] =
            [&self.hit, &self.shards].map(|mean| u64::from(mean.nanos().unwrap_or(0)));
        let loss = PROBE_GETS as u64 * hit.abs_diff(shards) / hit.min(shards).max(1);
        let wait = if shards == 0 { 0 } else { (loss.max(64) * PROBE_SHARE).min(MAX_WAIT) };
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
