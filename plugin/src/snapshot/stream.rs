//! The framing of a snapshot: a header, then pieces that each end with a checksum.
//!
//! ```text
//! snapshot = "rowcache snapshot\n" version:u32 salt:u64 piece*
//! piece    = bytes xxh3:u64                   seeded with the salt plus the piece's number
//! value    = piece(length:u64) piece(postcard)
//! ```

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::scope::random;

const MAGIC: &[u8; 18] = b"rowcache snapshot\n";
/// Up to version 2, each form has a copy of its shape. Version 1 also has no entry with a directory or
/// a part of its family.
const VERSION: u32 = 3;

pub struct Writer {
    file: BufWriter<File>,
    seed: u64,
}

impl Writer {
    pub fn new(file: File) -> io::Result<Self> {
        let (mut file, seed) = (BufWriter::with_capacity(128 << 10, file), random());
        file.write_all(&[&MAGIC[..], &VERSION.to_le_bytes(), &seed.to_le_bytes()].concat())?;
        Ok(Self { file, seed })
    }

    pub fn piece(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.seed = self.seed.wrapping_add(1);
        self.file.write_all(bytes)?;
        self.file.write_all(&xxh3_64_with_seed(bytes, self.seed).to_le_bytes())
    }

    pub fn value(&mut self, value: &impl Serialize) -> io::Result<()> {
        let bytes =
            postcard::to_allocvec(value).map_err(|error| io::Error::other(error.to_string()))?;
        self.piece(&(bytes.len() as u64).to_le_bytes())?;
        self.piece(&bytes)
    }

    pub fn finish(self) -> io::Result<()> {
        self.file.into_inner()?.sync_all()
    }
}

pub struct Reader {
    file: BufReader<File>,
    version: u32,
    seed: u64,
}

impl Reader {
    pub fn new(file: File) -> io::Result<Self> {
        // Segments are longer than the buffer, so they are read straight into place.
        let mut reader = Self { file: BufReader::with_capacity(64, file), version: 0, seed: 0 };
        if reader.array()? != *MAGIC {
            return Err(io::Error::other("it is not a row cache snapshot"));
        }
        let version = u32::from_le_bytes(reader.array()?);
        if !(1..=VERSION).contains(&version) {
            return Err(io::Error::other(format!(
                "its format version is {version}, and this release reads 1 to {VERSION}"
            )));
        }
        reader.seed = u64::from_le_bytes(reader.array()?);
        reader.version = version;
        Ok(reader)
    }

    /// Whether each shard starts with a list of its shapes.
    pub fn lists_shapes(&self) -> bool {
        self.version >= 3
    }

    fn array<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.file.read_exact(&mut bytes).map(|()| bytes)
    }

    /// Reads a piece of the length of `bytes`.
    pub fn piece(&mut self, bytes: &mut [u8]) -> io::Result<()> {
        self.seed = self.seed.wrapping_add(1);
        self.file.read_exact(bytes)?;
        if u64::from_le_bytes(self.array()?) == xxh3_64_with_seed(bytes, self.seed) {
            Ok(())
        } else {
            Err(damaged())
        }
    }

    pub fn value<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        let mut len = [0; 8];
        self.piece(&mut len)?;
        let len = u64::from_le_bytes(len);
        if len > self.file.get_ref().metadata()?.len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mut bytes = vec![0; len as usize];
        self.piece(&mut bytes)?;
        postcard::from_bytes(&bytes).map_err(|_| damaged())
    }
}

pub fn damaged() -> io::Error {
    io::Error::other("it is damaged")
}
