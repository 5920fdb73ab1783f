//! The statistics object. `docs/configuration.md` describes its fields.

use std::sync::atomic::Ordering::SeqCst;

use serde_json::{Map, Value, json};

use crate::cache::Cache;
use crate::cache::registry::{Open, TableState};
use crate::compression::live_dictionaries;
use crate::counters::condition::Condition;
use crate::counters::recent::Growth;
use crate::counters::{Counters, Event, Reason};
use crate::disk::DiskEvent;
use crate::scope::Table;
use crate::scope::forecast::Outlooks;
use crate::shards::Usage;
use crate::sizing;

pub fn report(cache: &Cache) -> Value {
    let (config, usage) = (cache.config_in_force(), cache.shards.usage());
    let (registry, second) = (cache.registry.lock(), cache.history.second());
    let stopped = cache.stopped_because().map(|why| Condition::stopped(Reason::CacheStopped, why));
    let sizes =
        sizing::Sizes::new(config.memory_bytes, cache.config.memory_bytes, cache.max_bytes());
    let in_use = || registry.tables.iter().filter(|(_, state)| !state.open.is_empty());
    let outlooks =
        |table: &Table| cache.sizing.is_running().then(|| table.forecast.outlooks(&table.counters));
    let all_outlooks = in_use().filter_map(|(_, state)| outlooks(&state.table));
    let all_outlooks = all_outlooks.fold(Outlooks::default(), Outlooks::plus);
    let (mut tables, mut all_recent) = (Map::new(), Growth::default());
    for (name, state) in in_use() {
        let recent = state.table.recent.lock().growth(&state.table.counters, second);
        let (mut object, outlooks) =
            (table(state, &usage, stopped.as_ref()), outlooks(&state.table));
        object["advice"] = sizing::advise(&state.table, outlooks.as_ref(), &all_outlooks, &sizes);
        object["sizing"] = curve(&outlooks.unwrap_or_default(), &sizes);
        object["recent"] = recent.report();
        all_recent.add(&recent);
        tables.insert(name.clone(), object);
    }
    let totals = Counters::default();
    totals.add(&registry.departed);
    registry.tables.values().for_each(|state| totals.add(&state.table.counters));
    let parked = registry.tables.values().flat_map(|state| state.parked.values());
    let parked_rows: u64 = parked.map(|parked| parked.scope.rows()).sum();
    let open: Vec<_> = registry.tables.values().flat_map(|state| &state.open).collect();
    let mut report = counted(&totals, usage.bytes, &open, stopped.as_ref());
    report["paused"] = registry.pauses().of_cache().is_some().into();
    report["paused_by"] = registry.pauses().of_cache().into();
    report["recent"] = all_recent.report();
    report["events"] = cache.history.events.report();
    report["hit_micros"] = cache.history.hit_times.report();
    report["miss_micros"] = cache.history.miss_times.report();
    report["version"] = env!("CARGO_PKG_VERSION").into();
    report["serving"] = stopped.is_none().into();
    report["stopped_because"] = cache.stopped_because().cloned().into();
    report["restoring"] = cache.is_restoring().into();
    report["type"] = config.mode.name().into();
    report["on_write"] = config.on_write.name().into();
    report["policy"] = config.policy.name().into();
    report["compression"] = config.compression.name().into();
    report["capacity_bytes"] = usage.capacity_bytes.into();
    report["verify_ratio"] = config.verify_ratio.into();
    report["warmup"] = config.warms_up.into();
    report["scheduler"] = json!(config.scheduler);
    report["fetch_threads"] = config.fetch_threads.into();
    report["phoenix"] = config.phoenix.into();
    report["trusted"] = json!(config.trusted);
    report["sizing"] = curve(&all_outlooks, &sizes);
    report["parked_rows"] = parked_rows.into();
    let stored_bytes = registry.tables.values().map(|state| state.table.in_memory.bytes()).sum();
    let dictionaries = live_dictionaries(&registry.codecs());
    let saved_bytes = dictionaries.iter().map(|dictionary| dictionary.saved_bytes()).sum();
    report["raw_bytes"] = usage.raw_bytes(stored_bytes, saved_bytes).into();
    report["stored_bytes"] = stored_bytes.into();
    report["dictionaries"] = dictionaries.len().into();
    report["disk"] = disk(cache, &usage);
    report["tables"] = tables.into();
    report
}

