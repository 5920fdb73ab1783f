//! Warm restarts of the harness, in every mode. Each Get is checked against the store.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rowcache_host::{FamilyDescriptor, Get, Mutation, Options, Server, TableDescriptor};
use rowcache_tests::{ManualClock, copy_directory, row_cache};
use tempfile::TempDir;

use crate::support::child::{self, PastTheLimit};
use crate::support::{Control, Log, MODES, options, rows};

/// Of 4 KB each: more than a megabyte of memory holds.
const ROWS: u32 = 300;
const SNAPSHOT: &str = "cache/rowcache.snapshot";
const ROWS_FILE: &str = "cache/rowcache.rows";

/// The directories of a server and its cache, through several runs.
struct Site {
    root: PathBuf,
    mode: &'static str,
    clock: Arc<ManualClock>,
    /// Of the latest run.
    log: Log,
    _owned: Option<TempDir>,
}

impl Site {
    fn at(root: &Path, mode: &'static str) -> Self {
        Self {
            root: root.into(),
            mode,
            clock: ManualClock::new(),
            log: Log::default(),
            _owned: None,
        }
    }

    fn owning(root: TempDir, mode: &'static str) -> Self {
        let site = Self::at(root.path(), mode);
        Self { _owned: Some(root), ..site }
    }

    /// A site that stopped cleanly with all its rows cached.
    fn saved(mode: &'static str) -> Self {
        let mut site = Self::owning(TempDir::new().unwrap(), mode);
        fill(&site.start(""), ROWS);
        site.log.assert_once(&format!("saved {ROWS} rows"));
        site
    }

    fn copy(&self) -> Self {
        Self::owning(copy_directory(&self.root), self.mode)
    }

    fn options(&self, keys: &str) -> Options {
        let memory = if self.mode == "memory" { "2m" } else { "1m" };
        let keys =
            format!("type={} memory.size={memory} file.size=8m persistent=true {keys}", self.mode);
        let options = options(&keys, Some(&self.root.join("cache"))).set("harness.fsync", false);
        options.clock(self.clock.clone()).log(self.log.writer())
    }

    fn start(&mut self, keys: &str) -> Server {
        self.log = Log::default();
        Server::open(self.root.join("data"), self.options(keys).observer(row_cache(), 0)).unwrap()
    }

    fn start_without_plugin(&self) -> Server {
        Server::open(self.root.join("data"), self.options("")).unwrap()
    }

    #[track_caller]
    fn assert_starts_cold(&mut self, why: &str) {
        let server = self.start("");
        assert_eq!(hits(&server), 0, "{}", self.mode);
        self.log.assert_once(why);
        read(&server, 0..10);
        assert_eq!(hits(&server), 10, "{}", self.mode);
    }
}

/// Creates the table, and caches its rows.
fn fill(server: &Server, count: u32) {
    let family = FamilyDescriptor::new().attribute("TTL", 100).attribute("BLOCKSIZE", 4096);
    let descriptor = TableDescriptor::new("t").attribute("ROW_CACHE", true).family("f", family);
    server.create_table(descriptor, &[]).unwrap();
    for number in 0..count {
        let put = Mutation::new(rows::key(number)).put("f", "q", rows::noise(number, 4000));
        let put = if number < 5 { put.ttl_millis(50_000) } else { put };
        server.table("t").unwrap().mutate(&put).unwrap();
    }
    read(server, 0..count);
}

fn read(server: &Server, numbers: std::ops::Range<u32>) {
    for number in numbers {
        server.table("t").unwrap().get(&Get::new(rows::key(number))).unwrap();
        if number % 8 == 0 {
            server.maintain();
        }
    }
}

/// Checks every row without filling any, and returns how many were hits.
fn hits(server: &Server) -> u32 {
    let (table, before) = (server.table("t").unwrap(), server.count("hits"));
    for get in (0..ROWS).map(|number| Get::new(rows::key(number)).cache_blocks(false)) {
        assert!(table.get(&get).unwrap() == table.get_uncached(&get).unwrap(), "{get:?}");
    }
    server.assert_within_budget();
    (server.count("hits") - before) as u32
}

fn overwrite(server: &Server, value: &str) {
    server.table("t").unwrap().mutate(&Mutation::new(rows::key(7)).put("f", "q", value)).unwrap();
}

#[test]
fn a_clean_restart_hits_at_once_time_after_time() {
    for mode in MODES {
        let mut site = Site::saved(mode);
        for run in 0..2 {
            let server = site.start("");
            assert_eq!((hits(&server), server.count("disk/errors")), (ROWS - run, 0), "{mode}");
            assert_eq!(server.count("disk/hits") > 0, mode != "memory");
            site.log.assert_once(&format!("{} cached rows came back", ROWS - run));
            overwrite(&server, "new");
        }
    }
}

