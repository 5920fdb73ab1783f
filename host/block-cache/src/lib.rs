//! The block cache of the region-server harness: HBase's tiers, under HBase's keys.
//!
//! Store files never change and a [`FileId`] is never reused, so a cached block cannot go stale.
//! Whatever goes wrong inside a tier is a counted miss; only [`open`] and
//! [`BlockCache::shutdown`] can fail.

mod block;
mod bucket;
mod file_map;
mod l1;
mod l2;
mod memcached;
mod settings;
mod statistics;
mod two_tiers;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use block::{Block, BlockKey, BlockKind, Encoding, FileId, Priority};
pub use settings::parse_size;
pub use statistics::{Statistics, TierStatistics};

use l1::L1;
use settings::Settings;
use two_tiers::{Arrangement, TwoTiers};

/// One tier, or an arrangement of two.
pub trait BlockCache: Send + Sync {
    /// Looks a block up, counting a hit or a miss.
    fn get(&self, key: BlockKey, kind: BlockKind, promotion: Promotion) -> Option<Block>;

    /// Offers a block. The cache may decline it, and keeps the copy it has if it has one.
    fn put(&self, key: BlockKey, block: Block, priority: Priority, when_busy: WhenBusy);

    /// Whether the block is cached. Counts nothing and leaves the eviction order alone.
    fn contains(&self, key: BlockKey, kind: BlockKind) -> bool;

    /// Whether a data block of this length fits without evicting; a prefetch stops when not.
    fn has_room_for(&self, block_bytes: usize) -> bool;

    /// Drops a file's blocks from every tier. These do not count as evictions.
    fn evict_file(&self, file: FileId);

    /// How many data blocks of each file are cached; a block in both tiers counts once.
    fn cached_data_blocks(&self) -> HashMap<FileId, u64>;

    /// The counters of each tier.
    fn statistics(&self) -> Statistics;

    /// Returns once the blocks offered so far are written and the evictions they cause are done.
    fn settle(&self);

    /// Settles, stops the background threads and saves the persistent index, if there is one.
    /// Later calls to any method are harmless. Dropping the cache does the same, silently.
    fn shutdown(&self) -> Result<(), Error>;
}

/// Whether a hit in L2 may be copied into L1, in the arrangements that do so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Promotion {
    /// The read would cache this block on a miss.
    Allowed,
    /// The read does not cache blocks, or the file is cold.
    Forbidden,
}

/// What a put does when the writers of L2 have a full queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WhenBusy {
    /// Give the block up: a client is waiting for this thread.
    Drop,
    /// Wait for room, so that the burst from a prefetch, flush or compaction loses nothing.
    Wait,
}

/// Where a store file stands in the eviction order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileStatus {
    /// Open or being written, and either young enough or not tiered.
    Hot,
    /// Past its hot age: its data blocks go before any hot block.
    Cold,
    /// No open region owns it: its blocks go first once their grace period is over.
    Orphan,
}

/// Tells the cache a file's status at this moment; asked whenever room is needed.
///
/// It runs on any thread, with the cache's locks held. So it must not call the cache, nor take a
/// lock that some thread holds while calling the cache, nor own the cache.
pub type FileCensus = Arc<dyn Fn(FileId) -> FileStatus + Send + Sync>;

/// Why a cache could not be opened or shut down.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A key has a value that cannot be used.
    #[error("{key} is {}: {fix}", if value.is_empty() { "not set".into() } else { format!("{value:?}") })]
    Setting {
        /// The key at fault.
        key: String,
        /// Its value, empty when unset.
        value: String,
        /// What would be accepted.
        fix: String,
    },
    /// A cache file or the persistent index cannot be used.
    #[error("cannot {action} {}: {cause}", path.display())]
    File {
        /// What was tried.
        action: &'static str,
        /// The file.
        path: PathBuf,
        /// The system's reason.
        cause: std::io::Error,
    },
    /// The system refused a thread or the memory for L2.
    #[error("cannot start the block cache's L2: {0}")]
    Resources(std::io::Error),
}

impl Error {
    fn file(action: &'static str, path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |cause| Self::File { action, path: path.to_owned(), cause }
    }
}

/// Builds the cache that the site configuration describes. Keys of other parts are ignored.
pub fn open(
    site: &BTreeMap<String, String>,
    census: FileCensus,
) -> Result<Arc<dyn BlockCache>, Error> {
    let settings = Settings(site);
    let l1 = l1::Config::read(settings)?;
    let memcached = memcached::Config::read(settings)?;
    let bucket = bucket::Config::read(settings)?;
    let combined = settings.flag("hbase.bucketcache.combinedcache.enabled", true)?;
    // As in HBase, an L1 of no size switches every tier off.
    let enabled = l1.capacity_bytes > 0;
    let (arrangement, l2) = match (memcached, bucket) {
        (Some(config), _) if enabled => {
            (Arrangement::Inclusive, memcached::open(config, Arc::clone(&census))?)
        }
        (None, Some(config)) if enabled => {
            let arrangement = if combined { Arrangement::Combined } else { Arrangement::Victim };
            (arrangement, bucket::open(config, Arc::clone(&census))?)
        }
        _ => return Ok(Arc::new(L1::new(l1, census, None))),
    };
    Ok(Arc::new(TwoTiers::new(arrangement, l1, l2, census)))
}

/// Runs `case` with seeds from 0: `runs` of them, or `ROWCACHE_FUZZ_RUNS` if that is more.
#[cfg(test)]
fn fuzz(runs: u64, case: impl Fn(&mut fastrand::Rng)) {
    let asked = std::env::var("ROWCACHE_FUZZ_RUNS").map_or(0, |runs| runs.parse().unwrap());
    for seed in 0..runs.max(asked) {
        let run = std::panic::AssertUnwindSafe(|| case(&mut fastrand::Rng::with_seed(seed)));
        assert!(std::panic::catch_unwind(run).is_ok(), "failed with seed {seed}");
    }
}

/// Changes one byte, cuts the end off, or adds to it.
#[cfg(test)]
fn damage(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
    let position = random.usize(..bytes.len());
    match random.u8(..4) {
        0 => bytes.truncate(position),
        1 => bytes.extend((0..random.usize(1..100)).map(|_| random.u8(..3))),
        _ => bytes[position] ^= random.u8(1..),
    }
}
