//! Kills and a full disk, at every step and every write of each operation that changes files.

use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use rowcache_host::{FamilyDescriptor, Get, Mutation, Options, Result, Server, TableDescriptor};
use rowcache_tests::{Harness, copy_directory, files_in};
use tempfile::TempDir;

use crate::{assert_refused, contents};

type Operation = fn(&Server) -> Result<()>;

const OPERATIONS: &[(&str, Operation)] = &[
    ("write", |server| server.table("t")?.mutate(&put("a", 9)).map(drop)),
    ("flush", |server| server.flush("t", None)),
    ("flush of one family", |server| server.flush("t", Some("f"))),
    ("compaction", |server| server.major_compact("t", None).map(drop)),
    ("split", |server| server.split("t", Some(b"b"))),
    ("bulk load", |server| {
        let table = server.table("t")?;
        let mut load = table.bulk_load()?;
        load.add(&put("a", 9)).and_then(|()| load.add(&put("z", 9)))?;
        load.commit()
    }),
    ("alter", |server| server.alter_table(descriptor("t", &["f", "h"]))),
    ("truncate", |server| server.truncate_table("t")),
    ("create", |server| server.create_table(descriptor("u", &["f"]), &[vec![1]])),
];

fn descriptor(name: &str, families: &[&str]) -> TableDescriptor {
    let family = FamilyDescriptor::new().attribute("VERSIONS", 9);
    let table = TableDescriptor::new(name).attribute("ROW_CACHE", true);
    families.iter().fold(table, |table, name| table.family(*name, family.clone()))
}

fn put(row: &str, version: i64) -> Mutation {
    Mutation::new(row).put_at("f", "q", version, row).put_at("g", "q", version, row)
}

/// Two regions of two families, each with two files and an unflushed write.
fn populate(server: &Server) -> Result<()> {
    server.create_table(descriptor("t", &["f", "g"]), &[b"m".to_vec()])?;
    for version in 1..=3 {
        server.flush("t", None)?;
        server.table("t")?.batch(&["a", "c", "z"].map(|row| put(row, version)))?;
    }
    Ok(())
}

fn state(server: &Server) -> (Vec<String>, Vec<String>) {
    (server.table_names(), contents(server).expect("the table can be read"))
}

/// Fails if the directory holds anything but the files in use.
#[track_caller]
fn assert_tidy(server: &Server, directory: &Path) {
    let in_use = server.statistics()["files"].to_string();
    let regions = server.table_names().into_iter().flat_map(|table| server.regions(&table));
    let regions = regions.flatten().count();
    let files = files_in(directory);
    let names = files.iter().filter_map(|path| path.file_name()?.to_str());
    assert_eq!(names.clone().filter(|name| *name == "manifest").count(), regions);
    let is_fixed = |name: &str| ["lock", "table", "manifest", "wal"].contains(&name);
    let stray: Vec<_> = names.filter(|name| !is_fixed(name) && !in_use.contains(name)).collect();
    assert!(stray.is_empty(), "{stray:?} were left behind");
}

#[test]
fn a_kill_at_any_step_leaves_each_operation_done_or_not_done() {
    for (name, operation) in OPERATIONS {
        let (directory, images) = (TempDir::new().unwrap(), Arc::new(Mutex::new(None::<Vec<_>>)));
        let (path, taken) = (directory.path().to_owned(), Arc::clone(&images));
        let kill = move || {
            taken.lock().unwrap().iter_mut().for_each(|all| all.push(copy_directory(&path)))
        };
        let (plain, at_step) = (Options::new().set("harness.fsync", false), kill.clone());
        let options = plain.clone().on_step(move |_| at_step()).before_disk_write(move |_| {
            kill();
            Ok(())
        });
        let server = Server::open(directory.path(), options).unwrap();
        populate(&server).unwrap();
        let before = state(&server);
        *images.lock().unwrap() = Some(Vec::new());
        operation(&server).unwrap();
        let (mut images, after) = (images.lock().unwrap().take().unwrap(), state(&server));
        images.push(copy_directory(directory.path()));
        assert!(images.len() > 4, "{name}");

        let mut done = false;
        for (step, image) in images.iter().enumerate() {
            let recovered = Server::open(image.path(), plain.clone()).unwrap();
            let found = state(&recovered);
            assert!(found == after || (found == before && !done), "{name}, step {step}: {found:?}");
            done = found == after;
            assert_tidy(&recovered, image.path());
        }
        assert!(done, "{name}");
    }
}

