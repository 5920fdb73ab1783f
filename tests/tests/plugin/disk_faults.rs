//! A disk that fails costs hits only, and each kind of failure is counted and logged once.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;

use tempfile::tempdir;

use crate::disk::{DISK_MODES, ROWS, spilled};
use crate::support::child::{self, PastTheLimit};
use crate::support::{Cache, Control, Region, rows};

/// The cache caches what it is given next.
#[track_caller]
fn assert_recovers(cache: &Cache, region: &mut Region) {
    region.load(cache, 10 * ROWS..11 * ROWS, rows::kilobyte);
    assert_eq!(region.hits(10 * ROWS..11 * ROWS), ROWS);
    cache.assert_within_budget();
}

#[test]
fn a_disk_that_falls_behind_drops_rows_and_holds_nothing_up() {
    for mode in DISK_MODES {
        let (_directory, cache, mut region) = spilled(&format!("type={mode}"));
        cache.disk_fault("stalled");
        region.load(&cache, ROWS..2 * ROWS, rows::kilobyte);
        let dropped = cache.count("disk/dropped");
        assert!(dropped > 1000);
        assert_eq!(u64::from(region.hits(0..2 * ROWS)) + dropped, u64::from(2 * ROWS));
        cache.assert_within_budget();
        cache.log.assert_once("falling behind");
        cache.disk_fault("none");
        cache.maintain();
        assert_recovers(&cache, &mut region);
    }
}

#[test]
fn a_disk_that_is_full_for_a_while_is_used_again() {
    for mode in DISK_MODES {
        let (_directory, cache, mut region) = spilled(&format!("type={mode}"));
        cache.disk_fault("full");
        region.load(&cache, ROWS..2 * ROWS, rows::kilobyte);
        assert!(region.hits(0..2 * ROWS) < 2 * ROWS && cache.count("disk/errors") > 1);
        cache.log.assert_once("Warning: ");
        cache.log.assert_once("cannot write");
        cache.disk_fault("none");
        assert_recovers(&cache, &mut region);
    }
}

#[test]
fn a_file_that_really_cannot_grow_keeps_serving_what_fits() {
    child::alone(|| {
        child::limit_file_size(1 << 20, PastTheLimit::WriteFails);
        let (_directory, cache, mut region) = spilled("type=file");
        region.load(&cache, ROWS..2 * ROWS, rows::kilobyte);
        assert!((400..1100).contains(&region.hits(0..2 * ROWS)) && cache.count("disk/errors") > 0);
        cache.log.assert_once("Warning: ");
        cache.log.assert_once("File too large");
    });
}

#[test]
fn a_slow_disk_is_left_alone() {
    let (_directory, cache, region) = spilled("type=file");
    cache.disk_fault("slow");
    assert!(region.hits(0..100) < 10);
    assert!(cache.count("disk/reads") < 10 && cache.count("disk/errors") > 0);
    cache.log.assert_once("the cache's disk is slow");
}

#[test]
fn a_flipped_bit_costs_one_row() {
    let (directory, cache, region) = spilled("type=file");
    let path = directory.path().join("rowcache.rows");
    let (content, file) = (fs::read(&path).unwrap(), File::options().write(true).open(&path));
    let file = file.unwrap();
    for position in (100_000..1_100_000).step_by(100_003) {
        file.write_all_at(&[content[position] ^ 4], position as u64).unwrap();
    }
    assert_eq!((region.hits(0..ROWS), cache.count("disk/errors")), (ROWS - 10, 10));
    cache.log.assert_once("unreadable or damaged");
    (0..ROWS).for_each(|number| _ = region.read(rows::key(number)));
    assert_eq!(region.hits(0..ROWS), ROWS);
}

#[test]
fn an_earlier_content_of_the_file_is_not_served() {
    let (directory, cache, mut region) = spilled("type=file");
    let path = directory.path().join("rowcache.rows");
    let earlier = fs::read(&path).unwrap();
    cache.clear();
    cache.maintain();
    region.load(&cache, 0..ROWS, |number| rows::kilobyte(number + 1));
    fs::write(&path, earlier).unwrap();
    assert_eq!(region.hits(0..ROWS - 100), 0);
}

#[test]
fn a_file_that_is_emptied_under_the_cache_costs_its_rows() {
    let (directory, cache, mut region) = spilled("type=hybrid");
    fs::write(directory.path().join("rowcache.rows"), "").unwrap();
    assert_eq!((region.hits(0..100), cache.count("disk/errors")), (0, 100));
    cache.log.assert_once("unreadable or damaged");
    assert_recovers(&cache, &mut region);
}

#[test]
fn a_directory_that_vanishes_costs_the_snapshot() {
    let (directory, cache, mut region) = spilled("type=hybrid persistent=true");
    directory.close().unwrap();
    assert_recovers(&cache, &mut region);
    region.close();
    cache.instance.stop();
    cache.log.assert_once("the next start will be cold");
}

/// Permissions would not stop root, so the paths are of the wrong kind instead.
#[test]
fn a_directory_that_cannot_be_written_is_left_out() {
    let parent = tempdir().unwrap();
    let [under_a_file, blocked, good] = ["file/cache", "blocked", "good"]
        .map(|name| parent.path().join(name).to_str().unwrap().to_owned());
    fs::write(parent.path().join("file"), "").unwrap();
    fs::create_dir_all(parent.path().join("blocked/rowcache.rows")).unwrap();
    for (list, has_disk) in
        [(under_a_file.clone(), false), (blocked, false), (format!("{under_a_file},{good}"), true)]
    {
        let cache = Cache::start_in(&list, "type=file memory.size=1m file.size=8m");
        let mut region = cache.table("t");
        region.load(&cache, 0..ROWS, rows::kilobyte);
        let hits = region.hits(0..ROWS);
        assert!(hits > 800 && (hits == ROWS) == has_disk, "{hits} in {list}");
        assert_eq!(cache.count("disk/errors"), 1);
        cache.log.assert_once("Warning: rowcache.dir: cannot use");
    }
}

#[test]
fn a_second_process_is_refused_the_directory_and_harms_nothing() {
    if let Some(directory) = child::argument() {
        let (library, directory) = (rowcache_tests::row_cache(), Some(directory.as_ref()));
        let error = Cache::start_from(library, "type=file", directory).err().unwrap();
        return assert!(error.contains("is locked by another row cache; stop that one"), "{error}");
    }
    let (directory, _cache, region) = spilled("type=file");
    assert!(child::run(directory.path().to_str().unwrap()).success());
    assert_eq!(region.hits(0..ROWS), ROWS);
}

#[test]
fn a_stop_saves_the_rows_that_a_full_queue_kept_waiting() {
    let (directory, cache, mut region) = spilled("type=file persistent=true");
    cache.disk_fault("stalled");
    region.load(&cache, ROWS..ROWS + 300, rows::kilobyte);
    let hits = region.hits(0..ROWS + 300);
    assert!(hits > ROWS + 50 && cache.count("disk/dropped") > 0);
    let store = region.close();
    cache.disk_fault("none");
    drop(cache);
    let cache =
        Cache::start_in(&directory, "memory.size=1m file.size=8m type=file persistent=true");
    assert_eq!((cache.open(store).hits(0..ROWS + 300), cache.count("disk/errors")), (hits, 0));
}
