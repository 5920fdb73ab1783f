//! One seeded run: its configuration, and what came of it.

use std::collections::BTreeMap;

use rowcache_host::Options;
use serde_json::Value;

use super::generator::generate;
use super::model::Model;
use super::servers::Servers;
use super::{Answer, Operation};
use crate::{counter, row_cache};

/// A sequence and the configuration to run it under. The operations depend only on the seed, their
/// number and [`Self::portable`], so two runs that share those can be compared answer by answer.
#[derive(Clone)]
#[must_use]
pub struct Run {
    seed: u64,
    operations: usize,
    portable: bool,
    row_cache: bool,
    with_model: bool,
    options: Options,
    settings: BTreeMap<String, String>,
    family_attributes: BTreeMap<String, String>,
}

/// What a run did.
pub struct Report {
    /// Each operation with its answer.
    pub transcript: Vec<(Operation, Answer)>,
    /// The statistics of each server just before it stopped.
    pub statistics: Vec<Value>,
}

impl Run {
    /// 2,000 operations with the row cache off.
    pub fn new(seed: u64) -> Self {
        let (settings, family_attributes) = Default::default();
        let options = Options::new().set("harness.fsync", false).log(|_, _| {});
        let (portable, row_cache, with_model) = (false, false, true);
        Self {
            seed,
            operations: 2000,
            portable,
            row_cache,
            with_model,
            options,
            settings,
            family_attributes,
        }
    }

    /// Sets the number of operations.
    pub fn operations(self, operations: usize) -> Self {
        Self { operations, ..self }
    }

    /// Whether the built row cache is loaded.
    pub fn row_cache(self, row_cache: bool) -> Self {
        Self { row_cache, ..self }
    }

    /// Draws only operations that can be replayed on HBase, and whose answers there are certain.
    pub fn portable(self) -> Self {
        Self { portable: true, ..self }
    }

    /// Checks Gets against uncached reads alone. The model cannot follow automatic flushes and
    /// compactions, which this allows, nor the minor compactions of a tiered engine.
    pub fn without_model(self) -> Self {
        Self { with_model: false, ..self }
    }

    /// Changes the options of both servers, for example to add an observer.
    pub fn options(self, change: impl FnOnce(Options) -> Options) -> Self {
        Self { options: change(self.options), ..self }
    }

    /// Sets a site key on both servers. `{dir}` in the value stands for a directory of each
    /// server's own, which outlives its restarts.
    pub fn set(mut self, key: &str, value: impl ToString) -> Self {
        self.settings.insert(key.to_owned(), value.to_string());
        self
    }

    /// Sets an attribute on every family.
    pub fn family_attribute(mut self, name: &str, value: impl ToString) -> Self {
        self.family_attributes.insert(name.to_owned(), value.to_string());
        self
    }

    /// Runs the sequence, and panics with the seed at the first answer that differs.
    #[track_caller]
    pub fn execute(self) -> Report {
        let mut options =
            self.options.set("hbase.regionserver.compaction.enabled", !self.with_model);
        if self.row_cache {
            options = options.observer(row_cache(), 0);
        }
        let servers = Servers::start(options, &self.settings, self.family_attributes);
        let mut servers =
            servers.unwrap_or_else(|error| panic!("the servers do not start: {error}"));
        let (mut model, mut transcript) = (self.with_model.then(Model::default), Vec::new());
        for (index, operation) in
            generate(self.seed, self.operations, self.portable).into_iter().enumerate()
        {
            let checked = servers.apply(&operation).and_then(|answer| {
                match model.as_mut().map(|model| model.apply(&operation, &servers.minors)) {
                    Some(expected) if expected != answer => {
                        Err(format!("the answer is {answer:?}, but the model's {expected:?}"))
                    }
                    _ => Ok(answer),
                }
            });
            match checked {
                Ok(answer) => transcript.push((operation, answer)),
                Err(fault) => {
                    panic!("seed {}, operation {index}, {operation:?}: {fault}", self.seed)
                }
            }
        }
        servers.record_statistics();
        Report { transcript, statistics: std::mem::take(&mut servers.statistics) }
    }
}

impl Report {
    /// A counter summed over all servers, by a JSON pointer such as `/row_cache/hits`.
    #[track_caller]
    pub fn total(&self, pointer: &str) -> u64 {
        self.statistics.iter().map(|statistics| counter(statistics, pointer)).sum()
    }
}