#[test]
fn a_disk_that_fills_at_any_write_gives_an_error_and_loses_nothing() {
    for (name, operation) in OPERATIONS {
        let mut failures = 0;
        for writes_allowed in 0.. {
            let room = Arc::new(AtomicI64::new(i64::MAX));
            let left = Arc::clone(&room);
            let mut harness =
                Harness::with_row_cache(Options::new().before_disk_write(move |_| {
                    if left.fetch_sub(1, SeqCst) > 0 {
                        Ok(())
                    } else {
                        Err(io::ErrorKind::StorageFull.into())
                    }
                }));
            populate(&harness).unwrap();
            let (before, cached) = (state(&harness), harness.checked_get(&Get::new("a")));
            room.store(writes_allowed, SeqCst);
            let result = operation(&harness);
            let (ran_out, failed, expected) =
                (room.load(SeqCst) < 0, result.is_err(), state(&harness));
            let answer = harness.checked_get(&Get::new("a"));
            if failed {
                assert_refused(result, "no storage space");
                assert_eq!(
                    (&expected, answer),
                    (&before, cached),
                    "{name} after {writes_allowed} writes"
                );
                assert_tidy(&harness, harness.directory());
                failures += 1;
            }

            // A server opens on the full disk, and the operation succeeds once there is room.
            harness.abort().unwrap();
            harness.restart();
            assert_eq!(state(&harness), expected, "{name} after {writes_allowed} writes");
            room.store(i64::MAX, SeqCst);
            if failed {
                operation(&harness).unwrap();
            }
            if !ran_out {
                break;
            }
        }
        assert!(failures > 0, "{name}");
    }
}

const CHILD_DIRECTORY: &str = "ROWCACHE_TEST_WRITER_DIRECTORY";

fn counted(server: &Server, family: &str) -> i64 {
    let row = server.table("t").and_then(|table| table.get(&Get::new("count")));
    let value = row.expect("the Get succeeds").value(family, "n").map(<[u8; 8]>::try_from);
    value.map_or(0, |bytes| i64::from_be_bytes(bytes.expect("a counter")))
}

/// Counts upwards in two families for ever, with frequent flushes, and prints each count once it
/// is acknowledged.
fn write_until_killed(directory: PathBuf) -> Result<()> {
    let options = Options::new().set("hbase.hregion.memstore.flush.size", 8000);
    let server = Server::open(directory, options.set("harness.fsync", false))?;
    let table = server.table("t")?;
    for count in counted(&server, "f") + 1.. {
        table.mutate(&Mutation::new("count").increment("f", "n", 1).increment("g", "n", 1))?;
        println!("acknowledged {count}");
    }
    Ok(())
}

#[test]
fn a_killed_process_loses_no_acknowledged_write() {
    if let Some(directory) = std::env::var_os(CHILD_DIRECTORY) {
        return write_until_killed(directory.into()).unwrap();
    }
    let mut harness = Harness::start(Options::new());
    harness.create(FamilyDescriptor::new());
    for writes_before_kill in [1, 30, 95, 200, 333] {
        harness.close().unwrap();
        let mut child = Command::new(std::env::current_exe().unwrap())
            .args(["a_killed_process_loses_no_acknowledged_write", "--nocapture"])
            .env(CHILD_DIRECTORY, harness.directory())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut counts =
            lines.filter_map(|line| line.split_once("acknowledged ")?.1.parse::<i64>().ok());
        let seen = counts.nth(writes_before_kill).unwrap();
        assert_refused(Server::open(harness.directory(), Options::new()), "is locked");
        child.kill().and(child.wait()).unwrap();
        let acknowledged = counts.last().unwrap_or(seen);

        harness.restart();
        let found = counted(&harness, "f");
        assert!((acknowledged..=acknowledged + 1).contains(&found), "{found} after {acknowledged}");
        assert_eq!(counted(&harness, "g"), found);
    }
}
