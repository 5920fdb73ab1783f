//! One cache in a process of its own. It loads every row, then times what its parent asks for.

use std::hint::black_box;
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};

use quick_cache::{DefaultHashBuilder, UnitWeighter};
use rowcache_abi::Outcome;

use crate::support::plugin::{Plugin, whole_row};
use crate::support::rows::{Packed, Rows};
use crate::support::{Result, per_second, resident_bytes};

/// Far more than the processor's caches hold, so that a repeat of the sequence gains nothing.
const KEYS_PER_THREAD: usize = 1_500_000;
const BATCH: usize = 100;
const ROUND: Duration = Duration::from_millis(100);

trait Cache: Sync {
    fn insert(&self, key: &[u8], cells: &[u8]);

    /// Appends the row's cell list, and returns whether it was there.
    fn get(&self, key: &[u8], answer: &mut Vec<u8>) -> bool;

    /// Gets each key into one buffer, and returns the hits.
    fn get_many(&self, keys: &[&[u8]], answers: &mut Vec<u8>) -> usize {
        keys.iter().filter(|key| self.get(key, answers)).count()
    }

    /// Finishes any work that was put off.
    fn settle(&self) {}

    /// What the cache itself says that it holds, if it knows.
    fn counted_bytes(&self) -> f64 {
        0.0
    }
}

impl Cache for Plugin {
    fn insert(&self, key: &[u8], cells: &[u8]) {
        self.load(key, cells, &mut Vec::new());
    }

    #[inline]
    fn get(&self, key: &[u8], answer: &mut Vec<u8>) -> bool {
        self.region.get(&whole_row(key), answer) == Outcome::Answered
    }

    fn get_many(&self, keys: &[&[u8]], answers: &mut Vec<u8>) -> usize {
        let gets: Vec<_> = keys.iter().map(|key| whole_row(key)).collect();
        let mut replies = Vec::new();
        self.region.get_many(&gets, &mut replies, answers);
        replies.iter().filter(|reply| reply.outcome() == Outcome::Answered).count()
    }

    fn settle(&self) {
        self.control("maintain");
    }

    fn counted_bytes(&self) -> f64 {
        self.statistic("/bytes")
    }
}

/// The rivals hold the finished cell list under the bare row key, with a fast hasher, and are large
/// enough never to evict.
type Moka = moka::sync::Cache<Box<[u8]>, Arc<[u8]>, DefaultHashBuilder>;
type QuickCache = quick_cache::sync::Cache<Box<[u8]>, Arc<[u8]>, UnitWeighter>;

impl Cache for Moka {
    fn insert(&self, key: &[u8], cells: &[u8]) {
        Moka::insert(self, key.into(), cells.into());
    }

    #[inline]
    fn get(&self, key: &[u8], answer: &mut Vec<u8>) -> bool {
        Moka::get(self, key).map(|cells| answer.extend_from_slice(&cells)).is_some()
    }

    fn settle(&self) {
        self.run_pending_tasks();
    }
}

impl Cache for QuickCache {
    fn insert(&self, key: &[u8], cells: &[u8]) {
        QuickCache::insert(self, key.into(), cells.into());
    }

    #[inline]
    fn get(&self, key: &[u8], answer: &mut Vec<u8>) -> bool {
        QuickCache::get(self, key).map(|cells| answer.extend_from_slice(&cells)).is_some()
    }
}

/// `tight_bytes` is the budget of `rowcache_zstd_tight`.
pub fn run(name: &str, source: &str, tight_bytes: &str) -> Result<()> {
    let rows = Rows::load(source)?;
    let capacity = 2 * rows.len() + 1000;
    match name {
        "rowcache" => serve(&rows, || Plugin::start(&[("compression", "none")])),
        "rowcache_zstd" => serve(&rows, || Plugin::start(&[])),
        "rowcache_zstd_tight" => serve(&rows, || Plugin::start(&[("memory.size", tight_bytes)])),
        "moka" => serve(&rows, || {
            Ok::<Moka, _>(
                moka::sync::Cache::builder()
                    .max_capacity(capacity as u64)
                    .build_with_hasher(Default::default()),
            )
        }),
        _ => serve(&rows, || {
            Ok(QuickCache::with_weighter(rows.len(), capacity as u64, UnitWeighter))
        }),
    }
}

