//! zstd's working memory, shared by all threads so that it can be counted.
//!
//! A row is stored as one bare zstd block. The frame around it would add a tenth to a small row and
//! says nothing new, so it is cut off after compressing and put back before decompressing.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crossbeam_utils::CachePadded;
use zstd::zstd_safe::{DCtx, compress_bound};

use super::dictionary::Dictionary;
use super::sizes::Sizes;
use super::tables::{EncodingContext, EncodingTables};
use crate::budget::Charge;
use crate::settings::KIB;
use crate::sync::{Mutex, MutexGuard, thread_number};

/// The magic number, no optional fields, and a window of 128 KiB.
const FRAME_HEADER: [u8; 6] = [0x28, 0xb5, 0x2f, 0xfd, 0, 7 << 3];
const BLOCK_HEADER_BYTES: usize = 3;
/// The low bits of a block's header, when it is compressed and the last of its frame.
const ONLY_BLOCK: u32 = 0b101;
/// Release 0.1.0 compressed rows up to this size, and its snapshots may hold some.
const MAX_RESTORED_PAYLOAD_BYTES: usize = 128 * KIB;

/// Each context allocates at its first use, so those that a shrunk cache leaves idle take no memory.
pub struct Contexts {
    compressors: Box<[Mutex<Compressor>]>,
    decompressors: Box<[CachePadded<Mutex<Decompressor>>]>,
    /// How many of each are in use, and charged to the budget.
    compressor_count: AtomicUsize,
    decompressor_count: AtomicUsize,
    charge: Mutex<Charge>,
}

impl Contexts {
    /// The most that the contexts of `sizes` allocate.
    pub fn bytes(sizes: &Sizes) -> usize {
        sizes.compressors * Compressor::bytes(sizes)
            + sizes.decompressors * Decompressor::bytes(sizes)
    }

    /// There can never be more than `most`. None is in use before [`Self::resize`].
    pub fn new(most: &Sizes, charge: Charge) -> Self {
        let decompressor = |_| CachePadded::new(Mutex::new(Decompressor::new(most)));
        Self {
            compressors: (0..most.compressors)
                .map(|_| Mutex::new(Compressor::new(most.max_payload_bytes)))
                .collect(),
            decompressors: (0..most.decompressors).map(decompressor).collect(),
            compressor_count: 0.into(),
            decompressor_count: 0.into(),
            charge: Mutex::new(charge),
        }
    }

    pub fn charged_bytes(&self) -> usize {
        self.charge.lock().bytes()
    }

    /// Uses as many contexts as `sizes` has, and frees the rest. `more` pays for any growth.
    pub fn resize(&self, sizes: &Sizes, more: Charge) {
        self.compressor_count.store(sizes.compressors.min(self.compressors.len()), Relaxed);
        self.decompressor_count.store(sizes.decompressors.min(self.decompressors.len()), Relaxed);
        for idle in self.compressors.iter().skip(sizes.compressors) {
            *idle.lock() = Compressor::new(sizes.max_payload_bytes);
        }
        for idle in self.decompressors.iter().skip(sizes.decompressors) {
            *idle.lock() = Decompressor::new(sizes);
        }
        let mut charge = self.charge.lock();
        charge.merge(more);
        *charge = charge.split_off(Self::bytes(sizes));
    }

    pub fn max_payload_bytes(&self) -> usize {
        self.compressor().max_payload_bytes
    }

    /// With none in use, a fill that began before the shrink still gets the first.
    pub fn compressor(&self) -> MutexGuard<'_, Compressor> {
        self.compressors[..self.compressor_count.load(Relaxed)]
            .iter()
            .find_map(Mutex::try_lock)
            .unwrap_or_else(|| self.compressors[0].lock())
    }

    /// The thread's own if that is idle, so that its memory stays in one core's cache.
    pub fn decompressor(&self) -> MutexGuard<'_, Decompressor> {
        let in_use = &self.decompressors[..self.decompressor_count.load(Relaxed).max(1)];
        let (before, from_own) = in_use.split_at(thread_number() % in_use.len());
        let idle = from_own.iter().chain(before).find_map(|decompressor| decompressor.try_lock());
        idle.unwrap_or_else(|| from_own[0].lock())
    }
}

pub struct Compressor {
    context: Option<EncodingContext>,
    frame: Vec<u8>,
    max_payload_bytes: usize,
}

impl Compressor {
    /// zstd has no stable way to ask beforehand; a test holds this to what it allocates.
    fn bytes(sizes: &Sizes) -> usize {
        (16 * sizes.max_payload_bytes).min(480 * KIB) + 5 * sizes.max_payload_bytes
    }

    pub fn new(max_payload_bytes: usize) -> Self {
        Self { context: None, frame: Vec::new(), max_payload_bytes }
    }

    /// `None` if `payload` is too long, or does not shrink.
    pub fn compress(&mut self, tables: &EncodingTables, payload: &[u8]) -> Option<&[u8]> {
        if payload.len() > self.max_payload_bytes {
            return None;
        }
        let context = self.context.get_or_insert_with(|| {
            self.frame = Vec::with_capacity(compress_bound(self.max_payload_bytes));
            EncodingContext::new()
        });
        context.compress(&mut self.frame, payload, tables)?;
        let (header, block) =
            self.frame.get(frame_header_len(&self.frame)?..)?.split_first_chunk()?;
        (*header == block_header(block) && block.len() < payload.len()).then_some(block)
    }
}

