//! The cache's tables and regions, open or closed with a proof.
//!
//! A region that closes with a proof is parked: its entries stay, and age out like any others. They
//! serve again only if the region opens with an equal proof. With `rowcache.warmup` any closed region
//! also lingers: its entries are not retired until the host has had the time to ask for their keys.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use super::pauses::Pauses;
use crate::budget::Charge;
use crate::compression::Codec;
use crate::counters::Counters;
use crate::counters::condition::Condition;
use crate::payoff::FamilyPayoff;
use crate::scope::{Scope, Start, Table};
use crate::shards::Shards;

/// Counters outlive a truncate or an alter, for this many tables at a time.
const CLOSED_TABLES_REMEMBERED: usize = 16;
const FORECAST_HALF_LIFE: Duration = Duration::from_secs(3600);
/// About what the structures of a table, a region and a family take, names aside.
const TABLE_BYTES: usize = size_of::<Table>() + 512;
const REGION_BYTES: usize = 704;
const FAMILY_BYTES: usize = 160;

#[derive(Default)]
pub struct Registry {
    pub tables: BTreeMap<String, TableState>,
    /// What forgotten tables had counted.
    pub departed: Counters,
    recently_closed: VecDeque<Arc<Table>>,
    /// Regions as they closed, with the time; the oldest first.
    lingering: Vec<(Open, Instant)>,
    forecasts_aged: Option<Instant>,
    /// A snapshot is being read, so a region without rows may yet get some.
    awaits_rows: bool,
    pauses: Pauses,
}

pub struct TableState {
    pub table: Arc<Table>,
    pub open: Vec<Open>,
    /// By region name.
    pub parked: BTreeMap<String, Parked>,
    codecs: Vec<Weak<Codec>>,
    payoffs: Vec<(String, Weak<(FamilyPayoff, Charge)>)>,
}

pub struct Open {
    pub scope: Arc<Scope>,
    pub condition: Condition,
    pub region: String,
}

pub struct Parked {
    pub scope: Arc<Scope>,
    pub proof: String,
    _charge: Charge,
}

/// A cached family: its name, and whether it is encrypted.
pub type FamilyName<'a> = (&'a str, bool);

/// What became of a region's earlier entries when it opened.
pub enum ReopenOutcome {
    NoneKept,
    Returned { rows: u64 },
    Dropped { rows: u64 },
}

impl Registry {
    pub fn set_awaits_rows(&mut self, awaits_rows: bool) {
        self.awaits_rows = awaits_rows;
    }

    /// A scope for a region that is opening: its parked one if `proof` is equal, else a new one.
    /// `None` if the budget has no room for another.
    pub fn open(
        &mut self,
        shards: &Shards,
        (table, region): (&str, &str),
        families: &[FamilyName],
        proof: Option<&str>,
    ) -> Option<(Arc<Scope>, ReopenOutcome)> {
        let (scope, reopened) =
            match self.tables.get_mut(table).and_then(|state| state.parked.remove(region)) {
                Some(parked) if Some(&*parked.proof) == proof => {
                    let rows = parked.scope.rows();
                    (parked.scope, ReopenOutcome::Returned { rows })
                }
                other => {
                    let reopened = other.map_or(ReopenOutcome::NoneKept, |parked| {
                        ReopenOutcome::Dropped { rows: self.retire(shards, &parked.scope) }
                    });
                    let scope =
                        self.new_scope(shards, table, families, Start::fresh()).or_else(|| {
                            // When memory is short, parked regions give way to a region that is
                            // opening.
                            self.let_go(shards, |_, _| true);
                            self.drop_parked(shards, |_| true);
                            shards.sweep();
                            self.forget_unused(shards);
                            self.new_scope(shards, table, families, Start::fresh())
                        });
                    (scope?, reopened)
                }
            };
        self.list_as_open(&scope, region);
        Some((scope, reopened))
    }

    /// A scope with no family, for a region that the budget has no room for. Its Gets must still count.
    pub fn open_uncached(&mut self, shards: &Shards, (table, region): (&str, &str)) -> Arc<Scope> {
        let free = || shards.charge(0).expect("there is always room for nothing");
        let new = || TableState::new(table, &self.pauses, free());
        let state = self.tables.entry(table.into()).or_insert_with(new);
        let scope = Arc::new(Scope::new(state.table.clone(), [].into(), Start::fresh(), free()));
        self.list_as_open(&scope, region);
        scope
    }

    fn list_as_open(&mut self, scope: &Arc<Scope>, region: &str) {
        let open =
            Open { scope: scope.clone(), condition: Condition::Serving, region: region.into() };
        self.tables.get_mut(&scope.table.name).expect("a scope keeps its table").open.push(open);
    }

