//! A trained dictionary. Entries keep its decoding half alive; only one that is some family's
//! newest has an encoding half.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use serde::{Deserialize, Serialize};
use zstd::zstd_safe::DDict;

use super::tables::{DecodingTables, EncodingTables};
use crate::budget::Charge;
use crate::settings::KIB;

pub struct Dictionary {
    decoder: DecodingTables,
    /// All that it has compressed, before and after.
    raw_bytes: AtomicU64,
    stored_bytes: AtomicU64,
    /// Its entries in memory, as they are stored.
    bytes_in_memory: AtomicUsize,
    obsolete: AtomicBool,
    _charge: Charge,
}

/// A dictionary as a snapshot holds it.
#[derive(Serialize, Deserialize)]
pub struct DictionaryImage {
    content: Box<[u8]>,
    raw_bytes: u64,
    stored_bytes: u64,
}

impl DictionaryImage {
    pub fn new(content: Vec<u8>) -> Self {
        Self { content: content.into(), raw_bytes: 0, stored_bytes: 0 }
    }

    /// What the dictionary will allocate.
    pub fn bytes(&self) -> usize {
        Dictionary::bytes(self.content.len())
    }

    /// What its compression tables will allocate.
    pub fn encoder_bytes(&self) -> usize {
        EncodingTables::bytes(self.content.len())
    }
}

impl Dictionary {
    /// The content and the entropy tables.
    pub fn bytes(content_len: usize) -> usize {
        content_len + 28 * KIB
    }

    /// `None` if the content is no dictionary.
    pub fn new(image: DictionaryImage, charge: Charge) -> Option<Arc<Self>> {
        Some(Arc::new(Self {
            decoder: DecodingTables::new(image.content.into())?,
            raw_bytes: image.raw_bytes.into(),
            stored_bytes: image.stored_bytes.into(),
            bytes_in_memory: 0.into(),
            obsolete: false.into(),
            _charge: charge,
        }))
    }

    pub fn image(&self) -> DictionaryImage {
        let (raw_bytes, stored_bytes) =
            (self.raw_bytes.load(Relaxed), self.stored_bytes.load(Relaxed));
        DictionaryImage { content: self.decoder.content()[..].into(), raw_bytes, stored_bytes }
    }

    #[inline]
    pub(super) fn decoder(&self) -> &DDict<'_> {
        self.decoder.get()
    }

    pub fn content_len(&self) -> usize {
        self.decoder.content().len()
    }

    pub(super) fn count(&self, raw_bytes: usize, stored_bytes: usize) {
        self.raw_bytes.fetch_add(raw_bytes as u64, Relaxed);
        self.stored_bytes.fetch_add(stored_bytes as u64, Relaxed);
    }

    pub(super) fn was_used(&self) -> bool {
        self.raw_bytes.load(Relaxed) > 0
    }

    /// What `stored_bytes` of its entries decompress to, at its mean ratio.
    pub fn estimate_raw_bytes(&self, stored_bytes: usize) -> usize {
        let ratio =
            self.raw_bytes.load(Relaxed) as f64 / self.stored_bytes.load(Relaxed).max(1) as f64;
        (stored_bytes as f64 * ratio.max(1.0)) as usize
    }

    /// Counts its entries as they enter memory, or leave it if negative.
    pub fn count_in_memory(&self, bytes: isize) {
        self.bytes_in_memory.fetch_add(bytes as usize, Relaxed);
    }

    /// About how much more its entries in memory would take uncompressed.
    pub fn saved_bytes(&self) -> usize {
        let stored_bytes = self.bytes_in_memory.load(Relaxed);
        self.estimate_raw_bytes(stored_bytes).saturating_sub(stored_bytes)
    }

    /// Whether its entries should move to a newer dictionary, so that it can be freed.
    pub fn is_obsolete(&self) -> bool {
        self.obsolete.load(Relaxed)
    }

    pub fn make_obsolete(&self) {
        self.obsolete.store(true, Relaxed);
    }
}

/// A dictionary that can compress.
pub struct Encoder {
    pub dictionary: Arc<Dictionary>,
    pub tables: EncodingTables,
    /// Higher for a later one.
    pub number: u64,
    charge: Charge,
}

impl Encoder {
    /// Takes from `charge` what both halves allocate.
    pub fn new(image: DictionaryImage, charge: &mut Charge) -> Option<Self> {
        let decoding_charge = charge.split_off(image.bytes());
        Self::of(Dictionary::new(image, decoding_charge)?, charge)
    }

    pub fn of(dictionary: Arc<Dictionary>, charge: &mut Charge) -> Option<Self> {
        static NEXT_NUMBER: AtomicU64 = AtomicU64::new(1);
        let bytes = Some(EncodingTables::bytes(dictionary.content_len()))
            .filter(|&bytes| bytes <= charge.bytes())?;
        Some(Self {
            tables: EncodingTables::new(dictionary.decoder.content().clone())?,
            dictionary,
            number: NEXT_NUMBER.fetch_add(1, Relaxed),
            charge: charge.split_off(bytes),
        })
    }

    /// What both halves take.
    pub fn bytes(&self) -> usize {
        self.charge.bytes() + Dictionary::bytes(self.dictionary.content_len())
    }
}
