//! How much memory compression gets from a budget.

use std::num::NonZero;

use super::dictionary::Dictionary;
use super::tables::EncodingTables;
use super::zdict;
use crate::settings::{KIB, MIB};

/// Below this, a dictionary's tables are nearly all that it costs.
const MIN_DICTIONARY_BYTES: usize = 4 * KIB;
/// Only small families are compressed. This leaves room for a long key beside one.
const MAX_PAYLOAD_BYTES: usize = 8 * KIB;
const SAMPLES_PER_DICTIONARY: usize = 16;
/// The dictionaries that compress new rows take at most one part in this many of the memory.
const MEMORY_PARTS: usize = 4;
const MEMORY_BYTES_PER_COMPRESSOR: usize = 24 * MIB;
const MEMORY_BYTES_PER_DECOMPRESSOR: usize = 6 * MIB;

#[derive(Clone, Copy)]
pub struct Sizes {
    pub sample_bytes: usize,
    pub dictionary_bytes: usize,
    /// Longer payloads are stored as they are.
    pub max_payload_bytes: usize,
    pub compressors: usize,
    pub decompressors: usize,
}

impl Sizes {
    /// Below this, zstd's own memory outweighs what it saves.
    pub const MIN_MEMORY_BYTES: usize = 4 * MIB;

    pub fn new(memory_bytes: usize) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let sample_bytes = 1 << (memory_bytes / 32).clamp(128 * KIB, MIB).ilog2();
        Self {
            sample_bytes,
            dictionary_bytes: sample_bytes / SAMPLES_PER_DICTIONARY,
            max_payload_bytes: MAX_PAYLOAD_BYTES,
            compressors: (memory_bytes / MEMORY_BYTES_PER_COMPRESSOR).clamp(1, cores.min(4)),
            decompressors: (memory_bytes / MEMORY_BYTES_PER_DECOMPRESSOR).clamp(1, cores + 2),
        }
    }

    /// The same with no more contexts than a cache of `memory_bytes` starts with.
    pub fn within(&self, memory_bytes: usize) -> Self {
        Self {
            compressors: (memory_bytes / MEMORY_BYTES_PER_COMPRESSOR).clamp(1, self.compressors),
            decompressors: (memory_bytes / MEMORY_BYTES_PER_DECOMPRESSOR)
                .clamp(1, self.decompressors),
            ..*self
        }
    }

    /// The sizes for rows that take `memory_bytes` of the cache.
    pub fn for_share(&self, memory_bytes: usize) -> Self {
        let dictionary_bytes =
            1 << (memory_bytes / 256).clamp(MIN_DICTIONARY_BYTES, self.dictionary_bytes).ilog2();
        Self { dictionary_bytes, sample_bytes: dictionary_bytes * SAMPLES_PER_DICTIONARY, ..*self }
    }

    /// What a cache of `memory_bytes` gives to dictionaries and their compression tables.
    pub fn room_for_dictionaries(memory_bytes: usize) -> usize {
        if memory_bytes < Self::MIN_MEMORY_BYTES { 0 } else { memory_bytes / MEMORY_PARTS }
    }

    /// The most that a dictionary's compression tables take.
    pub fn encoder_bytes(&self) -> usize {
        EncodingTables::bytes(self.dictionary_bytes)
    }

    pub fn dictionary_and_encoder_bytes(&self) -> usize {
        Dictionary::bytes(self.dictionary_bytes) + self.encoder_bytes()
    }

    /// Samples with their lengths, the trainer's table, and the compressor with which it finishes.
    pub fn workspace_bytes(&self) -> usize {
        let compressor = if self.dictionary_bytes < 16 * KIB { 210 * KIB } else { 410 * KIB };
        self.sample_bytes / 4 * 5 + zdict::TABLE_BYTES + self.dictionary_bytes + compressor
    }
}