/// RFC 8878, section 3.1.1.1.
fn frame_header_len(frame: &[u8]) -> Option<usize> {
    let descriptor = usize::from(*frame.get(4)?);
    let single_segment = descriptor >> 5 & 1;
    let content_size_len = [single_segment, 2, 4, 8][descriptor >> 6];
    let dictionary_id_len = [0, 1, 2, 4][descriptor & 3];
    Some(5 + (1 - single_segment) + dictionary_id_len + content_size_len)
}

fn block_header(block: &[u8]) -> [u8; BLOCK_HEADER_BYTES] {
    let [header @ .., _] = ((block.len() as u32) << 3 | ONLY_BLOCK).to_le_bytes();
    header
}

pub struct Decompressor {
    context: Option<DCtx<'static>>,
    max_payload_bytes: usize,
    frame: Vec<u8>,
    payload: Vec<u8>,
}

impl Decompressor {
    fn bytes(sizes: &Sizes) -> usize {
        100 * KIB + 2 * sizes.max_payload_bytes
    }

    fn new(sizes: &Sizes) -> Self {
        let max_payload_bytes = sizes.max_payload_bytes;
        Self { context: None, max_payload_bytes, frame: Vec::new(), payload: Vec::new() }
    }

    /// Panics if `block` is not what [`Compressor::compress`] made with this dictionary.
    pub fn decompress(&mut self, dictionary: &Dictionary, block: &[u8]) -> &[u8] {
        let context = self.context.get_or_insert_with(|| {
            self.frame = Vec::with_capacity(
                FRAME_HEADER.len() + BLOCK_HEADER_BYTES + self.max_payload_bytes,
            );
            self.payload = Vec::with_capacity(self.max_payload_bytes);
            DCtx::create()
        });
        self.frame.clear();
        self.frame.extend_from_slice(&FRAME_HEADER);
        self.frame.extend_from_slice(&block_header(block));
        self.frame.extend_from_slice(block);
        let mut unpack = |payload: &mut Vec<u8>| {
            context.decompress_using_ddict(payload, &self.frame, dictionary.decoder())
        };
        if unpack(&mut self.payload).is_err() {
            self.payload = Vec::with_capacity(MAX_RESTORED_PAYLOAD_BYTES);
            unpack(&mut self.payload).expect("a compressed entry is intact");
        }
        &self.payload
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::compression::dictionary::Encoder;
    use crate::compression::{DictionaryImage, Samples, zdict};
    use crate::settings::MIB;

    fn text(rng: &mut fastrand::Rng, len: usize) -> Vec<u8> {
        let words = (0..).flat_map(|_| format!("order-{};", rng.u16(..5000)).into_bytes());
        words.take(len).collect()
    }

    #[test]
    fn payloads_of_every_size_round_trip_within_the_memory_that_was_charged() {
        let mut rng = fastrand::Rng::with_seed(3);
        for memory in [4, 8, 16, 32, 256].map(|mib| mib * MIB) {
            let sizes = Sizes::new(memory);
            let mut samples = Samples::new(sizes.sample_bytes).unwrap();
            (0..sizes.sample_bytes / 100).for_each(|_| samples.push(&text(&mut rng, 100)));
            let content = zdict::train(&samples.to_train_on, sizes.dictionary_bytes).unwrap();
            let mut charge =
                Budget::new(memory, 1).charge(sizes.dictionary_and_encoder_bytes()).unwrap();
            let encoder = Encoder::new(DictionaryImage::new(content), &mut charge).unwrap();
            assert!(encoder.tables.allocated_bytes() <= sizes.encoder_bytes());

            let (mut compressor, mut decompressor) =
                (Compressor::new(sizes.max_payload_bytes), Decompressor::new(&sizes));
            for len in [60, 255, 256, 5000, sizes.max_payload_bytes / 2, sizes.max_payload_bytes] {
                let payload = text(&mut rng, len);
                let block = compressor.compress(&encoder.tables, &payload).unwrap();
                assert_eq!(decompressor.decompress(&encoder.dictionary, block), payload);
                let used = compressor.context.as_ref().unwrap().allocated_bytes()
                    + compressor.frame.capacity();
                assert!(used <= Compressor::bytes(&sizes), "{used} for {len} of {memory}");
            }
            let used = decompressor.context.as_ref().unwrap().sizeof()
                + decompressor.frame.capacity()
                + decompressor.payload.capacity();
            assert!(used <= Decompressor::bytes(&sizes));

            let long = text(&mut rng, MAX_RESTORED_PAYLOAD_BYTES);
            let mut released = Compressor::new(long.len());
            let block = released.compress(&encoder.tables, &long).unwrap();
            assert_eq!(decompressor.decompress(&encoder.dictionary, block), long);

            let noise: Vec<u8> = (0..500).map(|_| rng.u8(..)).collect();
            assert_eq!(compressor.compress(&encoder.tables, &noise), None);
            assert_eq!(
                compressor.compress(&encoder.tables, &text(&mut rng, sizes.max_payload_bytes + 1)),
                None
            );
        }
    }
}
