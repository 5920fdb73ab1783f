//! `rowcache compare`: the same Gets on the same rows in the same memory, off and on.

mod advice;
mod budget;
mod confine;
mod keys;
mod outcome;
mod report;
mod run;
mod side;
mod threads;
mod warm_up;
mod workload;
mod zipf;

use std::io::{self, Write};

use anyhow::{Result, bail};
use indicatif::ProgressBar;
use rowcache_server::{FamilyDescriptor, Server, TableDescriptor};
use rowcache_status::units;
use tempfile::TempDir;

use crate::args::CompareArgs;
use crate::input::conf::Settings;
use crate::input::excerpt;
use crate::plugin::Plugin;
use crate::{attributes, messages, rows, scratch, settings};
use budget::{BLOCKS_CAP_KEY, BLOCKS_KEY, Budget, Footprint, ROWS_KEY};
use outcome::Outcome;
use run::{Others, Player, Verdict};
use side::{Run, Side};
use workload::Workload;

const TABLE: &str = "compare";

pub fn run(args: &CompareArgs) -> Result<()> {
    let setup = Setup::new(args)?;
    let report = report::Destination::reserve(args)?;
    threads::check(args.threads.into(), budget::largest_total(args).min(1 << 30))?;

    let progress = messages::progress_bar()?;
    progress.set_message("preparing rows");
    let workload = Workload::plan(args, setup.scratch.path())?;
    let bench =
        Bench { setup: &setup, workload: &workload, threads: args.threads.into(), progress };
    let (outcome, a_differing_key) = bench.compare(args)?;
    drop(bench);

    if let Some(report) = report {
        report.write(&outcome)?;
    }
    let text = if args.json { outcome.json() } else { outcome.text() };
    let printed = io::stdout().write_all(text.as_bytes());
    if let Some(key) = a_differing_key {
        bail!(
            "{} differed from the store's, as for row '{}'; do not rely on this plugin",
            units::counted(outcome.differing_answers, "cached answer"),
            excerpt(&String::from_utf8_lossy(workload.keys.get(key))),
        );
    }
    Ok(printed?)
}

/// What every server of a comparison starts from.
struct Setup {
    plugin: Plugin,
    settings: Settings,
    family: FamilyDescriptor,
    scratch: TempDir,
}

impl Setup {
    fn new(args: &CompareArgs) -> Result<Self> {
        let is_attribute = |key: &str| key.bytes().all(|b| b.is_ascii_uppercase() || b == b'_');
        let (attributes, set): (Vec<_>, Vec<_>) =
            args.server.set.iter().cloned().partition(|(key, _)| is_attribute(key));
        let mut settings = settings::gather(&args.server, &set)?;
        settings::suit_temporary_data(&mut settings);
        let scratch = scratch::until_signalled()?;
        confine::announce(&mut settings, &set, scratch.path());
        let mut family = FamilyDescriptor::new().attribute("ROW_CACHE", "true");
        if let Some(versions) = args.rows.versions {
            family = family.attribute("VERSIONS", versions);
        }
        for (key, value) in attributes {
            attributes::check_family_attribute(&key)?;
            family.attributes.insert(key.clone(), attributes::stored_form(&key, value));
        }
        let plugin = Plugin::load(args.server.plugin.as_deref())?;
        let setup = Self { plugin, settings, family, scratch };
        // A bad setting should not wait until the rows are read and the first side is measured.
        setup.with_plugin(args, |_| ())?;
        Ok(setup)
    }

    /// Runs `work` on a new server that has the plugin and no rows.
    fn with_plugin<T>(&self, args: &CompareArgs, work: impl FnOnce(&Server) -> T) -> Result<T> {
        let mut settings = self.settings.clone();
        settings.entry(ROWS_KEY.to_owned()).or_insert(budget::largest_total(args).to_string());
        self.with_server(&settings, Some(&self.plugin), &[rows::FAMILY], |server| Ok(work(server)))
    }

