//! A server on a temporary directory, with a manual clock, step hooks and a log that tests can read.

use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rowcache_host::{FamilyDescriptor, Get, Options, Row, Server, Table, TableDescriptor};
use serde_json::Value;
use tempfile::TempDir;

use crate::{ManualClock, Steps, row_cache};

/// A [`Server`] and what a test needs around it.
pub struct Harness {
    /// Shared, so that an action in [`Self::steps`] can administer it.
    pub server: Arc<Server>,
    /// The server's clock.
    pub clock: Arc<ManualClock>,
    /// The server's step hooks.
    pub steps: Steps,
    /// What the server was opened with, and is opened with again by a restart.
    pub options: Options,
    log: Arc<Mutex<String>>,
    directory: TempDir,
}

impl Harness {
    /// Starts a server that does not wait for the disk. The clock, step hook and log of `options`
    /// are replaced.
    pub fn start(options: Options) -> Self {
        let (clock, steps) = (ManualClock::new(), Steps::default());
        let log = Arc::new(Mutex::new(String::new()));
        let lines = Arc::clone(&log);
        let options =
            options.set("harness.fsync", false).clock(clock.clone()).on_step(steps.hook());
        let options = options.log(move |_, line| {
            lines.lock().expect("appending does not panic").extend([line, "\n"]);
        });
        let directory = TempDir::new().expect("a temporary directory");
        let server = open(directory.path(), &options);
        Self { server, clock, steps, options, log, directory }
    }

    /// As [`Self::start`], with the built row cache loaded.
    pub fn with_row_cache(options: Options) -> Self {
        Self::start(options.observer(row_cache(), 0))
    }

    /// The server's directory.
    pub fn directory(&self) -> &Path {
        self.directory.path()
    }

    /// Everything that the server and its observers have logged.
    pub fn log(&self) -> String {
        self.log.lock().expect("appending does not panic").clone()
    }

    /// Creates the table `t` with `ROW_CACHE` on, the family `f` as given and a plain family `g`.
    #[track_caller]
    pub fn create(&self, family: FamilyDescriptor) -> Table {
        let table = TableDescriptor::new("t").attribute("ROW_CACHE", true);
        let table = table.family("f", family).family("g", FamilyDescriptor::new());
        self.create_table(table, &[]).expect("the table can be created");
        self.table("t").expect("the table was just created")
    }

    /// Closes the server unless it is closed or aborted, and opens it again. Earlier [`Table`]
    /// handles stop working.
    pub fn restart(&mut self) {
        self.server.close().expect("the server closes cleanly");
        self.server = open(self.directory.path(), &self.options);
    }

    /// One number of the statistics, by a JSON pointer such as `/row_cache/hits`.
    #[track_caller]
    pub fn counter(&self, pointer: &str) -> u64 {
        counter(&self.statistics(), pointer)
    }

    /// The answer to a Get of the table `t`, after checking it against the store's own.
    #[track_caller]
    pub fn checked_get(&self, get: &Get) -> Row {
        let table = self.table("t").expect("the table exists");
        let answer = table.get(get).expect("the Get succeeds");
        assert_eq!(answer, table.get_uncached(get).expect("the uncached Get succeeds"));
        answer
    }
}

fn open(directory: &Path, options: &Options) -> Arc<Server> {
    Arc::new(Server::open(directory, options.clone()).expect("the server opens"))
}

impl Deref for Harness {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}

/// One number of a statistics object, by a JSON pointer.
#[track_caller]
pub fn counter(statistics: &Value, pointer: &str) -> u64 {
    let found = statistics.pointer(pointer).and_then(Value::as_u64);
    found.unwrap_or_else(|| panic!("no counter {pointer} in {statistics}"))
}

/// A row's cells as `family:qualifier@timestamp=value`, with spaces between them.
pub fn cells(row: &Row) -> String {
    let cells = row.cells().map(|cell| {
        let [family, qualifier, value] =
            [cell.family, cell.qualifier, cell.value].map(<[u8]>::escape_ascii);
        format!("{family}:{qualifier}@{}={value}", cell.timestamp)
    });
    cells.collect::<Vec<_>>().join(" ")
}

/// Every file below `directory`, in order.
pub fn files_in(directory: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(directory).expect("the directory can be listed") {
        let path = entry.expect("the directory can be listed").path();
        files.extend(if path.is_dir() { files_in(&path) } else { vec![path] });
    }
    files.sort();
    files
}

/// A copy of the files of a running server: what a kill at this moment would leave.
pub fn copy_directory(directory: &Path) -> TempDir {
    let copy = TempDir::new().expect("a temporary directory");
    for file in files_in(directory) {
        let target = copy.path().join(file.strip_prefix(directory).expect("it lies below"));
        let made = target.parent().map_or(Ok(()), fs::create_dir_all);
        made.and_then(|()| fs::copy(&file, &target)).expect("the file can be copied");
    }
    copy
}
