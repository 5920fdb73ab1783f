//! The warming thread. Saving for closed regions comes first, then warming, then saving for open ones.

use std::ptr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::MutexGuard;
use serde::Deserialize;
use serde_json::json;

use super::keys::HotKeys;
use super::{Closed, Cold, State, Warmable, Warmer};

/// Each request for keys is a pass over the observer's cache.
const REGIONS_PER_REQUEST: usize = 32;
/// This many regions take turns, so that all get their hottest rows early.
const REGIONS_AT_ONCE: usize = 16;
const KEYS_PER_TURN: usize = 100;
const WAIT_FOR_RESTORE: Duration = Duration::from_millis(100);
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

impl Warmer {
    pub(super) fn work(&self) {
        let (mut state, mut next_turn) = (self.state.lock(), Instant::now());
        while !state.is_stopping {
            let now = Instant::now();
            if !state.closed.is_empty() {
                let count = state.closed.len().min(REGIONS_PER_REQUEST);
                let closed: Vec<_> = state.closed.drain(..count).collect();
                state.is_saving = true;
                MutexGuard::unlocked(&mut state, || save_closed(closed));
                state.is_saving = false;
            } else if let Some(cold) = (next_turn <= now).then(|| state.cold.pop_front()).flatten()
            {
                next_turn = Instant::now() + give_turn(&mut state, cold);
            } else if let due @ [_, ..] = &state.take_due(now)[..] {
                MutexGuard::unlocked(&mut state, || save_open(due));
            } else {
                let wake = if state.cold.is_empty() { now + LONGEST_SLEEP } else { next_turn };
                self.changed.wait_until(&mut state, wake);
                continue;
            }
            self.changed.notify_all();
        }
    }
}

impl State {
    fn take_due(&mut self, now: Instant) -> Vec<Arc<dyn Warmable>> {
        self.warm.retain(|(region, _)| region.strong_count() > 0);
        let due =
            self.warm.iter_mut().filter(|(_, due)| *due <= now).filter_map(|(region, due)| {
                let region = region.upgrade()?;
                *due = now + interval(&*region);
                Some(region)
            });
        due.take(REGIONS_PER_REQUEST).collect()
    }
}

fn interval(region: &dyn Warmable) -> Duration {
    Duration::from_secs(region.plan().interval_seconds.into())
}

/// Returns how long to pause.
fn give_turn(state: &mut MutexGuard<State>, mut cold: Cold) -> Duration {
    let Some(region) = cold.region.upgrade().filter(|region| !region.is_closed()) else {
        return Duration::ZERO;
    };
    let due = Instant::now() + interval(&*region);
    state.warming = Some(cold.region.clone());
    let pause = MutexGuard::unlocked(state, || warm_some(region, &mut cold));
    state.warming = None;
    if cold.keys.as_ref().is_some_and(Vec::is_empty) {
        // A region that closed meanwhile was passed over, not warmed.
        let is_open = cold.region.upgrade().is_some_and(|region| !region.is_closed());
        state.warm.extend(is_open.then_some((cold.region, due)));
    } else {
        let place = state.cold.len().min(REGIONS_AT_ONCE - 1);
        state.cold.insert(place, cold);
    }
    pause
}

fn warm_some(region: Arc<dyn Warmable>, cold: &mut Cold) -> Duration {
    if cold.keys.is_none() {
        let statistics = region.observer().control(&json!({"op": "stats"}));
        if statistics.is_ok_and(|statistics| statistics["restoring"] == true) {
            return WAIT_FOR_RESTORE;
        }
    }
    let keys = cold.keys.get_or_insert_with(|| {
        let (start, end) = &cold.bounds;
        let saved = load(&*region, region.directory()).keys.into_iter();
        let own =
            saved.filter(|key| key.0 >= *start && end.as_ref().is_none_or(|end| key.0 < *end));
        let mut keys: Vec<_> = own.take(region.plan().keys_per_region).collect();
        keys.reverse();
        keys
    });
    let (start, gets_before) = (Instant::now(), region.client_gets());
    let rate = region.plan().rows_per_second.get();
    let turn = keys.split_off(keys.len().saturating_sub(KEYS_PER_TURN.min(rate as usize)));
    let reads = turn.iter().rev().filter(|key| region.warm(key)).count();
    let batch_nanos = start.elapsed().as_nanos() as u64;
    let clients = if region.client_gets() == gets_before { "idle" } else { "served" };
    let request = json!({"op": "warming_pause", "batch_nanos": batch_nanos, "rows": reads, "clients": clients});
    let reply = region.observer().control(&request).unwrap_or_default();
    Duration::from_nanos(reply["nanos"].as_u64().unwrap_or(0))
}

fn load(region: &dyn Warmable, directory: &std::path::Path) -> HotKeys {
    let report = |error: &_| region.warn(&format!("a region starts cold: {error}"));
    HotKeys::load(region.observer(), directory).inspect_err(report).unwrap_or_default()
}

fn save_closed(closed: Vec<Closed>) {
    let regions: Vec<_> = closed.iter().map(|closed| Arc::clone(&closed.region)).collect();
    for (Closed { region, heirs, was_warm }, keys) in closed.iter().zip(ask(&regions, true)) {
        for heir in heirs {
            let mut keys = keys.clone();
            if !was_warm {
                keys.append(load(&**region, heir), region.plan().keys_per_region);
            }
            save(&**region, &keys, heir);
        }
    }
}

fn save_open(regions: &[Arc<dyn Warmable>]) {
    for (region, keys) in regions.iter().zip(ask(regions, false)) {
        if !region.is_closed() {
            save(&**region, &keys, region.directory());
        }
    }
}

/// A cache that was just emptied knows less than the file.
fn save(region: &dyn Warmable, keys: &HotKeys, directory: &std::path::Path) {
    if let Some(Err(error)) =
        (!keys.keys.is_empty()).then(|| keys.save(region.observer(), directory))
    {
        region.warn(&format!("a region's hot keys were not saved: {error}"));
    }
}

/// Each region's keys, with one request for neighbours that share an observer.
fn ask(regions: &[Arc<dyn Warmable>], closed: bool) -> Vec<HotKeys> {
    let ask_one_observer = |regions: &[Arc<dyn Warmable>]| {
        let names = regions.iter().map(|region| region.names());
        let names = names
            .map(|(table, region)| json!({"table": table, "region": region, "closed": closed}));
        let (names, limit) = (names.collect::<Vec<_>>(), regions[0].plan().keys_per_region);
        let request = json!({"op": "hot_keys", "regions": names, "limit": limit});
        let reply = regions[0].observer().control(&request).unwrap_or_default();
        (0..regions.len())
            .map(move |at| HotKeys::deserialize(&reply["regions"][at]).unwrap_or_default())
    };
    let groups = regions.chunk_by(|one, next| ptr::eq(one.observer(), next.observer()));
    groups.flat_map(ask_one_observer).collect()
}
