//! The budget on a server with many regions, where a shard has a form for every few rows.

use serde_json::json;
use tempfile::TempDir;

use crate::support::{Cache, Control, Region, Store, rows, settings};

const MIB: u64 = 1 << 20;

/// A cache whose rows are dealt out over its regions in turn.
struct Crowd {
    cache: Cache,
    regions: Vec<Region>,
    keys: String,
    directory: TempDir,
    loaded: u32,
}

impl Crowd {
    fn start(mebibytes: u64, keys: &str, tables: u32, regions: u32) -> Self {
        let (directory, keys) = (tempfile::tempdir().unwrap(), format!("adaptive=false {keys}"));
        let cache = Cache::start_in(&directory, &format!("memory.size={mebibytes}m {keys}"));
        let open = |number| {
            let mut store = Store::new(&format!("t{}", number % tables), &["a"]);
            store.descriptor.region = format!("r{number}");
            cache.open(store)
        };
        Self { regions: (0..regions).map(open).collect(), cache, keys, directory, loaded: 0 }
    }

    fn load(&mut self, count: u32, cells: impl Fn(u32) -> Vec<u8>) {
        for row in self.loaded..self.loaded + count {
            let place = row as usize % self.regions.len();
            self.regions[place].load_one(row, cells(row));
            if row % 500 == 0 {
                self.cache.maintain();
            }
        }
        self.loaded += count;
        self.cache.maintain();
    }

    fn resize(&self, mebibytes: u64) {
        let keys = format!("memory.size={mebibytes}m {}", self.keys);
        let settings = settings(&keys, Some(self.directory.path()));
        let reply = self.cache.control(json!({"op": "reconfigure", "settings": settings}));
        assert_eq!(reply.unwrap()["refused"], json!([]));
        self.cache.maintain();
        assert_eq!(self.cache.count("capacity_bytes"), mebibytes * MIB);
        self.cache.assert_within_budget();
    }

    fn restart(self, mebibytes: u64) -> Self {
        let Self { cache, regions, keys, directory, loaded } = self;
        let stores: Vec<_> = regions.into_iter().map(Region::close).collect();
        cache.instance.stop();
        let cache = Cache::start_in(&directory, &format!("memory.size={mebibytes}m {keys}"));
        cache.control(json!({"op": "restore"})).unwrap();
        let regions = stores.into_iter().map(|store| cache.open(store)).collect();
        Self { cache, regions, keys, directory, loaded }
    }

    /// Every answer is compared with the store's.
    fn hits(&self) -> u64 {
        let hits = |row| self.regions[row as usize % self.regions.len()].hits([row]);
        (0..self.loaded).map(hits).sum::<u32>().into()
    }
}

/// Rows that have each of `columns` columns or not, by chance.
fn optional(columns: u32) -> impl Fn(u32) -> Vec<u8> + Copy {
    move |row| {
        let mut rng = fastrand::Rng::with_seed(row.into());
        let present = (0..=columns).filter(|&column| column == 0 || rng.bool());
        let cell = |column: u32| (format!("c{column:02}"), 1, (row % 97 + column).to_be_bytes());
        rows::family("a", &present.map(cell).collect::<Vec<_>>())
    }
}

/// Shrinks a cache from 8m to 1m, and compares it with one that started at 1m. Both get `rows` at 1m,
/// which must be more than they can hold.
fn assert_shrunk_cache_holds_half(keys: &str, columns: u32, rows: u32) -> Crowd {
    let [mut shrunk, mut small] = [8, 1].map(|size| Crowd::start(size, keys, 1, 100));
    shrunk.load(8000, optional(columns));
    assert_eq!(shrunk.cache.count("dictionaries") > 0, !keys.contains("compression=none"));
    shrunk.resize(1);
    shrunk.cache.log.assert_once("Info: the row cache has shrunk to 1m");
    shrunk.load(rows, optional(columns));
    small.load(rows, optional(columns));
    shrunk.cache.assert_within_budget();
    let [held, possible] = [&shrunk, &small].map(|crowd| crowd.cache.count("rows"));
    assert!(possible < rows.into() && held * 2 >= possible, "{held} of {possible} rows");
    shrunk
}

#[test]
fn a_shrunk_cache_holds_half_the_rows_of_one_that_started_small() {
    let shrunk = assert_shrunk_cache_holds_half("compression=none", 6, 13_000);
    assert_eq!(shrunk.hits(), shrunk.cache.count("rows"));
}

#[test]
fn a_cache_too_small_to_compress_frees_what_zstd_took_until_it_grows_again() {
    let mut shrunk = assert_shrunk_cache_holds_half("", 12, 8000);
    assert_eq!(shrunk.cache.count("dictionaries"), 0);
    assert_eq!(shrunk.hits(), shrunk.cache.count("rows"));
    shrunk.resize(8);
    shrunk.load(3000, optional(12));
    assert!(shrunk.cache.count("dictionaries") > 0);
    assert_eq!(shrunk.hits(), shrunk.cache.count("rows"));
}

