//! The block cache: its tiers on their own, then through the harness.

#![expect(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod memcached_process;
mod serving;
mod setups;
mod tiers;
