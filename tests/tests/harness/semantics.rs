//! HBase's less obvious answers, pinned by value. Each Get is checked with the cache on and off.

use rowcache_host::{FamilyDescriptor, Get, Mutation, Options, Scan, Step, Table};
use rowcache_tests::{Harness, START_MS, cells};

use crate::assert_refused;

fn start(family: FamilyDescriptor) -> (Harness, Table) {
    let harness = Harness::with_row_cache(Options::new());
    let table = harness.create(family);
    (harness, table)
}

fn put(timestamp: i64, value: &str) -> Mutation {
    Mutation::new("r").put_at("f", "q", timestamp, value)
}

/// The row's cells, read twice so that the second answer is the cache's.
#[track_caller]
fn read(harness: &Harness) -> String {
    let first = harness.checked_get(&Get::new("r"));
    let hits = harness.counter("/row_cache/hits");
    assert_eq!(harness.checked_get(&Get::new("r")), first);
    assert_eq!(harness.counter("/row_cache/hits"), hits + 1);
    cells(&first)
}

#[test]
fn a_surplus_version_shows_below_a_time_bound_until_the_flush() {
    let (harness, table) = start(FamilyDescriptor::new());
    table.batch(&[put(1000, "v1"), put(2000, "v2")]).unwrap();
    assert_eq!(read(&harness), "f:q@2000=v2");
    let bounded = Get::new("r").time_range(0, 1500);
    assert_eq!(cells(&harness.checked_get(&bounded)), "f:q@1000=v1");
    harness.flush("t", None).unwrap();
    assert_eq!(cells(&harness.checked_get(&bounded)), "");
}

#[test]
fn deleting_the_newest_version_uncovers_a_surplus_one_until_the_compaction() {
    let (harness, table) = start(FamilyDescriptor::new());
    for put in [put(1000, "v1"), put(2000, "v2")] {
        table.mutate(&put).and(harness.flush("t", None)).unwrap();
    }
    table.mutate(&Mutation::new("r").delete_latest("f", "q")).unwrap();
    assert_eq!(read(&harness), "f:q@1000=v1");
    harness.major_compact("t", None).unwrap();
    assert_eq!(read(&harness), "");
}

#[test]
fn a_put_under_an_earlier_marker_appears_when_the_marker_is_compacted_away() {
    let (harness, table) = start(FamilyDescriptor::new());
    table.mutate(&Mutation::new("r").delete_column("f", "q", Some(2000))).unwrap();
    harness.flush("t", None).unwrap();
    table.mutate(&put(1000, "v1")).unwrap();
    assert_eq!(read(&harness), "");
    harness.major_compact("t", None).unwrap();
    assert_eq!(read(&harness), "f:q@1000=v1");
}

#[test]
fn a_version_uncovered_by_a_cell_ttl_during_a_compaction_goes_with_that_compaction() {
    let (harness, table) = start(FamilyDescriptor::new());
    for put in [put(1000, "old"), put(START_MS, "brief").ttl_millis(5)] {
        table.mutate(&put).and(harness.flush("t", None)).unwrap();
    }
    let clock = harness.clock.clone();
    harness.steps.once(Step::CompactionWritten, move || {
        clock.advance(6);
        assert_eq!(cells(&table.get(&Get::new("r")).unwrap()), "f:q@1000=old");
    });
    harness.major_compact("t", None).unwrap();
    harness.steps.assert_all_reached();
    assert_eq!(read(&harness), "");
}

#[test]
fn both_ttls_keep_a_cell_through_their_last_millisecond() {
    let (harness, table) = start(FamilyDescriptor::new().attribute("TTL", "1 MINUTE 2 SECONDS"));
    table.mutate(&Mutation::new("r").put("f", "q", "family")).unwrap();
    table.mutate(&Mutation::new("r").put("g", "q", "cell").ttl_millis(70_000)).unwrap();
    for (age_ms, expected) in [(62_000, 2), (62_001, 1), (70_000, 1), (70_001, 0)] {
        harness.clock.set(START_MS + age_ms);
        assert_eq!(read(&harness).matches('=').count(), expected, "at {age_ms} ms");
    }
}

#[test]
fn increments_within_one_millisecond_all_count_and_need_a_counter() {
    let (_harness, table) = start(FamilyDescriptor::new());
    let increment = Mutation::new("r").increment("f", "n", 2);
    table.batch(&[increment.clone(), increment.clone()]).unwrap();
    let sum = table.mutate(&increment).unwrap();
    assert_eq!(cells(&sum), format!(r"f:n@{}=\x00\x00\x00\x00\x00\x00\x00\x06", START_MS + 2));
    table.mutate(&Mutation::new("r").append("f", "n", "!")).unwrap();
    assert_refused(table.mutate(&increment.put("g", "q", "lost")), "9 bytes wide");
    assert!(!table.get(&Get::new("r").family("g")).unwrap().exists());
}

#[test]
fn a_limit_of_zero_or_one_that_overflows_gives_one_cell() {
    let (harness, table) = start(FamilyDescriptor::new());
    let puts =
        ["a", "b", "c"].iter().fold(Mutation::new("r"), |puts, name| puts.put_at("f", name, 1, ""));
    table.mutate(&puts).unwrap();
    read(&harness);
    for (offset, limit, expected) in
        [(0, 0, "f:a@1="), (1, 0, "f:b@1="), (1, u32::MAX, "f:b@1="), (1, 5, "f:b@1= f:c@1=")]
    {
        assert_eq!(
            cells(&harness.checked_get(&Get::new("r").offset(offset).limit(limit))),
            expected
        );
    }
}

#[test]
fn prefix_scans_end_at_the_highest_bytes_in_both_directions() {
    let (_harness, table) = start(FamilyDescriptor::new());
    let keys: [&[u8]; 5] = [b"a", b"a\xff", b"a\xff\xff", b"b", b"\xff\xff"];
    table.batch(&keys.map(|key| Mutation::new(key).put("f", "q", "v"))).unwrap();
    let scanned =
        |scan| table.scan(scan).map(|row| row.unwrap().key().to_vec()).collect::<Vec<_>>();
    assert_eq!(scanned(Scan::new().prefix(b"a\xff")), keys[1..3]);
    assert_eq!(scanned(Scan::new().prefix(b"a\xff").reversed(true)), [keys[2], keys[1]]);
    assert_eq!(scanned(Scan::new().prefix(b"\xff").reversed(true)), keys[4..]);
}
