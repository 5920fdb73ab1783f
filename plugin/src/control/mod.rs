//! The operations of the JSON control call.

mod hot_keys;
mod key_file;
pub mod statistics;
mod top;
mod warming_pace;

use std::collections::BTreeMap;

use rowcache_abi::descriptor::Settings;
use rowcache_abi::{LogLevel, RegionDescriptor};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use self::hot_keys::RegionName;
use crate::cache::Cache;
use crate::counters::{Event, Reason};
use crate::disk::Fault;
use crate::history::Kind;
use crate::maintenance;
use crate::region::servable::check_family;
use crate::settings::attribute::{self, Switch};
use crate::settings::{self, OnWrite};
use crate::sizing;

#[derive(Deserialize)]
#[serde(tag = "op", rename_all = "snake_case")]
enum Request {
    Stats,
    Clear {
        table: Option<String>,
    },
    Pause {
        table: Option<String>,
    },
    Resume {
        table: Option<String>,
    },
    /// The reads, by table, that a host did not offer while the whole cache was paused.
    CountPaused {
        tables: BTreeMap<String, u64>,
    },
    Top {
        table: Option<String>,
        limit: Option<usize>,
    },
    /// Gets and hits, second by second.
    Timeline,
    /// Finishes the background work that is due.
    Maintain,
    /// What the cache would make of a region.
    Explain {
        region: RegionDescriptor,
    },
    /// What another cache would make of these settings.
    Check {
        settings: Settings,
    },
    /// Applies what can change of a host's new settings.
    Reconfigure {
        settings: Settings,
    },
    /// Which of the sizes that a host has measured is advised.
    AdviseSize {
        curve: Vec<sizing::Point>,
        #[serde(default)]
        refused_ratio: f64,
    },
    /// How the host is to warm regions.
    Warming,
    /// How long the host is to pause after warming a batch of rows.
    WarmingPause {
        batch_nanos: u64,
        rows: u64,
        clients: warming_pace::Clients,
    },
    /// The bytes of a file of these keys.
    EncodeKeys {
        keys: Vec<key_file::Key>,
    },
    /// The keys in a file's bytes.
    DecodeKeys {
        #[serde(with = "hex")]
        file: Vec<u8>,
    },
    HotKeys {
        regions: Vec<RegionName>,
        limit: usize,
        row_bytes: Option<usize>,
    },
    /// How many of a table's rows warming has found no room for.
    Unwarmed {
        table: String,
    },
    Panic,
    SkipTime {
        seconds: u32,
    },
    DiskFault {
        fault: String,
    },
}

