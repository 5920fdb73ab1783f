//! The cache as an observer: its start and stop, and its two threads.

use std::sync::Arc;

use rowcache_abi::descriptor::Settings;
use rowcache_abi::export::{Log, Observer};
use rowcache_abi::{LogLevel, RegionDescriptor};
use serde_json::Value;

use crate::cache::Cache;
use crate::control;
use crate::maintenance::{self, Worker};
use crate::region::Region;
use crate::settings::Config;
use crate::sync::Mutex;

pub struct RowCache {
    cache: Arc<Cache>,
    workers: Mutex<Vec<Worker>>,
}

impl Observer for RowCache {
    const NAME: &'static str = "row_cache";
    type Region = Region;

    fn start(settings: &Settings, log: Log) -> Result<Self, String> {
        let config = Config::parse(settings, |warning| log.write(LogLevel::Warning, warning))?;
        let cache = Cache::open(config, log)?;
        let maintainer = Worker::spawn("rowcache-maintain", &cache, maintenance::run_once)?;
        cache.maintainer.get_or_init(|| maintainer.thread());
        let mut workers = vec![maintainer];
        if let Some(files) = cache.store.shared.files.clone() {
            let queued = files.clone();
            let writer = Worker::spawn("rowcache-write", &cache, move |_| queued.write_queued())?;
            files.writer.get_or_init(|| writer.thread());
            workers.push(writer);
        }
        Ok(Self { cache, workers: Mutex::new(workers) })
    }

    fn stop(&self) {
        self.workers.lock().clear();
        self.cache.close();
    }

    fn open_region(&self, descriptor: &RegionDescriptor) -> Result<Option<Region>, String> {
        Ok(Region::open(&self.cache, descriptor))
    }

    fn control(&self, request: &Value) -> Result<Value, String> {
        control::run(&self.cache, request)
    }

    fn panicked(&self, message: &str) {
        self.cache.fail(message);
    }
}
