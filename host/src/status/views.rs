//! The shared page and metrics, with what only the harness has: its switches, block cache and files.

use maud::html;
use rowcache_server::Server;
use rowcache_status::html::table;
use rowcache_status::json::{members, number};
use rowcache_status::metrics::Metrics;
use rowcache_status::page::{Page, section};
use serde_json::json;

use super::snapshot::Snapshot;
use crate::plugin::ROW_CACHE;

pub fn page(server: &Server, is_still: bool) -> String {
    let snapshot = Snapshot::take(server, None);
    // An older library has neither operation.
    let ask = |op| server.control(ROW_CACHE, &json!({ "op": op })).unwrap_or_default();
    let page = Page {
        status: snapshot.cache(),
        timeline: &ask("timeline"),
        top: &ask("top"),
        path: "",
        is_still,
        commands: ["In the shell: enable_row_cache 't'", "observe_row_cache 't' in the shell"],
    };
    page.render(&html! {
        h2 { "Tables and families" }
        (section(&snapshot.families(), 5, "No table yet. In the shell: create 't', 'f'"))
        h2 { "Block cache" }
        (table(&snapshot.block_tiers(), 1))
        h2 { "Hot and cold store files" }
        (section(&snapshot.files(), 3, "No store file yet. In the shell: flush 't'"))
    })
}

pub fn metrics(server: &Server) -> String {
    let snapshot = Snapshot::take(server, None);
    let statistics = &snapshot.statistics;
    let mut metrics = Metrics::of(&statistics["row_cache"]);
    let [gets, warming] = ["gets", "warming_regions"].map(|key| number(&statistics[key]));
    metrics.add("server_gets_total", "Gets of all tables, cached or not", &[], gets);
    metrics.add("server_warming_regions", "Regions that are being warmed", &[], warming);
    for (tier, fields) in members(&statistics["block_cache"]) {
        metrics.add_fields("block_cache_", "the block cache, by tier", &[("tier", tier)], fields);
    }
    for switch in &snapshot.switches {
        let labels = [("table", switch.table.as_str()), ("family", &switch.family)];
        metrics.add("family_enabled", "The effective ROW_CACHE", &labels, u8::from(switch.enabled));
    }
    for ([table, family, age], group) in snapshot.file_groups() {
        let labels = [("table", table), ("family", family), ("age", age)];
        for (name, help, value) in [
            ("store_files", "Store files", group.files),
            ("store_bytes", "Size of the store files", group.bytes),
            ("store_data_blocks", "Data blocks of the store files", group.data_blocks),
            ("store_cached_data_blocks", "Those in the block cache", group.cached_data_blocks),
        ] {
            metrics.add(name, help, &labels, value);
        }
    }
    metrics.render()
}
