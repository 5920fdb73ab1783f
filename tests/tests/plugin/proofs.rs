//! Entries outlive the close of their region only with a proof that its data is unchanged.

use rowcache_abi::call::READ_DELETE_MARKERS;
use rowcache_abi::{CloseProofs, FamilyDescriptor};

use crate::support::Served::{Hit, Miss};
use crate::support::{Cache, Control, Region, Store, Stored, rows};

fn warm() -> (Cache, Region) {
    let cache = Cache::start("");
    let mut region = cache.open(Store::new("t", &["a", "b"]));
    region.load(&cache, 0..10, rows::kilobyte);
    (cache, region)
}

#[test]
fn a_region_that_reopens_with_the_same_proof_keeps_its_entries() {
    let (cache, region) = warm();
    let store = region.close();
    cache.maintain();
    assert_eq!((cache.count("rows"), cache.count("parked_rows")), (0, 20));
    let mut region = cache.open(store);
    assert_eq!(region.hits(0..10), 10);
    cache.log.assert_once("Info: table t, region first: 20 cached rows came back");
    region.put(rows::key(0), "a", "new");
    assert_eq!(region.hits(0..10), 9);
}

#[test]
fn a_region_that_changed_while_closed_starts_cold() {
    let changes: [fn(&mut Store); 5] = [
        |store| store.set(&rows::key(0), "b", rows::one_cell("b", "written elsewhere")),
        |store| store.descriptor.families[0].ttl_ms = Some(1),
        |store| store.descriptor.families[0].versions = 1,
        |store| store.descriptor.families[0].encrypted = true,
        |store| store.descriptor.families[0].attributes = [("ROW_CACHE".into(), "".into())].into(),
    ];
    for change in changes {
        let (cache, region) = warm();
        let mut store = region.close();
        change(&mut store);
        assert_eq!(cache.open(store).hits(0..10), 0);
        assert_eq!(cache.count("parked_rows"), 0);
        cache.log.assert_once("20 cached rows were dropped: its store files or descriptor changed");
    }
}

#[test]
fn a_close_that_lacks_any_part_of_its_proof_keeps_nothing() {
    let closes: [fn(&Region); 4] = [
        |region| region.hooks.close(&CloseProofs::default()),
        |region| region.hooks.close(&CloseProofs { proofs: [("a".into(), "10".into())].into() }),
        |region| region.hooks.fail("a write went past the hooks"),
        |region| region.hooks.before_bulk_load(),
    ];
    for close in closes {
        let (cache, region) = warm();
        close(&region);
        assert_eq!(cache.open(region.close()).hits(0..10), 0);
    }
}

#[test]
fn an_opening_that_proves_nothing_or_is_not_cached_drops_what_was_kept() {
    for switch in ["true", "false"] {
        let (cache, region) = warm();
        let store = region.close();
        let mut unproved = store.descriptor.clone();
        unproved.attributes.insert("ROW_CACHE".into(), switch.into());
        unproved.families[0] =
            FamilyDescriptor { proof: Some(store.proof()), ..unproved.families[0].clone() };
        drop(cache.instance.open_region(&unproved).unwrap());
        assert_eq!(cache.log.lines_with("there is no proof"), usize::from(switch == "true"));
        assert_eq!(cache.open(store).hits(0..10), 0);
    }
}

#[test]
fn another_region_with_an_equal_proof_gets_none_of_the_entries() {
    let (cache, region) = warm();
    let store = region.close();
    let [mut other_region, mut other_table] = [store.clone(), store.clone()];
    other_region.descriptor.region = "second".into();
    other_table.descriptor.table = "u".into();
    let hits = [other_region, other_table, store].map(|store| cache.open(store).hits(0..10));
    assert_eq!(hits, [0, 0, 10]);
}

#[test]
fn a_fill_from_before_the_close_is_refused_after_the_reopening() {
    let (cache, old) = warm();
    let miss = old.miss(b"late");
    let proofs = ["a", "b"].map(|family| (family.to_owned(), old.store.proof())).into();
    old.hooks.close(&CloseProofs { proofs });
    let new = cache.open(old.store.clone());
    old.fill(miss);
    assert_eq!([new.read("late"), new.read(rows::key(0))], [Miss, Hit]);
}

#[test]
fn a_files_stamp_means_nothing_in_a_later_opening() {
    let (cache, mut region) = warm();
    let marked = |value| Stored { flags: READ_DELETE_MARKERS, ..rows::one_cell("a", value).into() };
    region.write("row", "a", marked("hidden by a marker"));
    region.read("row");
    region.store.set(b"row", "a", marked("after a compaction"));
    let region = cache.open(region.close());
    assert_eq!([region.read("row"), region.read(rows::key(0))], [Miss, Hit]);
}

#[test]
fn clear_reaches_closed_regions() {
    let (cache, region) = warm();
    let store = region.close();
    cache.clear();
    assert_eq!(cache.open(store).hits(0..10), 0);
}
