//! The entries of a row that is being written, kept beside the barrier until its last writer leaves,
//! with the cells that the writers have added. No Get sees them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rowcache_abi::RowPut;

use crate::budget::{ALLOCATION_OVERHEAD, Charge};
use crate::settings::MIB;
use crate::shards::{RowKey, Shards, Standing};
use crate::sync::Mutex;

const BUDGET_SHARE: usize = 32;
const MAX_ROOM_BYTES: usize = 8 * MIB;

/// The memory that all held rows may take. There is none until a region needs it.
#[derive(Default)]
pub struct Room {
    used_bytes: AtomicUsize,
    max_bytes: AtomicUsize,
    charge: Mutex<Option<Charge>>,
}

impl Room {
    pub fn is_reserved(&self) -> bool {
        self.max_bytes.load(Relaxed) > 0
    }

    /// Takes its share of a budget of `memory_bytes`.
    pub fn resize(&self, memory_bytes: usize, shards: &Shards) {
        if let Some(charge) = shards.charge((memory_bytes / BUDGET_SHARE).min(MAX_ROOM_BYTES)) {
            self.max_bytes.store(charge.bytes(), Relaxed);
            *self.charge.lock() = Some(charge);
        }
    }
}

/// A copy of an entry that a write has invalidated.
pub struct HeldEntry {
    pub family: u32,
    /// With its own shape.
    pub payload: Vec<u8>,
    pub standing: Standing,
}

/// What one writer added.
pub struct HeldPut {
    pub cells: Box<[u8]>,
    pub valid_until_ms: i64,
}

pub struct HeldRow {
    row: Box<[u8]>,
    generation: u64,
    entries: Vec<HeldEntry>,
    puts: Vec<HeldPut>,
    room: Arc<Room>,
    bytes: usize,
}

impl HeldRow {
    pub fn generation(&self) -> u64 {
        self.generation
    }

    pub fn entries(&self) -> &[HeldEntry] {
        &self.entries
    }

    pub fn puts(&self) -> &[HeldPut] {
        &self.puts
    }

    /// Returns false if the room is used up.
    fn grow(&mut self, bytes: usize) -> bool {
        // With its place in a list that may have doubled.
        let bytes = bytes + 2 * size_of::<HeldEntry>() + ALLOCATION_OVERHEAD;
        self.bytes += bytes;
        self.room.used_bytes.fetch_add(bytes, Relaxed) + bytes <= self.room.max_bytes.load(Relaxed)
    }
}

impl Drop for HeldRow {
    fn drop(&mut self) {
        self.room.used_bytes.fetch_sub(self.bytes, Relaxed);
    }
}

/// What is held of a row, from its first writer's entry until its last one's exit.
#[derive(Default)]
pub enum Holding {
    #[default]
    Nothing,
    Row(Box<HeldRow>),
    /// Some change to the row is not known, so nothing is to be put back.
    Lost,
}

impl Holding {
    /// Two writers may both have copied an entry before either invalidated it.
    pub fn hold(&mut self, key: &RowKey, entry: HeldEntry, room: &Arc<Room>) {
        if matches!(self, Self::Nothing) {
            let (row, generation, room) = (key.row.into(), key.generation, room.clone());
            let (entries, puts) = Default::default();
            let mut held = Box::new(HeldRow { row, generation, entries, puts, room, bytes: 0 });
            held.grow(size_of::<HeldRow>() + key.row.len());
            *self = Self::Row(held);
        }
        let Self::Row(held) = self else { return };
        let is_same_row = *held.row == *key.row && held.generation == key.generation;
        if !is_same_row || !held.grow(entry.payload.capacity()) {
            *self = Self::Lost;
        } else if held.entries.iter().all(|other| other.family != entry.family) {
            held.entries.push(entry);
        }
    }

    /// A writer leaves. `put` is `None` unless all that it did is known.
    pub fn note_write(&mut self, put: Option<&RowPut>) {
        if let (Self::Row(held), Some(put)) = (&mut *self, put)
            && *held.row == *put.write.row
            && held.grow(put.cells.len())
        {
            let (cells, valid_until_ms) = (put.cells.as_slice().into(), put.valid_until_ms);
            held.puts.push(HeldPut { cells, valid_until_ms });
        } else {
            // Even with nothing held: another writer may be about to hold what this one has changed.
            *self = Self::Lost;
        }
    }
}
