//! What is cached, and the reason that is counted for what is not.

use rowcache_abi::call::{GET_ATTRIBUTES, GET_FILTER, GET_NO_CACHING, GET_READ_UNCOMMITTED};
use rowcache_abi::{Bytes, FamilyQuery, Get, RegionDescriptor, TimeRange};
use serde_json::json;

use crate::support::Served::{Hit, Miss, Passed};
use crate::support::{Cache, Control, Region, Store, rows};

fn query<'a>(name: &'a str, qualifiers: &'a [Bytes<'a>], max: i64) -> FamilyQuery<'a> {
    let time_range = TimeRange { min: 0, max };
    FamilyQuery { name: name.into(), qualifiers: qualifiers.into(), time_range }
}

#[track_caller]
fn assert_passes(cache: &Cache, region: &Region, get: &Get, reason: &str) {
    let mut expected = cache.statistics();
    assert_eq!(region.get(get), Passed, "{reason}");
    let counter = &mut expected["pass_throughs"][reason];
    *counter = (counter.as_u64().unwrap() + 1).into();
    for unchanged in ["pass_throughs", "hits", "misses"] {
        assert_eq!(cache.statistics()[unchanged], expected[unchanged], "{reason}");
    }
}

#[test]
fn a_get_that_cannot_be_proved_passes_through_under_its_reason() {
    let cache = Cache::start("");
    let region = cache.open(Store::new("t", &["a", "b"]));
    let plain = region.whole_row(b"row");
    let [x, y]: [Bytes; 2] = ["x".into(), "y".into()];
    let (unsorted, repeated, all) = ([y, x], [x, x], i64::MAX);
    let families = [
        ("time_range", vec![query("a", &[], all), query("b", &[], all - 1)]),
        ("unknown_option", vec![query("a", &unsorted, all)]),
        ("unknown_option", vec![query("a", &repeated, all)]),
        ("unknown_option", vec![query("b", &[], all), query("a", &[], all)]),
        ("unknown_option", vec![query("c", &[], all)]),
    ];
    let mut gets = vec![
        ("filter", Get { flags: GET_FILTER, ..plain }),
        ("read_uncommitted", Get { flags: GET_READ_UNCOMMITTED, ..plain }),
        ("attributes", Get { flags: GET_ATTRIBUTES, ..plain }),
        ("unknown_option", Get { flags: 1 << 30, ..plain }),
        ("unknown_option", Get { max_versions: 0, ..plain }),
        ("unknown_option", Get { store_offset: -1, ..plain }),
        ("time_range", Get { time_range: TimeRange { min: 0, max: 5 }, ..plain }),
    ];
    gets.extend(
        families.iter().map(|(why, all)| (*why, Get { families: all[..].into(), ..plain })),
    );
    for cold_then_warm in [Miss, Hit] {
        gets.iter().for_each(|(reason, get)| assert_passes(&cache, &region, get, reason));
        assert_eq!(region.get(&plain), cold_then_warm);
    }
}

#[test]
fn a_family_that_cannot_be_proved_passes_through_under_its_reason() {
    type Change = fn(&mut RegionDescriptor);
    let cases: [(&str, Change); 6] = [
        ("replica", |region| region.replica = true),
        ("system_table", |region| region.system = true),
        ("mob", |region| region.families[0].mob = true),
        ("new_version_behavior", |region| region.families[0].new_version_behavior = true),
        ("min_versions", |region| {
            (region.families[0].min_versions, region.families[0].ttl_ms) = (1, Some(1000));
        }),
        ("family_off", |region| {
            region.families[0].attributes.insert("ROW_CACHE".into(), "false".into());
        }),
    ];
    for (reason, change) in cases {
        let (cache, mut store) = (Cache::start(""), Store::new("t", &["a", "b"]));
        change(&mut store.descriptor);
        let explained = cache.control(json!({"op": "explain", "region": store.descriptor}));
        let explained = &explained.unwrap()["families"]["a"];
        assert!(explained["pass_through"] == reason || explained["enabled"] == false);

        let mut region = cache.open(store);
        assert_passes(&cache, &region, &region.whole_row(b"row"), reason);
        let only_b = [query("b", &[], i64::MAX)];
        let get = Get { families: only_b[..].into(), ..region.whole_row(b"row") };
        region.get(&get);
        region.put("row", "a", "leaves b cached");
        let whole_region = matches!(reason, "replica" | "system_table");
        assert_eq!(region.get(&get), if whole_region { Passed } else { Hit }, "{reason}");
        region.put("row", "b", "evicts b");
        region.get(&get);
    }
}

