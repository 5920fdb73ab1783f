//! The plugin's store under pressure, through its ABI: `cargo bench --bench store -- SCENARIO ...`.

mod policies;
mod scale;
#[path = "../support/mod.rs"]
mod support;
mod tail;

use std::process::ExitCode;

use support::rows::Rows;

const USAGE: &str = "usage: cargo bench --bench store -- SCENARIO, one of
  policies TRACE MEMORY     hit ratios beside the textbook policies; TRACE has one key a line
  scan                      what S-LRU keeps of a hot set after a pass over cold rows
  fills FILE                the cost of a miss with its fill, and of an invalidation
  tail FILE OTHER [RATE]    hit latency while RATE misses a second evict, train and demote
  growth FILE MEMORY [none] bytes a row and the longest pause as a cache fills, evicts and is cleared
  disk FILE ROWS            memory for each row on disk, and bytes written for each byte demoted
  restore FILE MEMORY       restoring a full cache, beside reading its snapshot";

fn main() -> ExitCode {
    support::run(|| {
        let arguments = support::arguments();
        let figures = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["policies", trace, memory] => policies::compare_with_textbook(trace, memory)?,
            ["scan"] => policies::scan()?,
            ["fills", file] => scale::fills(&Rows::load(file)?)?,
            ["tail", file, other, ref rate @ ..] if rate.len() <= 1 => {
                // About what one core can read from a store.
                let misses_per_s = rate.first().map_or(Ok(50_000), |rate| rate.parse())?;
                tail::measure(&Rows::load(file)?, &Rows::load(other)?, misses_per_s)?
            }
            ["growth", file, memory] => scale::growth(&Rows::load(file)?, memory, "zstd")?,
            ["growth", file, memory, compression] => {
                scale::growth(&Rows::load(file)?, memory, compression)?
            }
            ["disk", file, rows] => scale::disk(&Rows::load(file)?, rows.parse()?)?,
            ["restore", file, memory] => scale::restore(&Rows::load(file)?, memory)?,
            _ => return Err(USAGE.into()),
        };
        println!("{figures}");
        Ok(())
    })
}