/// Answers each line of its input with one number.
fn serve<C: Cache>(rows: &Rows, make: impl FnOnce() -> Result<C>) -> Result<()> {
    let per_thread = |exponent| [1, 2].map(|seed| rows.draw_keys(exponent, KEYS_PER_THREAD, seed));
    let (zipf, uniform) = (per_thread(0.99), per_thread(0.0));
    let hot_row = [(); 2].map(|()| {
        let mut keys = Packed::default();
        (0..BATCH).for_each(|_| keys.push(rows.keys.get(0)));
        keys
    });
    // Gets fill a cache in no particular order.
    let order = rows.shuffled(3);
    release_freed_memory();

    let before = resident_bytes();
    let cache = make()?;
    order.iter().for_each(|&row| cache.insert(rows.keys.get(row), rows.cells.get(row)));
    cache.settle();
    let mut positions = [0; 2];
    for line in std::io::stdin().lines() {
        let line = line?;
        let (workload, threads) = line.split_once(' ').unwrap_or((&line, "1"));
        let positions = &mut positions[..threads.parse()?];
        let figure = match workload {
            "bytes" => (resident_bytes() - before) as f64 / rows.len() as f64,
            "counted_bytes" => cache.counted_bytes(),
            "check" => check(&cache, rows)?,
            "zipf" => time(&cache, &zipf, positions, false),
            "uniform" => time(&cache, &uniform, positions, false),
            "hot_row" => time(&cache, &hot_row, positions, false),
            _ => time(&cache, &uniform, positions, true),
        };
        cache.settle();
        println!("{figure}");
    }
    Ok(())
}

/// Otherwise a cache would grow into memory that loading had left resident, and look smaller.
#[expect(unsafe_code, reason = "a call to the C library")]
fn release_freed_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it only returns free memory to the kernel.
    unsafe {
        libc::malloc_trim(0)
    };
}

fn check(cache: &impl Cache, rows: &Rows) -> Result<f64> {
    let mut answer = Vec::new();
    for row in 0..rows.len() {
        answer.clear();
        if !cache.get(rows.keys.get(row), &mut answer) || answer != rows.cells.get(row) {
            return Err(format!(
                "row {} is missing or wrong; keys must be distinct, and fit in 256 MiB",
                row + 1
            )
            .into());
        }
    }
    Ok(rows.len() as f64)
}

/// Hits a second over one round, with a thread for each of `positions` in its sequence of keys.
fn time(cache: &impl Cache, keys: &[Packed], positions: &mut [usize], batched: bool) -> f64 {
    let all_ready = Barrier::new(positions.len());
    let read = |keys: &Packed, saved_position: &mut usize| {
        let (mut answer, mut batch) = (Vec::with_capacity(1 << 16), Vec::with_capacity(BATCH));
        let (mut position, mut gets, mut hits) = (*saved_position, 0, 0);
        all_ready.wait();
        let start = Instant::now();
        while gets % (16 * BATCH) != 0 || start.elapsed() < ROUND {
            let first = position % keys.len();
            let next = (first..first + BATCH).map(|number| keys.get(number));
            if batched {
                batch.clear();
                batch.extend(next);
                answer.clear();
                hits += cache.get_many(&batch, black_box(&mut answer));
            } else {
                for key in next {
                    answer.clear();
                    hits += usize::from(cache.get(key, black_box(&mut answer)));
                }
            }
            gets += BATCH;
            position += BATCH;
        }
        assert_eq!(hits, gets, "every Get is a hit");
        *saved_position = position;
        per_second(gets, start.elapsed())
    };
    std::thread::scope(|scope| {
        let threads =
            keys.iter().zip(positions).map(|(keys, position)| scope.spawn(|| read(keys, position)));
        threads
            .collect::<Vec<_>>()
            .into_iter()
            .map(|thread| thread.join().expect("a reader failed"))
            .sum()
    })
}
