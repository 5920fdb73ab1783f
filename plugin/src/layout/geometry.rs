//! How the budgets are cut into shards, segments and extents.

use serde::{Deserialize, Serialize};

use super::pages::page_bytes;
use crate::settings::{Config, KIB, LARGEST_ENTRIES_PER_TIER, MIB, Mode};

/// Shards stay about this small, because each pause is some pass over one shard.
const LARGE_SHARD_BYTES: usize = 8 * MIB;
/// A small cache has shards of this size, so that its threads seldom meet.
const SMALL_SHARD_BYTES: usize = 2 * MIB;
const SMALL_SHARDS: usize = 32;
const MAX_SHARDS: usize = 4096;
const SEGMENTS_PER_SHARD: usize = 128;
/// A running cache can grow to this many times its first size.
const MAX_GROWTH: usize = 4;
/// More disk than this to a shard would pad records beyond 32 bytes.
const SHARD_DISK_BYTES: usize = 16 << 30;
/// An extent's bookkeeping takes about 200 bytes, so all extents stay within a tenth of the memory.
const MEMORY_BYTES_PER_EXTENT: usize = 2 * KIB;
/// An extent holds a row for each so many bytes of its shard's memory, at most.
const MEMORY_BYTES_PER_EXTENT_ROW: usize = 128;
/// A write buffer takes at most one part in this many of its shard's memory.
const CHUNK_PARTS: usize = 32;
/// Records are aligned so that a place on a shard's disk fits in this many bits.
pub const DISK_LOCATION_BITS: u32 = 29;
pub const FILE_HEADER_BYTES: usize = 4 * KIB;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Geometry {
    /// A power of two.
    pub shards: usize,
    /// The most that a shard can ever hold.
    pub shard_bytes: usize,
    /// A power of two, and whole pages.
    pub segment_bytes: usize,
    /// The bits of a key's hash that are used.
    pub hash_mask: u64,
    pub disk: Option<DiskGeometry>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DiskGeometry {
    pub shards: usize,
    pub files: usize,
    /// For each shard.
    pub extents: usize,
    /// The unit in which disk space is reused.
    pub extent_bytes: usize,
    /// An extent ends early at this many rows, a small part of what the index can hold.
    pub extent_rows: usize,
    /// The unit in which it is written.
    pub chunk_bytes: usize,
    /// Records start at multiples of this.
    pub alignment: usize,
}

impl Geometry {
    /// `files` is the number of directories that work.
    pub fn new(config: &Config, files: usize) -> Self {
        let has_disk = config.mode != Mode::Memory && files > 0;
        let memory = config.memory_bytes;
        // Room for an entry's header and its record's checksum.
        let largest_entry = config.entry_max_bytes + 64;
        let mut most = memory / (config.entry_max_bytes * LARGEST_ENTRIES_PER_TIER);
        let small = previous_power_of_two(memory / SMALL_SHARD_BYTES).min(SMALL_SHARDS);
        let mut wanted = small.max(memory.div_ceil(LARGE_SHARD_BYTES));
        if has_disk {
            wanted = wanted.max(config.file_bytes.div_ceil(SHARD_DISK_BYTES));
            most = most.min(config.file_bytes / (largest_entry.max(128 * KIB) * 16));
        }
        let shards = wanted.next_power_of_two().min(previous_power_of_two(most)).min(MAX_SHARDS);
        let shard_bytes = memory / shards;
        let segment_bytes =
            previous_power_of_two(shard_bytes / SEGMENTS_PER_SHARD).clamp(8 * KIB, 32 * KIB);
        let disk = has_disk.then(|| {
            let shard_disk = config.file_bytes.saturating_sub(files * FILE_HEADER_BYTES) / shards;
            let extent_bytes =
                (shard_disk / 32).min(shard_bytes / 4).max(largest_entry).max(32 * KIB);
            let max_extents = shard_bytes / MEMORY_BYTES_PER_EXTENT;
            let extent_bytes = extent_bytes.max(shard_disk / max_extents).next_multiple_of(4 * KIB);
            let extents = shard_disk / extent_bytes;
            DiskGeometry {
                shards,
                files,
                extents: if extents > files { extents - extents % files } else { extents },
                extent_bytes,
                extent_rows: shard_bytes / MEMORY_BYTES_PER_EXTENT_ROW,
                chunk_bytes: (shard_bytes / CHUNK_PARTS).min(extent_bytes).min(256 * KIB),
                alignment: shard_disk.div_ceil(1 << DISK_LOCATION_BITS).next_power_of_two(),
            }
        });
        let hash_mask = u64::MAX << (64 - config.hash_bits);
        Self {
            shards,
            shard_bytes,
            segment_bytes: segment_bytes.max(page_bytes()),
            hash_mask,
            disk,
        }
    }

    /// The same shards, with the address space and the index bits for a larger budget.
    pub fn with_room_to_grow(self) -> Self {
        Self { shard_bytes: self.shard_bytes * MAX_GROWTH, ..self }
    }

    /// The length of segments in a shard whose memory has fallen to `shard_bytes`.
    pub fn segment_bytes_within(&self, shard_bytes: usize) -> usize {
        previous_power_of_two(shard_bytes / SEGMENTS_PER_SHARD)
            .max(page_bytes())
            .min(self.segment_bytes)
    }

    /// The largest budget.
    pub fn max_bytes(&self) -> usize {
        self.shard_bytes * self.shards
    }

    /// Whether shards of `saved` can be read as they are.
    pub fn continues(&self, saved: Self) -> bool {
        [saved, saved.with_room_to_grow()].contains(self)
    }
}

impl DiskGeometry {
    /// The same layout on disk, for a shard whose memory has fallen to `shard_bytes`.
    pub fn within(self, shard_bytes: usize) -> Self {
        Self {
            extent_rows: self.extent_rows.min(shard_bytes / MEMORY_BYTES_PER_EXTENT_ROW),
            chunk_bytes: self.chunk_bytes.min(shard_bytes / CHUNK_PARTS),
            ..self
        }
    }

    /// Which file holds a shard's extent, and where. Extents are dealt out in turn, so the files
    /// grow evenly and without large holes.
    pub fn place(&self, shard: usize, extent: usize) -> (usize, u64) {
        let position = extent / self.files * self.shards + shard;
        ((extent + shard) % self.files, (FILE_HEADER_BYTES + position * self.extent_bytes) as u64)
    }
}

fn previous_power_of_two(number: usize) -> usize {
    1 << number.max(1).ilog2()
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn disk_of(memory: &str, file: &str, files: usize) -> DiskGeometry {
        let keys = format!("type=file memory.size={memory} file.size={file}");
        Geometry::new(&Config::for_test(&keys, "unused".as_ref()), files).disk.unwrap()
    }

    #[test]
    fn locations_reach_sixteen_tebibytes() {
        let disk = disk_of("2g", "16t", 4);
        let shard_disk = disk.extents * disk.extent_bytes;
        assert!(shard_disk * disk.shards > (16 << 40) / 100 * 99);
        assert!(shard_disk / disk.alignment <= 1 << DISK_LOCATION_BITS);
        assert_eq!(disk.alignment, 32);
    }

    #[test]
    fn a_vast_disk_has_no_more_extents_than_a_small_memory_can_list() {
        let disk = disk_of("128m", "1t", 1);
        assert!((60_000..=65_536).contains(&(disk.shards * disk.extents)), "{disk:?}");
    }

    #[test]
    fn extents_neither_overlap_nor_pass_the_file_budget() {
        for (memory, file, file_bytes) in
            [("1m", "1m", MIB), ("256m", "9m", 9 * MIB), ("16m", "1g", 1 << 30)]
        {
            for files in 1..=3 {
                let disk = disk_of(memory, file, files);
                let all =
                    (0..disk.shards).flat_map(|shard| (0..disk.extents).map(move |e| (shard, e)));
                let places: HashSet<_> =
                    all.map(|(shard, extent)| disk.place(shard, extent)).collect();
                assert_eq!(places.len(), disk.shards * disk.extents);
                let end_of =
                    |file| places.iter().filter(|place| place.0 == file).map(|place| place.1).max();
                let used: u64 =
                    (0..files).map(|file| end_of(file).unwrap() + disk.extent_bytes as u64).sum();
                assert!(used <= file_bytes as u64 && used > file_bytes as u64 / 4 * 3, "{disk:?}");
            }
        }
    }
}
