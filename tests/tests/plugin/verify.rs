//! `rowcache.verify.ratio`: a real difference is caught, and nothing else raises the alarm.

use rowcache_abi::call::{GET_EXISTENCE_ONLY, READ_DELETE_MARKERS};
use rowcache_abi::{Get, Outcome};

use crate::support::Served::{Hit, Miss, Passed, Verified};
use crate::support::{Cache, Control, Region, Store, Stored, rows};

#[test]
fn that_share_of_hits_is_verified() {
    for (ratio, expected) in [(0.0, 0..=0), (0.25, 350..=650), (1.0, 2000..=2000)] {
        let cache = Cache::start(&format!("verify.ratio={ratio}"));
        let mut region = cache.table("t");
        region.put("row", "a", "value");
        region.read("row");
        let verified = (0..2000).filter(|_| region.read("row") != Hit).count() as u64;
        assert!(expected.contains(&verified), "{verified} at {ratio}");
        let counted = ["verified", "hits", "mismatches"].map(|name| cache.count(name));
        assert_eq!(counted, [verified, 2000, 0]);
    }
}

#[test]
fn a_mismatch_is_counted_and_logged_and_stops_that_region_until_it_reopens() {
    for (flags, changed) in [(0, rows::one_cell("a", "other")), (GET_EXISTENCE_ONLY, Vec::new())] {
        let cache = Cache::start("verify.ratio=1");
        let (mut region, other) = (cache.table("t"), cache.table("u"));
        region.put("row", "a", "value");
        assert_eq!([region.read("row"), other.read("row")], [Miss, Miss]);
        let get = Get { flags, ..region.whole_row(b"row") };
        assert_eq!((region.get(&get), cache.count("mismatches")), (Verified, 0));

        region.store.set(b"row", "a", changed);
        region.store.now_ms += 1;
        assert_eq!([region.get(&get), region.read("row")], [Verified, Passed]);
        assert_eq!((cache.count("tables/t/mismatches"), other.read("row")), (1, Verified));
        cache.log.assert_once("the cached answer for row row is not the store's");
        assert_eq!(cache.open(region.close()).read("row"), Miss);
    }
}

#[test]
fn a_row_on_disk_is_verified_too() {
    let directory = tempfile::tempdir().unwrap();
    let cache = Cache::start_in(&directory, "type=file memory.size=1m verify.ratio=1");
    let mut region = cache.table("t");
    region.load(&cache, 0..200, rows::kilobyte);
    region.store.set(&rows::key(0), "a", rows::kilobyte(1));
    assert_eq!(region.read(rows::key(0)), Verified);
    assert_eq!((cache.count("disk/hits"), cache.count("mismatches")), (1, 1));
}

#[test]
fn a_change_between_the_hit_and_the_read_of_the_store_raises_no_alarm() {
    let changes: [fn(&mut Region); 7] = [
        |region| region.put("row", "a", "new"),
        |region| {
            let before = region.store.read(b"row", b"a");
            region.put("row", "a", "new");
            region.write("row", "a", before);
            region.read("row");
            // What the store's read saw between the two writes.
            region.store.set(b"row", "a", Vec::new());
        },
        |region| {
            region.hooks.before_bulk_load();
            region.store.set(b"row", "a", Vec::new());
        },
        |region| {
            region.store.set(b"row", "a", Vec::new());
            region.store.files_stamp += 1;
        },
        |region| region.store.now_ms += 11,
        |region| region.store.now_ms += 21,
        |region| {
            region.store.now_ms += 21;
            region.read("row");
        },
    ];
    for (case, change) in changes.into_iter().enumerate() {
        let (cache, mut store) = (Cache::start("verify.ratio=1"), Store::new("t", &["a"]));
        store.descriptor.families[0].ttl_ms = Some(10);
        let cells = rows::family("a", &[("q", store.now_ms, "old")]);
        let valid_until_ms = store.now_ms + 20;
        store.set(b"row", "a", Stored { cells, valid_until_ms, flags: READ_DELETE_MARKERS });
        let mut region = cache.open(store);
        region.read("row");

        let get = region.whole_row(b"row");
        let outcome = region.hooks.get(&get, &mut Vec::new());
        assert!(matches!(outcome, Outcome::Verify(_)));
        change(&mut region);
        region.complete(&get, outcome, &[]);
        assert_eq!((cache.count("verified"), cache.count("mismatches")), (0, 0), "case {case}");
    }
}
