//! Opening and closing a region, and the proofs that keep its entries in between.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use rowcache_abi::{CloseProofs, FamilyDescriptor, LogLevel, RegionDescriptor};
use serde_json::json;

use super::{Family, Region, STOPPED};
use crate::cache::Cache;
use crate::cache::barrier::Barrier;
use crate::cache::registry::ReopenOutcome;
use crate::counters::Reason;
use crate::counters::condition::Condition;
use crate::history::Kind;
use crate::payoff::FamilyPayoff;
use crate::region::servable::check_family;
use crate::scope::random;
use crate::settings::OnWrite;
use crate::settings::attribute::{self, Switch};
use crate::sync::AtomicU32;

impl Region {
    /// `None` if no family has the cache switched on or observed.
    pub fn open(cache: &Arc<Cache>, descriptor: &RegionDescriptor) -> Option<Self> {
        let RegionDescriptor { table, region: name, .. } = descriptor;
        let log =
            |level, text: &str| cache.log(level, &format!("table {table}, region {name}: {text}"));
        let (mut families, mut cached) =
            decide_families(descriptor, |text| log(LogLevel::Warning, text));
        let is_observed = |family: &FamilyDescriptor| Switch::of(descriptor, family).is_observed();
        let is_any_observed = cached.iter().copied().any(is_observed);
        if is_any_observed {
            cache.require_sizing();
        }
        let refreshes = |family: &FamilyDescriptor| {
            let on_write = attribute::on_write(descriptor, family)
                .inspect_err(|bad| log(LogLevel::Warning, bad))
                .map(|own| own.unwrap_or(cache.config.on_write));
            on_write == Ok(OnWrite::Refresh)
        };
        let refreshed = places_of(&cached, refreshes);
        let always_filled = places_of(&cached, |family| {
            let always = attribute::always_fills(descriptor, family);
            always.inspect_err(|bad| log(LogLevel::Warning, bad)) == Ok(true)
        });
        if !refreshed.is_empty() {
            cache.require_held_room();
        }
        let mut registry = cache.registry.lock();
        if families.iter().all(|family| family.cached == Err(Reason::FamilyOff)) {
            registry.drop_parked_region(&cache.shards, table, name);
            return None;
        }

        let layout: Vec<_> = cached
            .iter()
            .map(|family| {
                json!([
                    family.name,
                    family.versions,
                    family.min_versions,
                    family.ttl_ms,
                    family.encrypted
                ])
            })
            .collect();
        let layout = json!(layout).to_string();
        let proof = whole_proof(&layout, cached.iter().map(|family| family.proof.as_ref()));
        let names: Vec<_> = cached.iter().map(|family| (&*family.name, family.encrypted)).collect();
        // Rows that were kept must not come back to serve a family that is now only observed.
        let proof = proof.filter(|_| !is_any_observed);
        let opened = registry.open(&cache.shards, (table, name), &names, proof.as_deref());
        let (scope, reopened) = opened.unwrap_or_else(|| {
            log(
                LogLevel::Warning,
                "not cached, as open regions fill half of rowcache.memory.size; raise it",
            );
            cached.clear();
            families
                .iter_mut()
                .for_each(|family| family.cached = family.cached.and(Err(Reason::NoRoom)));
            (registry.open_uncached(&cache.shards, (table, name)), ReopenOutcome::NoneKept)
        });
        let observed = places_of(&cached, is_observed);
        registry.set_condition(&scope, condition(&families, cached.len(), observed.len()));
        scope.table.forecast.set_refreshing(!refreshed.is_empty());
        scope.table.forecast.set_observing(is_any_observed);
        cache.history.events.note(
            Kind::RegionOpened,
            Some(table),
            &format!("region {name} opened"),
        );
        let max_bytes = attribute::max_bytes(descriptor);
        scope
            .table
            .cap
            .set(max_bytes.inspect_err(|bad| log(LogLevel::Warning, bad)).unwrap_or(None));
        let counted = |rows: u64| match cache.is_restoring() {
            true => "its cached rows".to_owned(),
            false => format!("{rows} cached rows"),
        };
        match reopened {
            ReopenOutcome::NoneKept => {}
            ReopenOutcome::Returned { rows } => {
                log(LogLevel::Info, &format!("{} came back", counted(rows)))
            }
            ReopenOutcome::Dropped { rows } => {
                let why = match proof {
                    Some(_) => "its store files or descriptor changed while it was closed",
                    None => {
                        "there is no proof that its data is unchanged, as when edits were replayed"
                    }
                };
                log(LogLevel::Info, &format!("{} were dropped: {why}", counted(rows)));
            }
        }
        let new = || FamilyPayoff::new(cache.config.memory_bytes, cache.config.adaptive);
        let payoffs = cached
            .iter()
            .map_while(|family| registry.payoff(&cache.shards, (table, &family.name), new))
            .collect();
        let barrier = Barrier::new(cache.watches.clone());
        let (cache, name, obstacles) = (cache.clone(), name.clone(), AtomicU32::new(0));
        Some(Self {
            cache,
            scope,
            families,
            payoffs,
            observed,
            refreshed,
            always_filled,
            obstacles,
            barrier,
            wide_reads: Default::default(),
            verifications_owed: 0.into(),
            stamp_salt: random(),
            name,
            layout,
        })
    }

