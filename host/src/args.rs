//! The command line.

use std::path::PathBuf;
use std::sync::LazyLock;

use anyhow::{Context, Result, ensure};
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum, value_parser};
use encoding_rs::Encoding;
use rowcache_abi::{ABI_MAJOR, ABI_MINOR};
use rowcache_server::limits::MAX_VALUE_BYTES;

use crate::input::Spelling;
use crate::input::layout::parse_separator;
use crate::input::text::{Decoding, parse_encoding};
use crate::size::parse_size;

/// Rows are numbered in 32 bits.
pub const MAX_COUNT: u32 = 1_000_000_000;

pub static VERSION: LazyLock<String> =
    LazyLock::new(|| format!("{} (ABI {ABI_MAJOR}.{ABI_MINOR})", env!("CARGO_PKG_VERSION")));

const EXAMPLES: &str = "\
Examples:
  rowcache compare                               ROW_CACHE off and on, on generated rows
  rowcache compare --data users.csv --key id     the same on your own rows
  rowcache shell --ui 16030                      an HBase-style shell, with a status page";

const COMPARE_EXAMPLES: &str = "\
Examples:
  rowcache compare --data users.csv.gz --key id --memory 64m
  rowcache compare --trace keys.txt --row-bytes 2000 --set rowcache.policy=lru
  rowcache compare --memory 4m,16m,64m --report sizing.html
  rowcache compare --set rowcache.type=hybrid --set rowcache.file.size=1g
  rowcache compare --cells 2000 --value-bytes 30 --get-columns 1
  rowcache compare --threads 4 --writes 5 --json";

const SHELL_EXAMPLES: &str = "\
Examples:
  rowcache shell --dir data --ui 16030
  rowcache shell --conf hbase-site.xml setup.rb
  echo \"create 't', {NAME => 'f', METADATA => {'ROW_CACHE' => 'true'}}; describe 't'\" | rowcache shell

Type help in the shell for its commands.";

/// A row cache for HBase-style region servers
#[derive(Parser)]
#[command(name = "rowcache", version = VERSION.as_str(), after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run the same Gets with ROW_CACHE off and on, in the same memory, and check the answers
    #[command(after_help = COMPARE_EXAMPLES)]
    Compare(Box<CompareArgs>),
    /// Run HBase shell commands against the harness, a small built-in region server
    #[command(after_help = SHELL_EXAMPLES)]
    Shell(ShellArgs),
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Internal: write the rows that compare would load, for plugin/hbase/local
    #[command(hide = true)]
    ExportRows(ExportArgs),
}

/// The command line without its internal commands, which completion scripts would offer.
pub fn public_command() -> clap::Command {
    let whole = Cli::command();
    let public = whole.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    clap::Command::new("rowcache").version(VERSION.as_str()).subcommands(public)
}

#[derive(Args)]
pub struct CompareArgs {
    #[command(flatten)]
    pub rows: RowArgs,

    /// Follow a file of row keys, one a line, from a cold start [default: Zipf 0.99]
    #[arg(long, value_name = "FILE", help_heading = "Gets")]
    pub trace: Option<PathBuf>,
    /// How many Gets to time [default: 500000, or the whole trace]
    #[arg(long, value_name = "N", value_parser = parse_count, help_heading = "Gets")]
    pub gets: Option<u32>,
    /// Ask for N columns in each Get, some more often than others [default: the whole row]
    #[arg(long, value_name = "N", value_parser = parse_count, help_heading = "Gets")]
    pub get_columns: Option<u32>,
    /// Read each row once, in random order, with the block cache warm and the row cache cold
    #[arg(long, conflicts_with = "trace", help_heading = "Gets")]
    pub read_once: bool,
    /// The share of Gets that the row cache may not answer
    #[arg(long, value_name = "PERCENT", default_value_t = 0.0, help_heading = "Gets")]
    #[arg(value_parser = |text: &str| parse_percent_up_to(100.0, text))]
    pub pass_through: f64,
    /// How many threads share the Gets
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Gets")]
    #[arg(value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: u16,
    /// The share of operations that are puts, below 100
    #[arg(long, value_name = "PERCENT", default_value_t = 0.0, help_heading = "Gets")]
    #[arg(value_parser = parse_percent)]
    pub writes: f64,
    /// The share of operations that are increments of a counter in the row
    #[arg(long, value_name = "PERCENT", default_value_t = 0.0, help_heading = "Gets")]
    #[arg(value_parser = parse_percent)]
    pub increments: f64,
    /// The share of operations that are check-and-mutates whose condition does not hold
    #[arg(long, value_name = "PERCENT", default_value_t = 0.0, help_heading = "Gets")]
    #[arg(value_parser = parse_percent)]
    pub failed_checks: f64,
    /// Decides the generated rows and the order of operations
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Gets")]
    pub seed: u64,

    /// Cache memory for each side; a comma list compares several sizes [default: 16m]
    #[arg(long, value_name = "SIZE", value_delimiter = ',', help_heading = "Server")]
    #[arg(value_parser = parse_size)]
    pub memory: Vec<u64>,
    #[command(flatten)]
    pub server: ServerArgs,

