//! A row cache for HBase-style region servers, behind the observer ABI.
//!
//! A Get returns exactly what it would with the cache off. Where that is not certain, the Get
//! passes through and a counter names the reason.
//!
//! | To follow | Read |
//! |---|---|
//! | a Get | `region/get.rs`, `region/servable.rs`, `shards/lookup.rs`, `cells/projection.rs` |
//! | a miss | `region/miss.rs`, `payoff/`, `region/fill.rs`, `shards/shard.rs` |
//! | a write | `region/write.rs`, `cache/barrier.rs` |
//! | an eviction | `shards/reclaimer.rs`, `policy/`, `disk/tier.rs` |
//! | a restart | `cache/registry.rs`, `snapshot/` |

mod budget;
mod cache;
mod cells;
mod compression;
mod control;
mod counters;
mod disk;
mod history;
mod layout;
mod maintenance;
#[cfg(test)]
#[cfg(feature = "model-check")]
mod model_check;
mod observer;
mod payoff;
mod policy;
mod region;
mod scope;
mod settings;
mod shards;
mod sizing;
mod snapshot;
mod sync;

rowcache_abi::export_observer!(observer::RowCache);
