//! The latest things that may have changed the hit ratio. They name tables and regions, never rows.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{SystemTime, UNIX_EPOCH};

use serde::Serialize;
use serde_json::{Value, json};

use super::lock;

/// Like events that follow each other this closely are listed as one.
const SAME_EVENT_MS: u64 = 10_000;
const MAX_TEXT_CHARS: usize = 160;
/// With a table's name and a text.
const EVENT_BYTES: usize = 320;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Start,
    Clear,
    Pause,
    Resume,
    Resize,
    BulkLoad,
    RegionOpened,
    RegionClosed,
    RegionStopped,
    CacheStopped,
}

impl Kind {
    /// A table of many regions makes these by the hundred.
    fn is_routine(self) -> bool {
        matches!(self, Self::RegionOpened | Self::RegionClosed | Self::BulkLoad)
    }
}

struct Event {
    kind: Kind,
    table: Option<String>,
    /// Of the latest occurrence, as is the time.
    text: String,
    time_ms: u64,
    count: u32,
}

#[derive(Default)]
pub struct Events {
    list: Mutex<VecDeque<Event>>,
    capacity: AtomicUsize,
}

impl Events {
    /// Fits the list to a budget of `memory_bytes`, and returns the most that it takes.
    pub(super) fn resize(&self, memory_bytes: usize) -> usize {
        let (mut list, capacity) = (lock(&self.list), (memory_bytes >> 18).clamp(4, 128));
        self.capacity.store(capacity, Relaxed);
        let surplus = list.len().saturating_sub(capacity);
        list.drain(..surplus);
        list.shrink_to(capacity);
        capacity * EVENT_BYTES
    }

    /// There is no `table` for an event of the whole cache.
    pub fn note(&self, kind: Kind, table: Option<&str>, text: &str) {
        let time_ms =
            SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_millis() as u64);
        let text = text.chars().filter(|char| !char.is_control()).take(MAX_TEXT_CHARS).collect();
        let mut list = lock(&self.list);
        let is_like = |old: &Event| {
            old.kind == kind
                && old.table.as_deref() == table
                && time_ms.abs_diff(old.time_ms) < SAME_EVENT_MS
        };
        let merges = kind.is_routine() || kind == Kind::RegionStopped;
        let earlier =
            list.iter().rposition(is_like).filter(|_| merges).and_then(|at| list.remove(at));
        let capacity = self.capacity.load(Relaxed);
        if list.len() == capacity {
            let mut routine = (0..list.len()).filter(|&at| list[at].kind.is_routine());
            let oldest = routine.next().filter(|_| routine.count() >= capacity / 2);
            list.remove(oldest.unwrap_or(0));
        }
        let count = earlier.map_or(0, |earlier| earlier.count).saturating_add(1);
        list.push_back(Event { kind, table: table.map(str::to_owned), text, time_ms, count });
    }

    /// The oldest first.
    pub fn report(&self) -> Value {
        let object = |event: &Event| {
            let Event { kind, table, text, time_ms, count } = event;
            json!({ "time_ms": time_ms, "kind": kind, "table": table, "text": text, "count": count })
        };
        lock(&self.list).iter().map(object).collect()
    }
}
