//! Keys, and the hashes that place them.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::layout::{FormRef, Geometry};
use crate::scope::Scope;

/// 2^64 over the golden ratio, which spreads small numbers over the top bits.
const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;

/// A row of one generation of one scope. With a family, it is an entry's whole key.
pub struct RowKey<'a> {
    pub scope: &'a Arc<Scope>,
    pub generation: u64,
    pub row: &'a [u8],
    /// Chooses the shard and the barrier. These must not change with the generation, which a
    /// write can outlast.
    row_hash: u64,
    hash_mask: u64,
}

impl<'a> RowKey<'a> {
    #[inline]
    pub(super) fn new(
        scope: &'a Arc<Scope>,
        generation: u64,
        row: &'a [u8],
        geometry: &Geometry,
    ) -> Self {
        let row_hash = xxh3_64_with_seed(row, scope.seed);
        Self { scope, generation, row, row_hash, hash_mask: geometry.hash_mask }
    }

    pub(super) fn of_hash(scope: &'a Arc<Scope>, row_hash: u64, geometry: &Geometry) -> Self {
        let (generation, hash_mask) = (scope.generation(), geometry.hash_mask);
        Self { scope, generation, row: &[], row_hash, hash_mask }
    }

    #[inline]
    pub fn row_hash(&self) -> u64 {
        self.row_hash
    }

    /// One of `places`, a power of two, that the row keeps in every generation.
    #[inline]
    pub fn place_among(&self, places: usize) -> usize {
        self.row_hash as usize & (places - 1)
    }

    /// Whether entries of `form` have this key and `family`, the row aside.
    #[inline(always)]
    pub fn owns(&self, form: FormRef, family: u32) -> bool {
        Arc::ptr_eq(form.scope, self.scope)
            && form.generation == self.generation
            && form.family == family
    }

    /// As [`Self::entry_hash`], but with all its bits and with `salt` mixed in.
    #[inline]
    pub fn note_hash(&self, family: u32, salt: u64) -> u64 {
        self.row_hash
            ^ (salt << 40 ^ self.generation << 20 ^ u64::from(family)).wrapping_mul(SPREAD)
    }

    /// What the entry of `family` is indexed under.
    #[inline]
    pub fn entry_hash(&self, family: u32) -> u64 {
        self.note_hash(family, 0) & self.hash_mask
    }
}
