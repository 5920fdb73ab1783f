//! What has happened lately, for an operator who asks why hits fell: events, Gets by the second, their times, and
//! the hottest rows. None of it bears on an answer.

mod events;
mod histogram;
mod top;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

pub use events::{Events, Kind};
use histogram::Histogram;
use serde_json::{Value, json};
pub use top::Top;

use crate::budget::Charge;
use crate::shards::Shards;

const TIMELINE_SECONDS: usize = 300;

/// Not the model checker's locks, as they would only multiply its schedules.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The low halves of the cache's totals.
#[derive(Clone, Copy, Default)]
struct Totals {
    second: u32,
    gets: u32,
    hits: u32,
}

pub struct History {
    charge: Mutex<Option<Charge>>,
    started: Instant,
    /// What tests have added to the time.
    skipped_seconds: AtomicU32,
    timeline: Mutex<VecDeque<Totals>>,
    pub events: Events,
    pub top: Top,
    pub hit_times: Histogram,
    pub miss_times: Histogram,
}

impl History {
    pub fn new(memory_bytes: usize, shards: &Shards) -> Self {
        let mut timeline = VecDeque::with_capacity(TIMELINE_SECONDS + 1);
        timeline.push_back(Totals::default());
        let history = Self {
            charge: Mutex::default(),
            started: Instant::now(),
            skipped_seconds: 0.into(),
            timeline: timeline.into(),
            events: Events::default(),
            top: Top::default(),
            hit_times: Histogram::default(),
            miss_times: Histogram::default(),
        };
        history.resize(memory_bytes, shards);
        history
    }

    /// Takes the history's share of a budget of `memory_bytes`.
    pub fn resize(&self, memory_bytes: usize, shards: &Shards) {
        let timeline_bytes = TIMELINE_SECONDS * size_of::<Totals>();
        let bytes = self.events.resize(memory_bytes) + self.top.resize(memory_bytes);
        let mut charge = lock(&self.charge);
        *charge = shards.charge(timeline_bytes + bytes).or(charge.take());
    }

    pub fn bytes(&self) -> usize {
        lock(&self.charge).as_ref().map_or(0, Charge::bytes)
    }

    /// Since the cache started.
    pub fn second(&self) -> u32 {
        self.started.elapsed().as_secs() as u32 + self.skipped_seconds.load(Relaxed)
    }

    pub fn skip(&self, seconds: u32) {
        self.skipped_seconds.fetch_add(seconds, Relaxed);
    }

    /// Whether [`Self::record`] has yet to be called for this second.
    pub fn lacks(&self, second: u32) -> bool {
        lock(&self.timeline).back().is_none_or(|last| last.second < second)
    }

    pub fn record(&self, second: u32, gets: u64, hits: u64) {
        let (mut timeline, now) =
            (lock(&self.timeline), Totals { second, gets: gets as u32, hits: hits as u32 });
        if let Some(last) = timeline.back() {
            self.top.fit_sampling(now.gets.wrapping_sub(last.gets) / (second - last.second).max(1));
        }
        timeline.retain(|old| second - old.second <= TIMELINE_SECONDS as u32);
        timeline.push_back(now);
    }

    /// The oldest first.
    pub fn timeline(&self) -> Value {
        let timeline = lock(&self.timeline);
        let latest = timeline.back().map_or(0, |last| last.second);
        let interval = |(from, to): (&Totals, &Totals)| {
            json!({
                "seconds_ago": latest - to.second,
                "seconds": to.second - from.second,
                "gets": to.gets.wrapping_sub(from.gets),
                "hits": to.hits.wrapping_sub(from.hits),
            })
        };
        timeline.iter().zip(timeline.iter().skip(1)).map(interval).collect()
    }
}
