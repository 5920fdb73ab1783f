//! The `file` and `hybrid` modes on a disk that works.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tempfile::{TempDir, tempdir};

use crate::support::Served::{Hit, Miss};
use crate::support::{Cache, Control, Region, Store, rows};

/// More than the megabyte of memory holds.
pub const ROWS: u32 = 1500;
pub const DISK_MODES: [&str; 2] = ["file", "hybrid"];

/// A cache whose first rows are on disk. A small file leaves the index long tags, so that no row
/// displaces another.
pub fn spilled(keys: &str) -> (TempDir, Cache, Region) {
    let directory = tempdir().unwrap();
    let cache = Cache::start_in(&directory, &format!("memory.size=1m file.size=8m {keys}"));
    let mut region = cache.table("t");
    region.load(&cache, 0..ROWS, rows::kilobyte);
    (directory, cache, region)
}

fn files_in(directory: &Path) -> impl Iterator<Item = fs::DirEntry> {
    fs::read_dir(directory).unwrap().map(Result::unwrap)
}

#[test]
fn rows_beyond_memory_are_served_from_disk_with_one_read_each() {
    for (mode, on_disk) in [("FILE", 1450..1500), ("Hybrid", 500..900)] {
        let (_directory, cache, region) = spilled(&format!("type={mode}"));
        let demoted = cache.count("disk/rows");
        assert!(on_disk.contains(&demoted), "{demoted} in {mode}");
        assert_eq!((region.hits(0..ROWS), cache.count("rows")), (ROWS, ROWS.into()));
        let counted = ["disk/demotions", "disk/hits", "disk/reads"].map(|path| cache.count(path));
        assert_eq!(counted, [demoted; 3]);
        assert!(cache.count("disk/bytes_written") * 10 < cache.count("disk/bytes_demoted") * 11);
        assert_eq!(cache.log.lines_with("Warning"), 0);
    }
}

#[test]
fn misses_and_writes_leave_the_disk_alone() {
    let (_directory, cache, mut region) = spilled("type=file");
    let written = cache.count("disk/bytes_written");
    assert_eq!(region.hits(ROWS..3 * ROWS), 0);
    (0..ROWS).for_each(|number| region.put(rows::key(number), "a", "new"));
    assert_eq!((region.hits(0..ROWS), cache.count("invalidations")), (0, ROWS.into()));
    assert_eq!((cache.count("disk/reads"), cache.count("disk/bytes_written")), (0, written));
}

#[test]
fn hybrid_promotes_a_row_at_its_second_hit_and_file_never_does() {
    for (mode, reads, promotions) in [("hybrid", 20, 10), ("file", 50, 0)] {
        let (_directory, cache, mut region) = spilled(&format!("type={mode}"));
        assert!((0..50).all(|turn| region.read(rows::key(turn % 10)) == Hit));
        assert_eq!(
            (cache.count("disk/reads"), cache.count("disk/promotions")),
            (reads, promotions)
        );
        (0..10).for_each(|number| region.put(rows::key(number), "a", "new"));
        assert_eq!(region.hits(0..10), 0);
    }
}

#[test]
fn a_get_that_asks_not_to_be_cached_promotes_nothing() {
    let (_directory, cache, region) = spilled("type=hybrid");
    assert_eq!((region.hits([0; 5]), cache.count("disk/promotions")), (5, 0));
}

#[test]
fn one_get_joins_families_from_memory_and_disk() {
    let directory = tempdir().unwrap();
    let cache = Cache::start_in(&directory, "type=file memory.size=1m");
    let mut region = cache.open(Store::new("t", &["a", "b", "c"]));
    region.put(rows::key(0), "c", "on disk");
    region.load(&cache, 0..200, rows::kilobyte);
    region.put(rows::key(0), "b", "new");
    assert_eq!((region.read(rows::key(0)), cache.count("disk/reads")), (Miss, 0));
    region.load(&cache, 200..400, rows::kilobyte);
    assert_eq!((region.read(rows::key(0)), cache.count("disk/reads")), (Hit, 3));
}

