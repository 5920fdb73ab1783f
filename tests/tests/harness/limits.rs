//! The stated limits, and data that is hostile but within them.

use rowcache_host::limits::{MAX_QUALIFIER_BYTES, MAX_ROW_KEY_BYTES, MAX_VALUE_BYTES};
use rowcache_host::{FamilyDescriptor, Get, Mutation, Options, TableDescriptor};
use rowcache_tests::Harness;

use crate::{assert_refused, contents};

#[test]
fn each_limit_is_reached_and_not_passed() {
    let mut harness = Harness::with_row_cache(Options::new());
    let table = harness.create(FamilyDescriptor::new());
    let put = |[key, qualifier, value]: [usize; 3]| {
        Mutation::new(vec![b'k'; key]).put("f", vec![b'q'; qualifier], vec![b'v'; value])
    };
    assert_refused(table.mutate(&put([0, 1, 1])), "row key is empty");
    assert_refused(table.mutate(&put([MAX_ROW_KEY_BYTES + 1, 1, 1])), "limit of 32767");
    assert_refused(table.mutate(&put([1, MAX_QUALIFIER_BYTES + 1, 1])), "limit of 65535");
    assert_refused(
        table.batch(&[put([1, 1, 1]), put([1, 1, MAX_VALUE_BYTES + 1])]),
        "limit of 10485760",
    );
    assert_refused(table.mutate(&Mutation::new("r").put_at("f", "q", -1, "")), "negative");
    assert_refused(table.mutate(&Mutation::new("r")), "no edits");
    assert_refused(table.get(&Get::new("r").time_range(5, 4)), "time range");
    assert!(contents(&harness).unwrap().is_empty());

    let sizes = [
        [MAX_ROW_KEY_BYTES, MAX_QUALIFIER_BYTES, 0],
        [MAX_ROW_KEY_BYTES - 1, 0, 0],
        [1, 1, MAX_VALUE_BYTES],
    ];
    table.batch(&sizes.map(put)).unwrap();
    assert_refused(table.mutate(&Mutation::new("k").append("f", "q", "!")), "limit of 10485760");
    harness.restart();
    for [key, qualifier, value] in sizes {
        let row = harness.checked_get(&Get::new(vec![b'k'; key]));
        assert_eq!(row.value("f", vec![b'q'; qualifier]).map(<[u8]>::len), Some(value));
    }
}

#[test]
fn increments_of_one_key_from_many_threads_all_count_while_it_is_flushed() {
    let harness =
        Harness::with_row_cache(Options::new().set("hbase.hregion.memstore.flush.size", 20_000));
    let table = harness.create(FamilyDescriptor::new());
    let count = |row: rowcache_host::Row| {
        i64::from_be_bytes(row.value("f", "n").unwrap().try_into().unwrap())
    };
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| {
                for _ in 0..250 {
                    let written =
                        count(table.mutate(&Mutation::new("r").increment("f", "n", 1)).unwrap());
                    assert!(count(table.get(&Get::new("r")).unwrap()) >= written);
                }
            });
        }
    });
    assert_eq!(count(harness.checked_get(&Get::new("r"))), 2000);
}

#[test]
fn a_get_may_name_more_families_and_columns_than_fit_on_the_stack() {
    let harness = Harness::with_row_cache(Options::new());
    let (mut table, mut puts, mut get) =
        (TableDescriptor::new("t"), Mutation::new("r"), Get::new("r"));
    for (family, qualifier) in (0..120).map(|cell| (format!("f{}", cell % 12), cell.to_string())) {
        table = table.attribute("ROW_CACHE", true).family(&family, FamilyDescriptor::new());
        puts = puts.put(&family, &qualifier, "asked").put(&family, "other", "not asked");
        get = get.column(&family, &qualifier);
    }
    harness.create_table(table, &[]).and(harness.table("t")).unwrap().mutate(&puts).unwrap();
    for hits in 0..2 {
        assert_eq!(harness.checked_get(&get).cells().count(), 120);
        assert_eq!(harness.counter("/row_cache/hits") > 0, hits > 0);
    }
}
