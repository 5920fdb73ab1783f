//! Tells a clock that went back from a Get that read it just before another thread's fill did.
//!
//! Either way the Get is older than some entry, and must not be answered from the cache. The clock
//! has gone back only if this thread had met the later time before it read the earlier one.

use std::cell::Cell;

/// What one thread has seen of one host's clock.
#[derive(Clone, Copy)]
struct Seen {
    clock: u64,
    latest_ms: i64,
    /// The Gets of a batch share one reading, which can be older than what an earlier one met.
    batch_ms: i64,
}

thread_local! {
    static SEEN: Cell<Seen> = const { Cell::new(Seen::nothing_of(0)) };
}

impl Seen {
    const fn nothing_of(clock: u64) -> Self {
        Self { clock, latest_ms: i64::MIN, batch_ms: i64::MIN }
    }
}

/// A host's clock, as its calls show it.
pub struct HostClock(u64);

impl HostClock {
    pub fn new() -> Self {
        Self(fastrand::u64(1..))
    }

    fn seen(&self) -> Seen {
        Some(SEEN.get()).filter(|seen| seen.clock == self.0).unwrap_or(Seen::nothing_of(self.0))
    }

    /// The clock has shown `time_ms`, on any thread.
    pub fn note(&self, time_ms: i64) {
        SEEN.set(Seen { latest_ms: time_ms, ..self.seen() });
    }

    /// This thread is about to offer several Gets with this one reading.
    pub fn note_batch(&self, now_ms: i64) {
        SEEN.set(Seen { batch_ms: now_ms, ..self.seen() });
    }

    pub fn went_back_to(&self, now_ms: i64) -> bool {
        let seen = self.seen();
        now_ms < seen.latest_ms && now_ms != seen.batch_ms
    }
}
