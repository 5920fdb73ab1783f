//! Rows as the ABI's cell lists, and sequences of their keys.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use flate2::read::MultiGzDecoder;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_distr::Zipf;
use rowcache_abi::{Cell, cell_list};

use super::Result;

pub const FAMILY: &str = "f";
/// Rows are put a millisecond apart, ending before this.
pub const NOW_MS: i64 = 1_800_000_000_000;

/// Byte strings end to end, so that walking them costs no cache misses.
#[derive(Default)]
pub struct Packed {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Packed {
    pub fn push(&mut self, item: &[u8]) {
        self.bytes.extend_from_slice(item);
        self.ends.push(self.bytes.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, number: usize) -> &[u8] {
        let start = number.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.bytes[start..self.ends[number]]
    }
}

#[derive(Default)]
pub struct Rows {
    pub keys: Packed,
    pub cells: Packed,
}

/// Opens a file, gzipped or not. Cargo runs benchmarks in their package's folder, so a relative path
/// is taken from where the user ran it.
pub fn open(name: &str) -> Result<Box<dyn Read>> {
    let path = std::env::var_os("PWD").map_or_else(PathBuf::new, PathBuf::from).join(name);
    let file =
        File::open(&path).map_err(|error| format!("cannot open {}: {error}", path.display()))?;
    Ok(if name.ends_with(".gz") { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) })
}

impl Rows {
    /// A CSV or TSV file with a header and distinct keys in its first column, or `random:BYTES`.
    pub fn load(source: &str) -> Result<Self> {
        if let Some(bytes) = source.strip_prefix("random:") {
            return Ok(Self::random(300_000, bytes.parse()?));
        }
        let delimiter = if source.contains(".tsv") { b'\t' } else { b',' };
        let mut reader = csv::ReaderBuilder::new().delimiter(delimiter).from_reader(open(source)?);
        let header = reader.byte_headers()?.clone();
        let mut columns: Vec<usize> = (1..header.len()).collect();
        columns.sort_by_key(|&column| &header[column]);
        let mut rows = Self::default();
        for record in reader.byte_records() {
            let record = record?;
            let filled = columns.iter().filter(|&&column| !record[column].is_empty());
            rows.push(&record[0], filled.map(|&column| (&header[column], &record[column])));
        }
        if rows.len() == 0 { Err(format!("{source} has no rows").into()) } else { Ok(rows) }
    }

    /// Rows of one cell that no compressor can shrink.
    pub fn random(count: usize, value_bytes: usize) -> Self {
        let (mut rng, mut rows, mut value) =
            (SmallRng::seed_from_u64(1), Self::default(), vec![0; value_bytes]);
        for _ in 0..count {
            rng.fill(&mut value[..]);
            rows.push(&rng.random::<[u8; 16]>(), [(&b"v"[..], &value[..])].into_iter());
        }
        rows
    }

    fn push<'a>(
        &mut self,
        key: &[u8],
        columns: impl Iterator<Item = (&'a [u8], &'a [u8])> + Clone,
    ) {
        let timestamp = NOW_MS - 1_000_000_000 + self.len() as i64;
        let cells =
            columns.map(|(qualifier, value)| Cell { qualifier, timestamp, value, tags: &[] });
        let mut list = Vec::new();
        cell_list::write_family(&mut list, FAMILY.as_bytes(), cells);
        self.keys.push(key);
        self.cells.push(&list);
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// The rows' numbers.
    pub fn shuffled(&self, seed: u64) -> Vec<usize> {
        let mut numbers: Vec<usize> = (0..self.len()).collect();
        numbers.shuffle(&mut SmallRng::seed_from_u64(seed));
        numbers
    }

    /// `count` keys drawn by Zipf's law over a fixed shuffle. An exponent of 0 is uniform.
    pub fn draw_keys(&self, exponent: f64, count: usize, seed: u64) -> Packed {
        let by_rank = self.shuffled(0);
        let zipf = Zipf::new(self.len() as f64, exponent).expect("there are rows");
        let mut keys = Packed::default();
        for rank in SmallRng::seed_from_u64(seed).sample_iter(zipf).take(count) {
            keys.push(self.keys.get(by_rank[rank as usize - 1]));
        }
        keys
    }
}
