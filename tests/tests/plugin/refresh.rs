//! `ROW_CACHE_ON_WRITE => 'refresh'`. The model store checks every hit.

use rowcache_abi::call::{GET_CAN_BOUND_TIME, READ_DELETE_MARKERS, READ_HIDES_NOTHING};
use rowcache_abi::{Get, RowPut, RowWrite, TimeRange};
use serde_json::json;

use crate::support::Served::{Hit, Miss, Passed};
use crate::support::{Cache, Control, MODES, Region, Store, Stored, rows};

const ROW: &[u8] = b"row";

fn cell(family: &str, qualifier: &str, timestamp: i64) -> Vec<u8> {
    rows::family(family, &[(qualifier, timestamp, format!("{qualifier}@{timestamp}"))])
}

/// Families `a` and `b` keep three versions, and [`ROW`] is cached with one cell in each.
fn cached(keys: &str) -> (Cache, Region) {
    let cache = Cache::start(&format!("on.write=refresh {keys}"));
    let mut region = cache.open(Store::new("t", &["a", "b"]));
    for family in ["a", "b"] {
        let stored = Stored { flags: READ_HIDES_NOTHING, ..cell(family, "q", 10).into() };
        region.store.set(ROW, family, stored);
    }
    assert_eq!(region.read(ROW), Miss);
    (cache, region)
}

fn every_version(region: &Region) -> Get<'static> {
    Get { max_versions: u32::MAX, ..region.whole_row(ROW) }
}

#[test]
fn random_puts_leave_what_a_fill_would_read_in_every_mode() {
    for (mode, seed) in MODES.into_iter().zip(1..) {
        let (directory, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(seed));
        let keys = format!("type={mode} memory.size=4m on.write=refresh adaptive=false");
        let cache = Cache::start_in(&directory, &keys);
        let mut region = cache.table("t");
        for step in 0..20_000 {
            let row = rows::key((rng.f64().powi(4) * 3000.0) as u32);
            if rng.u8(..3) == 0 {
                let value = rows::text(0, step, rng.usize(..8));
                let qualifier = ["p", "q", "r"][rng.usize(..3)];
                region.add(&row, "a", &rows::family("a", &[(qualifier, rng.i64(0..9), value)]));
            } else {
                region.get(&Get { max_versions: rng.u32(1..5), ..region.whole_row(&row) });
            }
            if step % 500 == 0 {
                cache.maintain();
            }
        }
        assert!(cache.count("refreshed_hits") > 1000, "{:#}", cache.statistics());
        cache.assert_within_budget();
    }
}

#[test]
fn the_attribute_wins_over_the_key_and_a_bad_value_invalidates() {
    for (key, table, family, expected) in [
        ("", None, None, Miss),
        ("", Some(" Refresh"), None, Hit),
        ("", Some("invalidate"), Some("refresh"), Hit),
        ("on.write=refresh", None, None, Hit),
        ("on.write=refresh", None, Some("invalidate"), Miss),
        ("on.write=refresh", Some("update"), None, Miss),
    ] {
        let (cache, mut store) = (Cache::start(key), Store::new("t", &["a"]));
        let attribute = |value: &str| ("ROW_CACHE_ON_WRITE".to_owned(), value.to_owned());
        store.descriptor.attributes.extend(table.map(attribute));
        store.descriptor.families[0].attributes.extend(family.map(attribute));
        let explained =
            cache.control(json!({"op": "explain", "region": store.descriptor})).unwrap();
        let mut region = cache.open(store);
        region.read(ROW);
        region.add(ROW, "a", &cell("a", "q", 1));
        assert_eq!(region.read(ROW), expected);
        assert_eq!(explained["families"]["a"]["on_write"] == "refresh", expected == Hit);
        let warnings = usize::from(table == Some("update"));
        assert_eq!(cache.log.lines_with("set it to refresh or invalidate"), warnings);
        assert_eq!(explained["warnings"].as_array().unwrap().len(), warnings);
    }
}

#[test]
fn nothing_comes_back_until_the_last_writer_leaves_and_then_all_their_cells_do() {
    let (cache, mut region) = cached("");
    let writes = [("a", cell("a", "q", 30)), ("b", cell("b", "p", 5)), ("a", cell("a", "q", 20))];
    writes.iter().for_each(|(family, _)| region.begin_write(ROW, family));
    for (family, cells) in &writes {
        assert_eq!(region.read(ROW), Passed);
        region.store.add(ROW, family, cells);
        region.end_put(ROW, family, cells);
    }
    assert_eq!(region.get(&every_version(&region)), Hit);
    assert_eq!(["refreshes", "fills"].map(|name| cache.count(name)), [2, 2]);
}

