//! Blocks, and the keys that name them.

use std::collections::HashMap;
use std::fmt;
use std::hash::{BuildHasher, BuildHasherDefault, Hasher, RandomState};

use bytes::Bytes;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// A store file's identity, fixed when it is written and never given to other content.
///
/// It is all that keeps apart the stores that share a memcached, so draw it with [`Self::random`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(pub u128);

impl FileId {
    /// A new identity, derived from the operating system's randomness.
    pub fn random() -> Self {
        let keys = RandomState::new();
        Self(u128::from(keys.hash_one(0u8)) << 64 | u128::from(keys.hash_one(1u8)))
    }
}

/// Thirty-two hexadecimal digits, like the name of an HBase store file.
impl fmt::Display for FileId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:032x}", self.0)
    }
}

/// A block's identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockKey {
    /// The store file.
    pub file: FileId,
    /// Where the block starts in it.
    pub offset: u64,
}

impl BlockKey {
    pub(crate) fn digest(self) -> u64 {
        let mut bytes = [0; 24];
        bytes[..16].copy_from_slice(&self.file.0.to_le_bytes());
        bytes[16..].copy_from_slice(&self.offset.to_le_bytes());
        xxh3_64(&bytes)
    }
}

pub(crate) fn count_by_file(keys: impl IntoIterator<Item = BlockKey>) -> HashMap<FileId, u64> {
    let mut counts = HashMap::new();
    for key in keys {
        *counts.entry(key.file).or_default() += 1;
    }
    counts
}

/// What a block holds, which decides its tier in the combined arrangement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    /// Cells.
    Data,
    /// Part of a block index.
    Index,
    /// Part of a bloom filter.
    Bloom,
}

/// The form of a block's bytes. It travels with them, because L2 outlives a change of settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// Ready to read.
    Plain,
    /// As in the store file, to be unpacked on each hit.
    Compressed,
}

/// A cached block. Holding one from L2 keeps its slot from being reused, so drop it when done.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    /// The content. Only its length is charged, so it should not be a slice of a larger buffer.
    pub bytes: Bytes,
    /// What it holds.
    pub kind: BlockKind,
    /// Whether it must be unpacked.
    pub encoding: Encoding,
}

impl Block {
    /// Covers the key too, so that the right bytes of another block do not pass.
    pub(crate) fn checksum(&self, key: BlockKey) -> u64 {
        xxh3_64_with_seed(&self.bytes, key.digest() ^ u64::from(tag(self.kind, self.encoding)))
    }
}

/// A kind and an encoding in the one byte that L2 stores them as.
pub(crate) fn tag(kind: BlockKind, encoding: Encoding) -> u8 {
    kind as u8 | (encoding as u8) << 4
}

pub(crate) fn parse_tag(tag: u8) -> Option<(BlockKind, Encoding)> {
    let kind = [BlockKind::Data, BlockKind::Index, BlockKind::Bloom].get(usize::from(tag & 0xf))?;
    let encoding = [Encoding::Plain, Encoding::Compressed].get(usize::from(tag >> 4))?;
    Some((*kind, *encoding))
}

/// A block's class in the eviction order; each class is assured a share of a tier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Priority {
    /// Not read since it was cached. Blocks normally enter here.
    Single,
    /// Read again: a hit moves a block here from `Single`.
    Multi,
    /// Of an `IN_MEMORY` family.
    Memory,
}

impl Priority {
    pub(crate) const ALL: [Self; 3] = [Self::Single, Self::Multi, Self::Memory];
}

/// File ids are random and no client chooses them, so one multiplication a word is hash enough.
#[derive(Default)]
pub(crate) struct KeyHasher(u64);

impl Hasher for KeyHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, word: u64) {
        let product = u128::from(self.0 ^ word) * 0x9e37_79b9_7f4a_7c15;
        self.0 = product as u64 ^ (product >> 64) as u64;
    }

    fn write_u128(&mut self, words: u128) {
        self.write_u64((words >> 64) as u64);
        self.write_u64(words as u64);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

pub(crate) type KeyHash = BuildHasherDefault<KeyHasher>;
pub(crate) type KeyMap<K, V> = HashMap<K, V, KeyHash>;