    /// Runs `work` on a new server that holds the empty table.
    fn with_server<T>(
        &self,
        settings: &Settings,
        plugin: Option<&Plugin>,
        families: &[&str],
        work: impl FnOnce(&Server) -> Result<T>,
    ) -> Result<T> {
        let directory = tempfile::tempdir_in(&self.scratch)?;
        let settings = confine::within(settings, directory.path())?;
        let server =
            settings::open_server(directory.path(), &settings, plugin, messages::log_once)?;
        let add = |table: TableDescriptor, name: &&str| table.family(*name, self.family.clone());
        server.create_table(families.iter().fold(TableDescriptor::new(TABLE), add), &[])?;
        let result = work(&server)?;
        server.close()?;
        Ok(result)
    }
}

struct Bench<'a> {
    setup: &'a Setup,
    workload: &'a Workload,
    threads: usize,
    progress: ProgressBar,
}

impl Bench<'_> {
    /// The outcome, and a key whose answer differed if any did.
    fn compare(&self, args: &CompareArgs) -> Result<(Outcome, Option<u32>)> {
        let Setup { settings, plugin, scratch, .. } = self.setup;
        let footprint = self
            .with_rows(settings, None, |server| Ok(Footprint::of(&server.statistics()["files"])))?;
        let mut outcome = Outcome::new(args, plugin, self.workload, scratch.path());
        let mut a_differing_key = None;
        for budget in budget::plan(args, settings, footprint.needed_block_bytes)? {
            let memory_bytes = budget.total_bytes();
            let (off, ..) =
                self.measure(Budget { row_bytes: 0, block_bytes: memory_bytes }, None)?;
            let (on, others, verdict) = self.measure(budget, Some(plugin))?;
            outcome.runs.push(Run::new(memory_bytes, off, on));
            outcome.others = others;
            outcome.checked_answers += verdict.checked;
            outcome.differing_answers += verdict.differing;
            a_differing_key = a_differing_key.or(verdict.a_differing_key);
        }
        let entries = self.workload.rows.count() * self.workload.rows.families().len() as u64;
        outcome.advice = self.setup.with_plugin(args, |server| {
            advice::advise(server, &outcome.runs, args.pass_through / 100.0, entries)
        })?;
        Ok((outcome, a_differing_key))
    }

    /// Runs `work` on a new server that holds the rows.
    fn with_rows<T>(
        &self,
        settings: &Settings,
        plugin: Option<&Plugin>,
        work: impl FnOnce(&Server) -> Result<T>,
    ) -> Result<T> {
        self.setup.with_server(settings, plugin, &self.workload.rows.families(), |server| {
            self.workload.rows.bulk_load(&server.table(TABLE)?)?;
            work(server)
        })
    }

    fn measure(&self, budget: Budget, plugin: Option<&Plugin>) -> Result<(Side, Others, Verdict)> {
        let (workload, progress) = (self.workload, &self.progress);
        let stage = |name: &str, gets: u64| {
            let side = if plugin.is_some() { "on" } else { "off" };
            progress.set_message(format!("{}, {side}: {name}", units::bytes(budget.total_bytes())));
            progress.set_position(0);
            progress.set_length(gets);
        };
        let mut settings = self.setup.settings.clone();
        settings.remove(BLOCKS_CAP_KEY);
        settings.insert(BLOCKS_KEY.to_owned(), budget.block_bytes.to_string());
        settings.insert(ROWS_KEY.to_owned(), budget.row_bytes.to_string());
        stage("loading rows", 1);
        self.with_rows(&settings, plugin, |server| {
            let table = server.table(TABLE)?;
            let player =
                Player { table, workload, threads: self.threads, progress, revision: 0.into() };
            stage("warming up", 3 * workload.keys.len() as u64);
            let warm_up_gets = warm_up::run(server, &player, plugin.is_some())?;
            stage("timing", workload.gets);
            let before = server.statistics();
            let timing = player.time(workload.timed())?;
            let side = Side::new(budget, warm_up_gets, &timing, &before, server.statistics());
            stage("checking answers", workload.gets);
            let verdict = plugin.map(|_| player.check()).transpose()?;
            Ok((side, timing.others, verdict.unwrap_or_default()))
        })
    }
}
