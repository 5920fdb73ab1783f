//! CSV and TSV to sorted rows. Each line is one put: a field is stored as typed, under its
//! column's name, and an empty field makes no cell.

use std::collections::VecDeque;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use rowcache_server::limits::MAX_ROW_KEY_BYTES;
use rowcache_status::units;

use super::columns::{self, Columns, Source};
use super::dialect::{self, Doubt, MAX_TITLE_LINES};
use super::layout::Layout;
use super::record::{Record, Splitter, is_comment};
use super::sorted::{SortedRows, Sorter, Tally};
use super::text::{Line, Lines};
use super::{format, key};
use crate::{interrupt, messages};

const SAMPLE_LINES: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;
const TOTALS: [&str; 5] = ["total", "total:", "totals", "grand total", "subtotal"];

/// Reads at most `limit` rows of the file and sorts them, with scratch files in `scratch`.
/// What was guessed, skipped or merged is reported on standard error.
pub fn read(path: &Path, layout: &Layout, limit: u64, scratch: &Path) -> Result<SortedRows> {
    let name = || path.display().to_string();
    let mut reader = Reader::open(path, layout).with_context(name)?;
    let rows = reader.sort(limit, scratch).with_context(name)?;
    messages::note(&format!("{}: {}", name(), reader.columns.describe()));
    for warning in reader.warnings(rows.duplicates()) {
        messages::warn(&format!("{}: {warning}", name()));
    }
    Ok(rows)
}

/// Lines, some of which were read ahead.
struct Queue {
    ahead: VecDeque<Line>,
    rest: Lines,
}

impl Queue {
    fn next(&mut self) -> Result<Option<Line>> {
        self.ahead.pop_front().map_or_else(|| self.rest.next_line(), |line| Ok(Some(line)))
    }
}

#[derive(Default)]
struct Oddities {
    keyless: Tally,
    valueless: Tally,
    comments: Tally,
    headers: Tally,
    short: Tally,
    lone_quotes: Tally,
    swallowing_quotes: Tally,
    totals: Tally,
    padded: Tally,
    escaped_key: Option<String>,
}

struct Reader<'a> {
    layout: &'a Layout,
    lines: Queue,
    splitter: Splitter,
    columns: Columns,
    /// The lines above the first row. They come again where files or pages were joined.
    heading: Vec<Line>,
    guesses: Vec<String>,
    seen: Oddities,
}

impl<'a> Reader<'a> {
    fn open(path: &Path, layout: &'a Layout) -> Result<Self> {
        let mut rest = Lines::open(path, layout.decoding)?;
        let mut sample = sample(&mut rest, layout.header_line.unwrap_or(1))?;
        if let Some(what) = format::text(sample.iter().map(|line| &*line.text)) {
            bail!(
                "this is {what}, not CSV or TSV; convert it to one line for each row, under a header"
            );
        }
        let list_lines = if layout.header_line.is_some() { 1 } else { MAX_TITLE_LINES + 1 };
        let list = sample.iter().take(list_lines).enumerate();
        let list =
            list.filter_map(|(at, line)| Some((at, columns::import_tsv_list(&line.text)?))).next();
        let replaced = layout.header_line.and(layout.columns.as_ref()).map(|_| 0);
        let named_lines = list.as_ref().map(|(at, _)| *at).or(replaced).map_or(0, |at| at + 1);
        let mut heading: Vec<Line> = sample.drain(..named_lines.min(sample.len())).collect();
        let named = match (&layout.columns, list) {
            (Some(option), _) => Some((columns::split_list(option), Source::Option)),
            (None, list) => {
                list.map(|(at, names)| (names, Source::Header { line: heading[at].number }))
            }
        };
        let named = named.map(|(names, source)| Columns::new(names, source, layout)).transpose()?;

        let dialect =
            dialect::detect(sample.make_contiguous(), layout, named.as_ref().map(Columns::width))?;
        let above = sample.iter().take_while(|line| line.number < dialect.first_line).count();
        heading.extend(sample.drain(..above));
        let mut lines = Queue { ahead: sample, rest };
        let guesses = Self::guesses(&dialect, named.is_some(), layout);
        let columns = match named {
            Some(columns) => columns,
            None => {
                let header = dialect.splitter.next_record(&mut || lines.next())?;
                let header = header.context("the file has no header")?;
                let names = header.fields().map(|name| name.trim().to_owned()).collect();
                Columns::new(names, Source::Header { line: header.line }, layout)?
            }
        };
        let splitter = dialect.splitter;
        Ok(Self { layout, lines, splitter, columns, heading, guesses, seen: Oddities::default() })
    }

    fn guesses(dialect: &dialect::Dialect, is_named: bool, layout: &Layout) -> Vec<String> {
        let header_on =
            |line: u64| layout.decoding.spelling.option("header-line", &line.to_string());
        let line = dialect.first_line;
        let title = dialect.title_line.map(|title| match is_named {
            true => format!("took line {line} as the first row and skipped the title"),
            false => format!(
                "took line {line} as the header and skipped the title; {} overrides",
                header_on(title)
            ),
        });
        let doubt = dialect.doubt.map(|doubt| match doubt {
            Doubt::HeaderIsARow => format!(
                "took line {line} as the header, but it looks like a row; if the file has no header, \
                 name its fields, such as {}",
                columns::example(layout)
            ),
            Doubt::RowIsAHeader { line } => format!(
                "took line {line} as a row, but it looks like a header; if it is, give {}",
                header_on(line)
            ),
        });
        title.into_iter().chain(doubt).collect()
    }

