//! What has happened lately, as tables: the last minutes, the times of Gets, events, and hot rows.

use std::time::{Duration, UNIX_EPOCH};

use serde_json::Value;

use crate::json::{items, members, number, text};
use crate::tables::{Rows, Status, headed, served_share};
use crate::units::{count, microseconds, rounded};

impl Status<'_> {
    pub fn recent(&self) -> Rows {
        let row = |(name, table): (&String, &Value)| {
            let recent = table.get("recent").filter(|recent| number(&recent["gets"]) > 0)?;
            let commonest = members(&recent["pass_throughs"]).max_by_key(|(_, gets)| number(gets));
            let passed =
                commonest.map(|(reason, gets)| format!("{} {reason}", count(number(gets))));
            let mut row = vec![name.clone(), served_share(recent), served_share(table)];
            row.extend(
                ["gets", "misses", "invalidations", "evictions"]
                    .map(|key| count(number(&recent[key]))),
            );
            row.push(passed.unwrap_or_default());
            Some(row)
        };
        let heading = [
            "Last five minutes",
            "Hit ratio",
            "In total",
            "Gets",
            "Misses",
            "Invalidations",
            "Evictions",
            "Passed most",
        ];
        headed(&heading, self.cached_tables().filter_map(row))
    }

    pub fn times(&self) -> Rows {
        let row = |(name, field): (&str, &str)| {
            let histogram = &self.cache[field];
            let timed = Some(number(&histogram["count"])).filter(|&timed| timed > 0)?;
            let bound = |share: f64| {
                let holds = |bucket: &&Value| number(&bucket[1]) as f64 >= share * timed as f64;
                let bucket = items(&histogram["buckets"]).find(holds);
                bucket
                    .map_or("over 1 s".to_owned(), |bucket| microseconds(number(&bucket[0]) as f64))
            };
            let mean = microseconds(histogram["sum"].as_f64()? / timed as f64);
            Some(vec![name.to_owned(), count(timed), mean, bound(0.5), bound(0.99)])
        };
        let kinds = [("Hits", "hit_micros"), ("Misses", "miss_micros")];
        headed(
            &["Time of", "Sampled", "Mean", "Half within", "99% within"],
            kinds.into_iter().filter_map(row),
        )
    }

    /// The latest first.
    pub fn events(&self, limit: usize) -> Rows {
        let is_shown =
            |event: &&Value| event["table"].as_str().is_none_or(|table| self.shows(table));
        let row = |event: &Value| {
            let time = UNIX_EPOCH + Duration::from_millis(number(&event["time_ms"]));
            let more = match number(&event["count"]) {
                ..2 => String::new(),
                all => format!(", and {} more like it", count(all - 1)),
            };
            let time = humantime::format_rfc3339_seconds(time).to_string();
            vec![time, text(&event["table"]), text(&event["text"]) + &more]
        };
        let events = items(&self.cache["events"]).rev().filter(is_shown);
        headed(&["Time (UTC)", "Table", "Event"], events.take(limit).map(row))
    }
}

/// `hottest` is a list from the reply to `top`, and `field` is `row` or `region`.
pub(crate) fn hottest(hottest: &Value, field: &str, title: &str) -> Rows {
    let row = |hot: &Value| {
        let rate = rounded(hot["gets_per_second"].as_f64().unwrap_or(0.0));
        vec![text(&hot["table"]), text(&hot[field]), rate]
    };
    headed(&["Table", title, "Gets a second"], items(hottest).map(row))
}
