//! The disk tier: entries that left memory, in files that are written in large pieces.
//!
//! An entry enters the disk index at the moment that it leaves the memory index, under its shard's
//! lock, and a write removes it under the same lock. Whether its bytes have reached the disk yet
//! therefore never matters to an answer.

mod directories;
mod extent;
mod files;
mod record;
mod reuse;
mod tier;

pub use directories::Directories;
pub use files::{DiskEvent, DiskFiles, Fault, LosslessWrites};
pub use record::Record;
pub use tier::{DiskImage, DiskTier};
