//! Numbers as people read them.

const BYTE_UNITS: [&str; 5] = ["B", "KiB", "MiB", "GiB", "TiB"];

/// `16 MiB`
pub fn bytes(bytes: u64) -> String {
    let power = (bytes.max(1).ilog(1024) as usize).min(BYTE_UNITS.len() - 1);
    format!("{} {}", rounded(bytes as f64 / 1024_f64.powi(power as i32)), BYTE_UNITS[power])
}

/// `336,776`
pub fn count(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", self::count(count / 1000), count % 1000),
    }
}

/// `1 row`, `2 rows`
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

/// `1.25M`, for an axis.
pub fn compact(number: f64) -> String {
    match number {
        1e6.. => format!("{}M", rounded(number / 1e6)),
        1e3.. => format!("{}k", rounded(number / 1e3)),
        _ => rounded(number),
    }
}

/// `0.25 µs`, `19.7 ms`
pub fn microseconds(micros: f64) -> String {
    match micros {
        1e6.. => format!("{} s", rounded(micros / 1e6)),
        1e3.. => format!("{} ms", rounded(micros / 1e3)),
        _ => format!("{} µs", rounded(micros)),
    }
}

/// `93.4%`
pub fn percent(ratio: f64) -> String {
    format!("{:.1}%", ratio * 100.0)
}

/// About three significant digits, without trailing zeros.
pub fn rounded(number: f64) -> String {
    let decimals = usize::from(number < 100.0) + usize::from(number < 10.0);
    let text = format!("{number:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').to_owned() }
}

/// Lines of aligned columns: the first `left` to the left, the rest to the right.
pub fn aligned(rows: &[Vec<String>], left: usize) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(column, cell)| match width(column) {
            width if column < left => format!("{cell:<width$}"),
            width => format!("{cell:>width$}"),
        });
        cells.collect::<Vec<_>>().join("   ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
