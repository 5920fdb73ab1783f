//! Fills against changes in the harness, with each interleaving forced by its step hooks.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use rowcache_host::{
    Comparison, Condition, FamilyDescriptor, Get, Mutation, Row, Server, Step, Table,
};
use rowcache_tests::{Harness, START_MS};

use crate::support::{Control, options};

type Change = fn(&Server, &Table);

fn row() -> Mutation {
    Mutation::new("row")
}

fn mutate(table: &Table, mutation: Mutation) {
    table.mutate(&mutation).unwrap();
}

fn alter(server: &Server, change: impl FnOnce(FamilyDescriptor) -> FamilyDescriptor) {
    let descriptor = server.describe("t").unwrap();
    let family = change(descriptor.families["f"].clone());
    server.alter_table(descriptor.family("f", family)).unwrap();
}

const WRITES: [(&str, Change); 13] = [
    ("put", |_, table| mutate(table, row().put("f", "q", "new"))),
    ("put with a TTL", |_, table| mutate(table, row().put("f", "q", "new").ttl_millis(9))),
    ("delete latest", |_, table| mutate(table, row().delete_latest("f", "q"))),
    ("delete version", |_, table| mutate(table, row().delete_version("f", "q", START_MS - 5000))),
    ("delete column", |_, table| mutate(table, row().delete_column("f", "q", None))),
    ("delete family", |_, table| mutate(table, row().delete_family("g", None))),
    ("delete family version", |_, table| {
        mutate(table, row().delete_family_version("f", START_MS - 5000));
    }),
    ("delete row", |_, table| mutate(table, row().delete_row(None))),
    ("increment", |_, table| mutate(table, row().increment("g", "count", 1))),
    ("append", |_, table| mutate(table, row().append("f", "q", "er"))),
    ("row mutations", |_, table| {
        mutate(table, row().put("f", "q", "new").delete_family("g", None))
    }),
    ("check and mutate", |_, table| {
        let is_old = Condition::new("f", "q", Comparison::Equal, "old");
        assert!(table.check_and_mutate(&is_old, &row().put("g", "q", "new")).unwrap());
    }),
    ("batch", |_, table| {
        let puts = [row(), Mutation::new("other")].map(|put| put.put("f", "q", "new"));
        table.batch(&puts).unwrap();
    }),
];

fn bulk_load(_: &Server, table: &Table) {
    let mut load = table.bulk_load().unwrap();
    load.add(&row().put("f", "q", "loaded")).unwrap();
    load.commit().unwrap();
}

const BULK_CHANGES: [(&str, Change); 8] = [
    ("bulk load", bulk_load),
    ("truncate", |server, _| server.truncate_table("t").unwrap()),
    ("alter the TTL", |server, _| alter(server, |family| family.attribute("TTL", 1))),
    ("drop a family and add it again", |server, _| {
        let whole = server.describe("t").unwrap();
        let mut without = whole.clone();
        without.families.remove("g");
        [without, whole].into_iter().for_each(|schema| server.alter_table(schema).unwrap());
    }),
    ("switch off, write and switch on", |server, table| {
        let on = server.describe("t").unwrap();
        server.alter_table(on.clone().attribute("ROW_CACHE", false)).unwrap();
        mutate(table, row().put("f", "q", "new"));
        server.alter_table(on).unwrap();
    }),
    ("drop and create", |server, _| {
        let descriptor = server.describe("t").unwrap();
        server.disable_table("t").and_then(|()| server.drop_table("t")).unwrap();
        server.create_table(descriptor, &[]).unwrap();
    }),
    ("split and write", |server, table| {
        server.split("t", Some(b"m")).unwrap();
        mutate(table, row().put("f", "q", "new"));
    }),
    ("move away, write and move back", |server, table| {
        let peer = server.open_peer(options("", None).set("harness.fsync", false)).unwrap();
        server.move_region("t", b"row", &peer).unwrap();
        mutate(table, row().put_at("f", "q", START_MS, "elsewhere"));
        server.move_region("t", b"row", server).unwrap();
    }),
];

/// A table whose row is not cached, and what the row holds.
fn prepared(keys: &str) -> (Harness, Table, Row) {
    let harness = Harness::with_row_cache(options(keys, None));
    let table = harness.create(FamilyDescriptor::new());
    let old = START_MS - 5000;
    mutate(&table, row().put_at("f", "q", old, "old").put_at("g", "q", old, "old"));
    harness.flush("t", None).unwrap();
    let old = table.get_uncached(&Get::new("row")).unwrap();
    (harness, table, old)
}

#[track_caller]
fn assert_serves_the_change(harness: &Harness, old: &Row, case: &str) {
    harness.steps.assert_all_reached();
    assert_ne!(&harness.checked_get(&Get::new("row")), old, "{case}");
    let hits = harness.count("hits");
    harness.checked_get(&Get::new("row"));
    assert_eq!((harness.count("hits"), harness.count("mismatches")), (hits + 1, 0), "{case}");
}

