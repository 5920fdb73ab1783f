//! How large a table's entries are, raw and compressed. Now and then a table takes its turn here, and
//! the next few distinct rows that are read from its store are measured.

use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use crate::layout::return_freed_heap;
use crate::scope::Table;
use crate::scope::forecast::EntryBytes;
use crate::settings::{Compression, Config, KIB};

const ROWS_PER_TURN: usize = 256;
/// A table with few rows or few Gets then makes do with those.
const LONGEST_TURN: Duration = Duration::from_secs(10);
/// An entry's header, its slot, and its part of the policy's history.
const OVERHEAD_BYTES: usize = 15;
/// Larger entries are not compressed.
const MAX_COMPRESSED_BYTES: usize = 4608;
/// What a row takes more as a block of its own than in a stream, as measured on flights and airports.
const BLOCK_BYTES: usize = 9;
/// The share of a full cache's bytes that hot rows take, between even and skewed traffic.
const HOT_SHARE: f64 = 0.1;
/// About what zstd allocates for the samples.
const ZSTD_BYTES: usize = 256 * KIB;

pub struct Gauge(Mutex<Turn>);

struct Turn {
    table: Weak<Table>,
    since: Instant,
    row_hashes: Vec<u64>,
    /// What was known of the table before.
    earlier: EntryBytes,
    all: Sum,
    small: Sum,
    /// The first small entries, end to end. It has no capacity if the cache does not compress.
    samples: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
struct Sum {
    entries: usize,
    bytes: usize,
}

impl Sum {
    fn add(&mut self, bytes: usize) {
        *self = Self { entries: self.entries + 1, bytes: self.bytes + bytes };
    }
}

impl Gauge {
    pub fn new(config: &Config) -> Self {
        let sample_bytes = match config.compression {
            Compression::Zstd => (config.memory_bytes / 256).min(32 * KIB),
            Compression::None => 0,
        };
        Self(Mutex::new(Turn {
            table: Weak::new(),
            since: Instant::now(),
            row_hashes: Vec::with_capacity(ROWS_PER_TURN),
            earlier: EntryBytes { raw: 0, compressed: 0 },
            all: Sum::default(),
            small: Sum::default(),
            samples: Vec::with_capacity(sample_bytes),
        }))
    }

    pub fn bytes(&self) -> usize {
        let samples = self.0.lock().map_or(0, |turn| turn.samples.capacity());
        samples + ROWS_PER_TURN * size_of::<u64>()
    }

    /// Whether this row is to be read from the store and [measured](Self::measure).
    #[inline]
    pub fn wants(&self, table: &Arc<Table>, row_hash: u64) -> bool {
        !table.forecast.is_measured()
            && self.0.try_lock().is_ok_and(|mut turn| turn.wants(table, row_hash))
    }

    /// `pieces` are the parts of an entry's payload.
    pub fn measure(&self, table: &Arc<Table>, pieces: [&[u8]; 2]) {
        self.measure_bytes(table, pieces.iter().map(|piece| piece.len()).sum(), pieces);
    }

    /// Of an entry that was too large to read.
    pub fn measure_size(&self, table: &Arc<Table>, bytes: usize) {
        self.measure_bytes(table, bytes, [&[]; 2]);
    }

    fn measure_bytes(&self, table: &Arc<Table>, bytes: usize, pieces: [&[u8]; 2]) {
        let Ok(mut turn) = self.0.try_lock() else { return };
        if !turn.is_of(table) {
            if table.forecast.entry_bytes().raw == 0 {
                let raw = (bytes + OVERHEAD_BYTES) as u32;
                table.forecast.set_entry_bytes(EntryBytes { raw, compressed: raw });
            }
            return;
        }
        turn.all.add(bytes);
        if bytes <= MAX_COMPRESSED_BYTES {
            turn.small.add(bytes);
            for piece in pieces {
                let room = turn.samples.capacity() - turn.samples.len();
                turn.samples.extend_from_slice(&piece[..piece.len().min(room)]);
            }
        }
        if turn.earlier.raw == 0 {
            table.forecast.set_entry_bytes(turn.entry_bytes(1.0));
        }
    }
}

impl Turn {
    fn is_of(&self, table: &Arc<Table>) -> bool {
        self.table.as_ptr() == Arc::as_ptr(table)
    }

    fn wants(&mut self, table: &Arc<Table>, row_hash: u64) -> bool {
        let is_over = self.row_hashes.len() == ROWS_PER_TURN
            || self.samples.len() == self.samples.capacity().max(1)
            || self.since.elapsed() > LONGEST_TURN;
        if is_over || self.table.strong_count() == 0 {
            self.end();
            if table.forecast.is_measured() {
                return false;
            }
            (self.table, self.since) = (Arc::downgrade(table), Instant::now());
            self.earlier = table.forecast.entry_bytes();
        }
        if !self.is_of(table) {
            // One row tells more than none.
            return table.forecast.entry_bytes().raw == 0;
        }
        let is_new = !self.row_hashes.contains(&row_hash);
        self.row_hashes.extend(is_new.then_some(row_hash));
        is_new
    }

    fn end(&mut self) {
        if let Some(table) = std::mem::take(&mut self.table).upgrade() {
            if self.all.entries > 0 {
                let (new, old) = (self.entry_bytes(self.compressed_share()), self.earlier);
                let had_turn = table.forecast.was_ever_measured();
                let blend = |new: u32, old| if had_turn { new.midpoint(old) } else { new };
                let (raw, compressed) =
                    (blend(new.raw, old.raw), blend(new.compressed, old.compressed));
                table.forecast.set_entry_bytes(EntryBytes { raw, compressed });
            }
            table.forecast.note_measurement(&table.counters);
        }
        self.row_hashes.clear();
        self.samples.clear();
        (self.all, self.small) = Default::default();
    }

    /// What the second half of the samples adds to the first, which stands in for a dictionary.
    fn compressed_share(&self) -> f64 {
        let half = self.samples.len() / 2;
        if half == 0 {
            return 1.0;
        }
        let compressed =
            |bytes: &[u8]| zstd::bulk::compress(bytes, 1).map_or(bytes.len(), |frame| frame.len());
        let added = compressed(&self.samples).saturating_sub(compressed(&self.samples[..half]));
        return_freed_heap(ZSTD_BYTES);
        added as f64 / half as f64
    }

    fn entry_bytes(&self, compressed_share: f64) -> EntryBytes {
        let Self { all, small, .. } = self;
        let raw = small.bytes as f64;
        let packed = (raw * compressed_share + (small.entries * BLOCK_BYTES) as f64).min(raw);
        let with_hot_rows = packed * raw / (raw * (1.0 - HOT_SHARE) + packed * HOT_SHARE).max(1.0);
        let mean = |bytes: usize| (bytes / all.entries + OVERHEAD_BYTES) as u32;
        let compressed = mean(all.bytes - small.bytes + with_hot_rows as usize);
        EntryBytes { raw: mean(all.bytes), compressed }
    }
}
