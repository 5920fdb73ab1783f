//! Damaged files: an error that names the file, never a wrong row.

use std::fs;
use std::path::PathBuf;

use rowcache_host::{FamilyDescriptor, Get, Mutation, Options, Result, Server};
use rowcache_tests::{Harness, files_in};

use crate::{assert_refused, contents};

const FLUSHED_ROWS: usize = 12;
const LOGGED_ROWS: usize = 3;

/// A stopped server with one store file of several blocks, a log, and what it held.
fn stopped(compression: &str) -> Result<(Harness, Vec<String>)> {
    let harness = Harness::start(Options::new().set("hfile.index.block.max.size", 1));
    let family = FamilyDescriptor::new().attribute("BLOCKSIZE", 1024);
    let table = harness.create(family.attribute("COMPRESSION", compression));
    for row in 0..FLUSHED_ROWS + LOGGED_ROWS {
        let value = vec![row as u8; if row < FLUSHED_ROWS { 120 } else { 3 }];
        table.mutate(&Mutation::new(format!("{row:02}")).put("f", "q", value))?;
        if row + 1 == FLUSHED_ROWS {
            harness.flush("t", None)?;
        }
    }
    let rows = contents(&harness)?;
    harness.abort().map(|()| (harness, rows))
}

/// A store file is asked for by its name's length.
fn find(harness: &Harness, name: &str) -> PathBuf {
    let is_it = |own: &std::ffi::OsStr| own == name || (name == "store file" && own.len() == 32);
    let mut files = files_in(harness.directory()).into_iter();
    files.find(|path| path.file_name().is_some_and(is_it)).expect("the file exists")
}

/// Reads every block, and changes nothing.
fn read_all(harness: &Harness) -> Result<Vec<String>> {
    let server = Server::open(harness.directory(), harness.options.clone())?;
    let rows = server.table("t")?.get(&Get::new("05")).and_then(|_| contents(&server));
    server.abort().and(rows)
}

#[test]
fn a_flipped_bit_anywhere_is_an_error_that_names_the_file() {
    for (compression, name, stride) in [
        ("NONE", "store file", 7),
        ("ZSTD", "store file", 3),
        ("NONE", "wal", 1),
        ("NONE", "manifest", 5),
        ("NONE", "table", 9),
    ] {
        let (harness, rows) = stopped(compression).unwrap();
        let path = find(&harness, name);
        let sound = fs::read(&path).unwrap();
        for at in (0..sound.len()).step_by(stride) {
            let mut damaged = sound.clone();
            // Not the bit that only changes the case of a hexadecimal digit.
            damaged[at] ^= 1 << (at % 5);
            fs::write(&path, damaged).unwrap();
            assert_refused(read_all(&harness), path.to_str().unwrap());
        }
        fs::write(&path, sound).unwrap();
        assert_eq!(read_all(&harness).unwrap(), rows, "restoring the {name} restores the data");
    }
}

#[test]
fn a_missing_or_shortened_file_is_an_error_and_nothing_is_swept_away() {
    for name in ["store file", "manifest", "table"] {
        let (harness, rows) = stopped("NONE").unwrap();
        let path = find(&harness, name);
        let sound = fs::read(&path).unwrap();
        for length in [sound.len() - 1, 10, 0] {
            fs::write(&path, &sound[..length]).unwrap();
            assert_refused(read_all(&harness), path.to_str().unwrap());
        }
        fs::remove_file(&path).unwrap();
        assert_refused(read_all(&harness), path.to_str().unwrap());
        fs::write(&path, sound).unwrap();
        assert_eq!(read_all(&harness).unwrap(), rows);
    }
}

#[test]
fn a_log_cut_anywhere_keeps_its_whole_records_and_takes_new_ones() {
    let (harness, rows) = stopped("NONE").unwrap();
    let path = find(&harness, "wal");
    let sound = fs::read(&path).unwrap();
    let record_bytes = (sound.len() - 8) / LOGGED_ROWS;
    for length in 0..sound.len() {
        fs::write(&path, &sound[..length]).unwrap();
        let server = Server::open(harness.directory(), harness.options.clone()).unwrap();
        server.table("t").unwrap().mutate(&Mutation::new("z").put_at("f", "", 0, "")).unwrap();
        server.abort().unwrap();
        let whole = FLUSHED_ROWS + length.saturating_sub(8) / record_bytes;
        assert_eq!(read_all(&harness).unwrap(), [&rows[..whole], &["z f:@0=".into()]].concat());
    }
}

#[test]
fn a_damaged_block_fails_compactions_and_spares_the_other_blocks() {
    let (mut harness, _) = stopped("NONE").unwrap();
    let path = find(&harness, "store file");
    let mut damaged = fs::read(&path).unwrap();
    damaged[20] ^= 1;
    fs::write(&path, damaged).unwrap();
    harness.restart();
    assert_refused(harness.major_compact("t", None), path.to_str().unwrap());
    assert_refused(harness.split("t", Some(b"05")), path.to_str().unwrap());
    assert_refused(harness.table("t").unwrap().get(&Get::new("00")), "fails its checksum");
    assert_eq!(harness.checked_get(&Get::new("11")).value("f", "q"), Some(&[11; 120][..]));
}

#[test]
fn a_file_of_a_later_version_says_so() {
    let (harness, _) = stopped("NONE").unwrap();
    for (name, version_at) in [("store file", -8), ("wal", 4), ("manifest", 18), ("table", 15)] {
        let path = find(&harness, name);
        let sound = fs::read(&path).unwrap();
        let mut later = sound.clone();
        later[i64::rem_euclid(version_at, sound.len() as i64) as usize] += 1;
        fs::write(&path, later).unwrap();
        assert_refused(read_all(&harness), "has format version 2");
        fs::write(&path, sound).unwrap();
    }
}
