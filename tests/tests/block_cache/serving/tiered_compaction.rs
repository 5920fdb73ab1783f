//! Compactions that keep hot and cold rows in different files.

use rowcache_host::{FamilyDescriptor, Get, Mutation};
use rowcache_tests::{START_MS, built_library};
use serde_json::json;

use super::{DAY_MS, Store, key};
use crate::setups::{Site, TIERING, aged_by_timestamp, aged_by_value};

const PROVIDER: &str = "hbase.hstore.custom-tiering-value.provider.class";

fn start(family: FamilyDescriptor) -> Store {
    Store::start(&Site::default().with(TIERING, true), family)
}

fn aged_by_date_column() -> FamilyDescriptor {
    aged_by_value(10 * DAY_MS).attribute("TIERING_CELL_QUALIFIER", "date")
}

fn dated(row: u32, age_days: i64) -> Mutation {
    Mutation::new(key(row)).put("f", "date", (START_MS - age_days * DAY_MS).to_be_bytes())
}

/// What HBase 2.6.4's `ExponentialCompactionWindowFactory` and `DataTieringManager` answered. Each
/// line has: now, base window, windows per tier, greatest tier age and hot age; how many files are
/// cold; and the first timestamp of each file.
const HBASE_ANSWERS: &str = "\
    50 2 4 72 10  2  6 32 40 48 50
    181 4 3 36 86  2  70 72 84 96 108 120 132 144 156 168 180
    186 9 2 9223372036854775807 7  3  73 108 144 162 180
    265 4 5 9223372036854775807 26  3  60 100 200 220 240 260 264
    283 5 4 90 44  1  200 220 240 260 280
    325 5 3 135 1  9  75 90 135 180 225 270 285 300 315 320 325
    408 2 4 9223372036854775807 24  5  194 256 288 320 352 384 392 400 408
    1758374365436 21600000 5 712800000 134365436  1  1757704765436 1758240000000 1758348000000 1758369600000";

#[test]
fn a_date_tiered_major_gives_the_windows_and_verdicts_of_hbase() {
    for line in HBASE_ANSWERS.lines() {
        let numbers: Vec<i64> = line.split_whitespace().map(|word| word.parse().unwrap()).collect();
        let (&[now, base, per_tier, tier_age, hot_age, cold], starts) =
            numbers.split_first_chunk().unwrap();
        let tiered = |name| format!("hbase.hstore.compaction.date.tiered.{name}");
        let family = aged_by_timestamp(hot_age)
            .configure(tiered("base.window.millis"), base)
            .configure(tiered("windows.per.tier"), per_tier)
            .configure(tiered("max.tier.age.millis"), tier_age);
        let store = start(family);
        store.server.clock.set(now);
        let ends = starts[1..].iter().map(|next| next - 1).chain([now]);
        let spans: Vec<_> = starts.iter().copied().zip(ends).collect();
        for time in spans.iter().flat_map(|&(first, last)| [first, first.midpoint(last), last]) {
            store.mutate(&Mutation::new(time.to_string()).put_at("f", "q", time, ""));
        }
        store.flush();
        store.major_compact();
        let hot: Vec<_> = (0..).take(spans.len()).map(|file| file >= cold).collect();
        let spans: Vec<_> =
            spans.iter().map(|(min, max)| json!({"min": min, "max": max})).collect();
        assert_eq!(store.of_files("timestamps"), spans, "{line}");
        assert_eq!(store.of_files("hot"), hot, "{line}");
    }
}

#[test]
fn a_date_tiered_minor_joins_files_of_one_window_only() {
    let store = start(aged_by_timestamp(DAY_MS));
    for (file, age_days) in [400, 400, 400, 0, 0, 0].into_iter().enumerate() {
        store.write(file as u32..file as u32 + 1, age_days * DAY_MS);
    }
    while !store.server.compact("t", None).unwrap().is_empty() {}
    // The newest window waits for six files.
    assert_eq!(store.of_files("rows"), [3, 1, 1, 1]);
    assert_eq!(store.of_files("hot"), [false, true, true, true]);
    store.get(0..6);
}

