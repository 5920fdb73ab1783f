//! What each field of a line becomes: the key, the timestamp, or a column's value.

use anyhow::{Context, Result, bail, ensure};
use rowcache_server::limits::MAX_VALUE_BYTES;
use rowcache_status::units;

use super::layout::Layout;
use super::record::Record;
use super::sorted::Column;
use super::{Spelling, excerpt, listed};

const ROW_KEY: &str = "HBASE_ROW_KEY";
const TIMESTAMP: &str = "HBASE_TS_KEY";
const UNSUPPORTED: [&str; 3] = ["HBASE_CELL_TTL", "HBASE_CELL_VISIBILITY", "HBASE_ATTRIBUTES_KEY"];
const MAX_COLUMNS: usize = 100_000;

/// Where the names come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    Header { line: u64 },
    Option,
}

pub struct Columns {
    source: Source,
    /// Without the unnamed columns that spreadsheets leave at the end.
    names: Vec<String>,
    key: usize,
    timestamp: Option<usize>,
    /// The fields that become cells, in the order of their columns.
    stored: Vec<(Column, usize)>,
    spelling: Spelling,
}

/// The names in an option, which may be pasted from ImportTsv's command line.
pub fn split_list(list: &str) -> Vec<String> {
    let list = list.split_once("importtsv.columns=").map_or(list, |(_, list)| list);
    let separator = ['\t', ',', ';', '|'].into_iter().find(|&c| list.contains(c)).unwrap_or(',');
    list.split(separator).map(|name| name.trim().trim_matches(['"', '\'']).to_owned()).collect()
}

/// The names on a line that is ImportTsv's list. Its commas need not be the rows' separator.
pub fn import_tsv_list(line: &str) -> Option<Vec<String>> {
    let names = split_list(line.trim_start_matches(['#', ' ']));
    (names.len() > 1 && position(&names, ROW_KEY).is_some()).then_some(names)
}

fn position(names: &[String], special: &str) -> Option<usize> {
    names.iter().position(|name| name.eq_ignore_ascii_case(special))
}

impl Columns {
    pub fn new(names: Vec<String>, source: Source, layout: &Layout) -> Result<Self> {
        let place = match source {
            Source::Header { line } => format!("line {line}"),
            Source::Option => layout.decoding.spelling.name("columns"),
        };
        Self::resolve(names, source, layout).context(place)
    }

