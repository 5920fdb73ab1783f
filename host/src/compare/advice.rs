//! What the runs say about the size to give the row cache.

use rowcache_server::Server;
use rowcache_status::units::{bytes, percent};
use serde_json::json;

use super::side::Run;
use crate::plugin::ROW_CACHE;

const MIB: u64 = 1 << 20;

#[derive(Default)]
pub struct Advice {
    /// For `rowcache.memory.size`. `None` if the row cache did not pay.
    pub bytes: Option<u64>,
    pub text: String,
}

/// The plugin of the `server` picks among the runs. `refused_ratio` is the share of Gets that were
/// made to pass through, and `entries` the number of rows, once for each of their families.
pub fn advise(server: &Server, runs: &[Run], refused_ratio: f64, entries: u64) -> Advice {
    let ratio = |run: &Run| run.on.row_cache_hit_ratio.unwrap_or(0.0);
    let none =
        |why: String| Advice { bytes: None, text: format!("No size is recommended: {why}.") };
    let point = |run: &Run| json!({"memory_bytes": run.memory_bytes, "hit_ratio": ratio(run)});
    let curve: Vec<_> = runs.iter().map(point).collect();
    let request = json!({"op": "advise_size", "curve": curve, "refused_ratio": refused_ratio});
    let picked = match server.control(ROW_CACHE, &request) {
        Ok(reply) => reply["memory_bytes"].as_u64(),
        Err(_) => return none("this plugin gives no advice; name a newer one in --plugin".into()),
    };
    let Some(run) = runs.iter().find(|run| Some(run.memory_bytes) == picked) else {
        let best = runs.iter().map(ratio).fold(0.0, f64::max);
        return none(format!("the row cache answered {} of the Gets", percent(best)));
    };
    let number = |pointer| run.on.row_cache_number(pointer);
    let (used, capacity) = (number("/bytes"), number("/capacity_bytes"));
    let with_slack = |bytes: u64| bytes + bytes / 4;
    let (size, reason) = if number("/disk/rows") > 0 {
        (capacity, format!("answered {} of the Gets beside its disk tier", percent(ratio(run))))
    } else if run.all_rows_fit {
        let size = with_slack(used).min(capacity);
        (size, format!("holds the rows that were read ({}) with room to spare", bytes(used)))
    } else if runs.iter().any(|larger| larger.memory_bytes > run.memory_bytes) {
        (
            capacity,
            format!("answered {} of the Gets; more memory gained little", percent(ratio(run))),
        )
    } else {
        let all = (used as f64 / number("/rows").max(1) as f64 * entries as f64) as u64;
        let reason = format!(
            "answered {} of the Gets. Every row would take about {}; list sizes in --memory to see what more buys",
            percent(ratio(run)),
            bytes(all.max(used)),
        );
        (capacity, reason)
    };
    let mebibytes = size.div_ceil(MIB).max(1);
    let text = format!("Recommended: rowcache.memory.size={mebibytes}m, which {reason}.");
    Advice { bytes: Some(mebibytes * MIB), text }
}