    pub fn set_condition(&mut self, scope: &Arc<Scope>, condition: Condition) {
        let mut open =
            self.tables.get_mut(&scope.table.name).into_iter().flat_map(|state| &mut state.open);
        if let Some(open) = open.find(|open| Arc::ptr_eq(&open.scope, scope)) {
            open.condition = condition;
        }
    }

    /// The scope of a region that is open, or of the latest to linger under its name.
    pub fn find(&self, table: &str, region: &str, closed: bool) -> Option<Arc<Scope>> {
        let is_named = |open: &&Open| open.region == region && open.scope.table.name == table;
        let found = match closed {
            true => self.lingering.iter().map(|(closed, _)| closed).rfind(is_named),
            false => self.tables.get(table)?.open.iter().find(is_named),
        };
        found.map(|found| found.scope.clone())
    }

    /// Ends the lingering of some regions, chosen by their scope and the time of their close.
    pub fn let_go(&mut self, shards: &Shards, which: impl Fn(&Arc<Scope>, Instant) -> bool) {
        let ended = self.lingering.extract_if(.., |(closed, time)| which(&closed.scope, *time));
        for (Open { scope, region, .. }, _) in ended.collect::<Vec<_>>() {
            let state = &self.tables[&scope.table.name];
            let open = state.open.iter().map(|open| &open.scope);
            let mut in_use = open.chain(state.parked.get(&region).map(|parked| &parked.scope));
            if !in_use.any(|other| Arc::ptr_eq(other, &scope)) {
                self.retire(shards, &scope);
            }
        }
    }

    /// For a scope that will never serve again. Returns how many entries it had.
    fn retire(&self, shards: &Shards, scope: &Arc<Scope>) -> u64 {
        let lingers = self.lingering.iter().any(|(closed, _)| Arc::ptr_eq(&closed.scope, scope));
        if lingers { scope.rows() } else { shards.retire(scope) }
    }

    pub fn new_scope(
        &mut self,
        shards: &Shards,
        table: &str,
        families: &[FamilyName],
        start: Start,
    ) -> Option<Arc<Scope>> {
        let names: usize = families.iter().map(|(name, _)| FAMILY_BYTES + 3 * name.len()).sum();
        let charge = shards.charge(REGION_BYTES + names)?;
        if !self.tables.contains_key(table) {
            let charge = shards.charge(TABLE_BYTES + 2 * table.len())?;
            self.tables.insert(table.into(), TableState::new(table, &self.pauses, charge));
        }
        let state = self.tables.get_mut(table)?;
        let codecs = families.iter().map(|&family| state.codec(family)).collect();
        Some(Arc::new(Scope::new(state.table.clone(), codecs, start, charge)))
    }

    /// What all open regions of a table know of a family. `None` if the budget has no room for it.
    pub fn payoff(
        &mut self,
        shards: &Shards,
        (table, family): (&str, &str),
        new: impl FnOnce() -> FamilyPayoff,
    ) -> Option<Arc<(FamilyPayoff, Charge)>> {
        let payoffs = &mut self.tables.get_mut(table)?.payoffs;
        payoffs.retain(|(_, payoff)| payoff.strong_count() > 0);
        let known = payoffs.iter().find(|(name, _)| name == family);
        known.and_then(|(_, payoff)| payoff.upgrade()).or_else(|| {
            let charge = shards.charge(size_of::<FamilyPayoff>() + 128 + family.len())?;
            let payoff = Arc::new((new(), charge));
            payoffs.push((family.into(), Arc::downgrade(&payoff)));
            Some(payoff)
        })
    }

    /// Parks a region's entries if there is a proof, and retires them otherwise.
    pub fn close(
        &mut self,
        shards: &Shards,
        scope: &Arc<Scope>,
        region: &str,
        proof: Option<String>,
        lingers: bool,
    ) {
        let Some(state) = self.tables.get_mut(&scope.table.name) else { return };
        let closed = state.open.extract_if(.., |open| Arc::ptr_eq(&open.scope, scope));
        self.lingering.extend(closed.filter(|_| lingers).map(|closed| (closed, Instant::now())));
        if state.open.is_empty() {
            self.recently_closed.retain(|table| !Arc::ptr_eq(table, &scope.table));
            self.recently_closed.push_front(scope.table.clone());
            self.recently_closed.truncate(CLOSED_TABLES_REMEMBERED);
        }
        self.park(shards, scope, region, proof);
    }

    pub fn park(
        &mut self,
        shards: &Shards,
        scope: &Arc<Scope>,
        region: &str,
        proof: Option<String>,
    ) {
        let parked = proof.filter(|_| self.awaits_rows || scope.rows() > 0).and_then(|proof| {
            let _charge = shards.charge(REGION_BYTES + region.len() + proof.len())?;
            Some(Parked { scope: scope.clone(), proof, _charge })
        });
        let displaced = match (parked, self.tables.get_mut(&scope.table.name)) {
            (Some(parked), Some(state)) => {
                state.parked.insert(region.into(), parked).map(|old| old.scope)
            }
            _ => Some(scope.clone()),
        };
        displaced.inspect(|scope| _ = self.retire(shards, scope));
    }

