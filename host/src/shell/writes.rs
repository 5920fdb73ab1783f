//! The commands that change rows.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use anyhow::Result;
use rowcache_server::{Mutation, Row, Scan};
use rowcache_status::units;

use super::Session;
use super::printer::escaped;
use super::reads::{Column, print_counter};
use super::tables::check_family;
use super::value::{Arguments, Options, Value};
use crate::input::Spelling;
use crate::input::delimited;
use crate::input::layout::{Layout, parse_separator};
use crate::input::text::{Decoding, parse_encoding};
use crate::interrupt;

/// The three arguments that name a cell.
struct Target {
    table: String,
    row: Mutation,
    column: Column,
}

impl Target {
    fn take(arguments: &mut Arguments) -> Result<Self> {
        Ok(Self {
            table: arguments.table()?,
            row: Mutation::new(arguments.required("row", Value::bytes)?),
            column: arguments.required("column", Column::parse)?,
        })
    }
}

/// Applies the one option that writes take, then the mutation.
fn apply(session: &Session, table: &str, mut row: Mutation, mut options: Options) -> Result<Row> {
    if let Some(millis) = options.take("TTL", Value::integer)? {
        row = row.ttl_millis(millis);
    }
    options.finish()?;
    Ok(session.server.table(table)?.mutate(&row)?)
}

pub fn put(session: &mut Session, mut arguments: Arguments) -> Result<()> {
    let Target { table, row, column } = Target::take(&mut arguments)?;
    let value = arguments.required("value", Value::bytes)?;
    let timestamp = arguments.optional("timestamp", Value::integer)?;
    let mut options = arguments.options()?;
    let row = match options.take("TIMESTAMP", Value::integer)?.or(timestamp) {
        Some(timestamp) => row.put_at(&column.family, column.cell_qualifier(), timestamp, value),
        None => row.put(&column.family, column.cell_qualifier(), value),
    };
    apply(session, &table, row, options).map(drop)
}

pub fn incr(session: &mut Session, mut arguments: Arguments) -> Result<()> {
    let Target { table, row, column } = Target::take(&mut arguments)?;
    let amount = arguments.optional("amount", Value::integer)?.unwrap_or(1);
    let row = row.increment(&column.family, column.cell_qualifier(), amount);
    let result = apply(session, &table, row, arguments.options()?)?;
    result.cells().try_for_each(|cell| print_counter(session, cell.value))
}

pub fn append(session: &mut Session, mut arguments: Arguments) -> Result<()> {
    let Target { table, row, column } = Target::take(&mut arguments)?;
    let value = arguments.required("value", Value::bytes)?;
    let row = row.append(&column.family, column.cell_qualifier(), value);
    let result = apply(session, &table, row, arguments.options()?)?;
    result.cells().try_for_each(|cell| {
        session.out.line(format_args!("CURRENT VALUE = {}", escaped(cell.value)))
    })
}

pub fn delete(session: &mut Session, mut arguments: Arguments) -> Result<()> {
    let Target { table, row, column } = Target::take(&mut arguments)?;
    let row = match arguments.optional("timestamp", Value::integer)? {
        Some(timestamp) => row.delete_version(&column.family, column.cell_qualifier(), timestamp),
        None => row.delete_latest(&column.family, column.cell_qualifier()),
    };
    arguments.finish()?;
    session.server.table(&table)?.mutate(&row)?;
    Ok(())
}

pub fn deleteall(session: &mut Session, mut arguments: Arguments) -> Result<()> {
    let table = arguments.table()?;
    let (row, is_prefix) = match arguments.0.front().cloned() {
        Some(Value::Hash(pairs)) => {
            let mut options = Options(pairs);
            options.take("CACHE", Value::integer)?;
            let prefix = options.take("ROWPREFIXFILTER", Ok)?;
            options.finish()?;
            arguments.0[0] = prefix.unwrap_or(Value::Hash(Vec::new()));
            (arguments.required("ROWPREFIXFILTER", Value::bytes)?, true)
        }
        _ => (arguments.required("row", Value::bytes)?, false),
    };
    let column = arguments.optional("column", Column::parse)?;
    let up_to = arguments.optional("timestamp", Value::integer)?;
    arguments.finish()?;

    let table = session.server.table(&table)?;
    let delete = |key: &[u8]| {
        let row = Mutation::new(key);
        let row = match column.as_ref().filter(|column| !column.family.is_empty()) {
            Some(Column { family, qualifier: Some(name) }) => {
                row.delete_column(family, name, up_to)
            }
            Some(Column { family, qualifier: None }) => row.delete_family(family, up_to),
            None => row.delete_row(up_to),
        };
        Ok(table.mutate(&row).map(drop)?)
    };
    if !is_prefix {
        return delete(&row);
    }
    table.scan(Scan::new().prefix(row).cache_blocks(false)).try_for_each(|found| {
        interrupt::check()?;
        delete(found?.key())
    })
}

pub fn import(session: &mut Session, mut arguments: Arguments) -> Result<()> {
    let name = arguments.table()?;
    let family = arguments.required("family", Value::text)?;
    let path = PathBuf::from(OsString::from_vec(arguments.required("file", Value::bytes)?));
    let mut options = arguments.options()?;
    let encoding = options.take("ENCODING", |label| parse_encoding(&label.text()?))?;
    let descriptor = session.server.describe(&name)?;
    let names = |list: Value| {
        Ok(list.list()?.into_iter().map(Value::text).collect::<Result<Vec<_>>>()?.join(","))
    };
    let layout = Layout {
        columns: options.take("COLUMNS", names)?,
        binary_keys: options.take("BINARY_KEYS", Value::boolean)?.unwrap_or(false),
        family: family.clone(),
        families: Some(descriptor.families.keys().cloned().collect()),
        key: options.take("KEY", Value::text)?,
        separator: options.take("SEPARATOR", |text| parse_separator(&text.text()?))?,
        header_line: options.take("HEADER_LINE", Value::positive)?.map(u64::from),
        quotes: options.take("QUOTES", Value::boolean)?.unwrap_or(true),
        decoding: Decoding {
            encoding: encoding.or(session.decoding.encoding),
            spelling: Spelling::ShellOption,
        },
    };
    options.finish()?;
    let table = session.server.table(&name)?;
    check_family(&descriptor, &family)?;

    let path = match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path,
    };
    let rows = delimited::read(&path, &layout, u64::MAX, &session.directory)?;
    rows.bulk_load(&table)?;
    session.out.line(format_args!(
        "Imported {} into {name}:{}",
        units::counted(rows.count(), "row"),
        rows.families().join(",")
    ))?;
    session.out.row_count(rows.count() as usize)
}
