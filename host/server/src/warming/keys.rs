//! A region's hottest keys, as an observer gives them and as its file `hot-keys` holds them. The
//! observer decides the file's format.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use rowcache_abi::load::Instance;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::error::{Error, Result};

const FILE_NAME: &str = "hot-keys";
/// A larger file is not read into memory. No release has written one.
const MAX_FILE_BYTES: u64 = 32 << 20;

/// A row, and one of its families.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Key(#[serde(with = "hex")] pub Vec<u8>, pub String);

#[derive(Clone, Default, Deserialize)]
pub(super) struct HotKeys {
    /// The hottest first.
    pub keys: Vec<Key>,
}

#[derive(Deserialize)]
struct Encoded {
    #[serde(with = "hex")]
    file: Vec<u8>,
}

impl HotKeys {
    /// Empty if the region has no file.
    pub fn load(observer: &Instance, directory: &Path) -> Result<Self> {
        let path = directory.join(FILE_NAME);
        match path.metadata() {
            Err(_) => Ok(Self::default()),
            Ok(file) if file.len() > MAX_FILE_BYTES => {
                Err(Error::damaged(&path, "it is too large"))
            }
            Ok(_) => {
                let file = fs::read(&path).map_err(Error::io("read", &path))?;
                let request = json!({"op": "decode_keys", "file": hex::encode(file)});
                ask(observer, &request).map_err(Error::io("read", &path))
            }
        }
    }

    /// Adds those of `colder` that it lacks, up to `limit` keys in all.
    pub fn append(&mut self, colder: Self, limit: usize) {
        let known: HashSet<_> = self.keys.iter().cloned().collect();
        let room = limit.saturating_sub(self.keys.len());
        self.keys.extend(colder.keys.into_iter().filter(|key| !known.contains(key)).take(room));
    }

    /// Keys are only hints, so this does not wait for the disk. A region that is gone needs none.
    pub fn save(&self, observer: &Instance, directory: &Path) -> Result<()> {
        let path = directory.join(FILE_NAME);
        let request = json!({"op": "encode_keys", "keys": self.keys});
        let encoded: Encoded = ask(observer, &request).map_err(Error::io("write", &path))?;
        let draft = path.with_extension("tmp");
        let file = File::options().write(true).create(true).truncate(true).mode(0o600).open(&draft);
        let written = file.and_then(|mut file| file.write_all(&encoded.file));
        match written.and_then(|()| fs::rename(&draft, &path)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                let _ = fs::remove_file(&draft);
                Err(Error::io("write", &path)(error))
            }
            _ => Ok(()),
        }
    }
}

fn ask<T: DeserializeOwned>(observer: &Instance, request: &Value) -> io::Result<T> {
    let reply = observer.control(request).map_err(|error| io::Error::other(error.to_string()))?;
    Ok(serde_json::from_value(reply)?)
}

/// Gives a new region the keys that its parent had saved, if any.
pub(crate) fn bequeath_keys(parent: &Path, daughter: &Path) {
    let _ = fs::copy(parent.join(FILE_NAME), daughter.join(FILE_NAME));
}
