//! The commands that switch, show and clear the row cache.

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use rowcache_abi::descriptor::ROW_CACHE_SPELLINGS;
use rowcache_status::json::number;
use rowcache_status::tables::Rows;
use rowcache_status::units::{aligned, counted};
use serde_json::json;

use super::Session;
use super::tables::{self, check_family, table_and_family};
use super::value::{Arguments, Value};
use crate::interrupt;
use crate::plugin::ROW_CACHE;
use crate::status::snapshot::{Snapshot, Switch};

const EVENTS_SHOWN: usize = 10;
const WAIT_WARM_SECONDS: u32 = 600;

pub fn enable_row_cache(session: &mut Session, arguments: Arguments) -> Result<()> {
    switch(session, arguments, "true")
}

pub fn disable_row_cache(session: &mut Session, arguments: Arguments) -> Result<()> {
    switch(session, arguments, "false")
}

pub fn observe_row_cache(session: &mut Session, arguments: Arguments) -> Result<()> {
    switch(session, arguments, "observe")
}

fn switch(session: &mut Session, arguments: Arguments, value: &str) -> Result<()> {
    let (name, family) = table_and_family(arguments)?;
    let mut table = session.server.describe(&name)?;
    family.iter().try_for_each(|family| check_family(&table, family))?;
    let (attributes, configuration) = match family.as_ref().and_then(|f| table.families.get_mut(f))
    {
        Some(family) => (&mut family.attributes, &mut family.configuration),
        None => (&mut table.attributes, &mut table.configuration),
    };
    for settings in [&mut *attributes, configuration] {
        settings.retain(|key, _| {
            !ROW_CACHE_SPELLINGS.iter().any(|known| key.eq_ignore_ascii_case(known))
        });
    }
    attributes.insert(ROW_CACHE_SPELLINGS[0].to_owned(), value.to_owned());
    tables::apply(session, table)?;

    let switches = Switch::of_table(&session.server, &name)?;
    for switch in &switches {
        if family.is_none() && switch.value() != value {
            session.out.line(format_args!(
                "Family {} keeps its own ROW_CACHE => '{}', which wins over the table's.",
                switch.family,
                switch.value()
            ))?;
        }
    }
    if value == "false" {
        return Ok(());
    }
    ensure!(
        switches.iter().any(|switch| switch.value() == value),
        "ROW_CACHE is set, but every family of {name} overrides it; name a family after the table"
    );
    check_regions(session, &name)
}

fn check_regions(session: &mut Session, table: &str) -> Result<()> {
    if !session.server.is_enabled(table)? {
        return session.out.line("The table is disabled, so this takes effect once it is enabled.");
    }
    let statistics = session.server.control(ROW_CACHE, &json!({"op": "stats"}))?;
    let group = &statistics["tables"][table]["not_serving"][0];
    if let [Some(cause), Some(fix)] = ["cause", "fix"].map(|key| group[key].as_str()) {
        let regions = counted(number(&group["regions"]), "region");
        bail!("ROW_CACHE is set, but {regions} cannot serve: {cause}. {fix}");
    }
    Ok(())
}

/// The named table, which must exist, if one is named.
fn optional_table(session: &Session, mut arguments: Arguments) -> Result<Option<String>> {
    let table = arguments.optional("table", Value::text)?;
    arguments.finish()?;
    table.iter().try_for_each(|table| session.server.describe(table).map(drop))?;
    Ok(table)
}

pub fn row_cache_status(session: &mut Session, arguments: Arguments) -> Result<()> {
    let only = optional_table(session, arguments)?;
    let snapshot = Snapshot::take(&session.server, only.as_deref());
    let cache = snapshot.cache();
    let totals = cache.totals().into_iter();
    let totals: Vec<_> =
        totals.map(|total| vec![total.name.to_owned(), total.value, total.detail]).collect();
    let sections = [
        (snapshot.families(), 5),
        (cache.regions(), 4),
        (cache.tables(), 1),
        (cache.recent(), 1),
        (cache.pass_throughs(), 4),
        (cache.events(EVENTS_SHOWN), 3),
        (totals, 3),
    ];
    print(session, &sections)?;
    session.out.line(cache.condition())
}

/// Each section has the number of its columns that hold text. One with only a heading is left out.
fn print(session: &mut Session, sections: &[(Rows, usize)]) -> Result<()> {
    let mut shown = sections.iter().filter(|(rows, _)| rows.len() > 1);
    shown.try_for_each(|(rows, left)| session.out.line(aligned(rows, *left)))
}

pub fn advise_row_cache(session: &mut Session, arguments: Arguments) -> Result<()> {
    let only = optional_table(session, arguments)?;
    let snapshot = Snapshot::take(&session.server, only.as_deref());
    let advice = snapshot.cache().advice();
    if advice.len() == 1 {
        let table = only.as_deref().unwrap_or("t");
        let hint =
            format!("Nothing to go on. Run observe_row_cache '{table}', and then some Gets.");
        return session.out.line(hint);
    }
    print(session, &[(snapshot.cache().sizing(), 1), (advice, 2)])
}

pub fn wait_warm(session: &mut Session, mut arguments: Arguments) -> Result<()> {
    let seconds = arguments.optional("seconds", Value::positive)?.unwrap_or(WAIT_WARM_SECONDS);
    arguments.finish()?;
    let start = Instant::now();
    while !session.server.wait_until_warm(Duration::from_millis(100)) {
        interrupt::check()?;
        ensure!(
            start.elapsed().as_secs() < seconds.into(),
            "warming still goes on after {seconds} seconds; wait again, or raise rowcache.warmup.rate"
        );
    }
    let statistics = session.server.control(ROW_CACHE, &json!({"op": "stats"}))?;
    if statistics["warmup"] != true {
        return session.out.line("Nothing is warmed without rowcache.warmup=true.");
    }
    let rows = counted(number(&statistics["warmed"]), "row");
    session.out.line(format_args!("Warming is done: {rows} since the start."))
}

pub fn clear_row_cache(session: &mut Session, arguments: Arguments) -> Result<()> {
    let request = match optional_table(session, arguments)? {
        Some(table) => json!({"op": "clear", "table": table}),
        None => json!({"op": "clear"}),
    };
    session.server.control(ROW_CACHE, &request)?;
    Ok(())
}

pub fn stats(session: &mut Session, arguments: Arguments) -> Result<()> {
    arguments.finish()?;
    session.server.settle();
    session.out.line(session.server.statistics())
}
