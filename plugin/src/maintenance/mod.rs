//! The work that is kept off the Get path. None of it is needed for a right answer.

mod limits;
mod reencoding;
mod training;
mod worker;

use std::thread;
use std::time::Duration;

use crate::cache::Cache;
use crate::shards::{Shard, Shards};
use crate::sync::ReadMostly;
pub use worker::Worker;

/// Enough for a thread that waited for a lock to take it.
const TIME_TO_WAKE: Duration = Duration::from_micros(100);

/// A closed region's keys wait this long for the host to ask for them.
const CLOSED_REGION_KEYS_TIMEOUT: Duration = Duration::from_secs(30);

/// Does all that is due, however long it takes.
pub fn finish(cache: &Cache) {
    let alone = cache.maintaining.lock();
    while limits::shrink(cache) {}
    drop(alone);
    run_once(cache);
}

/// Does whatever is due.
pub fn run_once(cache: &Cache) {
    let _alone = cache.maintaining.lock();
    let shards = &cache.shards;
    cache.tick();
    tidy(shards);
    limits::keep_caps(cache);
    let is_shrinking = limits::shrink(cache);
    let codecs = {
        let mut registry = cache.registry.lock();
        registry.let_go(shards, |_, closed| closed.elapsed() > CLOSED_REGION_KEYS_TIMEOUT);
        registry.forget_unused(shards);
        registry.age_forecasts();
        registry.codecs()
    };
    if is_shrinking {
        // The shrink goes on at once. Choosing hot rows now would halve the heat by which it picks
        // the rows that stay.
        cache.maintainer.get().inspect(|maintainer| maintainer.unpark());
        return;
    }
    limits::fit_contexts(cache, &codecs);
    training::train(shards, &cache.sizes, &codecs);
    drop(codecs);
    shards.all().iter().for_each(|shard| reencoding::reencode(shard, &shards.shared));
    tidy(shards);
    shards.join_huge_pages();
}

fn tidy(shards: &Shards) {
    let untidy = shards.all().iter().filter(|shard| shard.read().needs_tidying());
    take_turns(untidy.collect(), Shard::tidy);
}

/// Goes round the shards until `step` is done with each. The locks are not fair, so steps back to
/// back on one shard would keep its readers out.
fn take_turns(mut shards: Vec<&ReadMostly<Shard>>, step: fn(&mut Shard) -> bool) {
    while !shards.is_empty() {
        shards.retain(|shard| step(&mut shard.write()));
        thread::sleep(TIME_TO_WAKE);
    }
}
