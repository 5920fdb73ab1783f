//! The directories of `rowcache.dir`, and the four names that the cache uses in them. It creates,
//! replaces and deletes no other file.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

const LOCK: &str = "rowcache.lock";
const ROWS: &str = "rowcache.rows";
const SNAPSHOT: &str = "rowcache.snapshot";
const UNFINISHED_SNAPSHOT: &str = "rowcache.snapshot.tmp";

/// The directories that work, locked against other caches until this is dropped.
#[derive(Default)]
pub struct Directories {
    paths: Vec<PathBuf>,
    locks: Vec<File>,
}

impl Directories {
    /// A directory that cannot be used is left out, and `skipped` hears why. One that another cache
    /// holds is the only error, since that is a mistake in the settings.
    pub fn lock(
        paths: &[PathBuf],
        mut skipped: impl FnMut(&Path, io::Error),
    ) -> Result<Self, String> {
        let mut usable = Self::default();
        for path in paths {
            let created = DirBuilder::new().recursive(true).mode(0o700).create(path);
            let lock = created.and_then(|()| private().create(true).open(path.join(LOCK)));
            match lock.map_err(TryLockError::Error).and_then(|lock| lock.try_lock().map(|()| lock))
            {
                Ok(lock) => {
                    usable.paths.push(path.clone());
                    usable.locks.push(lock);
                }
                Err(TryLockError::Error(error)) => skipped(path, error),
                Err(TryLockError::WouldBlock) => {
                    return Err(format!(
                        "rowcache.dir: {} is locked by another row cache; stop that one, or give each its own directory",
                        path.display()
                    ));
                }
            }
        }
        Ok(usable)
    }

    pub fn rows_files(&self) -> impl Iterator<Item = PathBuf> {
        self.paths.iter().map(|path| path.join(ROWS))
    }

    pub fn snapshot(&self) -> Option<PathBuf> {
        Some(self.paths.first()?.join(SNAPSHOT))
    }

    pub fn unfinished_snapshot(&self) -> Option<PathBuf> {
        Some(self.paths.first()?.join(UNFINISHED_SNAPSHOT))
    }

    pub fn remove_snapshots(&self) {
        // Freeing a large file is slow, and happens when it is last closed.
        let held = self.snapshot().and_then(|path| Self::open(&path, false).ok());
        self.remove(&[SNAPSHOT, UNFINISHED_SNAPSHOT]);
        if let Some(file) = held {
            // Without a thread, it is closed here.
            let _ = std::thread::Builder::new().spawn(|| drop(file));
        }
    }

    pub fn remove_rows_files(&self) {
        self.remove(&[ROWS]);
    }

    fn remove(&self, names: &[&str]) {
        for (path, name) in
            self.paths.iter().flat_map(|path| names.iter().map(move |name| (path, name)))
        {
            // A file that stays is never trusted without its checksums and a proof.
            let _ = fs::remove_file(path.join(name));
        }
    }

    /// Opens a file for this user alone, and never through a symbolic link.
    pub fn open(path: &Path, create: bool) -> io::Result<File> {
        private().create(create).open(path)
    }
}

impl Drop for Directories {
    /// A process that the host has just forked shares the locks, which closing alone would leave.
    fn drop(&mut self) {
        self.locks.iter().for_each(|lock| _ = lock.unlock());
    }
}

fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true).mode(0o600).custom_flags(libc::O_NOFOLLOW);
    options
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_directory_is_free_though_a_forked_process_has_yet_to_close_its_lock() {
        let directory = tempfile::tempdir().unwrap();
        let lock = || Directories::lock(&[directory.path().into()], |_, error| panic!("{error}"));
        let first = lock().unwrap();
        // A fork duplicates descriptors in the same way.
        let _inherited = first.locks[0].try_clone().unwrap();
        assert!(lock().is_err());
        drop(first);
        assert!(lock().is_ok());
    }
}