#[test]
fn a_row_written_in_mid_demotion_is_not_served_from_disk() {
    for mode in DISK_MODES {
        let (_directory, cache, mut region) = spilled(&format!("type={mode}"));
        let written = cache.count("disk/bytes_written");
        cache.disk_fault("stalled");
        region.load(&cache, ROWS..ROWS + 20, rows::kilobyte);
        assert_eq!(region.hits(0..ROWS + 20), ROWS + 20);
        (0..ROWS + 20).for_each(|number| region.put(rows::key(number), "a", "new"));
        assert_eq!(cache.count("disk/bytes_written"), written);
        cache.disk_fault("none");
        cache.maintain();
        assert!(cache.count("disk/bytes_written") > written + 10_000);
        assert_eq!(region.hits(0..ROWS + 20), 0);
    }
}

#[test]
fn a_row_whose_newer_version_was_refused_is_not_served_from_disk() {
    let (_directory, cache, mut region) = spilled("type=hybrid entry.max.size=4k");
    let (too_large, raced) = (rows::key(0), rows::key(1));
    region.put(&too_large, "a", [0; 5000]);
    region.read(&too_large);
    region.put(&raced, "a", "second");
    let miss = region.miss(&raced);
    region.put(&raced, "a", "third");
    region.fill(miss);
    region.load(&cache, ROWS..2 * ROWS, rows::kilobyte);
    assert_eq!((region.hits(0..2), region.hits(2..10), cache.count("refused_fills")), (0, 8, 2));
}

#[test]
fn a_bulk_load_retires_rows_on_disk() {
    let (_directory, cache, region) = spilled("type=hybrid");
    region.hooks.before_bulk_load();
    region.hooks.after_bulk_load();
    assert_eq!(region.hits(0..ROWS), 0);
    cache.maintain();
    assert_eq!(["rows", "disk/rows", "disk/bytes"].map(|path| cache.count(path)), [0; 3]);
}

#[test]
fn files_in_several_directories_share_the_disk_budget_and_keep_the_newest_rows() {
    let directories = [(); 3].map(|()| tempdir().unwrap());
    let list = directories.each_ref().map(|directory| directory.path().to_str().unwrap()).join(",");
    let cache = Cache::start_in(list, "type=file memory.size=1m file.size=2m");
    let mut region = cache.table("t");
    region.load(&cache, 0..5000, rows::kilobyte);
    let sizes = directories.map(|directory| {
        files_in(directory.path()).map(|file| file.metadata().unwrap().len()).sum::<u64>()
    });
    assert!(sizes.iter().all(|&bytes| bytes > 500_000) && sizes.iter().sum::<u64>() <= 2 << 20);
    assert_eq!((region.hits(3500..5000), region.hits(0..2500)), (1500, 0));
    assert_eq!(cache.count("rows") + cache.count("evictions"), 5000);
}

#[test]
fn the_index_of_the_disk_counts_against_memory() {
    let (_directory, cache, mut region) = spilled("type=file");
    let before = cache.count("bytes");
    region.load(&cache, ROWS..ROWS + 12_000, |_| rows::one_cell("a", ""));
    let grown = cache.count("bytes") - before;
    assert!((60_000..300_000).contains(&grown), "{grown}");
}

#[test]
fn files_are_private_and_only_the_caches_own_are_deleted() {
    let parent = tempdir().unwrap();
    let (directory, keys) = (parent.path().join("new/cache"), "type=file persistent=true");
    let cache = Cache::start_in(&directory, keys);
    cache.table("t").load(&cache, 0..10, rows::kilobyte);
    drop(cache);
    let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    let modes: Vec<_> = files_in(&directory).map(|file| mode(&file.path())).collect();
    assert_eq!((mode(&directory), modes), (0o700, vec![0o600; 3]));

    let others = ["notes.txt", "rowcache.rows.bak"].map(|name| directory.join(name));
    others.iter().for_each(|path| fs::write(path, "mine").unwrap());
    drop(Cache::start_in(&directory, "type=hybrid"));
    assert!(others.iter().all(|path| fs::read(path).unwrap() == b"mine"));
    assert_eq!(files_in(&directory).count(), others.len() + ["the lock"].len());
}

