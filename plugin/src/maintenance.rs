//! The work that is kept off the Get path. None of it is needed for a right answer.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle, Thread};
use std::time::Duration;

use crate::cache::Cache;
use crate::compression;
use crate::store::Store;

const INTERVAL: Duration = Duration::from_millis(100);
/// Enough for a thread that waited for a lock to take it.
const TIME_TO_WAKE: Duration = Duration::from_micros(100);

/// A thread that does a job at intervals and when unparked. Dropping it waits for the job.
pub struct Worker {
    stopping: Arc<AtomicBool>,
    handle: Option<JoinHandle<()>>,
}

impl Worker {
    pub fn spawn(
        name: &str,
        cache: &Arc<Cache>,
        job: impl Fn(&Cache) + Send + 'static,
    ) -> Result<Self, String> {
        let stopping = Arc::new(AtomicBool::new(false));
        let (cache, stop, label) = (cache.clone(), stopping.clone(), name.to_owned());
        let run = move || {
            while !stop.load(Relaxed) && cache.stopped_because().is_none() {
                if catch_unwind(AssertUnwindSafe(|| job(&cache))).is_err() {
                    cache.fail(&format!("internal error in the thread {label}"));
                }
                thread::park_timeout(INTERVAL);
            }
        };
        let spawned = thread::Builder::new().name(name.into()).spawn(run);
        let handle = spawned.map_err(|error| format!("cannot start the thread {name}: {error}"))?;
        Ok(Self { stopping, handle: Some(handle) })
    }

    pub fn thread(&self) -> Thread {
        self.handle.as_ref().expect("only dropping takes the handle").thread().clone()
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.stopping.store(true, Relaxed);
        self.thread().unpark();
        // Its panics were caught and reported.
        let _ = self.handle.take().map(JoinHandle::join);
    }
}

/// Does whatever is due.
pub fn run_once(cache: &Cache) {
    let _alone = cache.maintaining.lock();
    let store = &cache.store;
    tidy(store);
    let codecs = {
        let mut registry = cache.registry.lock();
        registry.forget_unused(store);
        registry.codecs()
    };
    let mut with_dictionary = codecs.iter().filter(|codec| codec.has_dictionary()).count();
    for codec in &codecs {
        codec.free_unused_dictionary();
        let (had_one, each) = (codec.has_dictionary(), cache.sizes.dictionary_and_encoder_bytes());
        let may_add = (with_dictionary + 1) * each <= cache.sizes.max_total_bytes;
        compression::train(store, &cache.sizes, codec, may_add);
        with_dictionary += usize::from(codec.has_dictionary() && !had_one);
    }
    drop(codecs);
    store.reencode();
    tidy(store);
    store.join_huge_pages();
}

/// Goes round the shards a step at a time. The locks are not fair, so steps back to back on one
/// shard would keep its readers out.
fn tidy(store: &Store) {
    let mut untidy: Vec<_> =
        store.shards().iter().filter(|shard| shard.read().needs_tidying()).collect();
    while !untidy.is_empty() {
        untidy.retain(|shard| shard.write().tidy());
        thread::sleep(TIME_TO_WAKE);
    }
}