#[test]
fn one_major_separates_whole_rows_and_they_turn_cold_with_the_clock() {
    let store = start(aged_by_date_column());
    for (row, age_days) in [30, 11, 10, 5, 0].into_iter().enumerate() {
        let wide =
            (0..25).fold(dated(row as u32, age_days), |put, cell| put.put("f", [b'a' + cell], "v"));
        store.mutate(&wide);
    }
    store.flush();
    // A flushed file has no tiering values.
    assert_eq!(store.of_files("hot"), [true]);
    for (days_later, rows) in [(0, [2, 3]), (6, [4, 1])] {
        store.server.clock.advance(days_later * DAY_MS);
        store.major_compact();
        assert_eq!(store.of_files("rows"), rows);
        assert_eq!(store.of_files("hot"), [false, true]);
    }
    assert_eq!(store.of_files("tiering_values")[1], json!({"min": START_MS, "max": START_MS}));
    store.server.clock.advance(4 * DAY_MS + 1);
    assert_eq!(store.of_files("hot"), [false, false]);
}

#[test]
fn a_custom_minor_separates_too() {
    let store = start(aged_by_date_column());
    for row in 0..3 {
        store.mutate(&dated(row, i64::from(row) * 20));
        store.flush();
    }
    store.server.compact("t", None).unwrap();
    assert_eq!(store.of_files("rows"), [2, 1]);
    assert_eq!(store.of_files("hot"), [false, true]);
}

#[test]
fn a_row_with_a_bad_or_missing_date_stays_hot_and_is_counted() {
    let store = start(aged_by_date_column());
    store.mutate(&dated(0, 50));
    store.mutate(&Mutation::new(key(1)).put("f", "date", "1757930400000"));
    store.mutate(&Mutation::new(key(2)).put("f", "q", "no date"));
    store.mutate(&dated(3, 50).put("f", "q", "its date is deleted"));
    store.mutate(&Mutation::new(key(3)).delete_column("f", "date", None));
    store.flush();
    store.major_compact();
    store.server.clock.advance(1000 * DAY_MS);
    assert_eq!(store.of_files("rows"), [1, 3]);
    assert_eq!(store.of_files("hot"), [false, true]);
    assert_eq!(store.server.statistics()["tiering"], json!({"bad_values": 1, "missing_values": 2}));
}

#[test]
fn the_shipped_provider_reads_the_date_from_the_row_key() {
    let class = "org.apache.hadoop.hbase.regionserver.compactions.RowKeyDateTieringValueProvider";
    for provider in [class, built_library("rowcache_row_key_date").to_str().unwrap()] {
        let family = aged_by_value(10 * DAY_MS)
            .configure(PROVIDER, provider)
            .configure("TIERING_KEY_DATE_PATTERN", r"-(\d{8})$")
            .configure("TIERING_KEY_DATE_FORMAT", "yyyyMMdd")
            .configure("TIERING_KEY_DATE_GROUP", 1);
        let store = start(family);
        store.server.clock.set(1_388_534_400_000); // 2014-01-01
        for row in ["UA1-20130101", "UA1-20131221", "UA1-20131222", "UA1-20130230", "UA"] {
            store.mutate(&Mutation::new(row).put("f", "q", "v"));
        }
        store.flush();
        store.major_compact();
        assert_eq!(store.of_files("rows"), [2, 3]);
        assert_eq!(store.of_files("hot"), [false, true]);
        assert_eq!(store.server.counter("/tiering/bad_values"), 2);
    }
}

#[test]
fn a_tiered_compaction_keeps_the_row_caches_entries_and_answers() {
    for family in [aged_by_date_column(), aged_by_timestamp(10 * DAY_MS)] {
        let store = start(family.attribute("ROW_CACHE", true).attribute("VERSIONS", 3));
        for row in 0..10 {
            let old = START_MS - i64::from(row) * 30 * DAY_MS;
            store.mutate(&dated(row, i64::from(row) * 3).put_at("f", "q", old, "old"));
            store.flush();
            store.mutate(&Mutation::new(key(row)).put("f", "q", "new"));
        }
        store.flush();
        let answers = || -> Vec<_> {
            (0..10).map(|row| store.server.checked_get(&Get::new(key(row)).versions(3))).collect()
        };
        let before = answers();
        store.major_compact();
        assert!(store.of_files("hot").contains(&json!(false)));
        assert_eq!(answers(), before);
        assert_eq!(store.server.counter("/row_cache/hits"), 10);
    }
}
