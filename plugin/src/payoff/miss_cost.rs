//! What a family's misses cost, as its fills measure it.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// A read of a file is taken to cost at least this, since the host's clock shows only milliseconds.
const LEAST_FILE_READ_MICROS: u32 = 64;
/// From here on, waiting for another thread costs little beside a read.
const SLOW_MICROS: u32 = 500;
/// Rows that are read in key order share their blocks, so that only one in hundreds reads a file.
const GETS_TO_FORGET_FILES: u32 = 1024;
/// An object store's slower reads take a tenth of a second, and a row may need several.
const LEAST_OVERDUE_MS: u32 = 250;
const MOST_OVERDUE_MS: u32 = 1000;

pub struct MissCost {
    /// The mean time that recent fills spent on files. Each fill weighs an eighth.
    file_micros: AtomicU32,
    /// Fills and pass-throughs since the last fill that read a file.
    gets_since_file: AtomicU32,
}

impl Default for MissCost {
    /// Until it is measured the store counts as slow: that mistake costs microseconds, and the
    /// opposite one costs reads of files.
    fn default() -> Self {
        Self { file_micros: (2 * SLOW_MICROS).into(), gets_since_file: 0.into() }
    }
}

impl MissCost {
    /// `file_ms` is the time of a fill that read a file.
    pub fn note_fill(&self, file_ms: Option<i64>) {
        let since_file = self.gets_since_file.load(Relaxed);
        if file_ms.is_none() && since_file >= GETS_TO_FORGET_FILES {
            return;
        }
        let micros =
            file_ms.map_or(0, |ms| (ms.clamp(0, 1000) as u32 * 1000).max(LEAST_FILE_READ_MICROS));
        self.file_micros.store((self.file_micros.load(Relaxed) * 7 + micros) / 8, Relaxed);
        self.gets_since_file.store(if file_ms.is_some() { 0 } else { since_file + 1 }, Relaxed);
    }

    /// A Get has passed through. Where nothing fills, nothing else would end an old measurement.
    pub fn note_pass(&self) {
        let since_file = self.gets_since_file.load(Relaxed);
        if since_file < GETS_TO_FORGET_FILES {
            self.gets_since_file.store(since_file + 1, Relaxed);
            if since_file + 1 == GETS_TO_FORGET_FILES {
                self.file_micros.store(0, Relaxed);
            }
        }
    }

    pub fn file_micros(&self) -> u32 {
        self.file_micros.load(Relaxed)
    }

    pub fn reads_files(&self) -> bool {
        self.gets_since_file.load(Relaxed) < GETS_TO_FORGET_FILES
    }

    /// After this long a read is taken to have stalled, and nobody waits for it.
    pub fn overdue_ms(&self) -> u32 {
        (LEAST_OVERDUE_MS + 2 * self.file_micros() / 1000).min(MOST_OVERDUE_MS)
    }

    pub fn is_slow(&self) -> bool {
        self.file_micros() >= SLOW_MICROS
    }
}
