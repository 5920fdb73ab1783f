//! The plugin's store under pressure, through its ABI: `cargo bench --bench store -- SCENARIO ...`.

mod client;
mod policies;
mod resize;
mod scale;
mod sizing;
mod spread;
#[path = "../support/mod.rs"]
mod support;
mod tail;
mod textbook;
mod traces;

use std::num::NonZeroUsize;
use std::process::ExitCode;

use spread::Spread;
use support::rows::Rows;

const USAGE: &str = "usage: cargo bench --bench store -- SCENARIO, one of
  policies TRACE MEMORY     hit ratios beside the textbook policies; TRACE has one key a line
  patterns MEMORY           the same on made-up traffic, whose sizes suit 4500k
  scan                      what S-LRU keeps of a hot set after a pass over cold rows
  upsets FILE [KEY=VALUE]   a hot set after a scan and beside a batch job; a new set's takeover
  passes FILE ROWS [KEY=VALUE]   hits in the first passes over that many rows, each miss reading a file
  regions|tables|unlike-tables FILE COUNT [KEY=VALUE]   what a full cache holds of rows spread that way
  fills FILE                the cost of a miss with its fill, and of an invalidation
  tail FILE OTHER [RATE]    hit latency while RATE misses a second evict, train and demote
  growth FILE MEMORY [none] bytes a row and the longest pause as a cache fills, evicts and is cleared
  disk FILE ROWS            memory for each row on disk, and bytes written for each byte demoted
  sizing TRACE FILE MEMORY [writes=PERCENT] [KEY=VALUE]   the forecast beside real caches of each size
  sampling FILE             the time of a hit with rowcache.sizing and without
  resize FILE MEMORY NEW    pauses, memory and hot rows as the budget of a full cache changes
  restore FILE MEMORY       restoring a full cache, beside reading its snapshot";

/// `memory.size=32m` stands for `rowcache.memory.size`.
fn settings<'a>(keys: &[&'a str]) -> support::Result<Vec<(&'a str, &'a str)>> {
    keys.iter()
        .map(|key| Ok(key.split_once('=').ok_or(format!("{key} is not KEY=VALUE"))?))
        .collect()
}

fn main() -> ExitCode {
    support::run(|| {
        let arguments = support::arguments();
        let figures = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["policies", trace, memory] => policies::compare_with_textbook(trace, memory)?,
            ["patterns", memory] => policies::compare_on_patterns(memory)?,
            ["scan"] => policies::scan()?,
            ["upsets", file, ref keys @ ..] => {
                policies::upsets(&Rows::load(file)?, &settings(keys)?)?
            }
            ["passes", file, rows, ref keys @ ..] => {
                policies::passes(&Rows::load(file)?, rows.parse()?, &settings(keys)?)?
            }
            [kind @ ("regions" | "tables" | "unlike-tables"), file, count, ref keys @ ..] => {
                let spread = match kind {
                    "regions" => Spread::Regions,
                    "tables" => Spread::Tables,
                    _ => Spread::UnlikeTables,
                };
                spread::measure(
                    &Rows::load(file)?,
                    spread,
                    count.parse::<NonZeroUsize>()?.get(),
                    &settings(keys)?,
                )?
            }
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
            ["sizing", trace, file, memory, ref keys @ ..] => sizing::measure(
                &traces::load(trace)?,
                &Rows::load(file)?,
                memory,
                &settings(keys)?,
            )?,
            ["sampling", file] => sizing::cost_of_sampling(&Rows::load(file)?)?,
            ["resize", file, memory, new] => resize::measure(&Rows::load(file)?, memory, new)?,
            ["restore", file, memory] => scale::restore(&Rows::load(file)?, memory)?,
            _ => return Err(USAGE.into()),
        };
        println!("{figures}");
        Ok(())
    })
}
