//! What the row cache says of each table, as the tables that the shell and the page show.
//! A table's first row is its heading.

use serde_json::Value;

use crate::json::{items, members, number, text};
use crate::units::{bytes, count, percent};

pub type Rows = Vec<Vec<String>>;

/// The row cache's statistics at one moment.
#[derive(Clone, Copy)]
pub struct Status<'a> {
    pub cache: &'a Value,
    pub only_table: Option<&'a str>,
}

pub fn headed(heading: &[&str], rows: impl Iterator<Item = Vec<String>>) -> Rows {
    [heading.iter().map(|&name| name.to_owned()).collect()].into_iter().chain(rows).collect()
}

/// Every read that a cache could have served, also if it passed through.
pub(crate) fn gets(counters: &Value) -> u64 {
    let passed = members(&counters["pass_throughs"]).filter(|(reason, _)| *reason != "observed");
    let passed: u64 = passed.map(|(_, gets)| number(gets)).sum();
    number(&counters["hits"]) + number(&counters["misses"]) + passed
}

pub fn served_share(counters: &Value) -> String {
    match gets(counters) {
        0 => "-".to_owned(),
        gets => percent(number(&counters["hits"]) as f64 / gets as f64),
    }
}

/// Each size in bytes, with its hit ratio. It is empty before the first Get.
pub fn curve(counters: &Value) -> Vec<(u64, f64)> {
    let point = |point: &Value| {
        (number(&point["memory_bytes"]), point["hit_ratio"].as_f64().unwrap_or(0.0))
    };
    items(&counters["sizing"]).map(point).collect()
}

impl Status<'_> {
    pub(crate) fn shows(&self, table: &str) -> bool {
        self.only_table.is_none_or(|only| only == table)
    }

    pub(crate) fn cached_tables(&self) -> impl Iterator<Item = (&String, &Value)> {
        members(&self.cache["tables"]).filter(|(name, _)| self.shows(name))
    }

    pub fn tables(&self) -> Rows {
        let row = |(name, table): (&String, &Value)| {
            let of = |key: &str| number(&table[key]);
            let passed = members(&table["pass_throughs"]).map(|(_, gets)| number(gets)).sum();
            let mut row = vec![name.clone(), served_share(table)];
            row.extend([of("hits"), of("misses"), passed].map(count));
            let counts = ["invalidations", "refreshes", "evictions", "mismatches", "rows"];
            row.extend(counts.map(of).map(count));
            let cap = table["max_bytes"].as_u64().map(|cap| format!(" of {}", bytes(cap)));
            row.push(bytes(of("bytes")) + &cap.unwrap_or_default());
            row
        };
        let heading = [
            "Table",
            "Hit ratio",
            "Hits",
            "Misses",
            "Passed",
            "Invalidations",
            "Refreshes",
            "Evictions",
            "Mismatches",
            "Rows",
            "Size",
        ];
        headed(&heading, self.cached_tables().map(row))
    }

    /// A row for those that serve, are observed or are paused, and for each other cause.
    pub fn regions(&self) -> Rows {
        let rows = self.cached_tables().flat_map(|(name, table)| {
            let row = |regions: &Value, state: String, fix| {
                let regions = number(regions);
                (regions > 0).then(|| vec![name.clone(), count(regions), state, fix])
            };
            let working = ["serving", "observed", "paused"]
                .map(|state| row(&table[format!("regions_{state}")], state.into(), String::new()));
            let others = items(&table["not_serving"]).map(|group| {
                let state = format!("not serving: {}", text(&group["cause"]));
                row(&group["regions"], state, text(&group["fix"]))
            });
            working.into_iter().chain(others).flatten().collect::<Vec<_>>()
        });
        headed(&["Table", "Regions", "State", "What to do"], rows)
    }

    /// The commonest first.
    pub fn pass_throughs(&self) -> Rows {
        let reasons = self.cached_tables().flat_map(|(name, table)| {
            let no_cache = members(table).filter(|(field, _)| *field == "no_cache_gets");
            members(&table["pass_throughs"])
                .chain(no_cache)
                .map(move |(reason, gets)| (number(gets), name, reason, table))
        });
        let mut met: Vec<_> = reasons.filter(|&(gets, ..)| gets > 0).collect();
        met.sort_by_key(|&(gets, ..)| std::cmp::Reverse(gets));
        let rows = met.into_iter().map(|(gets, name, reason, table)| {
            vec![name.clone(), reason.clone(), count(gets), text(&table["remedies"][reason])]
        });
        headed(&["Table", "Passed through for", "Gets", "What to do"], rows)
    }

    /// A column for the server, and one for each table that has had a Get.
    pub fn sizing(&self) -> Rows {
        let tables = self.cached_tables().map(|(name, table)| (name.as_str(), curve(table)));
        let columns = [("All tables", curve(self.cache))].into_iter().chain(tables);
        let (names, curves): (Vec<_>, Vec<_>) =
            columns.filter(|(_, curve)| !curve.is_empty()).unzip();
        let rows = curve(self.cache).into_iter().enumerate().map(|(step, (size, _))| {
            let is_present = size == number(&self.cache["capacity_bytes"]);
            let memory = bytes(size) + if is_present { " (now)" } else { "" };
            [memory].into_iter().chain(curves.iter().map(|curve| percent(curve[step].1))).collect()
        });
        headed(&[&["Memory"], &names[..]].concat(), rows)
    }

    pub fn advice(&self) -> Rows {
        let row =
            |(name, table): (&String, &Value)| vec![name.clone(), text(&table["advice"]["text"])];
        headed(&["Table", "Advice"], self.cached_tables().map(row))
    }
}
