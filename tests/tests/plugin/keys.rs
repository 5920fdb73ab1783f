//! A hash is never identity: keys stay apart however they collide.

use rowcache_abi::{FamilyQuery, Get, TimeRange};

use crate::support::Served::Hit;
use crate::support::{Cache, Control, MODES, Store, rows};

#[test]
fn keys_with_one_concatenation_stay_apart() {
    let cache = Cache::start("");
    let keys = [
        ("t", "ab", "c"),
        ("t", "a", "bc"),
        ("ta", "b", "c"),
        ("t", "a:b", "c"),
        ("t:a", "b", "c"),
        ("t", "a\0", "c"),
        ("t", "a", "c"),
    ];
    let mut regions = ["t", "ta", "t:a"].map(|table| cache.open(Store::new(table, &["bc", "c"])));
    for (table, row, family) in keys {
        let region = regions.iter_mut().find(|region| region.store.descriptor.table == table);
        region.unwrap().put(row, family, format!("{table}/{row}/{family}"));
    }
    for pass in 0..2 {
        for region in &regions {
            let served = keys.map(|(_, row, _)| region.read(row));
            assert!(pass == 0 || served == [Hit; 7]);
        }
    }
}

#[test]
fn rows_families_regions_and_generations_with_one_hash_stay_apart() {
    let cache = Cache::start("memory.size=1m debug.hash.bits=1");
    let mut regions = ["first", "second"].map(|name| {
        let mut store = Store::new("t", &["a", "b", "c"]);
        store.descriptor.region = name.into();
        cache.open(store)
    });
    let mut rng = fastrand::Rng::with_seed(1);
    for step in 0..4000 {
        let (region, row) = (&mut regions[rng.usize(..2)], rows::key(rng.u32(..3)));
        let family = ["a", "b", "c"][rng.usize(..3)];
        let (name, qualifiers) = (family.into(), Default::default());
        let query = [FamilyQuery { name, qualifiers, time_range: TimeRange::ALL }];
        let get = Get { families: query[..].into(), ..region.whole_row(&row) };
        region.get(&get);
        match rng.u8(..8) {
            0 => region.put(&row, family, step.to_string()),
            // Two hashes take turns by generation, so it takes several loads to meet the old one.
            1 => (0..rng.u8(1..4)).for_each(|_| {
                region.hooks.before_bulk_load();
                region.store.set(&row, family, rows::one_cell(family, step.to_string()));
                region.hooks.after_bulk_load();
            }),
            _ => assert_eq!(region.get(&get), Hit),
        }
        region.get(&get);
    }
}

#[test]
fn colliding_rows_stay_apart_in_every_tier() {
    for mode in MODES {
        let directory = tempfile::tempdir().unwrap();
        let keys = format!("type={mode} memory.size=1m debug.hash.bits=10");
        let cache = Cache::start_in(&directory, &keys);
        let mut region = cache.table("t");
        region.load(&cache, 0..1500, |number| rows::one_cell("a", rows::noise(number, 2000)));
        (0..1500).step_by(3).for_each(|number| region.put(rows::key(number), "a", "new"));
        assert!(region.hits(0..1500) > 150, "{mode}");
        assert_eq!(cache.count("disk/hits") > 0, mode != "memory");
    }
}

/// One vast shard leaves the memory index 18 bits of each hash, and the disk index 30.
#[test]
fn a_write_reaches_the_disk_though_another_row_in_memory_has_its_tag() {
    let directory = tempfile::tempdir().unwrap();
    let keys = "type=file memory.size=256g entry.max.size=64m file.size=256m compression=none";
    let cache = Cache::start_in(&directory, keys);
    let mut region = cache.table("t");
    region.load(&cache, 0..8000, |_| rows::one_cell("a", "old"));
    assert!(cache.count("disk/rows") > 1500);
    (0..2000).for_each(|number| region.put(rows::key(number), "a", "new"));
    assert_eq!(region.hits(0..2000), 0);
}
