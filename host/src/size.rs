//! Sizes as people write them.

use anyhow::{Context, Result};

pub fn parse_size(text: &str) -> Result<u64> {
    rowcache_block_cache::parse_size(text, 1).context("use a size such as 512k, 16m or 2g")
}
