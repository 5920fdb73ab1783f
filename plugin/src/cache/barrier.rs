//! The write barrier, which keeps a fill from storing what a write has made old.
//!
//! A write is inside from before it is applied until after it is visible. A miss takes a version
//! before it reads the store, and gets none while a writer of its row is inside.
//!
//! A version is a count of the region's writes. No write of the row has overlapped the read if that
//! count is unchanged, or if the row still has its *watch*: a note of the version, which the miss
//! leaves and any write of the row removes. All regions share a fixed table of watches. Losing one
//! to another row may refuse a good fill, and admits no bad one.
//!
//! Who is inside is kept for each opening of a region, so a write whose end is lost costs that row
//! alone, and only until the region closes.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use hashbrown::HashTable;
use rowcache_abi::RowPut;

use super::held::{HeldRow, Holding};
use crate::sync::{AtomicU64, Mutex, MutexGuard};

/// Writes beyond this many rows at once are not told apart, and shut their whole region.
const MAX_ROWS_INSIDE: usize = 1 << 15;
/// The room that a region keeps for rows once no writer is inside.
const KEPT_ROWS: usize = 7;
/// The watches in one stripe.
const WAYS: usize = 3;

/// The rows that are being read from the store, in all regions.
pub struct Watches {
    stripes: Box<[Mutex<Stripe>]>,
    openings: AtomicU32,
}

/// The most recently used watch comes first.
type Stripe = [Watch; WAYS];

#[derive(Clone, Copy, Default)]
struct Watch {
    row_hash: u64,
    /// The region's count of writes when the watch began. None since has been of this row.
    since: u64,
    opening: u32,
    /// Versions given out and not released. With none, the place is free.
    readers: u32,
}

impl Watches {
    /// `stripes` is a power of two.
    pub fn new(stripes: usize) -> Self {
        Self { stripes: (0..stripes).map(|_| Mutex::default()).collect(), openings: 0.into() }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.stripes)
    }

    fn lock(&self, row_hash: u64) -> MutexGuard<'_, Stripe> {
        self.stripes[row_hash as usize & (self.stripes.len() - 1)].lock()
    }
}

/// The barrier of one opening of a region.
pub struct Barrier {
    watches: Arc<Watches>,
    /// Tells this barrier's watches from all others.
    opening: u32,
    /// How many have entered.
    writes: AtomicU64,
    /// How many are inside, so that a miss seldom needs the lock.
    writers: AtomicU64,
    inside: Mutex<Inside>,
}

#[derive(Default)]
struct Inside {
    rows: HashTable<Row>,
    /// Writers for whom `rows` had no room.
    unlisted: u64,
}

struct Row {
    hash: u64,
    writers: u32,
    holding: Holding,
}

/// A row that its last writer has left, with its version at that moment.
pub struct Released {
    pub held: Box<HeldRow>,
    pub version: u64,
}

/// A writer left a barrier that it was not inside.
#[derive(Debug, PartialEq, Eq)]
pub struct Unbalanced;

impl Barrier {
    pub fn new(watches: Arc<Watches>) -> Self {
        Self {
            opening: watches.openings.fetch_add(1, Relaxed),
            watches,
            writes: AtomicU64::new(0),
            writers: AtomicU64::new(0),
            inside: Mutex::default(),
        }
    }

    /// The order of these steps matters. A miss that sees the new count of writes also sees the
    /// writer inside, and a watch that begins after the old one is removed has the new count.
    pub fn enter(&self, row_hash: u64) {
        let mut inside = self.inside.lock();
        if let Some(row) = inside.rows.find_mut(row_hash, |row| row.hash == row_hash) {
            row.writers += 1;
        } else if inside.rows.len() < MAX_ROWS_INSIDE {
            let row = Row { hash: row_hash, writers: 1, holding: Holding::Nothing };
            inside.rows.insert_unique(row_hash, row, |row| row.hash);
        } else {
            inside.unlisted += 1;
        }
        self.writers.fetch_add(1, SeqCst);
        drop(inside);
        self.writes.fetch_add(1, SeqCst);
        self.with_watch(row_hash, |watch| watch.readers = 0);
    }

    /// Lends what is held of a row to one of its writers. `None` while some writers are not listed,
    /// as they might be this row's.
    pub fn with_holding<R>(
        &self,
        row_hash: u64,
        visit: impl FnOnce(&mut Holding) -> R,
    ) -> Option<R> {
        let Inside { rows, unlisted } = &mut *self.inside.lock();
        let row = rows.find_mut(row_hash, |row| row.hash == row_hash).filter(|_| *unlisted == 0)?;
        Some(visit(&mut row.holding))
    }

