//! Divides the memory: all to blocks with the row cache off, and the same total shared with it on.

use anyhow::{Context, Result, ensure};
use rowcache_status::units::bytes;
use serde_json::Value;

use crate::args::CompareArgs;
use crate::input::conf::Settings;
use crate::messages;
use crate::size::parse_size;

pub const ROWS_KEY: &str = "rowcache.memory.size";
pub const BLOCKS_KEY: &str = "hfile.block.cache.memory.size";
/// Would give the blocks less than their share.
pub const BLOCKS_CAP_KEY: &str = "hfile.onheap.block.cache.fixed.size";
const DEFAULT_TOTAL_BYTES: u64 = 16 << 20;
/// The plugin's minimum.
const MIN_ROW_BYTES: u64 = 1 << 20;

/// The cached side's two shares.
#[derive(Clone, Copy)]
pub struct Budget {
    pub row_bytes: u64,
    pub block_bytes: u64,
}

impl Budget {
    pub fn total_bytes(self) -> u64 {
        self.row_bytes + self.block_bytes
    }
}

/// What the rows' store files ask of a block cache.
pub struct Footprint {
    /// The index and bloom blocks, with slack, and a few data blocks: then a miss is one read.
    pub needed_block_bytes: u64,
}

impl Footprint {
    /// `files` is the list in the server's statistics.
    pub fn of(files: &Value) -> Self {
        let files = || files.as_array().into_iter().flatten();
        let sum = |key| files().filter_map(|file| file[key].as_u64()).sum::<u64>();
        let (lookup_bytes, data_blocks) = (sum("index_bytes"), sum("data_blocks"));
        let needed = lookup_bytes + lookup_bytes / 8 + 4 * sum("bytes") / data_blocks.max(1);
        Self { needed_block_bytes: needed.next_multiple_of(64 << 10) }
    }
}

/// The most that `--memory` asks for, and at least the default.
pub fn largest_total(args: &CompareArgs) -> u64 {
    args.memory.iter().fold(DEFAULT_TOTAL_BYTES, |most, &total| most.max(total))
}

/// One budget for each size to compare.
pub fn plan(
    args: &CompareArgs,
    settings: &Settings,
    needed_block_bytes: u64,
) -> Result<Vec<Budget>> {
    let share = |key: &str| {
        let Some(text) = settings.get(key) else { return Ok(None) };
        let is_from_set = args.server.set.iter().any(|(set, _)| set.eq_ignore_ascii_case(key));
        if !is_from_set && !args.memory.is_empty() {
            messages::warn(&format!("--memory replaces {key} = {text} from --conf"));
            return Ok(None);
        }
        parse_size(text).map(Some).with_context(|| format!("{key} is '{text}'"))
    };
    let (rows, blocks) = (share(ROWS_KEY)?, share(BLOCKS_KEY)?);
    let least_blocks = blocks.unwrap_or(needed_block_bytes);
    let least_total = rows.unwrap_or(MIN_ROW_BYTES) + least_blocks;
    let totals = match args.memory.as_slice() {
        [] if rows.is_some() => vec![least_total],
        [] if blocks.is_some() => vec![DEFAULT_TOTAL_BYTES + least_blocks],
        [] => vec![DEFAULT_TOTAL_BYTES],
        named => named.to_vec(),
    };
    let divide = |total: u64| {
        ensure!(
            total >= least_total,
            "--memory {} is too small: the row cache takes {} and blocks take {}; use {}k or more",
            bytes(total),
            rows.map_or(format!("at least {}", bytes(MIN_ROW_BYTES)), |rows| {
                format!("{} ({ROWS_KEY})", bytes(rows))
            }),
            bytes(least_blocks),
            least_total.div_ceil(1024),
        );
        ensure!(
            rows.is_none() || blocks.is_none() || total == least_total,
            "--memory {} is not the sum of {ROWS_KEY} and {BLOCKS_KEY}; leave one of them out",
            bytes(total),
        );
        let row_bytes = rows.unwrap_or(total - least_blocks);
        Ok(Budget { row_bytes, block_bytes: total - row_bytes })
    };
    totals.into_iter().map(divide).collect()
}
