//! Families with a directory, and those over the size limit, of which the parts that are read are
//! cached.

use fastrand::Rng;
use rowcache_abi::call::{
    GET_CAN_READ_AS_ASKED, GET_EXISTENCE_ONLY, GET_SKIPS_FILES, READ_DELETE_MARKERS,
};
use rowcache_abi::cell_list::write_family;
use rowcache_abi::{Bytes, Cell, FamilyQuery, Get, TimeRange};

use crate::support::Served::{AsAsked, Hit, Miss, Passed, Reread};
use crate::support::{Cache, Control, MODES, Region, Store, Stored, rows};

const ROW: &[u8] = b"row";

fn column(number: u32) -> String {
    format!("c{number:04}")
}

/// Family `a` with the even ones of 2,000 columns.
fn wide(value: &str) -> Vec<u8> {
    let cells: Vec<_> = (0..1000).map(|number| (column(2 * number), 5, value)).collect();
    rows::family("a", &cells)
}

/// A region whose `ROW` has proved to be over the limit.
fn over_the_limit(keys: &str) -> (Cache, Region) {
    let cache = Cache::start(&format!("entry.max.size=2k {keys}"));
    let mut region = cache.table("t");
    region.write(ROW, "a", wide("old"));
    assert_eq!(region.read_columns(ROW, &["c0000"]), Reread);
    (cache, region)
}

#[test]
fn columns_that_were_read_hit_in_any_combination_and_so_do_absent_ones() {
    let (cache, region) = over_the_limit("");
    for columns in [&["c0010"][..], &["c0011"], &["c0002", "c1998", "z"]] {
        assert_eq!([0, 1].map(|_| region.read_columns(ROW, columns)), [AsAsked, Hit]);
    }
    assert_eq!(region.read_columns(ROW, &["c0002", "c0010", "c0011", "z"]), Hit);
    assert_eq!(region.read_columns(ROW, &["c0010", "c0012"]), AsAsked);
    assert_eq!([0, 1].map(|_| region.read_columns(ROW, &[])), [AsAsked, Passed]);
    assert_eq!(region.read_columns(ROW, &["c0012"]), Hit);
    assert_eq!(region.read_columns(ROW, &["", "c0012"]), Passed);
    assert_eq!((cache.count("rows"), cache.count("pass_throughs/too_large")), (1, 2));
}

#[test]
fn a_write_evicts_every_part_and_no_entry_joins_parts_from_both_sides_of_it() {
    let (_cache, mut region) = over_the_limit("");
    let fill = |region: &Region, columns| while region.read_columns(ROW, columns) != Hit {};
    fill(&region, &["c0002"]);
    let get = Get { flags: GET_CAN_READ_AS_ASKED, ..Get::whole_row(ROW, region.store.now_ms) };
    let qualifiers = [Bytes::from("c0004")];
    let query = [FamilyQuery {
        name: "a".into(),
        qualifiers: qualifiers[..].into(),
        time_range: TimeRange::ALL,
    }];
    let overtaken = region.miss_of(&Get { families: query[..].into(), ..get }).unwrap();
    region.write(ROW, "a", wide("new"));
    fill(&region, &["c0006"]);
    region.fill(overtaken);
    for columns in [["c0002"], ["c0004"]] {
        assert_eq!(region.read_columns(ROW, &columns), AsAsked);
    }
    assert_eq!(region.read_columns(ROW, &["c0002", "c0004", "c0006"]), Hit);
}

#[test]
fn merged_parts_lapse_with_the_first_that_would() {
    let (_cache, mut region) = over_the_limit("");
    let now_ms = region.store.now_ms;
    let marked = Stored { flags: READ_DELETE_MARKERS, ..wide("old").into() };
    let brief = Stored { valid_until_ms: now_ms + 1, ..wide("old").into() };
    let changes: [fn(&mut Store); 2] = [|store| store.files_stamp += 1, |store| store.now_ms += 2];
    for (first, change) in [marked, brief].into_iter().zip(changes) {
        // Only the read of the first column meets the marker, or the cell with a TTL.
        region.store.set(ROW, "a", first);
        assert_eq!(
            region.read_columns(ROW, &["c0002", &column(region.store.files_stamp as u32 + 7)]),
            AsAsked
        );
        region.store.set(ROW, "a", wide("old"));
        assert_eq!(
            region.read_columns(ROW, &["c0004", &column(region.store.files_stamp as u32 + 9)]),
            AsAsked
        );
        assert_eq!(region.read_columns(ROW, &["c0002", "c0004"]), Hit);
        change(&mut region.store);
        region.store.set(ROW, "a", wide("old"));
        assert_eq!(region.read_columns(ROW, &["c0002"]), AsAsked);
    }
}

#[test]
fn a_full_entry_stays_within_the_limit_and_lets_new_columns_in_slowly() {
    let (cache, region) = over_the_limit("");
    (0..1000).for_each(|number| _ = region.read_columns(ROW, &[&column(number)]));
    assert!(cache.count("pass_throughs/too_large") > 500);
    assert!(cache.count("stored_bytes") <= 2048 + 64);
    assert!((0..20_000).any(|_| region.read_columns(ROW, &["c1998"]) == Hit));
}

