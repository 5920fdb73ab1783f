//! Seeded damage to everything that the plugin parses. `ROWCACHE_FUZZ_RUNS` raises the counts.

use std::fs;

use fastrand::Rng;
use rowcache_abi::cell_list::{self, write_family};
use rowcache_abi::{Cell, FamilyRead, Get, Outcome};
use rowcache_tests::fuzz_runs;
use serde_json::json;

use crate::support::{Cache, Control, Store, rows};

/// A few flips, cuts, holes and moved stretches, more often near the start, where headers are.
fn damage(rng: &mut Rng, original: &[u8]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..rng.u8(1..4) {
        let reach = if rng.u8(..3) == 0 { bytes.len().min(400) } else { bytes.len() };
        let at = rng.usize(..=reach);
        let end = bytes.len().min(at + (1 << rng.u8(..13)));
        match (rng.u8(..8), bytes.get_mut(at)) {
            (0..2, Some(byte)) => *byte ^= 1 << rng.u8(..8),
            (2, Some(byte)) => *byte = [0, 1, 0x7f, 0x80, 0xff][rng.usize(..5)],
            (3, _) => bytes.truncate(at),
            (4, _) => bytes[at..end].fill([0, 0xff][rng.usize(..2)]),
            (5, _) => drop(bytes.drain(at..end)),
            (6, _) => drop(bytes.splice(at..at, rows::noise(rng.u32(..), rng.usize(1..12)))),
            _ => {
                let to = rng.usize(..=bytes.len() - (end - at));
                bytes.copy_within(at..end, to);
            }
        }
    }
    bytes
}

#[test]
fn a_damaged_cell_list_is_refused_or_served_as_it_reads() {
    let tagged = Cell { qualifier: b"q", timestamp: 5, value: &[7; 130], tags: b"tag" };
    let mut originals =
        [Vec::new(), rows::family("a", &[("", 2, ""), ("x", 2, "v"), ("y", 2, "")])];
    write_family(&mut originals[0], b"a", [tagged, Cell { timestamp: 4, ..tagged }].into_iter());
    let (cache, mut rng, mut accepted) = (Cache::start(""), Rng::with_seed(1), 0);
    let mut region = cache.table("t");
    let runs = fuzz_runs(5000);
    for run in 0..runs {
        let list = damage(&mut rng, &originals[run as usize % 2]);
        let cells: Vec<_> = cell_list::cells(&list).collect();
        let is_valid = cell_list::validate(&list).is_ok();

        let row = run.to_be_bytes();
        let get = Get { max_versions: u32::MAX, ..region.whole_row(&row) };
        let Outcome::Fill(ticket) = region.hooks.get(&get, &mut Vec::new()) else { panic!() };
        let (name, valid_until_ms) = ("a".into(), i64::MAX);
        let read = [FamilyRead { name, cells: list[..].into(), valid_until_ms, flags: 0 }];
        let (mut answer, mut hit) = (Vec::new(), Vec::new());
        let is_accepted = region.hooks.fill(&get, &region.end_of_read(ticket), &read, &mut answer);
        assert_eq!(
            is_accepted,
            is_valid && cells.iter().all(|(name, _)| *name == b"a"),
            "{list:?}"
        );
        if is_accepted {
            accepted += 1;
            assert_eq!((region.hooks.get(&get, &mut hit), &hit), (Outcome::Answered, &answer));
            // No store returns a negative timestamp.
            let is_possible = cells.iter().all(|(_, cell)| cell.timestamp >= 0);
            assert!(!is_possible || cell_list::cells(&hit).eq(cells), "{list:?}");
        } else {
            region = cache.table("t");
        }
    }
    assert!(runs / 50 < accepted && accepted < runs / 2, "{accepted}");
    cache.assert_within_budget();
}

