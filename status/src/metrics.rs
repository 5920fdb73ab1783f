//! `/metrics`, in Prometheus's text format. A metric is named after its field in the statistics.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde_json::Value;

use crate::json::{items, members, number};
use crate::tables::curve;

/// How the names of the fields that can fall end. Every other number is a counter, and a flag
/// is a gauge.
const GAUGES: [&str; 11] = [
    "blocks",
    "bytes",
    "dictionaries",
    "observed",
    "paused",
    "ratio",
    "rows",
    "serving",
    "stopped",
    "threads",
    "warming",
];

type Labels<'a> = &'a [(&'a str, &'a str)];

/// The lines of each metric, which the format wants together.
pub struct Metrics(BTreeMap<String, String>);

impl Metrics {
    /// Those of the row cache's statistics. A host may add its own.
    pub fn of(cache: &Value) -> Self {
        let mut metrics = Self(BTreeMap::new());
        metrics.add_fields("", "the row cache", &[], cache);
        for (bytes, ratio) in curve(cache) {
            let labels = [("memory_bytes", &*bytes.to_string())];
            metrics.add("sizing_hit_ratio", "The expected hit ratio at a size", &labels, ratio);
        }
        metrics.add_fields("disk_", "the row cache's disk tier", &[], &cache["disk"]);
        for (table, fields) in members(&cache["tables"]) {
            metrics.add_fields("table_", "the row cache, by table", &[("table", table)], fields);
        }
        for kind in ["hit", "miss"] {
            cache.get(format!("{kind}_micros")).inspect(|times| metrics.add_times(kind, times));
        }
        metrics
    }

    pub fn render(self) -> String {
        self.0.into_values().collect()
    }

    /// Prometheus wants times in seconds.
    fn add_times(&mut self, kind: &str, micros: &Value) {
        let name = format!("rowcache_{kind}_duration_seconds");
        let seconds = |micros: &Value| micros.as_f64().unwrap_or(0.0) / 1e6;
        let mut text =
            format!("# HELP {name} The time of a sampled {kind}.\n# TYPE {name} histogram\n");
        for bucket in items(&micros["buckets"]) {
            text += &format!("{name}_bucket{{le=\"{}\"}} {}\n", seconds(&bucket[0]), bucket[1]);
        }
        let (count, sum) = (&micros["count"], seconds(&micros["sum"]));
        text += &format!(
            "{name}_bucket{{le=\"+Inf\"}} {count}\n{name}_sum {sum}\n{name}_count {count}\n"
        );
        self.0.insert(name, text);
    }

    pub fn add_fields(&mut self, prefix: &str, owner: &str, labels: Labels, fields: &Value) {
        for (field, value) in members(fields) {
            let is_flag = value.is_boolean();
            if let Some(value) =
                value.as_number().cloned().or(value.as_bool().map(|flag| u8::from(flag).into()))
            {
                let is_gauge = is_flag || GAUGES.iter().any(|ending| field.ends_with(ending));
                let suffix = if is_gauge { "" } else { "_total" };
                let help = format!("The {field} statistic of {owner}");
                self.add(&format!("{prefix}{field}{suffix}"), &help, labels, value);
            }
        }
        for (reason, gets) in members(&fields["pass_throughs"]) {
            let labels = [labels, &[("reason", reason)]].concat();
            let name = format!("{prefix}pass_throughs_total");
            self.add(&name, "Gets left to the store, by reason", &labels, number(gets));
        }
    }

    pub fn add(&mut self, name: &str, help: &str, labels: Labels, value: impl Display) {
        let name = format!("rowcache_{name}");
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let label = |(key, text): &(&str, &str)| {
            let text = text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
            format!("{key}=\"{text}\"")
        };
        let labels = match labels {
            [] => String::new(),
            _ => format!("{{{}}}", labels.iter().map(label).collect::<Vec<_>>().join(",")),
        };
        let line = format!("{name}{labels} {value}\n");
        let heading = |name: &String| format!("# HELP {name} {help}.\n# TYPE {name} {kind}\n");
        self.0.entry(name).or_insert_with_key(heading).push_str(&line);
    }
}
