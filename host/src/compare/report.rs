//! `--report`: the outcome as one self-contained page.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use maud::{Markup, html};
use rowcache_status::html::chart::{Chart, Scale, Series};
use rowcache_status::html::{page, table};
use rowcache_status::units;

use super::outcome::Outcome;
use super::side::{Run, Side};
use crate::args::CompareArgs;

const TITLE: &str = "rowcache compare";

/// A path that was writable before the comparison began.
pub struct Destination(PathBuf);

impl Destination {
    /// An earlier report stays as it is until the new one is ready.
    pub fn reserve(args: &CompareArgs) -> Result<Option<Self>> {
        let Some(path) = &args.report else { return Ok(None) };
        let inputs = [&args.rows.data, &args.trace, &args.server.conf].into_iter().flatten();
        let inputs: Vec<PathBuf> = inputs.flat_map(fs::canonicalize).collect();
        ensure!(
            !path.canonicalize().is_ok_and(|path| inputs.contains(&path)),
            "--report would overwrite the input {}; name another file",
            path.display()
        );
        check_replaceable(path)?;
        let existed = path.exists();
        File::options()
            .create(true)
            .append(true)
            .open(path)
            .and_then(|_| if existed { Ok(()) } else { fs::remove_file(path) })
            .with_context(|| format!("--report: cannot write {}", path.display()))?;
        Ok(Some(Self(path.clone())))
    }

    pub fn write(self, outcome: &Outcome) -> Result<()> {
        check_replaceable(&self.0)?;
        fs::write(&self.0, render(outcome))
            .with_context(|| format!("--report: cannot write {}", self.0.display()))
    }
}

/// Only an earlier report is replaced. A pipe or a device holds nothing to lose.
fn check_replaceable(path: &Path) -> Result<()> {
    if !path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
        return Ok(());
    }
    let mut head = Vec::new();
    let is_read = File::open(path).and_then(|file| file.take(1024).read_to_end(&mut head)).is_ok();
    let head = String::from_utf8_lossy(&head);
    ensure!(
        is_read
            && head.starts_with("<!DOCTYPE html>")
            && head.contains(&format!("<title>{TITLE}</title>")),
        "--report would overwrite {}, which is not an earlier report; name another file, or remove it",
        path.display()
    );
    Ok(())
}

fn render(outcome: &Outcome) -> String {
    let mut runs: Vec<&Run> = outcome.runs.iter().collect();
    runs.sort_by_key(|run| run.memory_bytes);
    let body = html! {
        h1 { "ROW_CACHE off and on" }
        p.lead.bad[outcome.differing_answers > 0] { (outcome.conclusion()) }
        @for remark in outcome.remarks() { p { (remark) } }
        dl { @for condition in outcome.conditions() { dt { (condition[0]) } dd { (condition[1]) } } }
        @if runs.len() > 1 {
            h2 { "By memory" }
            (table(&outcome.sizing_table(), 0))
            div.pair {
                (by_memory(&runs, "Hit ratio against memory", Scale::Ratio, |side| side.hit_ratio))
                (by_memory(&runs, "Gets a second against memory", Scale::Count, |side| side.gets_per_s))
            }
        }
        @for run in &runs {
            h2 { "With " (units::bytes(run.memory_bytes)) }
            div.pair { (table(&run.table(), 1)) (latency(run)) }
        }
    };
    page(TITLE, None, &body)
}

fn by_memory(runs: &[&Run], title: &str, scale: Scale, measure: fn(&Side) -> f64) -> Markup {
    let place = |run: &Run| (run.memory_bytes as f64).log2();
    let series = |name, side: fn(&Run) -> &Side| Series {
        name,
        points: runs.iter().map(|run| (place(run), measure(side(run)))).collect(),
    };
    Chart {
        title,
        x_ticks: runs.iter().map(|run| (place(run), units::bytes(run.memory_bytes))).collect(),
        scale,
        series: [series("on", |run| &run.on), series("off", |run| &run.off)].into(),
    }
    .render()
}

fn latency(run: &Run) -> Markup {
    let percentiles = [0.0, 50.0, 90.0, 99.0, 99.9, 99.99_f64];
    let series = |name, side: &Side| Series { name, points: side.latency_curve.clone() };
    Chart {
        title: "Latency of a Get by percentile",
        x_ticks: percentiles.map(|p| (-(1.0 - p / 100.0).log10(), format!("{p}"))).into(),
        scale: Scale::Microseconds,
        series: [series("on", &run.on), series("off", &run.off)].into(),
    }
    .render()
}
