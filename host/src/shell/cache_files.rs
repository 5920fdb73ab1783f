//! Keeps the shell off the row cache files of other servers. Its settings may be those of an HBase
//! server, running or stopped, whose files look just like the shell's.
//!
//! The shell leaves a mark in each directory that it uses. Cache files there are its own while the
//! mark says `open`, or if they are no newer than a mark that says `closed`. A snapshot that names
//! a region of the data directory is its own too, which is how one from release 0.1.0 is known.

use std::fs::{self, File, TryLockError};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use crate::input::conf::Settings;
use crate::messages;
use crate::settings::{CACHE_DIRECTORY, default_cache_directory};

const MARK: &str = "rowcache.shell";
const MARK_START: &str = "rowcache shell 1 ";
const LOCK: &str = "rowcache.lock";
const SNAPSHOT: &str = "rowcache.snapshot";
/// What the row cache replaces or removes, and how each of its files starts.
const FILES: [(&str, &str); 3] = [
    ("rowcache.rows", "rowcache rows\n"),
    (SNAPSHOT, "rowcache snapshot\n"),
    ("rowcache.snapshot.tmp", "rowcache snapshot\n"),
];
/// In the order in which they win.
const DIRECTORY_KEYS: [&str; 4] = [
    CACHE_DIRECTORY,
    "cc.rowcache-file.data.dir.paths",
    "cc.rowcache-memory.data.dir.paths",
    "cc.data.dir.paths",
];
/// A snapshot lists its regions first.
const SNAPSHOT_HEAD_BYTES: u64 = 1 << 20;
const MAX_ALTERNATIVES: usize = 100;

#[derive(Clone, Copy)]
pub enum State {
    Open,
    Closed,
}

/// The directories to mark.
#[derive(Default)]
pub struct CacheFiles(Vec<PathBuf>);

impl CacheFiles {
    /// If the row cache would replace another's files, points `settings` at directories inside the
    /// named ones instead, with a warning. `data` is the server's directory.
    pub fn choose(settings: &mut Settings, data: &Path) -> Result<Self> {
        let is =
            |key, value: &str| settings.get(key).is_some_and(|set| set.eq_ignore_ascii_case(value));
        if !is("rowcache.persistent", "true")
            && !is("rowcache.type", "file")
            && !is("rowcache.type", "hybrid")
        {
            return Ok(Self::default());
        }
        let list = DIRECTORY_KEYS.iter().find_map(|&key| settings.get(key));
        let named = list.map(|list| list.split(',').map(str::trim).filter(|path| !path.is_empty()));
        let is_named = named.is_some();
        let asked: Vec<PathBuf> = match named {
            Some(paths) => paths.map(PathBuf::from).collect(),
            None => vec![default_cache_directory(data)],
        };
        // The data directory's lock already keeps other servers out of the default.
        let obstacle = |directories: &[PathBuf]| {
            let foreign = directories.iter().find_map(|directory| foreign_file(directory));
            foreign.or_else(|| is_named.then(|| other_server(directories, data)).flatten())
        };
        let chosen = |directories| Ok(Self(if is_named { directories } else { Vec::new() }));
        let Some(cause) = obstacle(&asked) else { return chosen(asked) };
        for number in 1..=MAX_ALTERNATIVES {
            let name = if number == 1 { "harness".to_owned() } else { format!("harness-{number}") };
            let others: Vec<_> = asked.iter().map(|directory| directory.join(&name)).collect();
            if obstacle(&others).is_none() && !others.iter().any(|other| other.is_file()) {
                let list: Vec<_> = others.iter().map(|other| other.to_string_lossy()).collect();
                messages::warn(&format!(
                    "{cause}, and is left alone; the row cache uses {}",
                    list.join(",")
                ));
                settings.insert(CACHE_DIRECTORY.to_owned(), list.join(","));
                return chosen(others);
            }
        }
        bail!("{cause}, and no directory beside it is free; set {CACHE_DIRECTORY} to another")
    }

    pub fn mark(&self, state: State) {
        let text = match state {
            State::Open => "open",
            State::Closed => "closed",
        };
        for directory in &self.0 {
            // Without its mark, the next shell only starts cold in another directory.
            let _ = fs::write(directory.join(MARK), format!("{MARK_START}{text}\n"));
        }
    }
}

fn head(path: &Path, bytes: u64) -> Option<Vec<u8>> {
    let (file, mut head) = (path.is_file().then(|| File::open(path).ok())??, Vec::new());
    file.take(bytes).read_to_end(&mut head).ok().map(|_| head)
}

/// Describes a file that has one of our names and other content.
fn foreign_file(directory: &Path) -> Option<String> {
    FILES.into_iter().chain([(MARK, MARK_START)]).find_map(|(name, start)| {
        let path = directory.join(name);
        let is_ours =
            head(&path, start.len() as u64).is_some_and(|head| start.as_bytes().starts_with(&head));
        (path.symlink_metadata().is_ok() && !is_ours)
            .then(|| format!("{} is not a file of the row cache", path.display()))
    })
}

/// Describes a sign that another server keeps its cache in these directories.
fn other_server(directories: &[PathBuf], data: &Path) -> Option<String> {
    let is_locked = |directory: &&PathBuf| {
        let lock = Some(directory.join(LOCK))
            .filter(|path| path.is_file())
            .and_then(|path| File::open(path).ok());
        // Closing alone would leave the lock with a process that was forked meanwhile.
        let probe = |lock: File| lock.try_lock().map(|()| drop(lock.unlock()));
        matches!(lock.map(probe), Some(Err(TryLockError::WouldBlock)))
    };
    if let Some(directory) = directories.iter().find(is_locked) {
        return Some(format!("{} is in use by another server", directory.display()));
    }
    let unmarked = directories.iter().find_map(|directory| unmarked_file(directory))?;
    let is_ours = names_a_region(&directories[0].join(SNAPSHOT), data);
    (!is_ours).then(|| format!("{} may be another server's", unmarked.display()))
}

fn unmarked_file(directory: &Path) -> Option<PathBuf> {
    let mark = directory.join(MARK);
    if head(&mark, 64).is_some_and(|text| text.ends_with(b"open\n")) {
        return None;
    }
    let written =
        |path: &Path| path.metadata().ok().filter(|found| found.len() > 0)?.modified().ok();
    FILES.iter().map(|(name, _)| directory.join(name)).find(|path| written(path) > written(&mark))
}

fn names_a_region(snapshot: &Path, data: &Path) -> bool {
    let Some(head) = head(snapshot, SNAPSHOT_HEAD_BYTES) else { return false };
    let head = String::from_utf8_lossy(&head);
    let entries = |directory: PathBuf| fs::read_dir(directory).into_iter().flatten().flatten();
    let regions = entries(data.join("tables")).flat_map(|table| entries(table.path()));
    regions
        .filter(|region| region.path().is_dir())
        .any(|region| head.contains(&*region.file_name().to_string_lossy()))
}