#[test]
fn ten_rows_are_saved_too() {
    for mode in MODES {
        let mut site = Site::owning(TempDir::new().unwrap(), mode);
        fill(&site.start(""), 10);
        assert_eq!(hits(&site.start("")), 10, "{mode}");
    }
}

#[test]
fn nothing_is_saved_or_restored_unless_asked_for() {
    for mode in ["file", "hybrid"] {
        let mut site = Site::saved(mode);
        let server = site.start("persistent=false");
        assert_eq!(hits(&server), 0);
        read(&server, 0..ROWS);
        drop(server);
        site.assert_starts_cold("there is no snapshot");
    }
}

/// In the child, `end` ends a run that has written a row. Returns the sites that this leaves.
fn killed(end: fn(Server), signal: Option<i32>) -> [Site; 3] {
    if let Some(argument) = child::argument() {
        let (mode, root) = argument.leak().split_once(' ').unwrap();
        let server = Site::at(root.as_ref(), mode).start("");
        overwrite(&server, "before the kill");
        end(server);
        unreachable!("the process outlived its kill");
    }
    MODES.map(Site::saved).map(|site| {
        let status = child::run(&format!("{} {}", site.mode, site.root.display()));
        assert_eq!(status.signal(), signal);
        site
    })
}

#[test]
fn a_killed_server_starts_cold() {
    let kill = |_server| {
        let command = format!("kill -KILL {}", std::process::id());
        std::process::Command::new("sh").args(["-c", &command]).status().unwrap();
    };
    for mut site in killed(kill, Some(libc::SIGKILL)) {
        site.assert_starts_cold(
            "there is no snapshot, as at a first start or after an unclean stop",
        );
    }
}

#[test]
fn a_server_killed_while_saving_starts_cold() {
    let stop_into_the_limit = |server: Server| {
        server.flush("t", None).unwrap();
        server.maintain();
        child::limit_file_size(8192, PastTheLimit::Killed);
    };
    for mut site in killed(stop_into_the_limit, Some(libc::SIGXFSZ)) {
        let unfinished = site.root.join(SNAPSHOT).with_extension("snapshot.tmp");
        // With a disk tier, the save may already die as it writes the last rows.
        assert!(unfinished.exists() || site.mode != "memory");
        site.assert_starts_cold("there is no snapshot");
        assert!(!unfinished.exists());
    }
}

#[test]
fn a_run_without_the_plugin_costs_the_entries_only_if_it_wrote() {
    for mode in MODES {
        let mut site = Site::saved(mode);
        drop(site.start_without_plugin());
        assert_eq!(hits(&site.start("")), ROWS);
        let mut crashed = site.copy();

        overwrite(&site.start_without_plugin(), "unseen");
        site.assert_starts_cold(
            "300 cached rows were dropped: its store files or descriptor changed",
        );

        let server = crashed.start_without_plugin();
        overwrite(&server, "only in the log");
        server.abort().unwrap();
        crashed.assert_starts_cold("300 cached rows were dropped: there is no proof");
    }
}

#[test]
fn a_region_served_elsewhere_meanwhile_comes_back_only_if_unchanged() {
    for mode in MODES {
        let mut site = Site::saved(mode);
        let elsewhere = site.start_without_plugin();
        for (is_written, expected) in [(false, ROWS), (true, 0)] {
            if is_written {
                overwrite(&elsewhere, "elsewhere");
            }
            let returning = elsewhere.open_peer(site.options("").observer(row_cache(), 0)).unwrap();
            elsewhere.move_region("t", b"row", &returning).unwrap();
            assert_eq!(hits(&returning), expected, "{mode}");
        }
        drop(elsewhere);
        site.assert_starts_cold("restored 0 rows");
    }
}

#[test]
fn a_table_restored_from_a_backup_does_not_get_the_later_entries() {
    for mode in MODES {
        let mut site = Site::saved(mode);
        let backup = copy_directory(&site.root.join("data"));
        let server = site.start("");
        overwrite(&server, "after the backup");
        read(&server, 7..8);
        drop(server);
        fs::remove_dir_all(site.root.join("data")).unwrap();
        fs::rename(backup.path(), site.root.join("data")).unwrap();
        // As many files again, of the same sizes.
        overwrite(&site.start_without_plugin(), "AFTER THE BACKUP");
        site.assert_starts_cold("cached rows were dropped");
    }
}

