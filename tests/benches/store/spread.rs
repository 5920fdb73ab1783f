//! What a cache holds when its rows are spread over many tables or regions.

use rowcache_abi::load::Region;
use rowcache_abi::{Cell, cell_list};
use serde_json::{Value, json};

use crate::support::plugin::{Plugin, load, open_region};
use crate::support::rows::{FAMILY, Rows};
use crate::support::{Result, resident_bytes};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spread {
    Regions,
    Tables,
    /// Tables that no one dictionary suits: each has its bytes shifted by an amount of its own.
    UnlikeTables,
}

/// Deals the rows out to `parts` regions or tables, until the cache has been filled twice over.
pub fn measure(
    rows: &Rows,
    spread: Spread,
    parts: usize,
    settings: &[(&str, &str)],
) -> Result<Value> {
    let order = rows.shuffled(0);
    let before = resident_bytes();
    let plugin = Plugin::start(settings)?;
    let open = |part: usize| match spread {
        Spread::Regions => open_region(&plugin.instance, "many", &format!("{part:032x}")),
        _ => open_region(&plugin.instance, &format!("table-{part}"), ""),
    };
    let regions: Vec<Region> = (0..parts).map(open).collect::<Result<_>>()?;
    let (mut number, mut answer) = (0, Vec::new());
    while number as f64 <= 2.0 * plugin.statistic("/rows") {
        for _ in 0..2000 {
            let (row, part) = (order[number % rows.len()], number % parts);
            let key = [&[(number / rows.len()) as u8], rows.keys.get(row)].concat();
            let shift = if spread == Spread::UnlikeTables { part as u8 } else { 0 };
            load(
                &regions[part],
                &shifted(&key, shift),
                &shifted_cells(rows.cells.get(row), shift),
                &mut answer,
            );
            number += 1;
        }
        plugin.control("maintain");
    }
    let held = plugin.statistic("/rows");
    Ok(json!({
        "rows": held, "bytes_per_row": (resident_bytes() - before) as f64 / held,
        "counted_bytes_per_row": plugin.statistic("/bytes") / held,
        "stored_bytes_per_row": plugin.statistic("/stored_bytes") / held,
        "dictionaries": plugin.statistic("/dictionaries"),
    }))
}

fn shifted(bytes: &[u8], shift: u8) -> Vec<u8> {
    bytes.iter().map(|byte| byte.wrapping_add(shift.wrapping_mul(37))).collect()
}

fn shifted_cells(list: &[u8], shift: u8) -> Vec<u8> {
    let cells: Vec<_> =
        cell_list::cells(list).map(|(_, cell)| (cell, shifted(cell.value, shift))).collect();
    let mut shifted = Vec::new();
    cell_list::write_family(
        &mut shifted,
        FAMILY.as_bytes(),
        cells.iter().map(|(cell, value)| Cell { value, ..*cell }),
    );
    shifted
}
