//! The snapshot that a clean stop writes and the next start reads. `docs/formats.md` has its layout.
//!
//! A snapshot only parks regions. Whether their entries serve again is decided by proofs, exactly
//! as for a region that closed on a running server.

mod manifest;
mod restore;
mod save;
pub mod start_and_stop;
mod stream;

pub use restore::{NotRestored, Restore};
pub use save::save;