/// `stopped` overrides every region's own condition.
fn table(state: &TableState, usage: &Usage, stopped: Option<&Condition>) -> Value {
    let (table, open) = (&state.table, state.open.iter().collect::<Vec<_>>());
    let mut object = counted(&table.counters, usage.bytes_of(table), &open, stopped);
    let met = Reason::ALL.iter().filter(|&&reason| table.counters.pass_throughs(reason) > 0);
    let is_paused = table.is_paused.load(SeqCst);
    let remedy = |reason: Reason| match reason {
        Reason::Observed if !table.forecast.is_observing() => {
            "Nothing to do: these are from while the table was observed."
        }
        Reason::Paused if !is_paused => "Nothing to do: these are from while the cache was paused.",
        _ => reason.remedy(),
    };
    object["remedies"] = met.map(|&reason| (reason.name(), remedy(reason))).collect();
    if table.counters.events(Event::NoCacheGet) > 0 {
        object["remedies"][Event::NoCacheGet.name()] = sizing::NO_CACHE_REMEDY.into();
    }
    object["paused"] = is_paused.into();
    object["not_serving"] = not_serving(conditions(&open, stopped));
    object["on_write"] = table.forecast.on_write().name().into();
    object["max_bytes"] = table.cap.max_bytes().into();
    object
}

/// Empty before the first Get.
fn curve(outlooks: &Outlooks, sizes: &sizing::Sizes) -> Value {
    let [present, invalidate, refresh] = [outlooks.present, outlooks.invalidate, outlooks.refresh]
        .map(|outlook| outlook.hit_ratios().map(|ratio| (ratio * 1e4).round() / 1e4));
    let point = |(size, bytes): (usize, usize)| {
        json!({
            "memory_bytes": bytes,
            "hit_ratio": present[size],
            "hit_ratio_invalidate": invalidate[size],
            "hit_ratio_refresh": refresh[size],
        })
    };
    sizes.possible().filter(|_| outlooks.present.gets >= 1.0).map(point).collect()
}

fn conditions<'a>(
    open: &'a [&Open],
    stopped: Option<&'a Condition>,
) -> impl Iterator<Item = &'a Condition> {
    open.iter().map(move |open| match stopped.unwrap_or(&open.condition) {
        Condition::Serving | Condition::Observed if open.scope.table.is_paused.load(SeqCst) => {
            &Condition::Paused
        }
        condition => condition,
    })
}

/// Regions with the same cause are listed together.
fn not_serving<'a>(conditions: impl Iterator<Item = &'a Condition>) -> Value {
    let mut regions = std::collections::BTreeMap::<_, u64>::new();
    for condition in conditions {
        if let Condition::NotServing(reason, cause) = condition {
            *regions.entry((reason.name(), cause, reason.remedy())).or_default() += 1;
        }
    }
    let group = |((reason, cause, fix), regions)| json!({ "reason": reason, "cause": cause, "fix": fix, "regions": regions });
    regions.into_iter().map(group).collect()
}

/// What a table and the whole cache both have.
fn counted(
    counters: &Counters,
    bytes: usize,
    open: &[&Open],
    stopped: Option<&Condition>,
) -> Value {
    let regions = |is_one: fn(&Condition) -> bool| {
        conditions(open, stopped).filter(|condition| is_one(condition)).count()
    };
    let mut object = json!({
        "hits": counters.hits(),
        "direct_hits": counters.direct_hits(),
        "gets": counters.gets(),
        "served_ratio": counters.served_ratio(),
        "rows": open.iter().map(|open| open.scope.rows()).sum::<u64>(),
        "bytes": bytes,
        "regions_serving": regions(|condition| *condition == Condition::Serving),
        "regions_observed": regions(|condition| *condition == Condition::Observed),
        "regions_paused": regions(|condition| *condition == Condition::Paused),
        "regions_stopped": regions(Condition::is_alarming),
    });
    for &event in Event::ALL {
        object[event.name()] = counters.events(event).into();
    }
    for &reason in Reason::ALL {
        object["pass_throughs"][reason.name()] = counters.pass_throughs(reason).into();
    }
    object
}

fn disk(cache: &Cache, usage: &Usage) -> Value {
    let files = cache.shards.shared.files.as_ref();
    let capacity_bytes = files.map_or(0, |_| cache.config.file_bytes);
    let mut object = json!({ "rows": usage.disk_rows, "bytes": usage.disk_bytes, "capacity_bytes": capacity_bytes });
    for &event in DiskEvent::ALL {
        let at_start = if event == DiskEvent::Error { cache.unusable_paths } else { 0 };
        object[event.name()] = (at_start + files.map_or(0, |files| files.counted(event))).into();
    }
    object
}
