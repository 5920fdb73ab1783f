//! One region server's cache.

use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Mutex, PoisonError};

use rowcache_abi::LogLevel;
use rowcache_abi::descriptor::Settings;
use rowcache_abi::load::{Instance, Library, StartError};
use serde_json::{Value, json};

/// Java fetches the log every second. Lines past this many are dropped.
const PENDING_LOG_LINES: usize = 4096;

/// A started cache. Its log waits here for Java, so that no native thread has to enter the JVM.
pub struct ServerCache {
    pub instance: Instance,
    log: Mutex<Receiver<Value>>,
}

impl ServerCache {
    pub fn start(settings: &Settings) -> Result<Self, StartError> {
        let (sender, receiver) = sync_channel(PENDING_LOG_LINES);
        let log = move |level: LogLevel, line: &str| {
            let _ = sender.try_send(json!({"level": level as u32, "line": line}));
        };
        let instance = Library::linked(&rowcache::OBSERVER_TABLE).try_start(settings, log)?;
        Ok(Self { instance, log: Mutex::new(receiver) })
    }

    /// The lines logged since the last call, as a JSON array.
    pub fn take_log(&self) -> Value {
        self.log.lock().unwrap_or_else(PoisonError::into_inner).try_iter().collect()
    }
}
