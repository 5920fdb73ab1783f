//! The region-server harness through its public API, with the built row cache where it matters.

mod sequences;
