//! The flights as a table of one family, each row dated by its day.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use flate2::read::MultiGzDecoder;
use rowcache_host::{Clock, FamilyDescriptor, Mutation, Options, Server, TableDescriptor};
use tempfile::TempDir;

use crate::Result;
use crate::setups::Site;

pub const TABLE: &str = "flights";
pub const DATE_COLUMN: &str = "date";
pub const DAY_MS: i64 = 86_400_000;
const START_OF_2013_MS: i64 = 1_356_998_400_000;
/// The end of the year of the flights.
pub const NOW_MS: i64 = START_OF_2013_MS + 365 * DAY_MS;

pub struct Flight {
    pub key: String,
    pub date_ms: i64,
    fields: csv::StringRecord,
}

pub struct Flights {
    columns: csv::StringRecord,
    /// In key order.
    pub rows: Vec<Flight>,
}

impl Flights {
    pub fn read(path: &str) -> Result<Self> {
        let file = File::open(path).map_err(|error| format!("cannot open {path}: {error}"))?;
        let mut reader = csv::Reader::from_reader(MultiGzDecoder::new(file));
        let columns = reader.headers()?.clone();
        if !columns.iter().take(4).eq(["id", "year", "month", "day"]) {
            return Err(format!("{path} should start with id, year, month and day").into());
        }
        let mut rows = Vec::new();
        for fields in reader.into_records() {
            let fields = fields?;
            let date_ms = date_in_2013_ms(fields[2].parse()?, fields[3].parse()?);
            rows.push(Flight { key: fields[0].to_owned(), date_ms, fields });
        }
        rows.sort_by(|one, other| one.key.cmp(&other.key));
        Ok(Self { columns, rows })
    }

    /// A closed store of the flights after one major compaction. The date is every cell's
    /// timestamp, and also a column.
    pub fn store(&self, family: FamilyDescriptor) -> Result<TempDir> {
        let directory = TempDir::new()?;
        let server = open(directory.path(), &Site::default())?;
        server.create_table(TableDescriptor::new(TABLE).family("f", family), &[])?;
        let table = server.table(TABLE)?;
        let mut load = table.bulk_load()?;
        for Flight { key, date_ms, fields } in &self.rows {
            let dated =
                Mutation::new(key).put_at("f", DATE_COLUMN, *date_ms, date_ms.to_be_bytes());
            let cells = self.columns.iter().zip(fields).skip(1).filter(|cell| !cell.1.is_empty());
            load.add(
                &cells.fold(dated, |put, (name, value)| put.put_at("f", name, *date_ms, value)),
            )?;
        }
        load.commit()?;
        server.major_compact(TABLE, None)?;
        server.close()?;
        Ok(directory)
    }
}

fn date_in_2013_ms(month: usize, day: i64) -> i64 {
    let days_in_month = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let days_before: i64 = days_in_month.iter().take(month.saturating_sub(1)).sum();
    START_OF_2013_MS + (days_before + day - 1) * DAY_MS
}

struct EndOfTheYear;

impl Clock for EndOfTheYear {
    fn now_ms(&self) -> i64 {
        NOW_MS
    }
}

pub fn open(directory: &Path, site: &Site) -> Result<Server> {
    let options = Options::new().config(site.0.iter().collect()).clock(Arc::new(EndOfTheYear));
    Ok(Server::open(directory, options.set("harness.fsync", false))?)
}
