//! One running cache: its settings, its shards, its regions, and whether it still serves.

pub mod barrier;
pub mod clock;
pub mod held;
pub mod missed_writes;
pub mod pauses;
pub mod registry;
pub mod written_keys;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;

use rowcache_abi::LogLevel;
use rowcache_abi::descriptor::Settings;
use rowcache_abi::export::Log;

use self::barrier::Watches;
use self::clock::HostClock;
use self::held::Room;
use self::missed_writes::MissedWrites;
use self::pauses::Pauses;
use self::registry::Registry;
use self::written_keys::WrittenKeys;
use crate::budget::Charge;
use crate::compression::Sizes;
use crate::disk::{Directories, DiskFiles};
use crate::history::{History, Kind};
use crate::layout::Geometry;
use crate::payoff::RowNotes;
use crate::settings::{Changes, Compression, Config, Mode, format_size};
use crate::shards::Shards;
use crate::sizing::Sizing;
use crate::sync::Mutex;

/// Even the smallest cache can watch a row for each of a server's handlers.
const MIN_WATCH_STRIPES: usize = 128;
const WATCH_STRIPES_PER_SHARD: usize = 32;

pub struct Cache {
    /// As it was at the start.
    pub config: Config,
    pub shards: Shards,
    pub registry: Mutex<Registry>,
    pub sizes: Sizes,
    pub watches: Arc<Watches>,
    pub row_notes: RowNotes,
    pub sizing: Sizing,
    pub history: History,
    pub clock: HostClock,
    pub missed_writes: MissedWrites,
    /// Only with `rowcache.warmup`.
    pub written_keys: Option<WrittenKeys>,
    pub held_room: Arc<Room>,
    /// Directories and files that could not be used at the start.
    pub unusable_paths: u64,
    /// The thread that trains dictionaries and tidies up.
    pub maintainer: OnceLock<Thread>,
    /// Lets one thread at a time do that work.
    pub maintaining: Mutex<()>,
    pub directories: Mutex<Directories>,
    config_in_force: Mutex<Config>,
    /// The current `rowcache.verify.ratio` as the bits of a float, so that hits read it with no
    /// lock.
    verify_ratio: AtomicU64,
    stopped_because: OnceLock<String>,
    log: Log,
    /// For the tables that keep their first size.
    charge: Charge,
}

impl Cache {
    /// Locks the directories, and makes an empty cache. A persistent one serves only once its
    /// snapshot has been dealt with and [`Self::missed_writes`] have evicted. It starts no thread.
    pub fn open(config: Config, log: Log) -> Result<Arc<Self>, String> {
        let mut unusable_paths = 0;
        let mut skipped = |path: &std::path::Path, error| {
            unusable_paths += 1;
            let line = format!(
                "rowcache.dir: cannot use {}: {error}; the cache goes on without it",
                path.display()
            );
            log.write(LogLevel::Warning, &line);
        };
        let directories = Directories::lock(&config.directories, &mut skipped)
            .inspect_err(|_| log.start_is_blocked())?;
        let files = (config.mode != Mode::Memory)
            .then(|| DiskFiles::open(&directories, &log, &mut skipped));
        let files = files.filter(|files| files.len() > 0).map(Arc::new);
        let geometry = Geometry::new(&config, files.as_ref().map_or(0, |files| files.len()));
        // If the process may not reserve address space for growth, start at a fixed size rather
        // than not at all.
        let shards = Shards::new(&config, geometry.with_room_to_grow(), files.clone());
        let shards =
            shards.or_else(|_| Shards::new(&config, geometry, files.clone())).map_err(|error| {
                let size = format_size(config.memory_bytes);
                format!("cannot reserve rowcache.memory.size={size}: {error}; lower it")
            })?;
        let watches =
            Watches::new(MIN_WATCH_STRIPES.max(geometry.shards * WATCH_STRIPES_PER_SHARD));
        let row_notes = RowNotes::new(config.memory_bytes);
        let written_keys = config.warms_up.then(WrittenKeys::default);
        let sizing = Sizing::new(&config);
        let history = History::new(config.memory_bytes, &shards);
        history.events.note(Kind::Start, None, "the cache started");
        let mut registry = Registry::default();
        registry.change_pauses(&shards, |pauses| pauses.set_enabled(config.is_enabled));
        let tables_bytes = watches.bytes() + row_notes.bytes() + sizing.bytes();
        let charge = shards.charge(tables_bytes);
        written_keys.iter().for_each(|keys| keys.resize(config.memory_bytes, &shards));
        if config.forecasts {
            sizing.start(&config, &shards, tables_bytes + history.bytes());
        }

        let restores = config.persistent && directories.snapshot().is_some();
        if !restores {
            // The rows files are about to change, and a later start must not find a snapshot of them.
            directories.remove_snapshots();
            files.iter().for_each(|files| files.reset());
        }
        if files.is_none() {
            directories.remove_rows_files();
        }
        Ok(Arc::new(Self {
            shards,
            registry: Mutex::new(registry),
            sizes: Sizes::new(config.memory_bytes),
            watches: Arc::new(watches),
            row_notes,
            sizing,
            history,
            clock: HostClock::new(),
            missed_writes: MissedWrites::new(restores, config.memory_bytes),
            written_keys,
            held_room: Arc::default(),
            unusable_paths,
            maintainer: OnceLock::new(),
            maintaining: Mutex::default(),
            directories: Mutex::new(directories),
            config_in_force: Mutex::new(config.clone()),
            verify_ratio: config.verify_ratio.to_bits().into(),
            stopped_because: OnceLock::new(),
            config,
            log,
            charge: charge.expect("shards are far larger than these tables"),
        }))
    }

