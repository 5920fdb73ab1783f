//! Filters, upper time bounds, one-row Scans and families with the cache off, on the harness.

use std::ops::Bound::{Excluded, Included};

use rowcache_host::{FamilyDescriptor, Filter, Get, Mutation, Scan, Step, Table, TableDescriptor};
use rowcache_tests::{Harness, cells};

use crate::support::{Control, options};

/// `f` is cached and keeps two versions. `g` is cached unless `g_is_off`.
fn start(keys: &str, g_is_off: bool) -> (Harness, Table) {
    let harness = Harness::with_row_cache(options(keys, None));
    let table = TableDescriptor::new("t")
        .attribute("ROW_CACHE", true)
        .family("f", FamilyDescriptor::new().attribute("VERSIONS", 2))
        .family("g", FamilyDescriptor::new().attribute("ROW_CACHE", !g_is_off));
    harness.create_table(table, &[]).unwrap();
    let table = harness.table("t").unwrap();
    (harness, table)
}

fn put(table: &Table, timestamp: i64, columns: &str) {
    let columns = columns.split(' ').filter_map(|column| column.split_once(':'));
    let add = |put: Mutation, (family, qualifier)| put.put_at(family, qualifier, timestamp, "");
    table.mutate(&columns.fold(Mutation::new("row"), add)).unwrap();
}

/// The Get, once its row is cached, gives `expected` and raises `counter`.
#[track_caller]
fn assert_counted(harness: &Harness, counter: &str, get: Get, expected: &str) {
    harness.checked_get(&Get::new("row"));
    let before = harness.server.count(counter);
    assert_eq!(cells(&harness.checked_get(&get)).replace('=', ""), expected);
    assert_eq!(harness.server.count(counter), before + 1, "{counter}");
}

fn row() -> Get {
    Get::new("row")
}

#[test]
fn ranges_prefixes_and_pages_hit_and_a_page_runs_on_across_families() {
    let (harness, table) = start("", false);
    put(&table, 1, "f:a f:b f:bb f:c g:b g:d");
    put(&table, 2, "f:b");
    let range = || Filter::column_range(Excluded(b"a"), Included(b"c"));
    let hit = |get, expected| assert_counted(&harness, "hits", get, expected);
    hit(row().filter(range()).versions(2), "f:b@2 f:b@1 f:bb@1 f:c@1 g:b@1");
    hit(row().filter(Filter::column_prefix("b")).offset(1), "f:bb@1");
    hit(row().filter(range().page(2, 2)).versions(2), "f:c@1 g:b@1");
    hit(row().filter(Filter::column_page(2, 0)).limit(1), "f:a@1 g:b@1");
    hit(row().filter(range()).column("f", "a").column("f", "c"), "f:c@1");
    hit(row().filter(Filter::column_range(Included(b""), Excluded(b""))), "");
}

#[test]
fn a_page_of_a_wide_row_hits() {
    let (harness, table) = start("", false);
    let columns: Vec<_> = (1000..3000).map(|number| format!("f:{number}")).collect();
    put(&table, 1, &columns.join(" "));
    let page = Filter::column_prefix("25").page(2, 98);
    assert_counted(&harness, "hits", row().filter(page), "f:2598@1 f:2599@1");
}

#[test]
fn the_empty_qualifier_with_two_versions_passes_a_filter_through() {
    let (harness, table) = start("", false);
    put(&table, 1, "f:");
    assert_counted(&harness, "hits", row().filter(Filter::column_page(5, 0)), "f:@1");
    put(&table, 2, "f:");
    let get = row().filter(Filter::column_page(5, 0));
    assert_counted(&harness, "pass_throughs/filter", get, "f:@2");
}

#[test]
fn an_upper_bound_among_versions_is_served_only_from_an_entry_that_hides_nothing() {
    let (harness, table) = start("", false);
    put(&table, 1, "f:a");
    put(&table, 2, "f:a");
    assert_counted(&harness, "hits", row().timestamp(1), "f:a@1");
    put(&table, 3, "f:a f:b");
    assert_counted(&harness, "pass_throughs/time_range", row().time_range(0, 2), "f:a@1");
    assert_counted(&harness, "hits", row().time_range(0, 4), "f:a@3 f:b@3");
}

#[test]
fn a_bound_above_the_newest_cell_passes_through_if_the_row_has_a_marker() {
    let (harness, table) = start("", false);
    put(&table, 1, "f:a f:b");
    table.mutate(&Mutation::new("row").delete_column("f", "a", Some(9))).unwrap();
    assert_counted(&harness, "pass_throughs/time_range", row().time_range(0, 5), "f:b@1");
}

#[test]
fn a_scan_of_one_row_hits_and_any_other_is_counted() {
    let (harness, table) = start("verify.ratio=1", false);
    put(&table, 1, "f:a f:b");
    let one_row = || Scan::new().start_row("row").stop_row("row\0");
    let scan = |scan| table.scan(scan).map(|row| cells(&row.unwrap())).collect::<Vec<_>>();
    for _ in 0..2 {
        assert_eq!(scan(one_row().filter(Filter::column_prefix("b"))), ["f:b@1="]);
        assert!(scan(Scan::new().start_row("none").stop_row("none\0")).is_empty());
    }
    for other in [Scan::new(), one_row().raw(true), one_row().stop_row("row\0\0")] {
        assert_eq!(scan(other), ["f:a@1= f:b@1="]);
    }
    let counters = ["misses", "hits", "verified", "mismatches", "pass_throughs/scan"];
    assert_eq!(counters.map(|name| harness.server.count(name)), [2, 2, 2, 0, 3]);
}

#[test]
fn a_family_with_the_cache_off_comes_from_the_store_at_the_same_moment() {
    let (harness, table) = start("", true);
    put(&table, 1, "f:a g:a");
    assert_counted(&harness, "hits", row(), "f:a@1 g:a@1");
    put(&table, 2, "g:a");
    assert_eq!(cells(&table.multi_get(&[row()]).unwrap()[0]), "f:a@1= g:a@2=");
    assert_eq!(harness.server.count("hits"), 2);

    let writer = table.clone();
    harness.steps.once(Step::GetPartlyAnswered, move || put(&writer, 3, "f:a g:a"));
    assert_eq!(cells(&table.get(&row()).unwrap()), "f:a@3= g:a@3=");
    harness.steps.assert_all_reached();
    let counters = ["hits", "pass_throughs/write_in_progress"];
    assert_eq!(counters.map(|name| harness.server.count(name)), [2, 1]);
}

#[test]
fn a_mixed_read_is_counted_once_and_not_before_its_answer_is_final() {
    for keys in ["", "verify.ratio=1"] {
        let (harness, table) = start(keys, true);
        put(&table, 1, "f:a g:a");
        assert_counted(&harness, "hits", row(), "f:a@1 g:a@1");
        let (server, hits) = (harness.server.clone(), harness.server.count("hits"));
        let is_uncounted = move || assert_eq!(server.count("hits"), hits);
        harness.steps.once(Step::GetPartlyAnswered, is_uncounted);
        assert_eq!(cells(&table.get(&row()).unwrap()), "f:a@1= g:a@1=");
        harness.steps.assert_all_reached();
        assert_eq!(harness.server.count("hits"), hits + 1);
    }
}