#[test]
fn two_writers_of_one_key_leave_the_row_invalidated() {
    let (_cache, mut region) = cached("");
    let [first, second] = ["1", "2"].map(|value| rows::family("a", &[("q", 20, value)]));
    (0..2).for_each(|_| region.begin_write(ROW, "a"));
    [&first, &second].iter().for_each(|cells| region.store.add(ROW, "a", cells));
    [&second, &first].iter().for_each(|cells| region.end_put(ROW, "a", cells));
    assert_eq!(region.read(ROW), Miss);
}

#[test]
fn a_writer_whose_cells_are_not_known_leaves_the_row_invalidated() {
    let endings: [fn(&Region); 3] = [
        |region| region.end_write(ROW, "a"),
        |region| region.end_put(ROW, "a", &[]),
        |region| region.end_put(ROW, "a", b"no cell list"),
    ];
    for end in endings {
        let (_cache, mut region) = cached("");
        (0..2).for_each(|_| region.begin_write(ROW, "a"));
        region.store.set(ROW, "a", Vec::new());
        end(&region);
        region.store.add(ROW, "a", &cell("a", "p", 20));
        region.end_put(ROW, "a", &cell("a", "p", 20));
        assert_eq!(region.read(ROW), Miss);
    }
}

#[test]
fn a_bulk_load_or_a_clear_during_the_write_leaves_the_row_invalidated() {
    for clears in [false, true] {
        let (cache, mut region) = cached("");
        region.begin_write(ROW, "a");
        if clears {
            cache.clear()
        } else {
            region.hooks.before_bulk_load()
        }
        region.store.add(ROW, "a", &cell("a", "loaded", 1));
        (!clears).then(|| region.hooks.after_bulk_load());
        region.end_put(ROW, "a", &cell("a", "q", 10));
        assert_eq!((cache.count("refreshes"), region.read(ROW)), (0, Miss));
    }
}

#[test]
fn a_row_with_delete_markers_is_not_refreshed() {
    let (_cache, mut region) = cached("");
    region.write(ROW, "a", Stored { flags: READ_DELETE_MARKERS, ..Vec::new().into() });
    assert_eq!(region.read(ROW), Miss);
    // The marker masks the new cell, so the store's answer stays as it is.
    region.begin_write(ROW, "a");
    region.end_put(ROW, "a", &cell("a", "q", 5));
    assert_eq!(region.read(ROW), Miss);
}

#[test]
fn an_entry_knows_when_a_put_has_made_a_version_surplus() {
    for (timestamps, expected) in [(&[20, 30][..], Hit), (&[20, 30, 40], Passed), (&[10], Passed)] {
        let (_cache, mut region) = cached("");
        timestamps.iter().for_each(|&at| region.add(ROW, "a", &cell("a", "q", at)));
        assert_eq!(region.get(&every_version(&region)), Hit);
        let time_range = TimeRange { min: 0, max: 10 };
        let bounded = Get { time_range, flags: GET_CAN_BOUND_TIME, ..region.whole_row(ROW) };
        assert_eq!(region.get(&bounded), expected, "{timestamps:?}");
    }
}

#[test]
fn the_entry_lapses_with_the_first_cell_that_has_a_ttl() {
    let (_cache, mut region) = cached("");
    let (cells, valid_until_ms) = (cell("a", "q", 20), region.store.now_ms + 5);
    let write = RowWrite { row: ROW.into(), family: "a".into() };
    region.begin_write(ROW, "a");
    region.store.add(ROW, "a", &cells);
    region.hooks.after_puts(&[RowPut { write, cells: cells[..].into(), valid_until_ms }]);
    region.add(ROW, "a", &cell("a", "p", 20));
    region.store.now_ms = valid_until_ms;
    assert_eq!(region.read(ROW), Hit);
    region.store.now_ms += 1;
    assert_eq!(region.read(ROW), Miss);
}

#[test]
fn cells_that_the_store_may_treat_otherwise_are_not_merged() {
    for cells in [cell("a", "", 20), cell("a", "q", -1), cell("a", "q", i64::MAX)] {
        let (cache, mut region) = cached("");
        region.add(ROW, "a", &cells);
        assert_eq!(["invalidations", "refreshes"].map(|name| cache.count(name)), [1, 0]);
    }
}