    pub fn config_in_force(&self) -> Config {
        self.config_in_force.lock().clone()
    }

    #[inline]
    pub fn verify_ratio(&self) -> f64 {
        f64::from_bits(self.verify_ratio.load(Relaxed))
    }

    /// The most memory that the cache can be given with no restart.
    pub fn max_bytes(&self) -> usize {
        // The shards' equal parts leave a remainder.
        let (first_bytes, geometry) = (self.config.memory_bytes, &self.shards.shared.geometry);
        first_bytes * (geometry.shard_bytes / (first_bytes / geometry.shards))
    }

    /// Applies the settings that can change, and logs what became of each that differs.
    pub fn reconfigure(&self, settings: &Settings) -> Changes {
        let mut config = self.config_in_force.lock();
        let (first_bytes, old_bytes) = (self.config.memory_bytes, config.memory_bytes);
        let was_enabled = config.is_enabled;
        let changes = config.update(settings, first_bytes, self.max_bytes());
        if config.is_enabled != was_enabled {
            let kind = if was_enabled { Kind::Pause } else { Kind::Resume };
            let text = format!("rowcache.enabled is {}", config.is_enabled);
            self.change_pauses((kind, None, &text), |pauses| pauses.set_enabled(config.is_enabled));
        }
        self.verify_ratio.store(config.verify_ratio.to_bits(), Relaxed);
        if config.memory_bytes != old_bytes {
            let [old, new] = [old_bytes, config.memory_bytes].map(format_size);
            self.history.events.note(
                Kind::Resize,
                None,
                &format!("the memory went from {old} to {new}"),
            );
            // The parts beside the shards are charged while the larger of the two budgets holds.
            self.shards.resize(config.memory_bytes.max(old_bytes));
            self.history.resize(config.memory_bytes, &self.shards);
            if self.sizing.is_running() || config.forecasts {
                self.restart_sizing(&config);
            }
            self.written_keys
                .iter()
                .for_each(|keys| keys.resize(config.memory_bytes, &self.shards));
            if self.held_room.is_reserved() {
                self.held_room.resize(config.memory_bytes, &self.shards);
            }
            self.shards.resize(config.memory_bytes);
            self.maintainer.get().inspect(|maintainer| maintainer.unpark());
        }
        for change in &changes.applied {
            self.log(LogLevel::Info, &format!("{change} is now in force"));
        }
        changes.refused.iter().for_each(|refusal| self.log(LogLevel::Warning, refusal));
        changes
    }

    /// The `event` is noted with the change.
    pub fn change_pauses(
        &self,
        event: (Kind, Option<&str>, &str),
        change: impl FnOnce(&mut Pauses),
    ) {
        self.registry.lock().change_pauses(&self.shards, change);
        self.history.events.note(event.0, event.1, event.2);
    }

    /// Keeps the history up to date. It is cheap unless a new second has begun.
    pub fn tick(&self) {
        if !self.history.lacks(self.history.second()) {
            return;
        }
        // The second is read again under the lock, so that it never goes back.
        let (registry, second) = (self.registry.lock(), self.history.second());
        if !self.history.lacks(second) {
            return;
        }
        let (mut gets, mut hits) = (registry.departed.gets(), registry.departed.hits());
        for table in registry.tables.values().map(|state| &state.table) {
            table.recent.lock().tick(&table.counters, second);
            (gets, hits) = (gets + table.counters.gets(), hits + table.counters.hits());
        }
        self.history.record(second, gets, hits);
        self.history.top.tick(second, registry.open_scopes().map(|scope| &**scope));
    }

    /// A table is about to be observed.
    pub fn require_sizing(&self) {
        let config = self.config_in_force.lock();
        if !self.sizing.is_running() {
            self.restart_sizing(&config);
        }
    }

    /// A region is about to refresh its rows.
    pub fn require_held_room(&self) {
        let config = self.config_in_force.lock();
        if !self.held_room.is_reserved() {
            self.held_room.resize(config.memory_bytes, &self.shards);
        }
    }

    fn restart_sizing(&self, config: &Config) {
        self.sizing.start(config, &self.shards, self.charge.bytes() + self.history.bytes());
        self.registry.lock().forget_gets(1.0);
    }

    #[inline]
    pub fn is_restoring(&self) -> bool {
        self.missed_writes.is_listing()
    }

    /// Whether dictionaries are trained, at the present size.
    pub fn compresses(&self) -> bool {
        self.config.compression == Compression::Zstd
            && self.shards.shared.budget.wanted_bytes() >= Sizes::MIN_MEMORY_BYTES
    }

    #[inline]
    pub fn stopped_because(&self) -> Option<&String> {
        self.stopped_because.get()
    }

    /// Something happened after which no entry can be trusted. Every later Get passes through.
    pub fn fail(&self, cause: &str) {
        if self.stopped_because.set(cause.to_owned()).is_ok() {
            let line = format!(
                "the row cache has stopped serving, and Gets pass through until the server restarts: {cause}"
            );
            self.log(LogLevel::Error, &line);
            self.history.events.note(Kind::CacheStopped, None, cause);
        }
    }

    /// Stops serving for a clean stop. Returns whether the entries could still be trusted.
    pub fn stop(&self) -> bool {
        self.stopped_because.set("the server stopped it".into()).is_ok()
    }

    pub fn log(&self, level: LogLevel, line: &str) {
        // Names come from users, and must not be able to forge a line.
        self.log.write(level, &line.replace(char::is_control, " "));
    }
}
