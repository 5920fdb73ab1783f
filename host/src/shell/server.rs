//! The commands that describe the server and its regions.

use anyhow::{Result, ensure};
use rowcache_status::json::number;
use rowcache_status::units::{aligned, bytes, counted};

use super::Session;
use super::printer::escaped;
use super::value::{Arguments, Misuse, Value};
use crate::args::VERSION;

pub fn version(session: &mut Session, arguments: Arguments) -> Result<()> {
    arguments.finish()?;
    session.out.line(format_args!("rowcache {}, on its built-in harness (not HBase)", *VERSION))
}

pub fn status(session: &mut Session, mut arguments: Arguments) -> Result<()> {
    let format = arguments.optional("format", Value::text)?.unwrap_or("summary".to_owned());
    arguments.finish()?;
    ensure!(
        ["summary", "simple", "detailed"].contains(&format.as_str()),
        Misuse("the format is summary, simple or detailed".to_owned())
    );
    let (mut open, mut tables) = (0, Vec::new());
    for table in session.server.table_names() {
        let regions = session.server.regions(&table)?;
        let own = regions.iter().filter(|region| region.sequence.is_some()).count();
        tables.push(format!(
            "    {table}: {own} of {} open",
            counted(regions.len() as u64, "region")
        ));
        open += own;
    }
    session.out.line(format_args!(
        "1 active master, 0 backup masters, 1 servers, 0 dead, {open}.0000 average load"
    ))?;
    tables.iter().filter(|_| format != "summary").try_for_each(|table| session.out.line(table))
}

pub fn list_regions(session: &mut Session, mut arguments: Arguments) -> Result<()> {
    let table = arguments.table()?;
    arguments.finish()?;
    ensure!(session.server.is_enabled(&table)?, "Table {table} must be enabled.");
    let (regions, statistics) = (session.server.regions(&table)?, session.server.statistics());
    let mut lines =
        vec![["REGION_NAME", "START_KEY", "END_KEY", "FILES", "SIZE"].map(str::to_owned).to_vec()];
    for region in &regions {
        let files = statistics["files"].as_array().into_iter().flatten();
        let files = files.filter(|file| file["region"] == region.name);
        let sizes: Vec<u64> = files.map(|file| number(&file["bytes"])).collect();
        lines.push(vec![
            region.name.clone(),
            escaped(&region.start_key),
            escaped(&region.end_key),
            sizes.len().to_string(),
            bytes(sizes.iter().sum()),
        ]);
    }
    session.out.line(aligned(&lines, 3).trim_end())?;
    session.out.row_count(regions.len())
}
