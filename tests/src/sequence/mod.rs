//! Seeded sequences of every operation, run on a server and on a plain model, which must agree.
//!
//! ```no_run
//! use rowcache_tests::sequence::Run;
//!
//! let report = Run::new(7).row_cache(true).family_attribute("BLOCKSIZE", 1024).execute();
//! assert!(report.total("/row_cache/hits") > 0);
//! ```

mod generator;
mod model;
mod operation;
mod run;
mod servers;

pub use operation::{Answer, Operation};
pub use run::{Report, Run};
