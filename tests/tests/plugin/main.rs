//! The row cache plugin, loaded from the built library: through the ABI over a model store, and
//! through the harness. `docs/testing.md` maps the topics.

#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod admission;
mod advice;
mod background_restore;
mod barrier;
mod compression;
mod disk;
mod disk_faults;
mod eviction;
mod filters;
mod final_answers;
mod fixtures;
mod fuzz;
mod history;
mod hostile;
mod hot_keys;
mod invariants;
mod keys;
mod large_families;
mod live;
mod loading;
mod many_regions;
mod model;
mod no_wait;
mod pause;
mod payoff;
mod projection;
mod proofs;
mod races;
mod refresh;
mod restart;
mod sizing;
mod slow_store;
mod statistics;
mod support;
mod verify;