    pub(super) fn park_or_retire(&self, proofs: &CloseProofs) {
        let was_serving = self.obstacles.fetch_or(STOPPED, SeqCst) == 0
            && !self.scope.table.is_paused.load(SeqCst);
        self.note_event(Kind::RegionClosed, &format!("region {} closed", self.name));
        let family_proofs = self.scope.codecs.iter().map(|codec| proofs.proofs.get(&codec.family));
        let proof = whole_proof(&self.layout, family_proofs).filter(|_| was_serving);
        let (shards, lingers) = (&self.cache.shards, self.cache.config.warms_up);
        self.cache.registry.lock().close(shards, &self.scope, &self.name, proof, lingers);
    }

    /// Gets pass through until the region opens again.
    pub(super) fn stop_serving(&self, reason: &str) {
        self.stop_serving_and_log(reason, reason);
    }

    /// Statistics show the `reason`, and only the log has the `detail`.
    pub(super) fn stop_serving_and_log(&self, reason: &str, detail: &str) {
        let was_stopped = self.obstacles.fetch_or(STOPPED, SeqCst) & STOPPED != 0;
        self.cache.shards.retire(&self.scope);
        if !was_stopped {
            let condition = Condition::stopped(Reason::RegionStopped, reason);
            self.cache.registry.lock().set_condition(&self.scope, condition);
            let (table, region) = (&self.scope.table.name, &self.name);
            let line = format!(
                "table {table}, region {region}: Gets pass through until the region reopens: {detail}"
            );
            self.cache.log(LogLevel::Error, &line);
            self.note_event(Kind::RegionStopped, &format!("region {region} stopped: {reason}"));
        }
    }

    pub(super) fn note_event(&self, kind: Kind, text: &str) {
        self.cache.history.events.note(kind, Some(&self.scope.table.name), text);
    }
}

/// The places in the scope of those `cached` families that pass the `test`.
fn places_of(cached: &[&FamilyDescriptor], test: impl Fn(&FamilyDescriptor) -> bool) -> Box<[u32]> {
    (0..).zip(cached).filter_map(|(place, family)| test(family).then_some(place)).collect()
}

/// Of a region in which `placed` families have a place, and `observed` of these serve nothing.
fn condition(families: &[Family], placed: usize, observed: usize) -> Condition {
    let mut refusals =
        families.iter().filter_map(|family| Some((family.cached.err()?, &family.name)));
    match refusals.find(|&(reason, _)| reason != Reason::FamilyOff) {
        _ if placed > observed => Condition::Serving,
        Some((reason, family)) if placed == 0 => Condition::refused(reason, family),
        _ => Condition::Observed,
    }
}

/// All families ascending by name, and the descriptors of those that are cached.
fn decide_families(
    region: &RegionDescriptor,
    warn: impl Fn(&str),
) -> (Box<[Family]>, Vec<&FamilyDescriptor>) {
    let mut sorted: Vec<_> = region.families.iter().collect();
    sorted.sort_by_key(|family| &family.name);
    let mut cached = Vec::new();
    let families = sorted.into_iter().map(|family| {
        let switch = Switch::of(region, family);
        if let Some(value) = switch.bad_value() {
            warn(&format!("ROW_CACHE is '{value}' for family {}, which counts as off; set it to true, false or observe", family.name));
        }
        let verdict = if switch.is_on_or_observed() { check_family(region, family) } else { Err(Reason::FamilyOff) };
        let place = verdict.map(|()| {
            cached.push(family);
            cached.len() as u32 - 1
        });
        Family { name: family.name.clone(), ttl_ms: family.ttl_ms, versions: family.versions, cached: place }
    });
    (families.collect(), cached)
}

/// `None` unless every cached family has a proof.
fn whole_proof<'a>(
    layout: &str,
    families: impl Iterator<Item = Option<&'a String>>,
) -> Option<String> {
    let proofs: Vec<_> = families.collect::<Option<_>>()?;
    Some(format!("{layout}{}", json!(proofs)))
}
