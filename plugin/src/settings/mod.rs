//! The `rowcache.` keys. A bad one stops the start, and the error names the key and the fix.

pub mod attribute;
mod legacy;
mod live;
mod value;

use std::collections::BTreeMap;
use std::path::PathBuf;

use rowcache_abi::descriptor::Settings;
use serde::Serialize;
use serde_json::{Value, json};

use crate::counters::counted;
pub use live::{Changes, least_live_bytes};
use value::Setting;
pub use value::format_size;

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;
pub const LEAST_MEMORY_BYTES: usize = MIB;

const ENABLED: &str = "rowcache.enabled";
const MEMORY_SIZE: &str = "rowcache.memory.size";
const ENTRY_MAX_SIZE: &str = "rowcache.entry.max.size";
const POLICY: &str = "rowcache.policy";
const ADAPTIVE: &str = "rowcache.adaptive";
const ON_WRITE: &str = "rowcache.on.write";
const COMPRESSION: &str = "rowcache.compression";
const TYPE: &str = "rowcache.type";
const FILE_SIZE: &str = "rowcache.file.size";
const DIR: &str = "rowcache.dir";
const PERSISTENT: &str = "rowcache.persistent";
const RESTORE_BACKGROUND: &str = "rowcache.restore.background";
const VERIFY_RATIO: &str = "rowcache.verify.ratio";
const TRUSTED_FILTERS: &str = "rowcache.trusted.filters";
const TRUSTED_OBSERVERS: &str = "rowcache.trusted.observers";
const TRUSTED_ATTRIBUTES: &str = "rowcache.trusted.attributes";
const PHOENIX: &str = "rowcache.phoenix";
const SCHEDULER_ENABLED: &str = "rowcache.scheduler.enabled";
const NONBLOCKING_OBSERVERS: &str = "rowcache.nonblocking.observers";
const FETCH_THREADS: &str = "rowcache.fetch.threads";
const SIZING: &str = "rowcache.sizing";
const WARMUP: &str = "rowcache.warmup";
const WARMUP_RATE: &str = "rowcache.warmup.rate";
const WARMUP_INTERVAL: &str = "rowcache.warmup.interval";
const WARMUP_KEYS: &str = "rowcache.warmup.keys";
const UNKNOWN_KEYS: &str = "rowcache.unknown.keys";
const DEBUG: &str = "rowcache.debug";
const DEBUG_HASH_BITS: &str = "rowcache.debug.hash.bits";
const DEBUG_HOLD_RESTORE: &str = "rowcache.debug.hold.restore";

const KEYS: &[&str] = &[
    ENABLED,
    MEMORY_SIZE,
    ENTRY_MAX_SIZE,
    POLICY,
    ADAPTIVE,
    ON_WRITE,
    COMPRESSION,
    TYPE,
    FILE_SIZE,
    DIR,
    PERSISTENT,
    RESTORE_BACKGROUND,
    VERIFY_RATIO,
    TRUSTED_FILTERS,
    TRUSTED_OBSERVERS,
    TRUSTED_ATTRIBUTES,
    PHOENIX,
    SCHEDULER_ENABLED,
    NONBLOCKING_OBSERVERS,
    FETCH_THREADS,
    SIZING,
    WARMUP,
    WARMUP_RATE,
    WARMUP_INTERVAL,
    WARMUP_KEYS,
    UNKNOWN_KEYS,
    DEBUG,
    DEBUG_HASH_BITS,
    DEBUG_HOLD_RESTORE,
];

/// Only the HBase jar reads these.
const HOST_KEYS: &[&str] = &[
    "rowcache.library.path",
    "rowcache.scheduler.delegate",
    "rowcache.metrics.tables",
    "rowcache.jmx.metrics.enabled",
    "rowcache.jmx.metrics.domain.name",
];

/// Every tier must hold this many entries of the largest size.
pub const LARGEST_ENTRIES_PER_TIER: usize = 4;
/// The disk that one byte of memory can address: 16 TiB with 2 GiB.
const FILE_BYTES_PER_MEMORY_BYTE: usize = 8 * KIB;

counted! {
    /// Which rows leave memory first.
    Policy { Slru = "slru", Lru = "lru", Fifo = "fifo", }
}

counted! {
    /// What becomes of a cached row that is written.
    OnWrite { Invalidate = "invalidate", Refresh = "refresh", }
}

counted! {
    /// How rows are stored.
    Compression { Zstd = "zstd", None = "none", }
}

counted! {
    /// Where rows are stored.
    Mode { Memory = "memory", File = "file", Hybrid = "hybrid", }
}

counted! {
    /// What a `rowcache.` key does that this release does not know.
    UnknownKeys { Fail = "fail", Warn = "warn", }
}

/// Which calls a host may answer on its network threads. The host applies this.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Scheduler {
    enabled: bool,
    nonblocking_observers: Vec<String>,
}

