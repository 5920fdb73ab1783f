//! The rows and the operations. The operations are drawn again from one seed for each side, so both
//! get the same and memory does not grow with their number.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Result, ensure};
use fastrand::Rng;
use rowcache_status::units;

use super::keys::Keys;
use super::zipf::Zipf;
use crate::args::{CompareArgs, MAX_COUNT};
use crate::input::excerpt;
use crate::input::sorted::{Column, SortedRows};
use crate::input::trace::{self, Trace};
use crate::{messages, rows};

const DEFAULT_GETS: u32 = 500_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Get,
    /// A Get that the row cache may not answer.
    PassThrough,
    Put,
    Increment,
    /// A check-and-mutate whose condition does not hold.
    FailedCheck,
}

impl Kind {
    pub fn is_get(self) -> bool {
        matches!(self, Self::Get | Self::PassThrough)
    }
}

#[derive(Clone, Copy)]
pub struct Operation {
    pub kind: Kind,
    /// One of the workload's keys.
    pub key: u32,
    /// The first of the columns that it names, if Gets name any.
    pub column: u32,
}

enum Order {
    Zipf(Zipf),
    Trace(Vec<u32>),
    EachOnce,
}

pub struct Workload {
    pub rows: SortedRows,
    pub keys: Keys,
    pub gets: u64,
    order: Order,
    /// Those that a Get may name, in order of popularity.
    columns: Vec<Column>,
    column_popularity: Zipf,
    /// How many of them each Get names. None stands for the whole row.
    columns_a_get: usize,
    /// Shares of all operations.
    others: [(Kind, f64); 3],
    /// A share of the Gets.
    pass_throughs: f64,
    seed: u64,
}

impl Workload {
    pub fn plan(args: &CompareArgs, scratch: &Path) -> Result<Self> {
        let (chosen, decoding) = (&args.rows, args.server.decoding());
        ensure!(
            chosen.rows.is_none() || args.trace.is_none() || chosen.data.is_some(),
            "--rows does not go with --trace alone, which generates a row for each of its keys"
        );
        let others = [
            (Kind::Put, args.writes),
            (Kind::Increment, args.increments),
            (Kind::FailedCheck, args.failed_checks),
        ];
        ensure!(
            others.iter().map(|(_, percent)| percent).sum::<f64>() <= 99.0,
            "--writes, --increments and --failed-checks may total 99 at most, which leaves room for Gets"
        );
        if chosen.data.is_none() {
            Keys::check_room(chosen.rows.unwrap_or(0).into())?;
        }
        let mut rng = Rng::with_seed(args.seed);
        let limit = args.gets.unwrap_or(MAX_COUNT);
        let trace =
            args.trace.as_ref().map(|path| trace::read(path, decoding, chosen.binary_keys, limit));
        let trace = trace.transpose()?;
        let traced_keys = trace.as_ref().map(|trace| &*trace.keys);
        let rows = rows::prepare(chosen, decoding, traced_keys, &mut rng, scratch)?;

        let (keys, gets, order) = match trace.zip(args.trace.as_ref()) {
            Some((trace, path)) => {
                review(&trace, path, chosen.data.as_ref().map(|_| &rows))?;
                (
                    Keys::listed(&trace.keys),
                    trace.requests.len() as u64,
                    Order::Trace(trace.requests),
                )
            }
            None if args.read_once => {
                let gets = args.gets.map_or(rows.count(), u64::from);
                ensure!(
                    gets <= rows.count(),
                    "--read-once needs a row for each Get, but there are {}; lower --gets or raise --rows",
                    units::counted(rows.count(), "row")
                );
                (Keys::shuffled(&rows, &mut rng)?, gets, Order::EachOnce)
            }
            None => {
                let keys = Keys::shuffled(&rows, &mut rng)?;
                let order = Order::Zipf(Zipf::new(keys.len()));
                (keys, args.gets.unwrap_or(DEFAULT_GETS).into(), order)
            }
        };
        let mut columns = rows.columns().to_vec();
        columns.retain(|column| {
            chosen.large_value.is_none() || column.qualifier != rows::LARGE_COLUMN
        });
        rng.shuffle(&mut columns);
        let columns_a_get = args.get_columns.unwrap_or(0) as usize;
        ensure!(
            columns_a_get <= columns.len(),
            "--get-columns {columns_a_get} is more than the rows' {}",
            units::counted(columns.len() as u64, "column")
        );
        Ok(Self {
            rows,
            keys,
            gets,
            order,
            column_popularity: Zipf::new(columns.len()),
            columns,
            columns_a_get,
            others: others.map(|(kind, percent)| (kind, percent / 100.0)),
            pass_throughs: args.pass_through / 100.0,
            seed: rng.u64(..),
        })
    }

