//! The reply to `top`: the hottest rows and regions. It holds row keys, which no other reply does
//! as text.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Value, json};

use crate::cache::Cache;
use crate::cache::registry::Open;

pub fn report(cache: &Cache, table: Option<&str>, limit: usize) -> Value {
    cache.tick();
    let (top, registry) = (&cache.history.top, cache.registry.lock());
    let seconds = top.seconds(cache.history.second());
    let tables =
        registry.tables.iter().filter(|(name, _)| table.is_none_or(|table| table == *name));
    let by_seed: HashMap<_, _> =
        tables.flat_map(|(_, state)| &state.open).map(|open| (open.scope.seed, open)).collect();
    let hottest = |mut all: Vec<(u64, &Open, Option<String>)>| {
        all.sort_by_key(|&(gets, ..)| Reverse(gets));
        let object = |(gets, open, row): (u64, &Open, Option<String>)| {
            let rate = gets as f64 / f64::from(seconds);
            let mut object = json!({ "table": open.scope.table.name, "region": open.region, "gets_per_second": rate });
            row.into_iter().for_each(|row| object["row"] = row.into());
            object
        };
        all.into_iter().filter(|&(gets, ..)| gets > 0).take(limit).map(object).collect::<Value>()
    };
    let rows = top.rows().into_iter();
    let rows = rows.filter_map(|row| Some((row.gets, *by_seed.get(&row.seed)?, Some(row.text))));
    let regions = by_seed
        .values()
        .map(|&open| (open.scope.reads.iter().map(|gets| gets.load(Relaxed)).sum(), open, None));
    json!({ "seconds": seconds, "rows": hottest(rows.collect()), "regions": hottest(regions.collect()) })
}
