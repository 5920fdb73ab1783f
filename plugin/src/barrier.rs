//! The write barrier, which keeps a fill from storing what a write has made old.
//!
//! A write is inside from before it is applied until after it is visible. A miss takes a version
//! before it reads the store, and gets none while a writer is inside. Every entry raises the
//! version, so an unchanged one proves that no write overlapped the read. Rows share barriers; that
//! refuses a few good fills and admits no bad one.

use std::sync::atomic::Ordering::SeqCst;

use crate::sync::AtomicU64;

/// The low bits count writers, and the rest count entries.
const WRITER_BITS: u32 = 24;
const WRITERS: u64 = (1 << WRITER_BITS) - 1;

#[derive(Default)]
pub struct Barrier(AtomicU64);

/// A writer left a barrier that no writer was inside.
#[derive(Debug, PartialEq, Eq)]
pub struct Unbalanced;

impl Barrier {
    pub fn enter(&self) {
        self.0.fetch_add(1 << WRITER_BITS | 1, SeqCst);
    }

    pub fn leave(&self) -> Result<(), Unbalanced> {
        let one_fewer = |state| (state & WRITERS != 0).then(|| state - 1);
        self.0.fetch_update(SeqCst, SeqCst, one_fewer).map(drop).map_err(|_| Unbalanced)
    }

    /// `None` while a writer is inside.
    pub fn version(&self) -> Option<u64> {
        let state = self.0.load(SeqCst);
        (state & WRITERS == 0).then_some(state >> WRITER_BITS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn there_is_no_version_until_the_last_writer_leaves_and_then_a_new_one() {
        let barrier = Barrier::default();
        let before = barrier.version().unwrap();
        barrier.enter();
        barrier.enter();
        barrier.leave().unwrap();
        assert_eq!(barrier.version(), None);
        barrier.leave().unwrap();
        assert_ne!(barrier.version().unwrap(), before);
        assert_eq!(barrier.leave(), Err(Unbalanced));
    }
}
