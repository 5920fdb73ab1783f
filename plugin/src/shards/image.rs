//! A shard as a snapshot holds it: a small outline, then its indexes and segments as they lie in
//! memory, so that restoring is little more than reading.

use serde::{Deserialize, Serialize};

use crate::disk::DiskImage;
use crate::layout::FormId;
use crate::shards::memory::MemoryOutline;

/// `F` stands for a form in the snapshot's terms.
#[derive(Serialize, Deserialize)]
pub struct ShardOutline<F> {
    /// Each with its entries in memory, and their size.
    pub forms: Vec<(FormId, F, usize, usize)>,
    pub memory: MemoryOutline,
    pub disk: Option<DiskImage>,
}
