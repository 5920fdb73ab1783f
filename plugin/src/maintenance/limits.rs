//! Bringing the cache under limits that have moved: a smaller budget, and the tables' caps.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rowcache_abi::LogLevel;

use super::reencoding::{compress_hot_rows, compress_new_rows, compress_old_rows};
use super::{take_turns, training};
use crate::cache::Cache;
use crate::compression::{Codec, Contexts, live_dictionaries};
use crate::scope::Table;
use crate::settings::format_size;
use crate::shards::{Shard, Shards};

/// A stop waits for the maintainer, so a long shrink is done in several calls.
const MAX_STEP_TIME: Duration = Duration::from_secs(1);
/// Hot rows may stay uncompressed in one part in this many of the smaller cache.
const HOT_PARTS: usize = 8;

/// Lowers the budget towards the size that was asked for. It falls by a segment a shard at a time, so
/// no fill finds more to free than usual. Returns whether to call again.
pub fn shrink(cache: &Cache) -> bool {
    let (shards, start) = (&cache.shards, Instant::now());
    let budget = &shards.shared.budget;
    let bytes_before = budget.capacity_bytes();
    if bytes_before == budget.wanted_bytes() {
        return false;
    }
    let codecs = cache.registry.lock().codecs();
    training::shed_dictionaries(shards, &codecs);
    while shards.lower_budget() {
        let max_hot_bytes = budget.wanted_bytes() / shards.all().len() / HOT_PARTS;
        for shard in shards.all() {
            // Uncompressed rows would otherwise take the room of those that are to stay.
            compress_new_rows(shard, &shards.shared);
            compress_old_rows(shard, &shards.shared);
            compress_hot_rows(shard, &shards.shared, max_hot_bytes);
        }
        fit_contexts(cache, &codecs);
        take_turns(shards.all().iter().collect(), Shard::shrink);
        if start.elapsed() > MAX_STEP_TIME && budget.can_fall() {
            return true;
        }
    }
    if budget.capacity_bytes() < bytes_before {
        log_end_of_shrink(cache);
    }
    false
}

/// Keeps as many of zstd's contexts as a cache that started at the present size has. One that is too
/// small to compress keeps only a decompressor, until its last compressed row has gone.
pub fn fit_contexts(cache: &Cache, codecs: &[Arc<Codec>]) {
    let shared = &cache.shards.shared;
    let Some(contexts) = shared.contexts.get().filter(|_| !cache.is_restoring()) else { return };
    let mut sizes = cache.sizes.within(shared.budget.wanted_bytes());
    if !cache.compresses() {
        sizes.compressors = 0;
        sizes.decompressors = usize::from(!live_dictionaries(codecs).is_empty());
    } else if contexts.charged_bytes() == 0 {
        // The cache has grown again. Its first dictionary will bring the contexts back.
        return;
    }
    if contexts.charged_bytes() != Contexts::bytes(&sizes) {
        cache.shards.resize_contexts(&cache.sizes, &sizes);
    }
}

fn log_end_of_shrink(cache: &Cache) {
    let (usage, wanted_bytes) = (cache.shards.usage(), cache.shards.shared.budget.wanted_bytes());
    let (bytes, capacity_bytes) = (usage.bytes, usage.capacity_bytes);
    let size = format_size(capacity_bytes);
    let (level, line) = if capacity_bytes > wanted_bytes {
        let line = format!(
            "rowcache.memory.size stays at {capacity_bytes} bytes for now, as regions and dictionaries \
             take three quarters of that; raise it, or restart"
        );
        (LogLevel::Warning, line)
    } else if bytes > capacity_bytes {
        let line = format!(
            "the row cache cannot get under rowcache.memory.size={size}, and holds {bytes} bytes; \
             raise it, or restart"
        );
        (LogLevel::Warning, line)
    } else {
        (LogLevel::Info, format!("the row cache has shrunk to {size}, and holds {bytes} bytes"))
    };
    cache.log(level, &line);
}

pub fn keep_caps(cache: &Cache) {
    let tables: Vec<_> = {
        let registry = cache.registry.lock();
        let all = registry.tables.values().map(|state| &state.table);
        all.filter(|table| table.cap.is_nearly_reached()).cloned().collect()
    };
    tables.iter().for_each(|table| evict_to_cap(&cache.shards, table));
}

/// Evicts a table's coldest entries until it is under its cap. Each pass halves every entry's heat,
/// and evicts those that have none.
fn evict_to_cap(shards: &Shards, table: &Arc<Table>) {
    /// After this many passes no entry has heat left. Without a bound, fills could keep this going.
    const MAX_ROUNDS: usize = 5;
    let shards = shards.all();
    for _ in 0..MAX_ROUNDS * shards.len() {
        let shard = &shards[table.cap.next_shard(shards.len())];
        let segments = shard.read().segment_ids();
        for id in segments {
            if !shard.read().has_entry_of(id, table) {
                continue;
            }
            shard.write().evict_cold(id, table);
            if !table.cap.is_nearly_reached() {
                return;
            }
            std::thread::sleep(super::TIME_TO_WAKE);
        }
    }
}