#[test]
fn a_change_between_a_miss_and_its_fill_is_never_hidden() {
    for (name, change) in WRITES.into_iter().chain(BULK_CHANGES) {
        for step in [Step::GetMissed, Step::GetRead] {
            let (harness, table, old) = prepared("");
            let (server, same_table) = (Arc::clone(&harness.server), table.clone());
            harness.steps.once(step, move || change(&server, &same_table));
            let raced = table.get(&Get::new("row"));
            assert!(raced.is_ok() || name == "drop and create", "{name}: {raced:?}");
            assert_serves_the_change(&harness, &old, &format!("{name} at {step:?}"));
        }
    }
}

#[test]
fn a_change_to_a_cached_row_is_never_hidden_nor_taken_for_a_mismatch() {
    for (name, change) in WRITES.into_iter().chain(BULK_CHANGES) {
        let (harness, table, old) = prepared("verify.ratio=1");
        harness.checked_get(&Get::new("row"));
        let (server, same_table) = (Arc::clone(&harness.server), table.clone());
        harness.steps.once(Step::GetMissed, move || change(&server, &same_table));
        drop(table.get(&Get::new("row")));
        assert_serves_the_change(&harness, &old, name);
    }
}

#[test]
fn gets_in_the_midst_of_a_change_see_the_store_and_leave_nothing_stale() {
    use Step::{BulkLoadBracketed, BulkLoadCommitted, BulkLoadSwapped, BulkLoadWritten};
    let of_write = [Step::WriteBracketed, Step::WriteLogged, Step::WriteApplied];
    let of_load = [BulkLoadWritten, BulkLoadBracketed, BulkLoadCommitted, BulkLoadSwapped];
    let writes = WRITES.into_iter().map(|write| (write, &of_write[..]));
    for ((name, change), steps) in writes.chain([(BULK_CHANGES[0], &of_load[..])]) {
        let (harness, table, old) = prepared("");
        harness.checked_get(&Get::new("row"));
        for &step in steps {
            let (table, get) = (table.clone(), Get::new("row"));
            harness.steps.once(step, move || {
                assert_eq!(table.get(&get).unwrap(), table.get_uncached(&get).unwrap());
            });
        }
        change(&harness, &table);
        assert_serves_the_change(&harness, &old, name);
    }
}

#[test]
fn a_compaction_that_uncovers_a_put_is_never_hidden_and_keeps_other_rows_cached() {
    for races_the_fill in [false, true] {
        let (harness, table, _) = prepared("");
        mutate(&table, row().delete_column("f", "q", None));
        mutate(&table, Mutation::new("other").put("f", "q", "kept"));
        harness.flush("t", None).unwrap();
        mutate(&table, row().put_at("f", "q", START_MS - 1, "under the marker"));
        let hidden = table.get_uncached(&Get::new("row")).unwrap();
        harness.checked_get(&Get::new("other"));

        let server = Arc::clone(&harness.server);
        let compact = move || drop(server.major_compact("t", None).unwrap());
        if races_the_fill {
            harness.steps.once(Step::GetRead, compact);
            table.get(&Get::new("row")).unwrap();
        } else {
            harness.checked_get(&Get::new("row"));
            compact();
        }
        assert_serves_the_change(&harness, &hidden, "compaction");
        harness.flush("t", None).unwrap();
        harness.checked_get(&Get::new("other"));
        assert_eq!(harness.count("hits"), 2);
    }
}

#[test]
fn one_row_that_every_thread_writes_is_never_stale_nor_torn() {
    for keys in ["", "verify.ratio=0.5"] {
        let (harness, table, _) = prepared(keys);
        let number = |row: &Row, family| {
            i64::from_be_bytes(row.value(family, "count").unwrap().try_into().unwrap())
        };
        let has_hit = AtomicBool::new(false);
        let work = || {
            for turn in (0..).take_while(|&turn| turn < 150 || !has_hit.load(Relaxed)) {
                assert!(turn < 100_000, "the row is never served from the cache");
                let increment = row().increment("f", "count", 1).increment("g", "count", 1);
                let written = number(&table.mutate(&increment).unwrap(), "f");
                for _ in 0..4 {
                    let read = table.get(&Get::new("row")).unwrap();
                    assert!(number(&read, "f") >= written);
                    assert_eq!(number(&read, "f"), number(&read, "g"));
                }
                has_hit.fetch_or(turn % 50 == 0 && harness.count("hits") > 0, Relaxed);
            }
        };
        thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(work)));
        assert_eq!(harness.count("mismatches"), 0);
        harness.assert_within_budget();
    }
}
