//! What a comparison found, as JSON and as tables.

use std::path::{Path, PathBuf};

use rowcache_status::units::{aligned, bytes, count, counted, percent};
use serde::Serialize;
use serde_json::json;

use super::advice::Advice;
use super::run::Others;
use super::side::Run;
use super::workload::Workload;
use crate::args::{CompareArgs, RowArgs};
use crate::plugin::Plugin;

#[derive(Serialize)]
pub struct Outcome {
    server: &'static str,
    plugin: String,
    rows: u64,
    gets: u64,
    #[serde(flatten)]
    pub others: Others,
    threads: u16,
    seed: u64,
    pub checked_answers: u64,
    pub differing_answers: u64,
    pub runs: Vec<Run>,
    #[serde(skip)]
    pub advice: Advice,
    #[serde(skip)]
    source: String,
    #[serde(skip)]
    traffic: String,
    #[serde(skip)]
    settings: String,
    #[serde(skip)]
    scratch: String,
}

impl Outcome {
    pub fn new(args: &CompareArgs, plugin: &Plugin, workload: &Workload, scratch: &Path) -> Self {
        let name = |path: &PathBuf| path.file_name().unwrap_or_default().display().to_string();
        let order = match &args.trace {
            Some(path) => format!("following {} from a cold start", name(path)),
            None if args.read_once => "each row once".to_owned(),
            None => "Zipf 0.99 after a warm-up".to_owned(),
        };
        let narrow =
            args.get_columns.map(|columns| format!("{} each", counted(columns.into(), "column")));
        let passing =
            (args.pass_through > 0.0).then(|| format!("{}% passing through", args.pass_through));
        let traffic = [Some(order), narrow, passing].into_iter().flatten();
        let set = args.server.set.iter().map(|(key, value)| format!("{key}={value}"));
        Self {
            server: "harness",
            plugin: plugin.origin.clone(),
            rows: workload.rows.count(),
            gets: workload.gets,
            others: Others::default(),
            threads: args.threads,
            seed: args.seed,
            checked_answers: 0,
            differing_answers: 0,
            runs: Vec::new(),
            advice: Advice::default(),
            source: args
                .rows
                .data
                .as_ref()
                .map_or_else(|| shape(&args.rows), |path| format!("from {}", name(path))),
            traffic: traffic.collect::<Vec<_>>().join(", "),
            settings: set.collect::<Vec<_>>().join(" "),
            scratch: scratch.display().to_string(),
        }
    }

    /// The first size's `memory_bytes`, `off` and `on` stand at the top as well as in `runs`.
    pub fn json(&self) -> String {
        #[derive(Serialize)]
        struct Document<'a> {
            #[serde(flatten)]
            outcome: &'a Outcome,
            #[serde(flatten)]
            first: Option<&'a Run>,
            recommended_row_cache_bytes: Option<u64>,
        }
        format!(
            "{}\n",
            json!(Document {
                outcome: self,
                first: self.runs.first(),
                recommended_row_cache_bytes: self.advice.bytes
            })
        )
    }

    pub fn text(&self) -> String {
        let table = match self.runs.as_slice() {
            [only] => aligned(&only.table(), 1),
            _ => aligned(&self.sizing_table(), 0),
        };
        let remarks: String = self.remarks().iter().map(|remark| format!("{remark}\n")).collect();
        format!("{}\n{table}\n{remarks}{}\n", aligned(&self.conditions(), 2), self.conclusion())
    }

    /// How to read the figures, and the size to take from them.
    pub fn remarks(&self) -> Vec<String> {
        let fitting = self.runs.iter().filter(|run| run.all_rows_fit).map(|run| run.memory_bytes);
        let best_case = fitting.min().map(|memory| {
            format!(
                "Every row that was read fits in the row cache at {}, which is its best case; \
                 more rows or less --memory show one that must evict.",
                bytes(memory)
            )
        });
        best_case.into_iter().chain([self.advice.text.clone()]).collect()
    }

    pub fn conditions(&self) -> Vec<Vec<String>> {
        let threads = counted(self.threads.into(), "thread");
        let if_any = |number| if number > 0 { count(number) } else { String::new() };
        let conditions = [
            ("Rows", format!("{}, {}", count(self.rows), self.source)),
            ("Gets", format!("{} on {threads}, {}", count(self.gets), self.traffic)),
            ("Puts", if_any(self.others.writes)),
            ("Increments", if_any(self.others.increments)),
            ("Failed checks", if_any(self.others.failed_checks)),
            ("Settings", self.settings.clone()),
            (
                "Server",
                "the built-in harness, not HBase; plugin/hbase/local compare measures HBase"
                    .to_owned(),
            ),
            (
                "Files",
                format!("all under the scratch directory {}, which is removed", self.scratch),
            ),
            ("Plugin", self.plugin.clone()),
        ];
        let stated = conditions.into_iter().filter(|(_, text)| !text.is_empty());
        stated.map(|(name, text)| vec![name.to_owned(), text]).collect()
    }

    /// A heading row, then one for each size.
    pub fn sizing_table(&self) -> Vec<Vec<String>> {
        let heading = [
            "Memory",
            "Hits off",
            "Hits on",
            "Gets/s off",
            "Gets/s on",
            "Speed-up",
            "Rows cached",
            "Used by rows",
        ];
        let row = |run: &Run| {
            vec![
                bytes(run.memory_bytes),
                percent(run.off.hit_ratio),
                percent(run.on.hit_ratio),
                count(run.off.gets_per_s as u64),
                count(run.on.gets_per_s as u64),
                run.speedup(),
                count(run.on.row_cache_number("/rows")),
                bytes(run.on.row_cache_number("/bytes")),
            ]
        };
        [heading.map(str::to_owned).to_vec()].into_iter().chain(self.runs.iter().map(row)).collect()
    }

    pub fn conclusion(&self) -> String {
        let speed = match self.runs.as_slice() {
            [only] => format!(
                "ROW_CACHE gave {} the Gets a second in the same {}.\n",
                only.speedup(),
                bytes(only.memory_bytes)
            ),
            _ => String::new(),
        };
        let checked = counted(self.checked_answers, "answer");
        let differing = count(self.differing_answers);
        format!("{speed}{checked} checked against uncached reads: {differing} differed.")
    }
}

fn shape(args: &RowArgs) -> String {
    let size = |size: usize| bytes(size as u64);
    let parts = [
        Some("generated".to_owned()),
        args.cells.map(|cells| counted(cells.into(), "cell")),
        args.value_bytes.or(args.row_bytes).map(|each| format!("{} a value", size(each))),
        args.large_value.map(|large| format!("beside one of {}", size(large))),
        args.versions.map(|versions| counted(versions.into(), "version")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