#[test]
fn forms_leave_a_shrunk_cache_room_to_index_its_disk() {
    let mut crowd = Crowd::start(8, "type=hybrid file.size=64m", 1, 100);
    crowd.load(4000, optional(6));
    crowd.resize(1);
    crowd.load(21_000, optional(6));
    crowd.cache.assert_within_budget();
    // A cache that started at 1m holds about 45,000 of these rows.
    let held = crowd.cache.count("rows");
    assert!(held >= 22_500, "{held}");
    let hits = crowd.regions[0].hits((0..crowd.loaded).step_by(100));
    assert!(hits >= 200, "{hits} of 250");
}

#[test]
fn a_clear_gives_back_the_memory_of_the_forms() {
    let mut crowd = Crowd::start(8, "compression=none", 1, 300);
    let empty = crowd.cache.count("bytes");
    crowd.load(20_000, optional(6));
    crowd.cache.clear();
    assert_eq!(
        ["stored_bytes", "raw_bytes", "tables/t0/bytes"].map(|at| crowd.cache.count(at)),
        [0; 3]
    );
    crowd.cache.maintain();
    assert!(crowd.cache.count("bytes") < empty + MIB / 8, "{empty} {}", crowd.cache.count("bytes"));
}

#[test]
fn a_shrink_gives_up_the_dictionaries_that_no_longer_fit() {
    const TABLES: u32 = 24;
    let mut crowd = Crowd::start(32, "", TABLES, TABLES);
    crowd.load(TABLES * 600, |row| rows::prose(row % TABLES)(row));
    let before = crowd.cache.count("dictionaries");
    assert!(before > 20, "{before}");
    crowd.resize(4);
    let after = crowd.cache.count("dictionaries");
    assert!((1..before).contains(&after), "{after} of {before}");
    assert!(crowd.hits() > 3000);
}

#[test]
fn a_smaller_restart_keeps_rows_whose_dictionaries_no_longer_fit() {
    const TABLES: u32 = 24;
    // In the last case, the restart is at the size from which the cache grew.
    for (first, saved, restarted, keys) in [
        (32, 32, 1, ""),
        (32, 32, 4, ""),
        (32, 32, 2, "restore.background=true"),
        (4, 16, 4, "type=hybrid file.size=8m"),
    ] {
        let mut crowd = Crowd::start(first, &format!("persistent=true {keys}"), TABLES, TABLES);
        crowd.resize(saved);
        crowd.load(TABLES * 600, |row| rows::prose(row % TABLES)(row));
        let before = crowd.cache.count("dictionaries");
        assert!(before > 12, "{before}");

        let crowd = crowd.restart(restarted);
        let (cache, case) = (&crowd.cache, format!("{saved}m to {restarted}m"));
        cache.assert_within_budget();
        assert_eq!(cache.count("dictionaries") > 0, restarted >= 4, "{case}");
        // Uncompressed, a row takes about 500 bytes.
        let hits = crowd.hits();
        assert!(hits * 500 > restarted * MIB / 2, "{hits} hits from {case}");
        // The dictionaries leave room for regions that the snapshot did not have.
        let open = |number| {
            let mut store = Store::new("t0", &["a"]);
            store.descriptor.region = format!("new{number}");
            cache.open(store)
        };
        let _new: Vec<_> = (0..100).map(open).collect();
        assert_eq!(cache.log.lines_with("Warning: "), 0, "{case}: {:#?}", cache.log);
    }
}

#[test]
fn a_snapshot_of_wide_rows_in_many_regions_stays_within_the_budget() {
    let wide = |_| {
        let cell = |column| (format!("a-column-with-a-name-{column:03}"), 1, "");
        rows::family("a", &(0..100).map(cell).collect::<Vec<_>>())
    };
    let keys = "persistent=true compression=none";
    let mut crowd = Crowd::start(4, keys, 1, 800);
    crowd.load(4000, wide);
    let Crowd { cache, regions, keys, directory, loaded } = crowd;
    let stores: Vec<_> = regions.into_iter().map(Region::close).collect();
    cache.instance.stop();
    let bytes = directory.path().join("rowcache.snapshot").metadata().unwrap().len();
    assert!(bytes <= 4 * MIB, "{bytes}");

    let cache = Cache::start_in(&directory, &format!("memory.size=4m {keys}"));
    cache.control(json!({"op": "restore"})).unwrap();
    let regions = stores.into_iter().map(|store| cache.open(store)).collect();
    assert_eq!(Crowd { cache, regions, keys, directory, loaded }.hits(), 4000);
}