#[test]
fn of_many_misses_only_one_reads_a_family_whole() {
    let cache = Cache::start("");
    let mut region = cache.table("t");
    region.write(ROW, "a", wide("old"));
    let misses_of_16 = |region: &Region| {
        let is_filling = |get: Get| region.miss_of(&get).is_some();
        (0..16).filter(|_| region.with_columns(ROW, &["c0002"], is_filling)).count()
    };
    assert_eq!((misses_of_16(&region), cache.count("misses")), (1, 16));

    // That one never came back. Its claim ends with a write, with time, or with enough Gets.
    region.write(ROW, "a", wide("new"));
    assert_eq!(misses_of_16(&region), 1);
    region.store.now_ms += 2000;
    assert_eq!(misses_of_16(&region), 1);
    assert!((0..300).any(|_| region.read_columns(ROW, &["c0002"]) == Miss));
    assert_eq!(region.read_columns(ROW, &["c0004"]), Hit);
}

/// Up to 300 columns of up to 12 versions, so that some are small, some large and some too large.
fn random_family(rng: &mut Rng, name: &str, now_ms: i64) -> Stored {
    let (columns, versions) = ([3, 40, 300][rng.usize(..3)], [1, 12][rng.usize(..2)]);
    let qualifiers: Vec<_> = (0..columns).filter(|_| rng.u8(..4) != 0).map(column).collect();
    let (noise, mut cells) = (rows::noise(rng.u32(..), 6000), Vec::new());
    for qualifier in qualifiers.iter().map(String::as_bytes) {
        let mut timestamp = now_ms + 1;
        for _ in 0..rng.usize(1..=versions) {
            timestamp -= rng.i64(1..200);
            let len = if rng.u32(..500) == 0 { 5000 } else { rng.usize(..6) };
            let (value, tags) =
                (&noise[rng.usize(..1000)..][..len], &b"t"[rng.usize(..400).min(1)..]);
            cells.push(Cell { qualifier, timestamp, value, tags });
        }
    }
    let mut list = Vec::new();
    write_family(&mut list, name.as_bytes(), cells.into_iter());
    Stored { flags: if rng.u8(..8) == 0 { READ_DELETE_MARKERS } else { 0 }, ..list.into() }
}

/// Returns whether it was a hit.
fn random_get(region: &Region, rng: &mut Rng, row: &[u8]) -> bool {
    let names = [&["a"][..], &["a"], &["b"], &["a", "b"]][rng.usize(..4)];
    let mut some_columns = || {
        let mut numbers: Vec<_> =
            (0..[0, 1, 1, 2, 12][rng.usize(..5)]).map(|_| rng.u32(..12).pow(2) * 2).collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers.into_iter().map(column).collect::<Vec<_>>()
    };
    let columns = [some_columns(), some_columns()];
    let qualifiers = columns
        .each_ref()
        .map(|own| own.iter().map(|name| name.as_str().into()).collect::<Vec<Bytes>>());
    let min = [0, 0, 0, region.store.now_ms - rng.i64(0..900)][rng.usize(..4)];
    let queries = names.iter().zip(&qualifiers).map(|(&name, qualifiers)| FamilyQuery {
        name: name.into(),
        qualifiers: qualifiers[..].into(),
        time_range: TimeRange { min, max: i64::MAX },
    });
    let queries: Vec<_> = queries.collect();
    let sometimes = [GET_EXISTENCE_ONLY, GET_SKIPS_FILES, 0, 0, 0][rng.usize(..5)];
    let get = Get {
        families: queries[..].into(),
        max_versions: [1, 1, 1, 3, u32::MAX][rng.usize(..5)],
        store_offset: if rng.u8(..12) == 0 { rng.i32(0..20) } else { 0 },
        store_limit: if rng.u8(..12) == 0 { rng.i32(0..20) } else { -1 },
        flags: GET_CAN_READ_AS_ASKED | sometimes,
        ..region.whole_row(row)
    };
    region.get(&get) == Hit
}

#[test]
fn random_gets_of_large_families_agree_with_the_model_in_every_mode_and_over_restarts() {
    const ROWS: u32 = 6;
    for (seed, mode) in (0..).zip(MODES) {
        let (directory, mut rng) = (tempfile::tempdir().unwrap(), Rng::with_seed(seed));
        let keys = format!("type={mode} memory.size=4m entry.max.size=8k persistent=true");
        let (mut cache, mut store) =
            (Cache::start_in(&directory, &keys), Store::new("t", &["a", "b"]));
        store.descriptor.families.iter_mut().for_each(|family| family.versions = 12);
        store.descriptor.families[1].ttl_ms = Some(1500);
        let (mut region, mut hits, steps) = (cache.open(store), 0, rowcache_tests::fuzz_runs(3000));
        for step in 0..steps {
            let (row, family) = (rows::key(rng.u32(..ROWS)), ["a", "b"][rng.usize(..2)]);
            region.store.now_ms += 1;
            match if step < 40 { 0 } else { rng.u32(..400) } {
                0..12 => {
                    region.write(&row, family, random_family(&mut rng, family, region.store.now_ms))
                }
                12..20 => cache.maintain(),
                20 => region.store.files_stamp += 1,
                21 => {
                    let store = region.close();
                    cache.instance.stop();
                    cache = Cache::start_in(&directory, &keys);
                    region = cache.open(store);
                    assert!(cache.count("rows") > 0 || step < 200);
                }
                _ => hits += u64::from(random_get(&region, &mut rng, &row)),
            }
        }
        cache.assert_within_budget();
        assert!(hits * 2 > steps, "{mode}: {hits} hits");
    }
}
