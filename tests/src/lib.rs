//! Support for the tests and benchmarks that load the built libraries.
//!
//! It panics where a test should fail.

mod clock;
mod harness;
mod libraries;
pub mod sequence;
mod steps;

pub use clock::{ManualClock, START_MS};
pub use harness::{Harness, cells, copy_directory, counter, files_in};
pub use libraries::{built_library, row_cache};
pub use steps::Steps;

/// How many cases a seeded test runs: `ROWCACHE_FUZZ_RUNS`, or else `usual`.
pub fn fuzz_runs(usual: u64) -> u64 {
    let asked = std::env::var("ROWCACHE_FUZZ_RUNS");
    asked.map_or(usual, |runs| runs.parse().expect("ROWCACHE_FUZZ_RUNS is a whole number"))
}