    /// `put` has the writer's cells, if they are all that it changed.
    pub fn leave(
        &self,
        row_hash: u64,
        put: Option<&RowPut>,
    ) -> Result<Option<Released>, Unbalanced> {
        let Inside { rows, unlisted } = &mut *self.inside.lock();
        let mut released = None;
        if let Ok(mut row) = rows.find_entry(row_hash, |row| row.hash == row_hash) {
            row.get_mut().holding.note_write(put);
            row.get_mut().writers -= 1;
            if row.get().writers == 0
                && let Holding::Row(held) = row.remove().0.holding
            {
                // The watch begins under this lock, so the next writer removes it.
                released = Some(Released { held, version: self.watch(row_hash) });
            }
        } else {
            *unlisted = unlisted.checked_sub(1).ok_or(Unbalanced)?;
        }
        if self.writers.fetch_sub(1, SeqCst) == 1 && rows.capacity() > KEPT_ROWS {
            *rows = HashTable::new();
        }
        Ok(released)
    }

    /// `None` while a writer of the row is inside. A row's versions never fall.
    pub fn version(&self, row_hash: u64) -> Option<u64> {
        let version = self.watch(row_hash);
        (!self.is_shut(row_hash)).then_some(version)
    }

    /// Whether a writer of the row may be inside.
    pub fn is_shut(&self, row_hash: u64) -> bool {
        self.writers.load(SeqCst) != 0 && {
            let Inside { rows, unlisted } = &*self.inside.lock();
            *unlisted != 0 || rows.find(row_hash, |row| row.hash == row_hash).is_some()
        }
    }

    /// True only if no write of the row has entered since [`Self::version`] returned `version`.
    pub fn is_still(&self, row_hash: u64, version: u64) -> bool {
        self.writes.load(SeqCst) == version
            || self.with_watch(row_hash, |watch| watch.since) == Some(version)
    }

    /// The holder of `version` is done with it. This is optional: it frees a place, so that quick
    /// reads do not displace the watch of a slow one.
    pub fn release(&self, row_hash: u64, version: u64) {
        self.with_watch(row_hash, |watch| watch.readers -= u32::from(watch.since == version));
    }

    /// Joins the row's watch or begins one, and returns its version.
    fn watch(&self, row_hash: u64) -> u64 {
        let mut stripe = self.watches.lock(row_hash);
        let way =
            stripe.iter().position(|watch| self.is_of(watch, row_hash)).unwrap_or_else(|| {
                let way = stripe.iter().position(|watch| watch.readers == 0).unwrap_or(WAYS - 1);
                // Loaded under the lock, so that no write can remove the watch before it is there.
                let since = self.writes.load(SeqCst);
                stripe[way] = Watch { row_hash, since, opening: self.opening, readers: 0 };
                way
            });
        stripe[..=way].rotate_right(1);
        stripe[0].readers = stripe[0].readers.saturating_add(1);
        stripe[0].since
    }

    fn with_watch<R>(&self, row_hash: u64, visit: impl FnOnce(&mut Watch) -> R) -> Option<R> {
        self.watches.lock(row_hash).iter_mut().find(|watch| self.is_of(watch, row_hash)).map(visit)
    }

    fn is_of(&self, watch: &Watch, row_hash: u64) -> bool {
        watch.row_hash == row_hash && watch.opening == self.opening && watch.readers != 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn there_is_no_version_until_the_last_writer_leaves_and_then_a_new_one() {
        let barrier = Barrier::new(Watches::new(1).into());
        let before = barrier.version(7).unwrap();
        barrier.enter(7);
        barrier.enter(7);
        barrier.leave(7, None).unwrap();
        assert_eq!(barrier.version(7), None);
        assert!(barrier.version(8).is_some());
        barrier.leave(7, None).unwrap();
        assert_ne!(barrier.version(7).unwrap(), before);
        assert_eq!(barrier.leave(7, None).err(), Some(Unbalanced));
    }

    #[test]
    fn the_watch_of_another_opening_vouches_for_nothing() {
        let watches = Arc::new(Watches::new(1));
        let (barrier, other) = (Barrier::new(watches.clone()), Barrier::new(watches));
        let version = barrier.version(7).unwrap();
        barrier.enter(7);
        assert_eq!(other.version(7), Some(version));
        assert!(!barrier.is_still(7, version));
    }

    #[test]
    fn more_rows_than_can_be_listed_shut_the_region_until_they_leave() {
        let barrier = Barrier::new(Watches::new(1).into());
        let rows =
            || (0..=MAX_ROWS_INSIDE as u64).map(|row| row.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        rows().for_each(|row| barrier.enter(row));
        assert_eq!(barrier.version(u64::MAX), None);
        rows().for_each(|row| _ = barrier.leave(row, None).unwrap());
        assert!(rows().all(|row| barrier.version(row).is_some()));
        assert_eq!(barrier.inside.lock().rows.capacity(), 0);
    }
}