    pub fn is_zipf(&self) -> bool {
        matches!(self.order, Order::Zipf(_))
    }

    pub fn is_read_once(&self) -> bool {
        matches!(self.order, Order::EachOnce)
    }

    pub fn reads_whole_rows(&self) -> bool {
        self.columns_a_get == 0
    }

    /// How many different Gets there can be.
    pub fn distinct_gets(&self) -> u64 {
        self.keys.len() as u64 * if self.reads_whole_rows() { 1 } else { self.columns.len() as u64 }
    }

    pub fn column_of(&self, operation: Operation) -> &Column {
        &self.columns[operation.column as usize]
    }

    /// The columns that a Get names.
    pub fn columns_of(&self, get: Operation) -> impl Iterator<Item = &Column> {
        let (before, from) = self.columns.split_at(get.column as usize);
        from.iter().chain(before).take(self.columns_a_get)
    }

    /// The operations that are timed. The others go between the Gets, to rows as popular as theirs.
    pub fn timed(&self) -> impl Iterator<Item = Operation> {
        let (mut rng, mut gets) = (Rng::with_seed(self.seed), 0);
        std::iter::from_fn(move || {
            if gets == self.gets as usize {
                return None;
            }
            let mut point = rng.f64();
            let other = self.others.iter().find(|(_, share)| {
                point -= share;
                point < 0.0
            });
            if let Some(&(kind, _)) = other {
                let key = self.draw_key(&mut rng);
                return Some(Operation { kind, ..self.get_of(key, &mut rng) });
            }
            let key = match &self.order {
                Order::Zipf(zipf) => zipf.rank(&mut rng),
                Order::Trace(requests) => requests[gets],
                Order::EachOnce => gets as u32,
            };
            gets += 1;
            Some(self.get_of(key, &mut rng))
        })
    }

    /// Endless Gets like the timed ones.
    pub fn warm_up(&self) -> impl Iterator<Item = Operation> {
        let mut rng = Rng::with_seed(!self.seed);
        std::iter::repeat_with(move || self.get_of(self.draw_key(&mut rng), &mut rng))
    }

    /// A Get of each row, in key order.
    pub fn sweep(&self) -> impl Iterator<Item = Operation> {
        let mut rng = Rng::with_seed(self.seed.rotate_left(32));
        self.keys.ascending().iter().map(move |&key| self.get_of(key, &mut rng))
    }

    fn draw_key(&self, rng: &mut Rng) -> u32 {
        match &self.order {
            Order::Zipf(zipf) => zipf.rank(rng),
            Order::Trace(requests) => requests[rng.usize(..requests.len())],
            Order::EachOnce => rng.u32(..self.keys.len() as u32),
        }
    }

    fn get_of(&self, key: u32, rng: &mut Rng) -> Operation {
        let kind = if rng.f64() < self.pass_throughs { Kind::PassThrough } else { Kind::Get };
        let column = if self.reads_whole_rows() { 0 } else { self.column_popularity.rank(rng) };
        Operation { kind, key, column }
    }
}

/// Warns of a trace that would measure nothing. `rows` are those of `--data`.
fn review(trace: &Trace, path: &Path, rows: Option<&SortedRows>) -> Result<()> {
    let mut absent: HashSet<&[u8]> = trace.keys.iter().map(AsRef::as_ref).collect();
    if let Some(rows) = rows {
        rows.for_each(|key, _| {
            absent.remove(key);
            Ok(())
        })?;
        if let Some(first) = trace.keys.iter().find(|key| absent.contains(key.as_ref())) {
            messages::warn(&format!(
                "--data has no row for {} of the trace's {}, such as '{}'; their Gets find nothing",
                units::count(absent.len() as u64),
                units::counted(trace.keys.len() as u64, "key"),
                excerpt(&String::from_utf8_lossy(first)),
            ));
        }
    }
    let doubt = trace.doubt().filter(|_| absent.len() * 2 > trace.keys.len());
    let never_repeats = trace.keys.len() == trace.requests.len();
    let futile =
        never_repeats.then(|| "no key comes twice, so no Get can hit the row cache".to_owned());
    for warning in doubt.into_iter().chain(futile) {
        messages::warn(&format!("{}: {warning}", path.display()));
    }
    Ok(())
}
