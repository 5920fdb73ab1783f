//! The format of a region's file of hot keys, which `docs/formats.md` gives. A host only stores
//! the bytes.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::settings::MIB;

const MAGIC: &[u8] = b"RCKY";
const VERSION: u32 = 1;
const MAX_BYTES: usize = 2 * MIB;
const CHECKSUM_BYTES: usize = size_of::<u32>();
/// How the files of the harness of release 0.2.0 begin.
const TEXT_MAGIC: &str = "rowcache hot-keys ";
const NOT_KEYS: &str = "it is not a file of keys";
const DAMAGED: &str = "it is damaged";

/// A row, and one of its families.
#[derive(Serialize, Deserialize)]
pub struct Key(#[serde(with = "hex")] Vec<u8>, String);

/// Leaves out the last keys if there is no room for them.
pub fn encode(keys: &[Key]) -> Result<Vec<u8>, String> {
    let mut file = [MAGIC, &VERSION.to_be_bytes()].concat();
    for Key(row, family) in keys {
        let key_start = file.len();
        for field in [row, family.as_bytes()] {
            let length = u16::try_from(field.len())
                .map_err(|_| "a key's row and family must each be under 64 KiB")?;
            file.extend(length.to_be_bytes());
            file.extend(field);
        }
        if file.len() + CHECKSUM_BYTES > MAX_BYTES {
            file.truncate(key_start);
            break;
        }
    }
    file.extend(crc32fast::hash(&file).to_be_bytes());
    Ok(file)
}

/// Reads a file that either host of any release wrote.
pub fn decode(file: &[u8]) -> Result<Vec<Key>, String> {
    if let Some(text) = file.strip_prefix(TEXT_MAGIC.as_bytes()) {
        return decode_text(str::from_utf8(text).map_err(|_| DAMAGED)?);
    }
    let (content, checksum) = file.split_last_chunk::<CHECKSUM_BYTES>().ok_or(NOT_KEYS)?;
    let (version, mut rest) =
        content.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk).ok_or(NOT_KEYS)?;
    check_version(u32::from_be_bytes(*version))?;
    if crc32fast::hash(content) != u32::from_be_bytes(*checksum) {
        return Err(DAMAGED.into());
    }
    let mut keys = Vec::new();
    while !rest.is_empty() {
        let fields = take_field(&mut rest).zip(take_field(&mut rest));
        let (row, family) = fields.ok_or("it ends inside a key")?;
        keys.push(Key(row.to_vec(), String::from_utf8_lossy(family).into_owned()));
    }
    Ok(keys)
}

fn take_field<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, after) = rest.split_first_chunk()?;
    *rest = after;
    rest.split_off(..usize::from(u16::from_be_bytes(*length)))
}

/// `text` is what follows [`TEXT_MAGIC`].
fn decode_text(text: &str) -> Result<Vec<Key>, String> {
    #[derive(Deserialize)]
    struct Content {
        keys: Vec<Key>,
    }
    let (header, json) = text.split_once('\n').ok_or(NOT_KEYS)?;
    let (version, checksum) = header.split_once(' ').ok_or(NOT_KEYS)?;
    check_version(version.parse().map_err(|_| NOT_KEYS)?)?;
    if u64::from_str_radix(checksum, 16) != Ok(xxh3_64(json.as_bytes())) {
        return Err(DAMAGED.into());
    }
    Ok(serde_json::from_str::<Content>(json).map_err(|_| DAMAGED)?.keys)
}

fn check_version(version: u32) -> Result<(), String> {
    match version {
        VERSION => Ok(()),
        _ => Err(format!("it has version {version}, and this release reads {VERSION}")),
    }
}