    fn sort(&mut self, limit: u64, scratch: &Path) -> Result<SortedRows> {
        let mut sorter = Sorter::new(self.columns.stored(), scratch);
        let mut stored = 0;
        while stored < limit {
            let Some(record) = self.next_record()? else { break };
            self.columns.check(&record)?;
            let (line, text) = (record.line, self.columns.key(&record));
            let (key, values) =
                (key::bytes(text, self.layout.binary_keys), self.columns.values(&record));
            ensure!(
                key.len() <= MAX_ROW_KEY_BYTES,
                "line {line}: the key is longer than the limit of {MAX_ROW_KEY_BYTES} bytes"
            );
            if !self.layout.binary_keys && self.seen.escaped_key.is_none() {
                self.seen.escaped_key = key::warning(text, line, self.layout.decoding.spelling);
            }
            if record.width() < self.columns.width() {
                self.seen.short.add(line);
            }
            if TOTALS.iter().any(|total| text.trim().eq_ignore_ascii_case(total)) {
                self.seen.totals.add(line);
            }
            if record.fields().skip(1).all(|field| field.starts_with(' ')) {
                self.seen.padded.add(line);
            }
            if text.trim().is_empty() {
                self.seen.keyless.add(line);
            } else if values.clone().all(<[u8]>::is_empty) {
                self.seen.valueless.add(line);
            } else {
                sorter.push(&key, self.columns.timestamp(&record)?, line, values)?;
                stored += 1;
            }
        }
        let key_name = self.columns.key_name();
        ensure!(stored > 0, "no line after the header has both a key ('{key_name}') and a value");
        sorter.finish()
    }

    /// The next record that is neither blank, a comment nor a repeat of the heading.
    fn next_record(&mut self) -> Result<Option<Record>> {
        while let Some(line) = self.lines.next()? {
            interrupt::check()?;
            let fits = |line: &Line| self.splitter.plain_width(line) == self.columns.width();
            if line.text.trim().is_empty() {
                continue;
            } else if self.heading.iter().any(|above| above.text == line.text) {
                if !line.text.chars().all(|c| c == self.splitter.separator) {
                    self.seen.headers.add(line.number);
                }
                continue;
            } else if is_comment(&line.text)
                || line.text.starts_with('#')
                    && self.splitter.plain_width(&line) < self.columns.width()
                    && !line.text.contains('"')
            {
                self.seen.comments.add(line.number);
                continue;
            }
            let mut spanned = Vec::new();
            let mut record = self.splitter.split(&line, &mut || {
                let next = self.lines.next()?;
                spanned.extend(next.clone());
                Ok(next)
            })?;
            spanned.retain(|line| !line.text.is_empty());
            if fits(&line) && spanned.iter().any(fits) {
                // Most programs write TSV without quoting, so there whole rows outweigh a quote.
                if self.splitter.separator == '\t' && spanned.iter().all(fits) {
                    self.seen.lone_quotes.add(line.number);
                    spanned.into_iter().rev().for_each(|line| self.lines.ahead.push_front(line));
                    record = Splitter { quotes: false, ..self.splitter }
                        .split(&line, &mut || Ok(None))?;
                } else {
                    self.seen.swallowing_quotes.add(line.number);
                }
            }
            if self.columns.are_named_by(&record) {
                self.seen.headers.add(record.line);
            } else if !record.is_blank() {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    fn warnings(self, duplicates: Tally) -> Vec<String> {
        let (seen, mut warnings) = (self.seen, self.guesses);
        let quotes_off = self.layout.decoding.spelling.option("quotes", "false");
        let swallowed =
            format!("swallowed lines that look like whole rows; if they are, give {quotes_off}");
        let tallies = [
            (seen.keyless, "empty key", "skipped"),
            (seen.valueless, "key", "without any value, skipped"),
            (duplicates, "duplicate key", "merged, later values win"),
            (seen.comments, "comment line", "skipped"),
            (seen.headers, "header line", "among the rows, skipped"),
            (seen.short, "short line", "the missing fields make no cells"),
            (seen.totals, "line", "like a spreadsheet's total, taken as a row"),
            (seen.padded, "line", "with a space after each separator, which stays in the values"),
            (seen.lone_quotes, "lone quote", "taken as text, since whole rows follow it"),
            (seen.swallowing_quotes, "quoted field", &swallowed),
        ];
        for (tally, noun, outcome) in tallies.into_iter().filter(|(tally, ..)| tally.count > 0) {
            let counted = units::counted(tally.count, noun);
            warnings.push(format!("{counted} ({outcome}), the first on line {}", tally.first_line));
        }
        warnings.extend(seen.escaped_key);
        warnings
    }
}

fn sample(lines: &mut Lines, from_line: u64) -> Result<VecDeque<Line>> {
    let mut sample = VecDeque::new();
    let (mut with_text, mut bytes, mut last) = (0, 0, 0);
    while with_text < SAMPLE_LINES && (bytes < SAMPLE_BYTES || with_text == 1) {
        let Some(line) = lines.next_line()? else { break };
        last = line.number;
        let is_blank = line.text.trim().is_empty();
        if line.number >= from_line && !(is_blank && sample.is_empty()) {
            with_text += usize::from(!is_blank || sample.len() > SAMPLE_BYTES);
            bytes += line.text.len() + line.ending.len();
            sample.push_back(line);
        }
    }
    ensure!(last == 0 || last >= from_line, "the file ends before line {from_line}, its header");
    Ok(sample)
}
