//! How long a host's warming thread pauses after it has read a batch of rows.

use serde::Deserialize;

const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// What the server's clients were doing during the batch.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Clients {
    Idle,
    Served,
    /// Their requests wait for a handler.
    Queued,
}

/// Warming keeps to its rate. It also takes at most half of its thread's time beside clients, and a
/// tenth while they queue, since its reads compete with theirs for the disk.
pub fn pause_nanos(batch_nanos: u64, rows: u64, rows_per_second: u64, clients: Clients) -> u64 {
    let at_the_rate = rows.saturating_mul(NANOS_PER_SECOND) / rows_per_second.max(1);
    let batches_to_yield = match clients {
        Clients::Idle => 0,
        Clients::Served => 1,
        Clients::Queued => 9,
    };
    at_the_rate.saturating_sub(batch_nanos).max(batch_nanos.saturating_mul(batches_to_yield))
}
