//! Compression for one family of one table: its dictionaries, and how well they are doing.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use super::contexts::Contexts;
use super::dictionary::{Dictionary, Encoder};
use crate::budget::Charge;
use crate::sync::Mutex;

pub struct Codec {
    pub family: String,
    /// Neither rows nor dictionaries may reach a disk.
    pub encrypted: bool,
    encoder: Mutex<Option<Arc<Encoder>>>,
    /// Payloads stored since the trainer last looked, before and after compression.
    recent_raw_bytes: AtomicUsize,
    recent_stored_bytes: AtomicUsize,
    filled_bytes: AtomicUsize,
    /// Those that entries may still use, oldest first.
    dictionaries: Mutex<Vec<Weak<Dictionary>>>,
    training: Mutex<Training>,
}

/// What the trainer remembers of a family.
#[derive(Clone, Copy, Default)]
pub struct Training {
    /// Stored over raw bytes, as the newest dictionary did on rows that it was not trained on.
    pub expected_share: f64,
    /// Raised by each training that gains nothing. Each step doubles the wait for the next.
    pub failures: u32,
    /// Whether the newest dictionary was trained on other families' rows.
    pub is_borrowed: bool,
    /// The number of the latest encoder that was tried for borrowing.
    pub latest_tried: u64,
    /// The size of the largest dictionary that was tried in place of the newest.
    pub largest_tried: usize,
}

/// What became of a payload.
pub enum Compressed {
    NoDictionary,
    NoSmaller,
    Block(Arc<Dictionary>, Vec<u8>),
}

impl Codec {
    pub fn new(family: String, encrypted: bool) -> Self {
        Self {
            family,
            encrypted,
            encoder: Mutex::default(),
            recent_raw_bytes: AtomicUsize::new(0),
            recent_stored_bytes: AtomicUsize::new(0),
            filled_bytes: AtomicUsize::new(0),
            dictionaries: Mutex::default(),
            training: Mutex::default(),
        }
    }

    pub fn has_dictionary(&self) -> bool {
        self.encoder.lock().is_some()
    }

    pub fn encoder(&self) -> Option<Arc<Encoder>> {
        self.encoder.lock().clone()
    }

    pub fn compress(&self, payload: &[u8], contexts: Option<&Contexts>) -> Compressed {
        let (Some(encoder), Some(contexts)) = (self.encoder(), contexts) else {
            return Compressed::NoDictionary;
        };
        let block = contexts.compressor().compress(&encoder.tables, payload).map(<[u8]>::to_vec);
        let Some(block) = block else { return Compressed::NoSmaller };
        encoder.dictionary.count(payload.len(), block.len());
        Compressed::Block(encoder.dictionary.clone(), block)
    }

    /// Notes how a payload was stored, and returns the raw bytes since the trainer last looked.
    pub fn count(&self, raw_bytes: usize, stored_bytes: usize) -> usize {
        self.filled_bytes.fetch_add(raw_bytes, Relaxed);
        self.recent_stored_bytes.fetch_add(stored_bytes, Relaxed);
        self.recent_raw_bytes.fetch_add(raw_bytes, Relaxed) + raw_bytes
    }

    /// Stored over raw bytes of recent payloads, once these come to `raw_bytes`. It starts a new count.
    pub fn take_recent_share(&self, raw_bytes: usize) -> Option<f64> {
        (self.recent_raw_bytes.load(Relaxed) >= raw_bytes).then(|| {
            self.recent_stored_bytes.swap(0, Relaxed) as f64
                / self.recent_raw_bytes.swap(0, Relaxed) as f64
        })
    }

    /// Raw bytes stored lately. The trainer ages this count.
    pub fn filled_bytes(&self) -> usize {
        self.filled_bytes.load(Relaxed)
    }

    pub fn halve_filled_bytes(&self) {
        self.filled_bytes.store(self.filled_bytes() / 2, Relaxed);
    }

    pub fn training(&self) -> Training {
        *self.training.lock()
    }

    pub fn note_training(&self, change: impl FnOnce(&mut Training)) {
        change(&mut self.training.lock());
    }

    pub fn install(&self, encoder: Arc<Encoder>, expected_share: f64, is_borrowed: bool) {
        self.note_use(&encoder.dictionary);
        self.note_training(|training| {
            *training = Training {
                expected_share,
                is_borrowed,
                latest_tried: training.latest_tried,
                ..Training::default()
            };
        });
        *self.encoder.lock() = Some(encoder);
        // Rows that came during the training say nothing of the new dictionary.
        self.take_recent_share(0);
    }

    /// Some of the family's entries need `dictionary`.
    pub fn note_use(&self, dictionary: &Arc<Dictionary>) {
        let mut known = self.dictionaries.lock();
        if !known.iter().any(|known| known.as_ptr() == Arc::as_ptr(dictionary)) {
            known.push(Arc::downgrade(dictionary));
        }
    }

    /// Takes on a dictionary from a snapshot. With a charge for its tables, it compresses new rows.
    pub fn adopt(&self, dictionary: &Arc<Dictionary>, encoder_charge: Option<Charge>) {
        match encoder_charge.and_then(|mut charge| Encoder::of(dictionary.clone(), &mut charge)) {
            Some(encoder) => self.install(
                encoder.into(),
                1000.0 / dictionary.estimate_raw_bytes(1000) as f64,
                false,
            ),
            None => self.note_use(dictionary),
        }
    }

    /// The dictionaries that are alive, oldest first.
    pub fn dictionaries(&self) -> Vec<Arc<Dictionary>> {
        let mut known = self.dictionaries.lock();
        known.retain(|dictionary| dictionary.strong_count() > 0);
        known.iter().filter_map(Weak::upgrade).collect()
    }

    /// Leaves new rows uncompressed, until the family has borrowed or trained another dictionary.
    pub fn give_up_encoder(&self) {
        *self.encoder.lock() = None;
        self.note_training(|training| *training = Training::default());
    }

    /// Frees the newest dictionary if its last entry is gone.
    pub fn free_unused_dictionary(&self) {
        self.encoder.lock().take_if(|encoder| {
            Arc::strong_count(&encoder.dictionary) == 1 && encoder.dictionary.was_used()
        });
    }
}

/// The dictionaries that are alive, each once however many families share it.
pub fn live_dictionaries(codecs: &[Arc<Codec>]) -> Vec<Arc<Dictionary>> {
    let all = codecs.iter().flat_map(|codec| codec.dictionaries());
    let by_address: HashMap<_, _> =
        all.map(|dictionary| (Arc::as_ptr(&dictionary), dictionary)).collect();
    by_address.into_values().collect()
}