    fn resolve(mut names: Vec<String>, source: Source, layout: &Layout) -> Result<Self> {
        let spelling = layout.decoding.spelling;
        ensure!(names.len() <= MAX_COLUMNS, "there are over {MAX_COLUMNS} columns, the limit");
        while names.pop_if(|name| name.is_empty()).is_some() {}
        if let Some(name) = UNSUPPORTED.iter().find(|name| position(&names, name).is_some()) {
            bail!("{name} is not supported; remove that field");
        }
        for special in [ROW_KEY, TIMESTAMP] {
            let count = names.iter().filter(|name| name.eq_ignore_ascii_case(special)).count();
            ensure!(count <= 1, "{special} is given {count} times; give it once");
        }
        let (marked_key, timestamp) = (position(&names, ROW_KEY), position(&names, TIMESTAMP));
        let named_key = layout.key.as_deref().map(|key| find_key(&names, key.trim(), spelling));
        let key = named_key.transpose()?.or(marked_key).unwrap_or(0);
        ensure!(
            marked_key.is_none_or(|marked| marked == key),
            "{ROW_KEY} marks the key already; leave {} out",
            spelling.name("key")
        );
        let is_stored =
            |&field: &usize| field != key && Some(field) != timestamp && !names[field].is_empty();
        let fields: Vec<usize> = (0..names.len()).filter(is_stored).collect();
        ensure!(
            !fields.is_empty() || source != Source::Option,
            "name every field of a line, such as {ROW_KEY},{}:name",
            layout.family
        );
        // A colon alone proves nothing, as in `dc:title` or `Start: planned`.
        let has_families = marked_key.is_some()
            || source == Source::Option
            || fields.iter().all(|&field| starts_with_a_family(&names[field], layout));
        let column = |&field: &usize| Ok((column(&names[field], has_families, layout)?, field));
        let mut stored = fields.iter().map(column).collect::<Result<Vec<_>>>()?;
        stored.sort();
        if let Some(pair) = stored.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            bail!(
                "two columns are named '{}'; rename one or, if the file has no header, give {}",
                excerpt(&names[pair[0].1]),
                example(layout),
            );
        }
        Ok(Self { source, names, key, timestamp, stored, spelling })
    }

    pub fn width(&self) -> usize {
        self.names.len()
    }

    pub fn key_name(&self) -> String {
        excerpt(&self.names[self.key])
    }

    pub fn stored(&self) -> Vec<Column> {
        self.stored.iter().map(|(column, _)| column.clone()).collect()
    }

    /// What was taken, for the user to check.
    pub fn describe(&self) -> String {
        let mut stored: Vec<_> = self.stored.iter().collect();
        stored.sort_by_key(|(_, field)| field);
        let stored =
            stored.iter().map(|(Column { family, qualifier }, _)| format!("{family}:{qualifier}"));
        let timestamp =
            self.timestamp.map(|field| format!(", the timestamp from field {}", field + 1));
        format!(
            "took the key from '{}' (field {}){}, and {}: {}",
            self.key_name(),
            self.key + 1,
            timestamp.unwrap_or_default(),
            units::counted(self.stored.len() as u64, "column"),
            listed(stored),
        )
    }

    /// Whether the record spells out the columns' names, as a header does.
    pub fn are_named_by(&self, record: &Record) -> bool {
        let names = |(column, field): &(Column, usize)| {
            let text = record.field(*field).trim();
            let is = |name: &str| !text.is_empty() && text.eq_ignore_ascii_case(name);
            is(&self.names[*field]) || is(&column.qualifier)
        };
        let key = record.field(self.key).trim();
        !self.stored.is_empty()
            && self.stored.iter().all(names)
            && (key.eq_ignore_ascii_case(&self.names[self.key])
                || self.source == Source::Option && !key.contains(|c: char| c.is_ascii_digit()))
    }

    pub fn key<'a>(&self, record: &'a Record) -> &'a str {
        record.field(self.key)
    }

    pub fn timestamp(&self, record: &Record) -> Result<Option<i64>> {
        let parse = |text: &str| {
            let time = text.trim().parse().ok().filter(|time| (0..i64::MAX).contains(time));
            time.with_context(|| {
                let (line, text) = (record.line, excerpt(text));
                format!("line {line}: {TIMESTAMP} is '{text}'; give milliseconds since 1970")
            })
        };
        self.timestamp.map(|field| parse(record.field(field))).transpose()
    }

    /// One for each stored column.
    pub fn values<'a>(&self, record: &'a Record) -> impl Iterator<Item = &'a [u8]> + Clone {
        self.stored.iter().map(|&(_, field)| record.field(field).as_bytes())
    }

    pub fn check(&self, record: &Record) -> Result<()> {
        let (line, width) = (record.line, self.width());
        // As in ImportTsv, a line may end after the key and one value.
        let is_import_tsv = self.names[self.key].eq_ignore_ascii_case(ROW_KEY);
        let least = if is_import_tsv { (self.key + 1).max(2) } else { width };
        if record.width() < least || record.fields().skip(width).any(|field| !field.is_empty()) {
            let fields = units::counted(record.width() as u64, "field");
            let Source::Header { line: header } = self.source else {
                bail!(
                    "line {line} has {fields}, but {} names {width}",
                    self.spelling.name("columns")
                );
            };
            bail!(
                "line {line} has {fields}, but the header on line {header} has {width}; quote a value \
                 that holds the separator, or if the header is elsewhere say so, such as {}",
                self.spelling.option("header-line", &(header + 1).to_string()),
            );
        }
        if record.field(self.key) != self.names[self.key] && self.are_shuffled_in(record) {
            bail!("line {line} is the header in another order; import each part by itself");
        }
        for (field, (name, text)) in self.names.iter().zip(record.fields()).enumerate() {
            if field != self.key
                && name.is_empty()
                && !text.is_empty()
                && self.source != Source::Option
            {
                bail!("line {line}: column {} has a value, but no name in the header", field + 1);
            } else if text.len() > MAX_VALUE_BYTES {
                bail!("line {line}: '{}' is larger than a cell's limit of 10 MiB", excerpt(name));
            }
        }
        Ok(())
    }

    fn are_shuffled_in(&self, record: &Record) -> bool {
        self.names.iter().all(|name| record.fields().any(|field| field.trim() == name))
    }
}

/// The option that names a file's fields, as a message suggests it.
pub fn example(layout: &Layout) -> String {
    layout.decoding.spelling.option("columns", &format!("{ROW_KEY},{0}:a,{0}:b", layout.family))
}

fn starts_with_a_family(name: &str, layout: &Layout) -> bool {
    name.split_once(':').is_some_and(|(family, qualifier)| match &layout.families {
        Some(families) => families.iter().any(|known| known == family),
        None => {
            let is_word = family.chars().all(|c| c.is_alphanumeric() || c == '_');
            is_word && family.starts_with(char::is_alphabetic) && !qualifier.starts_with([' ', '/'])
        }
    })
}

/// As in ImportTsv, a family's name alone is its column with the empty qualifier.
fn column(name: &str, has_families: bool, layout: &Layout) -> Result<Column> {
    let is_family = |name: &str| {
        name == layout.family || layout.families.iter().flatten().any(|known| known == name)
    };
    let (family, qualifier) = match name.split_once(':') {
        Some(parts) if has_families => parts,
        None if has_families && is_family(name) => (name, ""),
        _ => (layout.family.as_str(), name),
    };
    let other_case =
        layout.families.iter().flatten().find(|known| known.eq_ignore_ascii_case(family));
    let family = other_case.filter(|_| !is_family(family)).map_or(family, String::as_str);
    if let Some(families) = layout.families.as_ref().filter(|_| !is_family(family)) {
        bail!(
            "'{}' is in no family of the table, which has: {}",
            excerpt(name),
            listed(families.iter())
        );
    }
    Ok(Column::new(family, qualifier))
}

fn find_key(names: &[String], key: &str, spelling: Spelling) -> Result<usize> {
    if let Some(column) = names.iter().position(|name| name == key) {
        return Ok(column);
    }
    let folded = key.to_lowercase();
    let mut matching = (0..names.len()).filter(|&column| names[column].to_lowercase() == folded);
    let option = spelling.option("key", &excerpt(key));
    match (matching.next(), matching.next()) {
        (Some(column), None) => Ok(column),
        (Some(first), Some(second)) => bail!(
            "{option} could mean '{}' or '{}'; spell it as the header does",
            excerpt(&names[first]),
            excerpt(&names[second]),
        ),
        (None, _) => bail!("{option} names no column; the header has: {}", listed(names.iter())),
    }
}