/// What the operator vouches for. The host applies these lists.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Trusted {
    filters: Vec<String>,
    observers: Vec<String>,
    attributes: Vec<String>,
}

/// How the host is to warm regions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Warming {
    pub rows_per_second: u32,
    interval_seconds: u32,
    keys_per_region: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    /// Without it the whole cache is paused.
    pub is_enabled: bool,
    pub memory_bytes: usize,
    pub entry_max_bytes: usize,
    pub policy: Policy,
    /// Whether the cache stands aside where it does not pay.
    pub adaptive: bool,
    /// For families with no `ROW_CACHE_ON_WRITE`.
    pub on_write: OnWrite,
    pub compression: Compression,
    pub mode: Mode,
    pub file_bytes: usize,
    /// Empty if nothing is to be written.
    pub directories: Vec<PathBuf>,
    pub persistent: bool,
    /// Whether the start returns before the snapshot's rows are read.
    pub restores_in_background: bool,
    pub verify_ratio: f64,
    pub trusted: Trusted,
    /// Whether a host is to serve beneath Apache Phoenix's observers.
    pub phoenix: bool,
    pub scheduler: Scheduler,
    /// How many of a host's threads may fetch the misses of batches.
    pub fetch_threads: u32,
    /// Whether other sizes are simulated even while no table is observed.
    pub forecasts: bool,
    pub warms_up: bool,
    pub warming: Warming,
    /// Allows the control operations that inject faults.
    pub debug: bool,
    /// How much of each key's hash is used. Tests lower it to make keys collide.
    pub hash_bits: u32,
    /// For tests: a restore in the background waits for the `restore` operation.
    pub holds_restore: bool,
    /// The values that all this was read from, under their proper keys.
    pub written: Settings,
}

impl Config {
    /// Reads this plugin's keys out of a host's settings, and warns of the keys that it ignores.
    pub fn parse(settings: &Settings, warn: impl FnMut(&str)) -> Result<Self, String> {
        let given = own_settings(settings, warn)?;
        let get = |key| given.get(key).copied().unwrap_or(Setting::unset(key));
        let memory_bytes = get(MEMORY_SIZE).size(256 * MIB, LEAST_MEMORY_BYTES..=1 << 40)?;
        let mut config = Self {
            is_enabled: get(ENABLED).switch_or(true)?,
            memory_bytes,
            entry_max_bytes: get(ENTRY_MAX_SIZE).size(128 * KIB, 64..=64 * MIB)?,
            policy: get(POLICY).choice(Policy::ALL, Policy::name)?,
            adaptive: get(ADAPTIVE).switch_or(true)?,
            on_write: get(ON_WRITE).choice(OnWrite::ALL, OnWrite::name)?,
            compression: get(COMPRESSION).choice(Compression::ALL, Compression::name)?,
            mode: get(TYPE).choice(Mode::ALL, Mode::name)?,
            file_bytes: get(FILE_SIZE).size(4 << 30, MIB..=16 << 40)?,
            directories: get(DIR).list(),
            persistent: get(PERSISTENT).switch()?,
            restores_in_background: get(RESTORE_BACKGROUND).switch()?,
            verify_ratio: get(VERIFY_RATIO).number(0.0, 0.0..=1.0)?,
            trusted: Trusted {
                filters: get(TRUSTED_FILTERS).list(),
                observers: get(TRUSTED_OBSERVERS).list(),
                attributes: get(TRUSTED_ATTRIBUTES).list(),
            },
            phoenix: get(PHOENIX).switch()?,
            scheduler: Scheduler {
                enabled: get(SCHEDULER_ENABLED).switch_or(true)?,
                nonblocking_observers: get(NONBLOCKING_OBSERVERS).list(),
            },
            fetch_threads: get(FETCH_THREADS).number(16, 0..=256)?,
            // A smaller cache would miss the memory.
            forecasts: get(SIZING).switch_or(memory_bytes >= 4 * MIB)?,
            warms_up: get(WARMUP).switch()?,
            warming: Warming {
                rows_per_second: get(WARMUP_RATE).number(5000, 1..=1_000_000)?,
                interval_seconds: get(WARMUP_INTERVAL).number(60, 1..=86_400)?,
                keys_per_region: get(WARMUP_KEYS).number(20_000, 1..=1_000_000)?,
            },
            debug: get(DEBUG).switch()?,
            hash_bits: get(DEBUG_HASH_BITS).number(64, 1..=64)?,
            holds_restore: get(DEBUG).switch()? & get(DEBUG_HOLD_RESTORE).switch()?,
            written: given.iter().map(|(&key, value)| (key.into(), value.text().into())).collect(),
        };
        if config.mode == Mode::Memory && !config.persistent {
            config.directories.clear();
        } else if config.directories.is_empty() {
            let cause = if config.persistent { get(PERSISTENT) } else { get(TYPE) };
            return Err(cause.error(&format!("needs a directory; set {DIR}")));
        }
        config.check_proportions()?;
        Ok(config)
    }