    /// Print one JSON object instead of the table
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Also write a self-contained page with plots
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Rows")]
pub struct RowArgs {
    /// Rows from a CSV or TSV file (plain, gzip or zstd) [default: generated]
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    /// The column that holds the row key [default: the first]
    #[arg(long, value_name = "COLUMN", requires = "data")]
    pub key: Option<String>,
    /// The names of the fields, as ImportTsv takes them: HBASE_ROW_KEY,f:name [default: the header]
    #[arg(long, value_name = "LIST", requires = "data")]
    pub columns: Option<String>,
    /// The character between fields, or tab [default: detected]
    #[arg(long, value_name = "CHAR", requires = "data")]
    #[arg(value_parser = parse_separator)]
    pub separator: Option<char>,
    /// The line that names the columns [default: detected]
    #[arg(long, value_name = "N", requires = "data")]
    #[arg(value_parser = value_parser!(u64).range(1..))]
    pub header_line: Option<u64>,
    /// Whether a field may be wrapped in double quotes [default: true]
    #[arg(long, value_name = "BOOL", requires = "data")]
    #[arg(hide_possible_values = true)]
    pub quotes: Option<bool>,
    /// Read \xNN in the keys of --data and --trace as one byte
    #[arg(long)]
    pub binary_keys: bool,
    /// How many rows to generate [default: 200000, or fewer large ones], or the most to take from --data
    #[arg(long, value_name = "N", value_parser = parse_count)]
    pub rows: Option<u32>,
    /// Make each generated row one cell of N bytes
    #[arg(long, value_name = "N", conflicts_with_all = ["data", "cells", "value_bytes"])]
    #[arg(value_parser = parse_value_bytes)]
    pub row_bytes: Option<usize>,
    /// Give each generated row N cells of --value-bytes
    #[arg(long, value_name = "N", conflicts_with = "data")]
    #[arg(value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub cells: Option<u32>,
    /// The size of each of those cells [default: 100]
    #[arg(long, value_name = "SIZE", conflicts_with = "data", value_parser = parse_value_bytes)]
    pub value_bytes: Option<usize>,
    /// Add to each generated row one cell of this size, which --get-columns never asks for
    #[arg(long, value_name = "SIZE", conflicts_with = "data", value_parser = parse_value_bytes)]
    pub large_value: Option<usize>,
    /// What the cells of a given size hold [default: random]
    #[arg(long, value_name = "KIND", conflicts_with = "data")]
    pub values: Option<Values>,
    /// Give each generated cell N versions, of which Gets read the newest
    #[arg(long, value_name = "N", conflicts_with = "data")]
    #[arg(value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub versions: Option<u32>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Values {
    Random,
    Text,
}

#[derive(Args)]
pub struct ExportArgs {
    #[command(flatten)]
    pub rows: RowArgs,
    /// Decides the generated rows
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// The encoding of a file that does not mark its own [default: utf-8]
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    pub encoding: Option<&'static Encoding>,
}

#[derive(Args)]
pub struct ShellArgs {
    /// Run the commands in this file [default: standard input]
    pub script: Option<PathBuf>,
    /// Keep the data here [default: a temporary directory]
    #[arg(long)]
    pub dir: Option<PathBuf>,
    /// Serve the status page, /metrics and /stats.json on 127.0.0.1; 0 picks a free port
    #[arg(long, value_name = "PORT")]
    pub ui: Option<u16>,
    #[command(flatten)]
    pub server: ServerArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Server")]
pub struct ServerArgs {
    /// Settings from an hbase-site.xml or a JSON object
    #[arg(long, value_name = "FILE")]
    pub conf: Option<PathBuf>,
    /// A setting, which wins over --conf; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_setting)]
    pub set: Vec<(String, String)>,
    /// The row cache library [default: the one beside this program, else the built-in copy]
    #[arg(long, value_name = "FILE")]
    pub plugin: Option<PathBuf>,
    /// The encoding of files that do not mark theirs, such as windows-1252 [default: utf-8]
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    pub encoding: Option<&'static Encoding>,
}

impl ServerArgs {
    pub fn decoding(&self) -> Decoding {
        Decoding { encoding: self.encoding, spelling: Spelling::Flag }
    }
}

fn parse_setting(text: &str) -> Result<(String, String)> {
    let (key, value) = text
        .split_once('=')
        .filter(|(key, _)| !key.trim().is_empty())
        .context("write KEY=VALUE, such as rowcache.policy=lru")?;
    Ok((key.trim().to_owned(), value.trim().to_owned()))
}

fn parse_count(text: &str) -> Result<u32> {
    let count = text.replace('_', "").parse().ok().filter(|count| (1..=MAX_COUNT).contains(count));
    count.with_context(|| format!("use a whole number from 1 to {MAX_COUNT}"))
}

fn parse_value_bytes(text: &str) -> Result<usize> {
    let bytes = parse_size(text)? as usize;
    ensure!((1..=MAX_VALUE_BYTES).contains(&bytes), "a cell holds from 1 byte to 10m");
    Ok(bytes)
}

fn parse_percent(text: &str) -> Result<f64> {
    parse_percent_up_to(99.0, text)
}

fn parse_percent_up_to(most: f64, text: &str) -> Result<f64> {
    let percent = text.trim_end_matches('%').parse().ok();
    let percent = percent.filter(|percent| (0.0..=most).contains(percent));
    percent.with_context(|| format!("use a number from 0 to {most}"))
}