#[test]
fn a_link_in_place_of_a_file_is_not_written_through() {
    let directory = tempdir().unwrap();
    let target = directory.path().join("precious");
    fs::write(&target, "mine").unwrap();
    for name in ["rowcache.rows", "rowcache.snapshot", "rowcache.snapshot.tmp"] {
        std::os::unix::fs::symlink(&target, directory.path().join(name)).unwrap();
    }
    let cache = Cache::start_in(&directory, "type=file persistent=true");
    cache.table("t").load(&cache, 0..10, rows::kilobyte);
    drop(cache);
    assert_eq!(fs::read(&target).unwrap(), b"mine");
}

#[test]
fn an_encrypted_family_never_reaches_the_disk() {
    const SECRET: &[u8] = b"top secret";
    for mode in DISK_MODES {
        let directory = tempdir().unwrap();
        let keys = format!("type={mode} memory.size=4m persistent=true entry.max.size=8k");
        let cache = Cache::start_in(&directory, &keys);
        let mut store = Store::new("encrypted", &["a"]);
        store.descriptor.families[0].encrypted = true;
        let (mut encrypted, mut plain) = (cache.open(store), cache.table("plain"));
        for number in 0..1000 {
            let (row, value) = ([SECRET, &rows::key(number)].concat(), rows::noise(number, 3000));
            let value = [SECRET.repeat(if number % 50 == 49 { 1000 } else { 30 }), value].concat();
            encrypted.write(&row, "a", rows::family("a", &[(SECRET, 1, value)]));
            encrypted.read(&row);
            assert!(number % 50 == 49 || encrypted.read(&row) == Hit);
            plain.load(&cache, number..number + 1, |n| rows::one_cell("a", rows::noise(n, 1500)));
        }
        assert!(cache.count("disk/rows") > 0);
        encrypted.close();
        plain.close();
        drop(cache);
        assert!(directory.path().join("rowcache.snapshot").exists());
        for file in files_in(directory.path()) {
            let content = fs::read(file.path()).unwrap();
            assert!(!String::from_utf8_lossy(&content).contains("top secret"), "{file:?}");
        }
    }
}

#[test]
fn the_java_caches_disk_keys_are_understood() {
    let directory = tempdir().unwrap();
    let settings = [
        ("rowcache.type", "FILE"),
        ("cc.rowcache-file.storage.size.max", "8388608"),
        ("cc.rowcache-file.data.dir.paths", directory.path().to_str().unwrap()),
        ("cc.rowcache-file.compression.enabled", "false"),
    ];
    let settings = settings.map(|(key, value)| (key.into(), value.into())).into();
    let instance = rowcache_tests::row_cache().start(&settings, |_, _| {}).unwrap();
    let cache = Cache { instance, log: Default::default() };
    assert_eq!(cache.count("disk/capacity_bytes"), 8 << 20);
    assert_eq!(cache.statistics()["compression"], "none");
    assert!(directory.path().join("rowcache.rows").exists());
}

#[test]
fn a_restore_into_a_smaller_budget_waits_for_the_disk_and_drops_no_row() {
    // Each large row pushes out more small ones than the write buffers hold.
    let cells = |number| {
        rows::one_cell("a", rows::noise(number, if number < 20_000 { 20 } else { 125_000 }))
    };
    let directory = tempdir().unwrap();
    let start = |memory| {
        let keys = format!("type=hybrid memory.size={memory} file.size=8m entry.max.size=128k");
        // Each row is read once, and there are more than an adapting cache would fill.
        let keys = format!("{keys} adaptive=false");
        Cache::start_in(&directory, &format!("{keys} compression=none persistent=true"))
    };
    let cache = start("3m");
    let mut region = cache.table("t");
    region.load(&cache, 0..20_005, cells);
    // In one run of a hundred, two of the rows have the same tag in the index, and one gives way.
    let held = cache.count("rows");
    assert!(held > 20_000 && cache.count("evictions") == 0, "{held}");
    let store = region.close();
    cache.instance.stop();

    let cache = start("1m");
    let region = cache.open(store);
    assert_eq!((cache.count("disk/dropped"), cache.log.lines_with("Warning")), (0, 0));
    assert_eq!(u64::from(region.hits(0..20_005)), held);
    cache.assert_within_budget();
}