    /// Reads `memory.size=1m policy=lru` as `rowcache.` keys.
    #[cfg(test)]
    pub fn for_test(keys: &str, directory: &std::path::Path) -> Self {
        let pairs = keys.split_whitespace().map(|pair| pair.split_once('=').unwrap());
        let pairs = pairs.chain([("dir", directory.to_str().unwrap())]);
        let settings = pairs.map(|(key, value)| (format!("rowcache.{key}"), value.into()));
        Self::parse(&settings.collect(), |_| {}).unwrap()
    }

    fn check_proportions(&self) -> Result<(), String> {
        let require = |key, bytes: usize, cause_key, cause_bytes, needed: usize| {
            if bytes >= needed {
                return Ok(());
            }
            let [bytes, cause_bytes, needed] = [bytes, cause_bytes, needed].map(format_size);
            Err(format!(
                "{key}={bytes} is too small for {cause_key}={cause_bytes}; \
                 raise it to at least {needed}, or lower {cause_key}"
            ))
        };
        let largest_entries = self.entry_max_bytes * LARGEST_ENTRIES_PER_TIER;
        require(
            MEMORY_SIZE,
            self.memory_bytes,
            ENTRY_MAX_SIZE,
            self.entry_max_bytes,
            largest_entries,
        )?;
        if self.mode != Mode::Memory {
            require(
                FILE_SIZE,
                self.file_bytes,
                ENTRY_MAX_SIZE,
                self.entry_max_bytes,
                largest_entries,
            )?;
            let to_address = self.file_bytes.div_ceil(FILE_BYTES_PER_MEMORY_BYTE);
            require(MEMORY_SIZE, self.memory_bytes, FILE_SIZE, self.file_bytes, to_address)?;
        }
        Ok(())
    }
}

/// The settings that are this plugin's, under their proper keys, and the keys that only seem to be.
/// Its own keys win over legacy ones.
fn known_settings<'a>(
    settings: &'a Settings,
    warn: impl FnOnce(&str),
) -> (BTreeMap<&'static str, Setting<'a>>, Vec<String>) {
    let mut own = legacy::translate(settings, warn);
    let mut unknown = Vec::new();
    for (written, value) in settings {
        let key = written.trim().to_ascii_lowercase();
        if let Some(known) = KEYS.iter().chain(HOST_KEYS).find(|&&known| known == key) {
            own.insert(known, Setting::new(written, value));
        } else if key.starts_with("rowcache.") {
            unknown.push(key);
        }
    }
    (own, unknown)
}

/// The same, after failing on the unknown keys or warning of them.
fn own_settings<'a>(
    settings: &'a Settings,
    mut warn: impl FnMut(&str),
) -> Result<BTreeMap<&'static str, Setting<'a>>, String> {
    let (own, unknown) = known_settings(settings, &mut warn);
    let reaction = own.get(UNKNOWN_KEYS).copied().unwrap_or(Setting::unset(UNKNOWN_KEYS));
    let reaction = reaction.choice(UnknownKeys::ALL, UnknownKeys::name)?;
    for key in unknown {
        match reaction {
            UnknownKeys::Fail => return Err(unknown_key(&key)),
            UnknownKeys::Warn => warn(&format!("{} It is ignored.", unknown_key(&key))),
        }
    }
    Ok(own)
}

/// What a cache would make of `settings`, for a host that checks them before it starts one.
pub fn check(settings: &Settings) -> Result<Value, String> {
    let mut warnings = Vec::new();
    let config = Config::parse(settings, |warning| warnings.push(warning.to_owned()))?;
    let mut summary = format!("{} of memory", format_size(config.memory_bytes));
    if config.mode != Mode::Memory {
        summary += &format!(", {} on disk", format_size(config.file_bytes));
    }
    if config.persistent {
        summary += ", saved at a stop";
    }
    if !config.is_enabled {
        warnings.push(format!("{ENABLED} is false, so the cache is paused"));
    }
    Ok(json!({
        "summary": summary,
        "memory_bytes": config.memory_bytes,
        "directories": config.directories,
        "warnings": warnings,
    }))
}

fn unknown_key(key: &str) -> String {
    // Long keys are cut, as the comparison is quadratic.
    let start: String = key.chars().take(64).collect();
    let nearest =
        KEYS.iter().chain(HOST_KEYS).min_by_key(|known| strsim::damerau_levenshtein(known, &start));
    let nearest = nearest.unwrap_or(&MEMORY_SIZE);
    format!("{key} is not a row cache key; remove it, or did you mean {nearest}?")
}

#[cfg(test)]
mod tests;