#[test]
fn an_earlier_snapshot_put_back_serves_nothing_stale() {
    for mode in MODES {
        let mut site = Site::saved(mode);
        let earlier = fs::read(site.root.join(SNAPSHOT)).unwrap();
        overwrite(&site.start(""), "after the snapshot");
        fs::write(site.root.join(SNAPSHOT), earlier).unwrap();
        site.assert_starts_cold("cached rows were dropped");
    }
}

#[test]
fn ttls_that_ran_out_meanwhile_are_applied() {
    for mode in MODES {
        let mut site = Site::saved(mode);
        for (elapsed_ms, left) in [(50_001, ROWS - 5), (50_000, 0)] {
            site.clock.advance(elapsed_ms);
            let server = site.start("");
            assert_eq!(hits(&server), ROWS - 5, "{mode}");
            let rows = server.table("t").unwrap().scan(Default::default());
            assert_eq!(rows.count(), left as usize);
        }
    }
}

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut content = fs::read(path).unwrap();
    change(&mut content);
    fs::write(path, content).unwrap();
}

fn delete(path: &Path) {
    fs::remove_file(path).unwrap();
}

fn cut_short(path: &Path) {
    edit(path, |content| content.truncate(content.len() / 2));
}

fn flip_a_bit(path: &Path) {
    edit(path, |content| *content.iter_mut().nth_back(2000).unwrap() ^= 1);
}

/// In both formats the version follows the first line.
fn raise_the_version(path: &Path) {
    edit(path, |content| {
        *content.iter_mut().skip_while(|byte| **byte != b'\n').nth(1).unwrap() = 99
    });
}

#[test]
fn a_damaged_snapshot_means_a_cold_start_and_the_log_says_why() {
    for saved in MODES.map(Site::saved) {
        for (damage, why) in [
            (delete as fn(&Path), "there is no snapshot"),
            (cut_short, "it is cut short"),
            (flip_a_bit, "it is damaged"),
            (raise_the_version, "its format version is 99, and this release reads 1"),
        ] {
            let mut site = saved.copy();
            damage(&site.root.join(SNAPSHOT));
            site.assert_starts_cold(why);
        }
    }
}

#[test]
fn a_damaged_rows_file_costs_only_the_rows_in_it() {
    for mut saved in ["file", "hybrid"].map(Site::saved) {
        let in_memory = ROWS - saved.start("").count("disk/rows") as u32;
        for (damage, expected, why) in [
            (delete as fn(&Path), in_memory..=in_memory, "rows on disk were dropped"),
            (raise_the_version, in_memory..=in_memory, "rows on disk were dropped"),
            (cut_short, in_memory + 1..=ROWS - 2, "unreadable or damaged"),
            (flip_a_bit, ROWS - 1..=ROWS - 1, "unreadable or damaged"),
        ] {
            let mut site = saved.copy();
            damage(&site.root.join(ROWS_FILE));
            let hits = hits(&site.start(""));
            assert!(expected.contains(&hits), "{hits} not in {expected:?} for {}", site.mode);
            site.log.assert_once(why);
        }
        delete(&saved.root.join("cache/rowcache.lock"));
        assert_eq!(hits(&saved.start("")), ROWS);
    }
}

#[test]
fn other_budgets_and_modes_keep_what_fits_of_the_rows_in_memory() {
    let saved = MODES.map(Site::saved);
    for (mode, keys, expected) in [
        (0, "memory.size=1m", 200..ROWS),
        (0, "memory.size=64m", ROWS..ROWS + 1),
        (0, "type=hybrid memory.size=1m", 200..ROWS + 1),
        (1, "file.size=1m", 1..20),
        (2, "file.size=1m", 150..ROWS),
        (2, "type=memory", 150..ROWS),
    ] {
        let hits = hits(&saved[mode].copy().start(keys));
        assert!(expected.contains(&hits), "{hits} with {keys}");
    }
}

#[test]
fn a_raised_entry_limit_takes_effect() {
    let mut site = Site::owning(TempDir::new().unwrap(), "memory");
    let server = site.start("entry.max.size=1k");
    fill(&server, 10);
    read(&server, 10..11);
    drop(server);
    let server = site.start("");
    read(&server, 0..10);
    assert_eq!(hits(&server), 11);
}

#[test]
fn a_region_that_reopens_on_a_running_server_keeps_its_entries() {
    for mode in MODES {
        let mut site = Site::saved(mode);
        let server = site.start("");
        server.disable_table("t").and_then(|()| server.enable_table("t")).unwrap();
        let peer = server.open_peer(site.options("")).unwrap();
        server.move_region("t", b"row", &peer).unwrap();
        server.move_region("t", b"row", &server).unwrap();
        assert_eq!(hits(&server), ROWS, "{mode}");
    }
}
