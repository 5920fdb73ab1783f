//! What all shards use.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use crate::budget::Budget;
use crate::compression::{Compressed, Contexts};
use crate::disk::DiskFiles;
use crate::layout::{Blocks, Encoding, FormRef, Geometry};
use crate::settings::{Config, Mode, Policy};

pub struct Shared {
    pub geometry: Geometry,
    pub budget: Arc<Budget>,
    pub files: Option<Arc<DiskFiles>>,
    /// Made with the first dictionary.
    pub contexts: OnceLock<Contexts>,
    pub blocks: Arc<Blocks>,
    pub policy: Policy,
    /// Whether memory only holds entries on their way to the disk.
    pub is_staging: bool,
    first_bytes: usize,
    retirements: AtomicU64,
}

impl Shared {
    pub fn new(
        config: &Config,
        geometry: Geometry,
        files: Option<Arc<DiskFiles>>,
    ) -> io::Result<Self> {
        // The blocks that it keeps resident are covered by the shards' spare segments.
        let blocks = Blocks::new(geometry.max_bytes(), geometry.segment_bytes, geometry.shards)?;
        blocks.set_budget(config.memory_bytes);
        Ok(Self {
            geometry,
            budget: Budget::new(config.memory_bytes, geometry.shards),
            contexts: OnceLock::new(),
            blocks: Arc::new(blocks),
            policy: config.policy,
            is_staging: config.mode == Mode::File && files.is_some(),
            files,
            first_bytes: config.memory_bytes,
            retirements: AtomicU64::new(0),
        })
    }

    /// A shard's part of the present budget, charges included.
    pub fn shard_bytes(&self) -> usize {
        self.budget.capacity_bytes() / self.geometry.shards
    }

    /// The length of new segments under the present budget.
    pub fn segment_bytes(&self) -> usize {
        match self.budget.capacity_bytes() < self.first_bytes {
            true => self.geometry.segment_bytes_within(self.shard_bytes()),
            false => self.geometry.segment_bytes,
        }
    }

    /// Whether the budget has fallen so far that segments are shorter than at the start.
    pub fn has_short_segments(&self) -> bool {
        self.segment_bytes() < self.geometry.segment_bytes
    }

    /// Changes whenever shards may hold more retired entries.
    pub fn retirements(&self) -> u64 {
        self.retirements.load(SeqCst)
    }

    pub fn note_retirement(&self) {
        self.retirements.fetch_add(1, SeqCst);
    }

    #[inline]
    pub fn contexts(&self) -> &Contexts {
        self.contexts.get().expect("contexts are made before any dictionary")
    }

    /// How to store the raw payload of an entry of `form`, and its compressed form if it has one.
    pub fn compress(&self, form: FormRef, payload: &[u8]) -> (Encoding, Option<Vec<u8>>) {
        let (encoding, block) = match form.codec().compress(payload, self.contexts.get()) {
            Compressed::NoDictionary => return (Encoding::Plain, None),
            Compressed::NoSmaller => (Encoding::Incompressible, None),
            Compressed::Block(dictionary, block) => (Encoding::Zstd(dictionary), Some(block)),
        };
        // Only rows that are compressed for the first time tell how the data is changing.
        if matches!(form.encoding, Encoding::Plain) {
            form.codec().count(payload.len(), block.as_ref().map_or(payload.len(), Vec::len));
        }
        (encoding, block)
    }
}
