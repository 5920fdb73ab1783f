//! The built shared library with one open region, driven as a host drives it.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use rowcache_abi::descriptor::Settings;
use rowcache_abi::load::{Instance, Library, Region};
use rowcache_abi::{FamilyDescriptor, FamilyRead, Get, Outcome, RegionDescriptor, StoreRead};
use serde_json::{Value, json};

use super::Result;
use super::rows::{FAMILY, NOW_MS};

/// The host's clock. It stands still, as it seems to on the busiest server, unless [`load`] moves it.
static CLOCK_MS: AtomicI64 = AtomicI64::new(NOW_MS);
/// A cache that has declined this many seconds' worth of tries will not take the row.
const MAX_WAITS: usize = 64;

pub struct Plugin {
    pub region: Region,
    pub instance: Instance,
}

impl Plugin {
    /// `settings` are `rowcache.` keys without that prefix.
    pub fn start(settings: &[(&str, &str)]) -> Result<Self> {
        // Cargo leaves the library beside the benchmark.
        let library = Library::open(
            &std::env::current_exe()?.with_file_name(libloading::library_filename("rowcache")),
        )?;
        let instance = library.start(&site(settings), |_, line| eprintln!("{line}"))?;
        Ok(Self { region: open_region(&instance, "t", "")?, instance })
    }

    /// See [`load`].
    #[inline]
    pub fn load(&self, key: &[u8], cells: &[u8], answer: &mut Vec<u8>) -> bool {
        load(&self.region, key, cells, answer)
    }

    pub fn control(&self, op: &str) -> Value {
        self.instance.control(&json!({ "op": op })).expect("the plugin knows the operation")
    }

    /// `pointer` is a JSON pointer, such as `/disk/rows`.
    pub fn statistic(&self, pointer: &str) -> f64 {
        self.control("stats")
            .pointer(pointer)
            .and_then(Value::as_f64)
            .expect("the statistic exists")
    }
}

/// What [`Plugin::start`] makes of its settings.
pub fn site(settings: &[(&str, &str)]) -> Settings {
    settings.iter().map(|(key, value)| (format!("rowcache.{key}"), value.to_string())).collect()
}

pub fn open_region(instance: &Instance, table: &str, region: &str) -> Result<Region> {
    open_region_as(instance, (table, region), "true")
}

/// `row_cache` is the attribute's value.
pub fn open_region_as(
    instance: &Instance,
    (table, region): (&str, &str),
    row_cache: &str,
) -> Result<Region> {
    let family = FamilyDescriptor {
        name: FAMILY.into(),
        proof: Some("unchanged".into()),
        ..Default::default()
    };
    let attributes = [("ROW_CACHE".into(), row_cache.into())].into();
    let descriptor = RegionDescriptor {
        table: table.into(),
        region: region.into(),
        attributes,
        families: vec![family],
        ..Default::default()
    };
    Ok(instance.open_region(&descriptor)?.ok_or("the cache is off")?)
}

/// A Get of a whole row, now.
#[inline]
pub fn whole_row(key: &[u8]) -> Get<'_> {
    Get::whole_row(key, CLOCK_MS.load(Relaxed))
}

/// Gets a row into `answer` and into the cache. Returns whether it was there already.
///
/// A cache soon declines rows that are read once in quick succession. Then the clock moves on, which
/// earns fills, so that it behaves as under slow traffic.
#[inline]
pub fn load(region: &Region, key: &[u8], cells: &[u8], answer: &mut Vec<u8>) -> bool {
    for _ in 0..MAX_WAITS {
        answer.clear();
        match offer(region, key, cells, answer) {
            Outcome::Pass => CLOCK_MS.fetch_add(1000, Relaxed),
            outcome => return outcome == Outcome::Answered,
        };
    }
    false
}

/// Fills from `cells` if the cache asks for that.
#[inline]
pub fn offer(region: &Region, key: &[u8], cells: &[u8], answer: &mut Vec<u8>) -> Outcome {
    let get = whole_row(key);
    let outcome = region.get(&get, answer);
    if let Outcome::Fill(ticket) = outcome {
        let family = FamilyRead {
            name: FAMILY.into(),
            cells: cells.into(),
            valid_until_ms: i64::MAX,
            flags: 0,
        };
        region.fill(
            &get,
            &StoreRead { ticket, now_ms: get.now_ms, files_stamp: 0 },
            &[family],
            answer,
        );
    }
    outcome
}
