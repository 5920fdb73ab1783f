//! When a family gets a new dictionary, and how. Samples are drawn from the cache itself, so none
//! are kept between trainings.

use std::num::NonZero;
use std::sync::Arc;

use super::dictionary::Encoder;
use super::{Codec, Contexts, Dictionary, DictionaryImage, Samples, zdict};
use crate::settings::{KIB, MIB};
use crate::store::{Store, return_freed_heap};

/// At the bound, the oldest dictionary's rows move to the newest, to make room for the next.
const MAX_DICTIONARIES_PER_FAMILY: usize = 4;
/// A dictionary is kept if it leaves at most this share of what rows take without it.
const MUST_SHRINK_TO: f64 = 0.96;
/// Recent rows may take this much more than expected before a new dictionary is tried.
const DECAY_TOLERATED: f64 = 1.06;
/// A difference of less than this share of the raw bytes is no reason for another dictionary.
const NOISE: f64 = 0.01;

/// How much memory compression gets from a budget.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub sample_bytes: usize,
    pub dictionary_bytes: usize,
    /// Longer payloads are stored as they are.
    pub max_payload_bytes: usize,
    pub compressors: usize,
    pub decompressors: usize,
    /// All dictionaries together.
    pub max_total_bytes: usize,
}

impl Sizes {
    /// Below this, zstd's own memory outweighs what it saves.
    pub const MIN_MEMORY_BYTES: usize = 4 * MIB;

    pub fn new(memory_bytes: usize) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let sample_bytes = 1 << (memory_bytes / 32).clamp(128 * KIB, MIB).ilog2();
        Self {
            sample_bytes,
            dictionary_bytes: sample_bytes / 16,
            max_payload_bytes: 1 << (memory_bytes / 512).min(128 * KIB).ilog2(),
            compressors: (memory_bytes / (24 * MIB)).clamp(1, cores.min(4)),
            decompressors: (memory_bytes / (6 * MIB)).clamp(1, cores + 2),
            max_total_bytes: memory_bytes / 8,
        }
    }

    /// The most that a dictionary's compression tables take.
    pub fn encoder_bytes(&self) -> usize {
        self.dictionary_bytes + if self.dictionary_bytes < 16 * KIB { 210 * KIB } else { 410 * KIB }
    }

    pub fn dictionary_and_encoder_bytes(&self) -> usize {
        Dictionary::bytes(self.dictionary_bytes) + self.encoder_bytes()
    }

    /// Samples with their lengths, the trainer's table, and the compressor with which it finishes.
    fn workspace_bytes(&self) -> usize {
        self.sample_bytes / 4 * 5 + zdict::TABLE_BYTES + self.encoder_bytes()
    }
}

/// Makes the store's contexts if it has none. Returns false if the budget has no room for them.
pub fn prepare_contexts(store: &Store, sizes: &Sizes) -> bool {
    let contexts = &store.shared.contexts;
    if contexts.get().is_none()
        && let Some(charge) = store.charge(Contexts::bytes(sizes))
    {
        contexts.get_or_init(|| Contexts::new(sizes, charge));
    }
    contexts.get().is_some()
}

/// Trains a dictionary for `codec` if its recent fills call for one. `may_add` says whether the
/// bound on all dictionaries leaves room for a family's first.
pub fn train(store: &Store, sizes: &Sizes, codec: &Arc<Codec>, may_add: bool) {
    let (failures, expected_share) = {
        let history = codec.history.lock();
        (history.failures, history.expected_share)
    };
    let enough_bytes = sizes.sample_bytes << failures.min(10);
    let Some(recent_share) = codec.take_recent_share(enough_bytes) else {
        return;
    };
    let wanted = if codec.has_dictionary() {
        recent_share > expected_share * DECAY_TOLERATED + NOISE
    } else {
        may_add
    };
    if !wanted {
        return;
    }
    if codec.dictionaries().len() < MAX_DICTIONARIES_PER_FAMILY {
        let trained = better_encoder(store, sizes, codec);
        let installed = trained.map(|(encoder, share)| codec.install(encoder, share));
        return_freed_heap(sizes.workspace_bytes() + sizes.dictionary_and_encoder_bytes());
        if installed.is_none() {
            return codec.history.lock().failures += 1;
        }
    }
    let dictionaries = codec.dictionaries();
    if dictionaries.len() >= MAX_DICTIONARIES_PER_FAMILY {
        dictionaries[0].make_obsolete();
    }
    store.note_dictionary_change();
}

/// A new dictionary that beats the present one, and the share of their size that it leaves rows.
fn better_encoder(store: &Store, sizes: &Sizes, codec: &Arc<Codec>) -> Option<(Encoder, f64)> {
    let mut charge =
        store.charge(sizes.workspace_bytes() + sizes.dictionary_and_encoder_bytes())?;
    let mut samples = Samples::new(sizes.sample_bytes).ok()?;
    let shards = store.shards();
    // Each shard has a fair sample of the rows, so a large cache need not ask them all.
    for (asked, shard) in (1..).zip(shards) {
        let share = sizes.sample_bytes * asked / shards.len().min(256);
        shard.read().sample(codec, &mut samples, share.min(sizes.sample_bytes));
    }
    let content = zdict::train(&samples.to_train_on, sizes.dictionary_bytes)?;
    let encoder = Encoder::new(DictionaryImage::new(content), &mut charge)?;
    prepare_contexts(store, sizes).then_some(())?;

    let stored_bytes = |encoder: &Encoder| -> usize {
        let stored = |payload| {
            let mut compressor = store.shared.contexts().compressor();
            compressor.compress(&encoder.tables, payload).map_or(payload.len(), <[u8]>::len)
        };
        samples.held_out.iter().map(stored).sum()
    };
    let raw_bytes = samples.held_out.content().len();
    let before = codec.encoder().map_or(raw_bytes, |present| stored_bytes(&present));
    let after = stored_bytes(&encoder) as f64;
    (after + raw_bytes as f64 * NOISE < before as f64 * MUST_SHRINK_TO)
        .then(|| (encoder, after / raw_bytes as f64))
}