#[test]
fn min_versions_without_a_ttl_is_served() {
    let (cache, mut store) = (Cache::start(""), Store::new("t", &["a"]));
    store.descriptor.families[0].min_versions = 1;
    let region = cache.open(store);
    assert_eq!([region.read("row"), region.read("row")], [Miss, Hit]);
}

#[test]
fn a_closed_region_passes_through() {
    let cache = Cache::start("");
    let region = cache.table("t");
    region.read("row");
    region.hooks.close(&Default::default());
    assert_passes(&cache, &region, &region.whole_row(b"row"), "region_stopped");
}

#[test]
fn a_get_that_asks_not_to_be_cached_hits_but_does_not_fill() {
    let cache = Cache::start("");
    let mut region = cache.table("t");
    region.write("row", "a", rows::kilobyte(0));
    let get = Get { flags: GET_NO_CACHING, ..region.whole_row(b"row") };
    assert_eq!([region.get(&get), region.read("row"), region.get(&get)], [Passed, Miss, Hit]);
    assert_eq!(cache.count("misses"), 2);
}

#[test]
fn the_attribute_is_off_by_default_and_the_family_wins() {
    let cases = [
        (None, None, false),
        (Some(("ROW_CACHE", "TRUE")), None, true),
        (Some(("ROWCACHE", "true")), None, true),
        (None, Some(("ROW_CACHE", "True")), true),
        (Some(("ROW_CACHE", "false")), Some(("ROWCACHE", "true")), true),
        (Some(("ROW_CACHE", "true")), Some(("ROW_CACHE", "FALSE")), false),
        (Some(("ROW_CACHE", "true")), Some(("ROW_CACHE", "y\nes")), false),
    ];
    let cache = Cache::start("");
    for (on_table, on_family, is_on) in cases {
        let settings = |pair: Option<(&str, &str)>| {
            pair.into_iter().map(|(key, value)| (key.into(), value.into())).collect()
        };
        let [mut by_attributes, mut by_configuration] =
            [(); 2].map(|()| Store::new("t", &["a"]).descriptor);
        by_attributes.attributes = settings(on_table);
        by_attributes.families[0].attributes = settings(on_family);
        by_configuration.attributes.clear();
        by_configuration.configuration = settings(on_table);
        by_configuration.families[0].configuration = settings(on_family);
        for descriptor in [by_attributes, by_configuration] {
            let region = cache.instance.open_region(&descriptor).unwrap();
            assert_eq!(region.is_some(), is_on, "{descriptor:?}");
        }
    }
    assert_eq!(cache.log.lines_with("Warning: "), 2);
    assert_eq!(cache.log.lines_with("'y es' for family a, which counts as off"), 2);
}

#[test]
fn a_bad_setting_stops_the_start_and_names_the_fix() {
    for (keys, message) in [
        ("memory.size=512k", "rowcache.memory.size=512k is too small; use at least 1m"),
        ("polcy=lru", "did you mean rowcache.policy?"),
        ("type=Hybrid", "needs a directory; set rowcache.dir"),
    ] {
        let error = Cache::start_from(rowcache_tests::row_cache(), keys, None).err().unwrap();
        assert!(error.contains(message), "{error}");
    }
}
