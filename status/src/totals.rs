//! The whole row cache in a sentence and a few figures.

use serde_json::Value;

use crate::json::number;
use crate::tables::{Status, gets, served_share};
use crate::units::{bytes, count, counted, rounded};

/// A figure for the whole row cache.
pub struct Total {
    pub name: &'static str,
    pub value: String,
    pub detail: String,
    /// How much of a budget is used.
    pub fullness: Option<f64>,
}

impl Status<'_> {
    pub fn is_healthy(&self) -> bool {
        let at_rest =
            number(&self.cache["regions_stopped"]) + number(&self.cache["regions_paused"]);
        self.cache["serving"] == true && self.cache["paused"] != true && at_rest == 0
    }

    pub fn condition(&self) -> String {
        let text = |key: &str| self.cache[key].as_str().unwrap_or("unknown");
        if self.cache["serving"] != true {
            return format!("The row cache has stopped serving: {}", text("stopped_because"));
        }
        if self.cache["paused"] == true {
            return format!("The row cache is paused by {}.", text("paused_by"));
        }
        if let paused @ 1.. = number(&self.cache["regions_paused"]) {
            return format!("The row cache is paused in {}.", counted(paused, "region"));
        }
        if let stopped @ 1.. = number(&self.cache["regions_stopped"]) {
            return format!("The row cache is not serving {}.", counted(stopped, "region"));
        }
        let [kind, policy, compression] = ["type", "policy", "compression"].map(text);
        format!(
            "The row cache is serving: type {kind}, policy {policy}, compression {compression}."
        )
    }

    pub fn totals(&self) -> Vec<Total> {
        let cache = self.cache;
        let of = |key: &str| number(&cache[key]);
        let total = |name, value, detail| Total { name, value, detail, fullness: None };
        let budget = |name, tier: &Value| {
            let (used, capacity) = (number(&tier["bytes"]), number(&tier["capacity_bytes"]));
            let fullness = Some(used as f64 / capacity as f64);
            let detail = format!("of {}", bytes(capacity));
            (capacity > 0).then(|| Total { name, value: bytes(used), detail, fullness })
        };
        let (raw, stored) = (of("raw_bytes"), of("stored_bytes"));
        let ratio = (stored > 0).then(|| format!("{}x", rounded(raw as f64 / stored as f64)));
        let (hits, misses) = (count(of("hits")), count(of("misses")));
        let observed = match number(&cache["pass_throughs"]["observed"]) {
            0 => String::new(),
            gets => format!("; {} more were observed", count(gets)),
        };
        let served =
            format!("of {}: hits {hits}, misses {misses}{observed}", counted(gets(cache), "Get"));
        let mismatches = format!("mismatches: {}", count(of("mismatches")));
        [
            Some(total("Hit ratio", served_share(cache), served)),
            cache.get("recent").map(|recent| {
                let of_gets = format!("of {}", counted(gets(recent), "Get"));
                total("Last five minutes", served_share(recent), of_gets)
            }),
            cache.get("saved_reads").map(|saved| {
                total(
                    "Reads saved",
                    count(number(saved)),
                    "of the store's files, estimated".to_owned(),
                )
            }),
            Some(total("Verified", count(of("verified")), mismatches)),
            Some(total("Rows cached", count(of("rows")), counted(of("evictions"), "eviction"))),
            budget("Memory", cache),
            budget("Disk", &cache["disk"]),
            Some(total(
                "Compression ratio",
                ratio.unwrap_or("-".to_owned()),
                format!("{} held in {}", bytes(raw), bytes(stored)),
            )),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}
