//! The status page and the metrics, for the region server's web UI.

use rowcache_status::metrics::Metrics;
use rowcache_status::page::Page;
use rowcache_status::tables::Status;
use serde_json::Value;

/// `request` has the `statistics`. For the page it also has its `path`, the replies to `timeline` and
/// `top`, and `is_still`.
pub fn render(request: &Value) -> String {
    let cache = &request["statistics"];
    let Some(path) = request["path"].as_str() else { return Metrics::of(cache).render() };
    let page = Page {
        status: Status { cache, only_table: None },
        timeline: &request["timeline"],
        top: &request["top"],
        path,
        is_still: request["is_still"] == true,
        commands: [
            "Run: hbase rowcache.hbase.Admin enable TABLE",
            "hbase rowcache.hbase.Admin observe TABLE",
        ],
    };
    page.render(&Default::default())
}