pub fn run(cache: &Cache, request: &Value) -> Result<Value, String> {
    let request = Request::deserialize(request)
        .map_err(|error| format!("not a row cache operation: {error}"))?;
    match request {
        Request::Stats => return Ok(statistics::report(cache)),
        Request::Explain { region } => return Ok(explain(&region, cache.config.on_write)),
        Request::Check { settings } => return settings::check(&settings),
        Request::Reconfigure { settings } => {
            let settings::Changes { applied, refused } = cache.reconfigure(&settings);
            let settings::Config { trusted, phoenix, scheduler, fetch_threads, .. } =
                cache.config_in_force();
            return Ok(json!({
                "applied": applied,
                "refused": refused,
                "paused_by": cache.registry.lock().pauses().of_cache(),
                "trusted": trusted, "phoenix": phoenix,
                "scheduler": scheduler,
                "fetch_threads": fetch_threads,
            }));
        }
        Request::AdviseSize { curve, refused_ratio } => {
            let bytes = sizing::pick_size(&curve, refused_ratio).map(|point| point.memory_bytes);
            return Ok(json!({ "memory_bytes": bytes }));
        }
        Request::Warming => {
            return Ok(json!(cache.config.warms_up.then_some(cache.config.warming)));
        }
        Request::WarmingPause { batch_nanos, rows, clients } => {
            let rate = cache.config.warming.rows_per_second.into();
            let nanos = warming_pace::pause_nanos(batch_nanos, rows, rate, clients);
            return Ok(json!({ "nanos": nanos }));
        }
        Request::EncodeKeys { keys } => {
            return Ok(json!({ "file": hex::encode(key_file::encode(&keys)?) }));
        }
        Request::DecodeKeys { file } => return Ok(json!({ "keys": key_file::decode(&file)? })),
        Request::HotKeys { regions, limit, row_bytes } => {
            return Ok(hot_keys::report(cache, &regions, limit, row_bytes));
        }
        Request::Unwarmed { table } => {
            let registry = cache.registry.lock();
            let counters = registry.tables.get(&table).map(|state| &state.table.counters);
            let rows = counters.map_or(0, |counters| counters.events(Event::Unwarmed));
            return Ok(json!({ "unwarmed": rows }));
        }
        Request::Clear { table } => {
            cache.registry.lock().clear(&cache.shards, table.as_deref());
            cache.history.events.note(
                Kind::Clear,
                table.as_deref(),
                "the cached rows were dropped",
            );
            cache.log(LogLevel::Info, &format!("{} was cleared", subject(table.as_deref())));
        }
        Request::Pause { table } => return Ok(switch(cache, Kind::Pause, table.as_deref())),
        Request::Resume { table } => return Ok(switch(cache, Kind::Resume, table.as_deref())),
        Request::CountPaused { tables } => {
            let registry = cache.registry.lock();
            for (name, gets) in tables {
                let table = registry.tables.get(&name).map(|state| &state.table.counters);
                table.unwrap_or(&registry.departed).count_pass_throughs(Reason::Paused, gets);
            }
        }
        Request::Top { table, limit } => {
            return Ok(top::report(cache, table.as_deref(), limit.unwrap_or(10)));
        }
        Request::Timeline => return Ok(json!({ "intervals": cache.history.timeline() })),
        Request::Maintain if cache.stopped_because().is_some() || cache.is_restoring() => {}
        Request::Maintain => {
            maintenance::finish(cache);
            cache.shards.flush_to_disk();
        }
        Request::Panic | Request::DiskFault { .. } | Request::SkipTime { .. }
            if !cache.config.debug =>
        {
            return Err("this operation injects a fault, and needs rowcache.debug=true".into());
        }
        Request::Panic => panic!("a test asked for this panic"),
        Request::SkipTime { seconds } => {
            cache.history.skip(seconds);
            cache.tick();
        }
        Request::DiskFault { fault } => {
            let files = cache.shards.shared.files.as_ref().ok_or("the cache has no disk tier")?;
            let known = Fault::ALL.iter().find(|known| known.name() == fault);
            *files.fault.lock() = *known.ok_or("the fault must be none, full, stalled or slow")?;
        }
    }
    Ok(json!({}))
}

fn subject(table: Option<&str>) -> String {
    table.map_or("the row cache".to_owned(), |table| format!("table {table}"))
}

/// `kind` is a pause or its end.
fn switch(cache: &Cache, kind: Kind, table: Option<&str>) -> Value {
    let pauses = kind == Kind::Pause;
    let text = format!("{} was {}", subject(table), if pauses { "paused" } else { "resumed" });
    cache.change_pauses((kind, table, &text), |all| {
        if pauses { all.pause(table) } else { all.resume(table) }
    });
    cache.log(LogLevel::Info, &text);
    json!({ "paused_by": cache.registry.lock().pauses().of_cache() })
}

fn explain(region: &RegionDescriptor, usual: OnWrite) -> Value {
    let mut warnings: Vec<_> = attribute::max_bytes(region).err().into_iter().collect();
    let families = region.families.iter().map(|family| {
        let switch = Switch::of(region, family);
        let refusal = check_family(region, family).err().filter(|_| switch.is_on_or_observed());
        let on_write = attribute::on_write(region, family).map_err(|bad| warnings.push(bad));
        let always_fills =
            attribute::always_fills(region, family).map_err(|bad| warnings.push(bad));
        let explained = json!({
            "enabled": switch.is_on(),
            "observed": switch.is_observed(),
            "source": switch.source,
            "on_write": on_write.map_or(OnWrite::Invalidate, |own| own.unwrap_or(usual)).name(),
            "fill": if always_fills == Ok(true) { "always" } else { "default" },
            "pass_through": refusal.map(Reason::name),
            "fix": refusal.map(Reason::remedy),
        });
        (family.name.clone(), explained)
    });
    let families: Map<_, _> = families.collect();
    json!({ "families": families, "warnings": warnings })
}