#[test]
fn a_row_that_is_only_written_is_dropped_and_one_that_is_also_read_stays() {
    let (cache, mut region) = cached("");
    for timestamp in 0..140 {
        region.add(ROW, "a", &cell("a", "q", timestamp));
        assert!(timestamp % 14 != 13 || region.read(ROW) == Hit);
    }
    (0..100).for_each(|timestamp| region.add(ROW, "a", &cell("a", "q", timestamp)));
    assert_eq!(cache.count("refreshes"), 140 + 15);
    let write = [RowWrite { row: ROW.into(), family: "a".into() }];
    region.hooks.before_writes(&write);
    assert!(!region.hooks.awaits_cells(&write));
}

#[test]
fn a_large_family_and_a_part_of_one_are_not_copied() {
    let (cache, mut region) = cached("entry.max.size=64k");
    for (row, bytes) in [("large", 20_000), ("part", 200_000)] {
        let cells = rows::family("a", &[("p", 1, vec![]), ("q", 1, rows::noise(0, bytes))]);
        region.store.set(row.as_bytes(), "a", cells);
        (0..2).for_each(|_| _ = region.read_columns(row, &["p"]));
        assert_eq!(region.read_columns(row, &["p"]), Hit);
        region.add(row, "a", &cell("a", "p", 2));
        assert_ne!(region.read_columns(row, &["p"]), Hit);
    }
    assert_eq!(cache.count("refreshes"), 0);
}

#[test]
fn a_batch_holds_no_more_than_its_share_of_the_budget_and_gives_that_back() {
    let cache = Cache::start("on.write=refresh memory.size=2m");
    let mut region = cache.table("t");
    region.load(&cache, 0..500, rows::kilobyte);
    let (keys, cells): (Vec<_>, _) = ((0..500).map(rows::key).collect(), cell("a", "p", 1));
    keys.iter().for_each(|row| region.begin_write(row, "a"));
    for row in keys.iter().rev() {
        region.store.add(row, "a", &cells);
        region.end_put(row, "a", &cells);
    }
    assert!((20..64).contains(&region.hits(0..500)), "{}", region.hits(0..500));
    for row in &keys {
        region.read(row);
        region.add(row, "a", &cells);
    }
    assert_eq!(region.hits(0..500), 500);
}

#[test]
fn a_refreshed_row_keeps_its_standing_through_a_scan() {
    let cache = Cache::start("on.write=refresh memory.size=2m adaptive=false compression=none");
    let mut region = cache.table("t");
    region.load(&cache, 0..1000, rows::kilobyte);
    assert_eq!(region.hits(0..200), 200);
    region.load(&cache, 1000..4000, rows::kilobyte);
    (0..200).for_each(|number| region.add(rows::key(number), "a", &cell("a", "p", 1)));
    region.load(&cache, 4000..10_000, rows::kilobyte);
    assert_eq!(region.hits(0..200), 200);
}

#[test]
fn refreshed_rows_outlive_a_restart() {
    let (directory, keys) = (tempfile::tempdir().unwrap(), "on.write=refresh persistent=true");
    let cache = Cache::start_in(&directory, keys);
    let mut region = cache.table("t");
    region.read(ROW);
    region.add(ROW, "a", &cell("a", "q", 1));
    let store = region.close();
    drop(cache);
    assert_eq!(Cache::start_in(&directory, keys).open(store).read(ROW), Hit);
}

#[test]
fn the_forecast_has_both_settings_under_either_and_advises_the_better() {
    let run = |keys: &str| {
        let cache = Cache::start(&format!("compression=none memory.size=8m {keys}"));
        let (mut region, mut rng) = (cache.table("t"), fastrand::Rng::with_seed(1));
        let cells = rows::one_cell("a", rows::noise(0, 500));
        for _ in 0..30_000 {
            let row = rows::key((rng.f64().powi(3) * 1000.0) as u32);
            if rng.u8(..5) < 2 { region.add(&row, "a", &cells) } else { _ = region.read(&row) }
        }
        cache.statistics()["tables"]["t"].take()
    };
    let (invalidating, refreshing) = (run("adaptive=false"), run("on.write=refresh"));
    for table in [&invalidating, &refreshing] {
        for (field, real) in [
            ("hit_ratio_invalidate", &invalidating),
            ("hit_ratio_refresh", &refreshing),
            ("hit_ratio", table),
        ] {
            let [forecast, real] = [&table["sizing"][3][field], &real["served_ratio"]]
                .map(|ratio| ratio.as_f64().unwrap());
            assert!((forecast - real).abs() < 0.03, "{field}: {forecast} for {real}");
        }
    }
    let advice = &invalidating["advice"];
    assert_eq!(
        [&advice["on_write"], &refreshing["advice"]["on_write"]],
        [&json!("refresh"), &json!(null)]
    );
    assert!(advice["text"].as_str().unwrap().contains("ROW_CACHE_ON_WRITE => 'refresh'"));
}
