//! What the topics share.

pub mod child;
mod direct;
pub mod rows;
mod store;

use std::path::Path;
use std::sync::{Arc, Mutex};

pub use direct::{Cache, Region, Served};
use rowcache_abi::LogLevel;
use rowcache_abi::descriptor::Settings;
use rowcache_host::{Options, Server};
use serde_json::{Value, json};
pub use store::{Store, Stored};

pub const MODES: [&str; 3] = ["memory", "file", "hybrid"];

/// Reads `memory.size=1m policy=lru` as `rowcache.` keys, and allows injected faults.
pub fn settings(text: &str, directory: Option<&Path>) -> Settings {
    let written = text.split_whitespace().map(|pair| pair.split_once('=').unwrap());
    let directory = directory.map(|path| ("dir", path.to_str().unwrap()));
    let pairs = [("debug", "true")].into_iter().chain(directory).chain(written);
    pairs.map(|(key, value)| (format!("rowcache.{key}"), value.to_owned())).collect()
}

/// The lines that were logged.
#[derive(Clone, Debug, Default)]
pub struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    pub fn writer(&self) -> impl Fn(LogLevel, &str) + Send + Sync + 'static {
        let lines = self.0.clone();
        move |level, line| lines.lock().unwrap().push(format!("{level:?}: {line}"))
    }

    pub fn lines_with(&self, text: &str) -> usize {
        self.0.lock().unwrap().iter().filter(|line| line.contains(text)).count()
    }

    #[track_caller]
    pub fn assert_once(&self, text: &str) {
        assert_eq!(self.lines_with(text), 1, "{text:?} in {self:#?}");
    }
}

/// A running row cache, in either host.
pub trait Control {
    fn control(&self, request: Value) -> Result<Value, String>;

    fn statistics(&self) -> Value {
        self.control(json!({"op": "stats"})).unwrap()
    }

    /// The statistic at a path such as `disk/hits`.
    #[track_caller]
    fn count(&self, path: &str) -> u64 {
        let found = self.statistics().pointer(&format!("/{path}")).and_then(Value::as_u64);
        found.unwrap_or_else(|| panic!("there is no statistic {path}"))
    }

    /// Finishes the background work, and flushes the disk tier.
    fn maintain(&self) {
        self.control(json!({"op": "maintain"})).unwrap();
    }

    fn clear(&self) {
        self.control(json!({"op": "clear"})).unwrap();
    }

    fn disk_fault(&self, fault: &str) {
        self.control(json!({"op": "disk_fault", "fault": fault})).unwrap();
    }

    /// Also that no internal error has stopped the cache, which would pass any other check.
    #[track_caller]
    fn assert_within_budget(&self) {
        let statistics = self.statistics();
        assert_eq!(statistics["serving"], true, "{}", statistics["stopped_because"]);
        for tier in [&statistics, &statistics["disk"]] {
            let [used, capacity] = ["bytes", "capacity_bytes"].map(|key| tier[key].as_u64());
            assert!(used.unwrap() <= capacity.unwrap(), "{statistics:#}");
        }
    }
}

impl Control for Server {
    fn control(&self, request: Value) -> Result<Value, String> {
        Server::control(self, "row_cache", &request).map_err(|error| error.to_string())
    }
}

/// Options for a harness with these `rowcache.` keys.
pub fn options(keys: &str, directory: Option<&Path>) -> Options {
    Options::new().config(settings(keys, directory).into_iter().collect())
}
