//! The cache as an observer: its start and stop, and its threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::thread::{self, JoinHandle};

use rowcache_abi::descriptor::Settings;
use rowcache_abi::export::{Log, Observer};
use rowcache_abi::{LogLevel, RegionDescriptor};
use serde_json::{Value, json};

use crate::cache::Cache;
use crate::control;
use crate::maintenance::{self, Worker};
use crate::region::Region;
use crate::settings::Config;
use crate::snapshot::start_and_stop::{self, Start};
use crate::sync::Mutex;

pub struct RowCache {
    cache: Arc<Cache>,
    workers: Arc<Mutex<Vec<Worker>>>,
    restorer: Mutex<Option<Restorer>>,
}

/// The thread that reads a snapshot's rows, and then starts the workers.
struct Restorer {
    thread: JoinHandle<()>,
    /// The thread waits until this is dropped.
    hold: Option<Sender<()>>,
}

impl Observer for RowCache {
    const NAME: &'static str = "row_cache";
    type Region = Region;

    fn start(settings: &Settings, log: Log) -> Result<Self, String> {
        let config = Config::parse(settings, |warning| log.write(LogLevel::Warning, warning))?;
        let cache = Cache::open(config, log)?;
        let (start, workers) = (Start::begin(&cache), Arc::<Mutex<_>>::default());
        let restorer = if cache.config.restores_in_background && start.has_rows_to_read() {
            Some(Restorer::spawn(start, cache.clone(), Arc::clone(&workers))?)
        } else {
            start.finish(&cache);
            *workers.lock() = spawn_workers(&cache)?;
            None
        };
        Ok(Self { cache, workers, restorer: Mutex::new(restorer) })
    }

    fn stop(&self) {
        self.wait_for_restore();
        self.workers.lock().clear();
        start_and_stop::stop(&self.cache);
    }

    fn open_region(&self, descriptor: &RegionDescriptor) -> Result<Option<Region>, String> {
        Ok(Region::open(&self.cache, descriptor))
    }

    fn control(&self, request: &Value) -> Result<Value, String> {
        if request["op"] == "restore" {
            self.wait_for_restore();
            return Ok(json!({}));
        }
        control::run(&self.cache, request)
    }

    fn panicked(&self, message: &str) {
        self.cache.fail(message);
    }
}

impl RowCache {
    fn wait_for_restore(&self) {
        let mut restorer = self.restorer.lock();
        if let Some(Restorer { thread, hold }) = restorer.take() {
            drop(hold);
            // Its panics were caught and reported.
            let _ = thread.join();
        }
    }
}

impl Restorer {
    fn spawn(
        start: Start,
        cache: Arc<Cache>,
        workers: Arc<Mutex<Vec<Worker>>>,
    ) -> Result<Self, String> {
        let (hold, released) = channel();
        let hold = cache.config.holds_restore.then_some(hold);
        let run = move || {
            let _ = released.recv();
            let finished = catch_unwind(AssertUnwindSafe(|| start.finish(&cache)));
            let finished = finished.map_err(|_| "internal error in the restore".to_owned());
            match finished.and_then(|()| spawn_workers(&cache)) {
                Ok(spawned) => *workers.lock() = spawned,
                Err(cause) => cache.fail(&cause),
            }
        };
        let thread = thread::Builder::new().name("rowcache-restore".into()).spawn(run);
        let thread =
            thread.map_err(|error| format!("cannot start the thread rowcache-restore: {error}"))?;
        Ok(Self { thread, hold })
    }
}

fn spawn_workers(cache: &Arc<Cache>) -> Result<Vec<Worker>, String> {
    let maintainer = Worker::spawn("rowcache-maintain", cache, maintenance::run_once)?;
    cache.maintainer.get_or_init(|| maintainer.thread());
    let mut workers = vec![maintainer];
    if let Some(files) = cache.shards.shared.files.clone() {
        let queued = files.clone();
        let writer = Worker::spawn("rowcache-write", cache, move |_| queued.write_queued())?;
        files.writer.get_or_init(|| writer.thread());
        workers.push(writer);
    }
    Ok(workers)
}
