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
