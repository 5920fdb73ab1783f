//! The attributes of tables and families that the commands take, and how their values are written.

use anyhow::{Result, bail};
use rowcache_abi::descriptor::ROW_CACHE_SPELLINGS;
use rowcache_server::FAMILY_DEFAULTS;

use crate::input::excerpt;
use crate::spelling::did_you_mean;

/// Beyond those that `describe` always shows. The harness keeps those that only tune HBase.
const FAMILY_ATTRIBUTES: &[&str] = &[
    "CACHE_BLOOMS_ON_WRITE",
    "CACHE_DATA_IN_L1",
    "CACHE_DATA_ON_WRITE",
    "CACHE_INDEX_ON_WRITE",
    "COMPRESSION_COMPACT",
    "COMPRESSION_COMPACT_MAJOR",
    "COMPRESSION_COMPACT_MINOR",
    "DFS_REPLICATION",
    "EVICT_BLOCKS_ON_CLOSE",
    "INDEX_BLOCK_ENCODING",
    "IN_MEMORY_COMPACTION",
    "IS_MOB",
    "MOB_COMPACT_PARTITION_POLICY",
    "MOB_THRESHOLD",
    "NEW_VERSION_BEHAVIOR",
    "PREFETCH_BLOCKS_ON_OPEN",
    ROW_CACHE_SPELLINGS[0],
    ROW_CACHE_SPELLINGS[1],
    "ROW_CACHE_FILL",
    "ROW_CACHE_ON_WRITE",
    "STORAGE_POLICY",
    "TIERING_CELL_QUALIFIER",
];
/// The ones that HBase itself knows. `describe` shows the others under METADATA.
pub const TABLE_ATTRIBUTES: &[&str] = &[
    "COMPACTION_ENABLED",
    "DURABILITY",
    "ERASURE_CODING_POLICY",
    "FLUSH_POLICY",
    "MAX_FILESIZE",
    "MEMSTORE_FLUSHSIZE",
    "MERGE_ENABLED",
    "NORMALIZATION_ENABLED",
    "NORMALIZER_TARGET_REGION_COUNT",
    "NORMALIZER_TARGET_REGION_SIZE",
    "NORMALIZER_TARGET_REGION_SIZE_MB",
    "OWNER",
    "PRIORITY",
    "READONLY",
    "REGION_MEMSTORE_REPLICATION",
    "REGION_REPLICATION",
    "SPLIT_ENABLED",
    "SPLIT_POLICY",
];
pub const OUR_ATTRIBUTES: &[&str] = &[
    ROW_CACHE_SPELLINGS[0],
    ROW_CACHE_SPELLINGS[1],
    "ROW_CACHE_FILL",
    "ROW_CACHE_MAX_SIZE",
    "ROW_CACHE_ON_WRITE",
    "TIERING_CELL_QUALIFIER",
];
const SIZES: &[&str] = &["BLOCKSIZE", "MAX_FILESIZE", "MEMSTORE_FLUSHSIZE", "MOB_THRESHOLD"];

fn family_attributes() -> impl Iterator<Item = &'static str> {
    FAMILY_DEFAULTS.iter().map(|&(known, _)| known).chain(FAMILY_ATTRIBUTES.iter().copied())
}

pub fn is_family_attribute(key: &str) -> bool {
    family_attributes().any(|known| known == key)
}

pub fn check_family_attribute(key: &str) -> Result<()> {
    if is_family_attribute(key) {
        return Ok(());
    }
    bail!("the option {} is not supported{}", excerpt(key), did_you_mean(key, family_attributes()))
}

/// A size may have a unit, or be `65536 B (64KB)` as HBase's `describe` prints it. It is kept in
/// bytes.
pub fn stored_form(key: &str, value: String) -> String {
    let Some(size) = value.split('(').next().filter(|_| SIZES.contains(&key)) else { return value };
    // HBase also takes a sum, as in `1GB 512MB`.
    let terms =
        size.trim().split_inclusive(['B', 'b']).map(|term| rowcache_abi::size::parse(term, 1));
    let bytes = terms.reduce(|sum, term| sum?.checked_add(term?)).flatten();
    bytes.map_or(value, |bytes| bytes.to_string())
}