#[test]
fn damaged_rows_files_and_snapshots_never_give_a_wrong_row() {
    const KEYS: &str = "type=file memory.size=4m file.size=1m persistent=true";
    let directory = tempfile::tempdir().unwrap();
    let cache = Cache::start_in(&directory, KEYS);
    let mut region = cache.table("t");
    region.load(&cache, 0..400, rows::prose(0));
    region.load(&cache, 400..600, rows::kilobyte);
    assert!(cache.count("dictionaries") > 0);
    assert!(cache.count("disk/rows") > 300);
    let store = region.close();
    drop(cache);
    let paths = ["rowcache.rows", "rowcache.snapshot"].map(|name| directory.path().join(name));
    let originals = paths.each_ref().map(|path| fs::read(path).unwrap());

    // A run here is a whole start, so it counts as a hundred.
    let (mut rng, mut partly_served) = (Rng::with_seed(2), 0);
    for run in 0..fuzz_runs(6000).div_ceil(100) as usize {
        fs::write(&paths[run % 2], damage(&mut rng, &originals[run % 2])).unwrap();
        fs::write(&paths[1 - run % 2], &originals[1 - run % 2]).unwrap();
        let budget = if run % 3 == 0 { "memory.size=2m" } else { "" };
        let cache = Cache::start_in(&directory, &format!("{KEYS} {budget}"));
        let hits = cache.open(store.clone()).hits(0..600);
        partly_served += u32::from((200..600).contains(&hits));
        cache.assert_within_budget();
    }
    assert!(partly_served > 0);
}

#[test]
fn any_settings_either_work_or_get_an_error_that_names_a_key() {
    const SIZES: &str =
        "1m 1023k 1025k 3m 4m 7.5m 17m 64 65 1k 256k 1g 0 -1 1e9 99999t m . 1.2.3 1\u{e9}";
    const KEYS: [(&str, &str); 9] = [
        ("memory.size", SIZES),
        ("file.size", SIZES),
        ("entry.max.size", SIZES),
        ("type", "file HYBRID memory hybrid disk"),
        ("policy", "lru FIFO slru lfu"),
        ("compression", "none zstd true"),
        ("persistent", "true FALSE 1"),
        ("verify.ratio", "0 1e-9 1 -0 NaN inf 2"),
        ("debug.hash.bits", "64 20 1 0 65"),
    ];
    let (directory, mut rng, mut started) = (tempfile::tempdir().unwrap(), Rng::with_seed(3), 0);
    for _ in 0..fuzz_runs(6000).div_ceil(10) {
        let mut keys = String::from("memory.size=2m");
        for (key, values) in KEYS {
            let value = rng.choice(values.split(' ').collect::<Vec<_>>()).unwrap();
            let damaged = String::from_utf8_lossy(&damage(&mut rng, value.as_bytes())).into_owned();
            match rng.u8(..30) {
                0 => keys += &format!(" {key}={}", damaged.replace(char::is_whitespace, "")),
                1..10 => keys += &format!(" {key}={value}"),
                _ => {}
            }
        }
        match Cache::start_from(rowcache_tests::row_cache(), &keys, Some(directory.path())) {
            Err(error) => assert!(error.starts_with("rowcache."), "{keys}: {error}"),
            Ok(cache) => {
                started += 1;
                let mut region = cache.table("t");
                region.put(rows::key(0), "a", "value");
                region.read(rows::key(0));
                let hits = u64::from(region.hits(0..1));
                assert_eq!(hits + cache.count("verified"), 1, "{keys}");
                cache.assert_within_budget();
            }
        }
    }
    assert!(started > 0);
}

#[test]
fn any_region_descriptor_that_parses_is_explained_or_opened() {
    let original = json!(Store::new("t", &["a", "b"]).descriptor).to_string();
    let (cache, mut rng, mut opened) = (Cache::start("memory.size=1m"), Rng::with_seed(4), 0);
    for _ in 0..fuzz_runs(5000) {
        let damaged = damage(&mut rng, original.as_bytes());
        let Ok(descriptor) = serde_json::from_slice(&damaged) else { continue };
        let region = cache.instance.open_region(&descriptor).unwrap();
        opened += u32::from(region.is_some());
        region.inspect(|region| _ = region.get(&Get::whole_row(b"row", 0), &mut Vec::new()));
        cache.control(json!({"op": "explain", "region": descriptor})).unwrap();
    }
    assert!(opened > 0);
    cache.assert_within_budget();
}
