//! What a persistent cache does with its snapshot as it starts and as it stops.

use std::path::{Path, PathBuf};

use rowcache_abi::LogLevel;

use crate::cache::Cache;
use crate::disk::Directories;
use crate::snapshot::{self, NotRestored, Restore};

/// A start whose snapshot's regions are known, and whose rows are still to be read.
pub struct Start(Option<(Restore, PathBuf)>);

impl Start {
    /// Quick, and to be called before any region opens.
    pub fn begin(cache: &Cache) -> Self {
        let directories = cache.directories.lock();
        let Some(path) = directories.snapshot().filter(|_| cache.is_restoring()) else {
            return Self(None);
        };
        let restore = Restore::begin(cache, &path).map_err(|error| go_cold(cache, &path, &error));
        // The rows files are about to change, and a later start must not find a snapshot of them.
        directories.remove_snapshots();
        if restore.is_err() {
            cache.missed_writes.evict(&cache.shards);
        }
        Self(restore.ok().map(|restore| (restore, path)))
    }

    pub fn has_rows_to_read(&self) -> bool {
        self.0.is_some()
    }

    /// Reads the rows. The cache serves afterwards.
    pub fn finish(self, cache: &Cache) {
        let Some((restore, path)) = self.0 else { return };
        match restore.read_rows(cache) {
            Ok(restored) => cache.log(LogLevel::Info, &restored.to_string()),
            Err(error) => go_cold(cache, &path, &error),
        }
        cache.registry.lock().set_awaits_rows(false);
        cache.missed_writes.evict(&cache.shards);
    }
}

/// Throws away whatever was read of a snapshot.
fn go_cold(cache: &Cache, path: &Path, error: &NotRestored) {
    cache.log(error.level(), &format!("no rows were restored from {}: {error}", path.display()));
    let shards = &cache.shards;
    // Chunks that it queued must not be written after the files are emptied.
    shards.write_queued();
    shards.release_memory();
    shards.shared.files.iter().for_each(|files| files.reset());
    let mut registry = cache.registry.lock();
    registry.clear(shards, None);
    registry.set_awaits_rows(false);
    registry.forget_unused(shards);
}

/// A clean stop: saves if asked to, then gives up the memory and the directories, since the host may
/// start another cache before it releases this one.
pub fn stop(cache: &Cache) {
    let was_serving = cache.stop();
    let directories = std::mem::take(&mut *cache.directories.lock());
    let saved = was_serving && cache.config.persistent && save(cache, &directories);
    cache.shards.release_memory();
    if !saved {
        cache.shards.shared.files.iter().for_each(|files| files.reset());
        directories.remove_rows_files();
        directories.remove_snapshots();
    }
}

fn save(cache: &Cache, directories: &Directories) -> bool {
    let Some((path, unfinished)) = directories.snapshot().zip(directories.unfinished_snapshot())
    else {
        return false;
    };
    let (saved, path) = (snapshot::save(cache, &unfinished, &path), path.display());
    match &saved {
        Ok(rows) => cache.log(LogLevel::Info, &format!("saved {rows} rows to {path}")),
        Err(error) => {
            let line = format!("cannot save {path}: {error}; the next start will be cold");
            cache.log(LogLevel::Warning, &line);
        }
    }
    saved.is_ok()
}
