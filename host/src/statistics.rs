//! What a server counts, and the object in which it reports.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crossbeam_utils::CachePadded;
use serde_json::{Value, json};

use crate::region::Region;
use crate::services::Services;

/// Blocks that were read from store files because no cache had them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileReads {
    /// How many.
    pub count: u64,
    /// Their size in the files.
    pub bytes: u64,
}

/// Threads count their Gets on different cache lines, unless there are more threads than this.
const STRIPES: usize = 16;
static THREADS_SEEN: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static STRIPE: usize = THREADS_SEEN.fetch_add(1, Relaxed) % STRIPES;
    static THREAD_READS: Cell<FileReads> = const { Cell::new(FileReads { count: 0, bytes: 0 }) };
}

/// What the calling thread has read so far, on any server. A Get runs on its caller's thread, so
/// the difference around one tells whether it read a file.
#[inline]
pub fn thread_file_reads() -> FileReads {
    THREAD_READS.get()
}

/// Aligned so that counting does not disturb the cache lines that every Get reads.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Counters {
    gets: [CachePadded<AtomicU64>; STRIPES],
    file_reads: AtomicU64,
    file_bytes_read: AtomicU64,
    pub bad_tiering_values: AtomicU64,
    pub missing_tiering_values: AtomicU64,
}

impl Counters {
    #[inline]
    pub fn count_gets(&self, count: usize) {
        self.gets[STRIPE.with(|stripe| *stripe)].fetch_add(count as u64, Relaxed);
    }

    pub fn count_file_read(&self, block_bytes: u64) {
        let FileReads { count, bytes } = THREAD_READS.get();
        THREAD_READS.set(FileReads { count: count + 1, bytes: bytes + block_bytes });
        self.file_reads.fetch_add(1, Relaxed);
        self.file_bytes_read.fetch_add(block_bytes, Relaxed);
    }
}

pub(crate) fn report(services: &Services, regions: &[Arc<Region>]) -> Value {
    let cached = services.block_cache.cached_data_blocks();
    let mut files = Vec::new();
    for region in regions {
        for (family, entries) in region.schema.families.iter().zip(region.files().iter()) {
            files.extend(entries.iter().map(|entry| {
                let (file, summary) = (&entry.file, &entry.file.summary);
                json!({
                    "table": region.table_name(),
                    "family": family.name,
                    "region": region.id,
                    "name": file.id(),
                    "hot": file.is_hot(),
                    "data_blocks": summary.data_blocks,
                    "cached_data_blocks": cached.get(&file.id().0).unwrap_or(&0),
                    "rows": summary.rows,
                    "bytes": file.bytes(),
                    "index_bytes": summary.index_bytes + summary.bloom_bytes,
                    "timestamps": summary.timestamps,
                    "tiering_values": summary.tiering_values,
                })
            }));
        }
    }
    let counters = &services.counters;
    let mut report = json!({
        "block_cache": services.block_cache.statistics(),
        "files": files,
        "gets": counters.gets.iter().map(|stripe| stripe.load(Relaxed)).sum::<u64>(),
        "file_reads": counters.file_reads.load(Relaxed),
        "file_bytes_read": counters.file_bytes_read.load(Relaxed),
        "tiering": {
            "bad_values": counters.bad_tiering_values.load(Relaxed),
            "missing_values": counters.missing_tiering_values.load(Relaxed),
        },
    });
    for observer in &services.observers {
        let own = observer.control(&json!({"op": "stats"}));
        if report.get(observer.name()).is_none() {
            report[observer.name()] = own.unwrap_or_else(|error| json!({"error": error.0}));
        }
    }
    report
}