    /// Retires what is parked under one region's name.
    pub fn drop_parked_region(&mut self, shards: &Shards, table: &str, region: &str) {
        let parked = self.tables.get_mut(table).and_then(|state| state.parked.remove(region));
        parked.inspect(|parked| _ = shards.retire(&parked.scope));
    }

    pub fn drop_parked(&mut self, shards: &Shards, mut which: impl FnMut(&Scope) -> bool) {
        for state in self.tables.values_mut() {
            let dropped = state.parked.extract_if(.., |_, parked| which(&parked.scope));
            dropped.for_each(|(_, parked)| _ = shards.retire(&parked.scope));
        }
    }

    /// Retires the entries of one table, or of all.
    pub fn clear(&mut self, shards: &Shards, table: Option<&str>) {
        let is_named = |scope: &Scope| table.is_none_or(|table| table == scope.table.name);
        self.let_go(shards, |scope, _| is_named(scope));
        self.drop_parked(shards, is_named);
        self.open_scopes()
            .filter(|scope| is_named(scope))
            .for_each(|scope| _ = shards.retire(scope));
    }

    pub fn pauses(&self) -> &Pauses {
        &self.pauses
    }

    /// A table loses its entries as its pause begins, and again before that ends: a host need not
    /// report the writes of a cache that is paused as a whole.
    pub fn change_pauses(&mut self, shards: &Shards, change: impl FnOnce(&mut Pauses)) {
        change(&mut self.pauses);
        let tables: Vec<_> = self.tables.values().map(|state| state.table.clone()).collect();
        for table in tables {
            let is_paused = self.pauses.covers(&table.name);
            if table.is_paused.fetch_or(is_paused, SeqCst) != is_paused {
                self.clear(shards, Some(&table.name));
                table.is_paused.store(is_paused, SeqCst);
            }
        }
    }

    pub fn open_scopes(&self) -> impl Iterator<Item = &Arc<Scope>> + Clone {
        self.tables.values().flat_map(|state| &state.open).map(|open| &open.scope)
    }

    /// Has every table's forecast forget `share` of the Gets so far.
    pub fn forget_gets(&self, share: f64) {
        let tables = self.tables.values().map(|state| &state.table);
        tables.for_each(|table| table.forecast.forget(&table.counters, share));
    }

    /// Keeps the forecasts on the present traffic, and the present rows.
    pub fn age_forecasts(&mut self) {
        if self.forecasts_aged.get_or_insert_with(Instant::now).elapsed() > FORECAST_HALF_LIFE {
            self.forecasts_aged = None;
            self.forget_gets(0.5);
        }
        let tables = self.tables.values().map(|state| &state.table);
        tables.for_each(|table| table.forecast.expire_measurement(&table.counters));
    }

    pub fn codecs(&self) -> Vec<Arc<Codec>> {
        self.tables.values().flat_map(|state| &state.codecs).filter_map(Weak::upgrade).collect()
    }

    /// Forgets parked regions that have no entry left, and tables that nothing refers to.
    pub fn forget_unused(&mut self, shards: &Shards) {
        if !self.awaits_rows {
            self.drop_parked(shards, |scope| scope.rows() == 0);
        }
        self.tables.retain(|_, state| {
            state.codecs.retain(|codec| codec.strong_count() > 0);
            let is_used = Arc::strong_count(&state.table) > 1;
            if !is_used {
                self.departed.add(&state.table.counters);
            }
            is_used
        });
    }
}

impl TableState {
    fn new(name: &str, pauses: &Pauses, _charge: Charge) -> Self {
        let (counters, recent, cap, forecast, in_memory) = Default::default();
        Self {
            table: Arc::new(Table {
                name: name.into(),
                counters,
                recent,
                is_paused: pauses.covers(name).into(),
                cap,
                forecast,
                in_memory,
                _charge,
            }),
            open: Vec::new(),
            parked: BTreeMap::new(),
            codecs: Vec::new(),
            payoffs: Vec::new(),
        }
    }

    /// All regions of a table share a family's dictionaries.
    fn codec(&mut self, (name, encrypted): FamilyName) -> Arc<Codec> {
        let mut known = self.codecs.iter().filter_map(Weak::upgrade);
        known.find(|codec| codec.family == name && codec.encrypted == encrypted).unwrap_or_else(
            || {
                let codec = Arc::new(Codec::new(name.into(), encrypted));
                self.codecs.push(Arc::downgrade(&codec));
                codec
            },
        )
    }
}
