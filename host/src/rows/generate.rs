//! Generated rows, in the shape that the options ask for.

use std::path::Path;

use anyhow::{Result, ensure};
use fastrand::Rng;
use jiff::Timestamp;
use rowcache_status::units;

use super::{FAMILY, orders};
use crate::args::{RowArgs, Values};
use crate::input::sorted::{Column, SortedRows, Sorter};
use crate::interrupt;

/// The qualifier of `--large-value`, which sorts before all the others.
pub const LARGE_COLUMN: &str = "body";
const DEFAULT_ROWS: u64 = 200_000;
const DEFAULT_VALUE_BYTES: usize = 100;
/// Large rows are fewer by default, so that they take about this much.
const DEFAULT_TOTAL_BYTES: u64 = 128 << 20;
const MAX_ROW_BYTES: u64 = 128 << 20;
/// Roughly a qualifier, a timestamp and their lengths.
const CELL_OVERHEAD_BYTES: usize = 16;
const ORDER_BYTES: usize = 300;
const SYLLABLES: [&str; 24] = [
    "the", "an", "in", "er", "on", "re", "at", "en", "or", "is", "ing", "ed", "al", "st", "ar",
    "com", "ly", "tion", "pro", "ch", "ment", "un", "ver", "ow",
];

/// Distinct keys, scattered as hashed keys are.
pub fn keys(count: u32) -> impl Iterator<Item = Box<[u8]>> {
    // Multiplying by an odd number permutes the 32-bit integers.
    (0..count).map(|n| format!("order-{:010}", n.wrapping_mul(2_654_435_761)).as_bytes().into())
}

/// How many rows there are without `--rows`.
pub fn default_count(args: &RowArgs) -> u32 {
    let fitting = match args.row_bytes {
        Some(_) if args.versions.is_none() && args.large_value.is_none() => DEFAULT_ROWS,
        _ => DEFAULT_TOTAL_BYTES / row_bytes(args),
    };
    fitting.clamp(1, DEFAULT_ROWS) as u32
}

/// The number of equal cells and the size of each, unless the rows are orders.
fn equal_cells(args: &RowArgs) -> Option<(usize, usize)> {
    match (args.row_bytes, args.cells, args.value_bytes) {
        (Some(bytes), ..) => Some((1, bytes)),
        (None, None, None) => None,
        (None, cells, bytes) => {
            Some((cells.unwrap_or(1) as usize, bytes.unwrap_or(DEFAULT_VALUE_BYTES)))
        }
    }
}

fn row_bytes(args: &RowArgs) -> u64 {
    let small = equal_cells(args)
        .map_or(ORDER_BYTES, |(cells, bytes)| cells * (bytes + CELL_OVERHEAD_BYTES));
    (small + args.large_value.unwrap_or(0)) as u64 * u64::from(args.versions.unwrap_or(1))
}

pub fn rows(
    keys: impl Iterator<Item = Box<[u8]>>,
    args: &RowArgs,
    rng: &mut Rng,
    scratch: &Path,
) -> Result<SortedRows> {
    ensure!(
        row_bytes(args) <= MAX_ROW_BYTES,
        "a row would take {}, and the limit is {}; lower --cells, --value-bytes or --versions",
        units::bytes(row_bytes(args)),
        units::bytes(MAX_ROW_BYTES),
    );
    let cells = equal_cells(args);
    let small: Vec<String> = match cells {
        None => orders::COLUMNS.map(str::to_owned).into(),
        Some((1, _)) => vec!["value".to_owned()],
        Some((count, _)) => {
            let digits = (count - 1).to_string().len();
            (0..count).map(|cell| format!("c{cell:0digits$}")).collect()
        }
    };
    let large = args.large_value.map(|_| LARGE_COLUMN);
    let qualifiers = large.into_iter().chain(small.iter().map(String::as_str));
    let mut sorter =
        Sorter::new(qualifiers.map(|name| Column::new(FAMILY, name)).collect(), scratch);
    let (now_ms, kind) = (Timestamp::now().as_millisecond(), args.values.unwrap_or(Values::Random));
    for (key, line) in keys.zip(1..) {
        for age_ms in 0..args.versions.unwrap_or(1) {
            interrupt::check()?;
            let mut values = Vec::from_iter(args.large_value.map(|bytes| value(kind, bytes, rng)));
            match cells {
                Some((count, bytes)) => values.extend((0..count).map(|_| value(kind, bytes, rng))),
                None => values.extend(orders::order(rng)?.map(String::into_bytes)),
            }
            let timestamp = args.versions.map(|_| now_ms - i64::from(age_ms));
            sorter.push(&key, timestamp, line, values.iter().map(Vec::as_slice))?;
        }
    }
    sorter.finish()
}

fn value(kind: Values, bytes: usize, rng: &mut Rng) -> Vec<u8> {
    let mut value = Vec::with_capacity(bytes);
    match kind {
        Values::Random => {
            value.resize(bytes, 0);
            rng.fill(&mut value);
        }
        Values::Text => {
            while value.len() < bytes {
                value.extend(orders::favourite(rng, &SYLLABLES).bytes());
                value.extend(rng.bool().then_some(b' '));
            }
            value.truncate(bytes);
        }
    }
    value
}
