//! The keys that a host saves for a region, so that whoever opens it next can warm it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, HashSet};
use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::cache::Cache;
use crate::layout::FormRef;
use crate::scope::Scope;
use crate::settings::MIB;

const MAX_ROW_BYTES_PER_REGION: usize = 2 * MIB;

#[derive(Deserialize)]
pub struct RegionName {
    table: String,
    region: String,
    /// Asks for the opening that closed last, and lets go of it.
    #[serde(default)]
    closed: bool,
    /// In place of the request's.
    limit: Option<usize>,
}

/// The hottest sorts first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    rank: Reverse<u8>,
    /// How many of its region's were met before it in its shard.
    turn: usize,
    row: Box<[u8]>,
    family: u32,
}

/// The hottest keys of one region that have been met so far.
struct Hottest<'a> {
    scope: &'a Scope,
    keys: BinaryHeap<Key>,
    row_bytes: usize,
    max_row_bytes: usize,
    limit: usize,
    turn: usize,
}

impl Hottest<'_> {
    fn meet(&mut self, row: &[u8], family: u32, rank: u8) {
        self.turn += 1;
        let (rank, turn) = (Reverse(rank), self.turn);
        let is_too_cold = self.keys.len() == self.limit
            && self.keys.peek().is_none_or(|coldest| (coldest.rank, coldest.turn) <= (rank, turn));
        if is_too_cold || self.scope.codecs[family as usize].encrypted {
            return;
        }
        self.row_bytes += row.len();
        self.keys.push(Key { rank, turn, row: row.into(), family });
        while self.keys.len() > self.limit || self.row_bytes > self.max_row_bytes {
            self.row_bytes -= self.keys.pop().map_or(0, |coldest| coldest.row.len());
        }
    }

    fn into_json(self) -> Value {
        let (keys, mut listed) = (self.keys.into_sorted_vec(), HashSet::new());
        let distinct = keys.iter().filter(|key| listed.insert((&key.row, key.family)));
        let pair = |key: &Key| {
            json!([hex::encode(&key.row), self.scope.codecs[key.family as usize].family])
        };
        distinct.map(pair).collect()
    }
}

/// One pass over the cache, a segment at a time, however many regions are named. They share
/// `row_bytes` in proportion to their limits.
pub fn report(
    cache: &Cache,
    regions: &[RegionName],
    limit: usize,
    row_bytes: Option<usize>,
) -> Value {
    let scopes: Vec<_> = {
        let registry = cache.registry.lock();
        regions.iter().map(|name| registry.find(&name.table, &name.region, name.closed)).collect()
    };
    let is_trusted = cache.stopped_because().is_none() && !cache.is_restoring();
    let limits = regions.iter().map(|name| name.limit.unwrap_or(limit));
    let all_keys: f64 = limits.clone().map(|limit| limit as f64).sum();
    let new = |scope, limit| {
        let share =
            row_bytes.map_or(usize::MAX, |all| (all as f64 * limit as f64 / all_keys) as usize);
        let max_row_bytes = share.min(MAX_ROW_BYTES_PER_REGION);
        Hottest { scope, keys: BinaryHeap::new(), row_bytes: 0, max_row_bytes, limit, turn: 0 }
    };
    let wanted = scopes.iter().zip(limits).filter(|_| is_trusted);
    let mut by_seed: HashMap<_, _> = wanted
        .filter_map(|(scope, limit)| scope.as_deref().map(|scope| (scope.seed, new(scope, limit))))
        .collect();
    collect(cache, &mut by_seed);

    let lists: HashMap<_, _> =
        by_seed.into_iter().map(|(seed, hottest)| (seed, hottest.into_json())).collect();
    let keys = |scope: &Option<Arc<Scope>>| {
        let list = scope.as_ref().and_then(|scope| lists.get(&scope.seed));
        json!({ "keys": list.unwrap_or(&json!([])) })
    };
    let closed = scopes.iter().zip(regions).filter(|(_, name)| name.closed);
    let closed: HashSet<_> =
        closed.filter_map(|(scope, _)| scope.as_ref().map(Arc::as_ptr)).collect();
    cache.registry.lock().let_go(&cache.shards, |scope, _| closed.contains(&Arc::as_ptr(scope)));
    json!({ "regions": scopes.iter().map(keys).collect::<Vec<_>>() })
}

fn collect(cache: &Cache, by_seed: &mut HashMap<u64, Hottest>) {
    let mut seeds: Vec<_> = by_seed.keys().copied().collect();
    seeds.sort_unstable();
    let is_wanted =
        |form: FormRef| seeds.binary_search(&form.scope.seed).is_ok() && !form.is_retired();
    for shard in cache.shards.all().iter().filter(|shard| shard.read().has_form(is_wanted)) {
        let segments = shard.read().segment_ids();
        for id in segments {
            shard.read().rank_and_age(id, is_wanted, |form, row, rank| {
                let hottest = by_seed.get_mut(&form.scope.seed);
                hottest.expect("its form is wanted").meet(row, form.family, rank);
            });
        }
        by_seed.values_mut().for_each(|hottest| hottest.turn = 0);
    }
    cache.written_keys.iter().for_each(|written| {
        written.for_each(|key| {
            if let Some(hottest) = by_seed.get_mut(&key.seed) {
                hottest.meet(&key.row, key.family, key.rank);
            }
        })
    });
}
