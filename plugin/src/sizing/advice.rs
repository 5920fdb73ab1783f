//! A table's curve in one sentence: whether the cache is worth it, why, and at what size.

use std::ops::RangeInclusive;

use serde::Deserialize;
use serde_json::{Value, json};

use super::sizes;
use crate::counters::Reason;
use crate::payoff::LARGE_HIT_BYTES;
use crate::scope::Table;
use crate::scope::forecast::{Outlook, Outlooks, PRESENT, SIZES};
use crate::settings::{OnWrite, format_size, least_live_bytes};

const ENOUGH_GETS: f64 = 1000.0;
/// A hit saves three quarters of a Get and a fill costs half of one, so two Gets in five must hit.
const BREAK_EVEN: f64 = 0.4;
/// A cache that serves less than this is not worth its memory, even if it fills little.
const LEAST_SERVED: f64 = 0.2;
/// More memory is not advised for less gain than this.
const SMALL_GAIN: f64 = 0.03;
/// Nor is `refresh` for less than this.
const REFRESH_GAIN: f64 = 0.05;

/// Less memory is advised only if it is sure to lose less than this. It leaves as much again for the
/// error of the samples.
const SAFE_LOSS: f64 = 0.015;

pub const NO_CACHE_REMEDY: &str = "Their clients send cacheBlocks=false, so these Gets fill nothing; \
    set ROW_CACHE_FILL to always if their rows are read again.";

/// The simulated sizes, and which of them the cache can be given while it runs.
pub struct Sizes {
    bytes: [usize; SIZES],
    live: RangeInclusive<usize>,
}

impl Sizes {
    /// The cache started with `first_bytes`, and can grow to `max_bytes`.
    pub fn new(memory_bytes: usize, first_bytes: usize, max_bytes: usize) -> Self {
        Self { bytes: sizes(memory_bytes), live: least_live_bytes(first_bytes)..=max_bytes }
    }

    /// The place and the bytes of each size but those below the least.
    pub fn possible(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.bytes.into_iter().enumerate().filter(|(_, bytes)| bytes >= self.live.start())
    }

    fn name(&self, size: usize) -> String {
        let restart = if self.live.contains(&self.bytes[size]) { "" } else { " (after a restart)" };
        format_size(self.bytes[size]) + restart
    }
}

/// The share of all Gets that a cache of one size serves, whether simulated or measured.
#[derive(Clone, Copy, Deserialize)]
pub struct Point {
    pub memory_bytes: usize,
    hit_ratio: f64,
}

/// The smallest size that pays and serves nearly as much as the best. `refused_ratio` is the share
/// of Gets that pass through, and so cost no fill.
pub fn pick_size(curve: &[Point], refused_ratio: f64) -> Option<Point> {
    let best = curve.iter().map(|point| point.hit_ratio).fold(0.0, f64::max);
    let needed = LEAST_SERVED.max(BREAK_EVEN * (1.0 - refused_ratio)).max(best - SMALL_GAIN);
    let enough = curve.iter().filter(|point| point.hit_ratio >= needed);
    enough.min_by_key(|point| point.memory_bytes).copied()
}

fn percent(share: f64) -> String {
    format!("{:.0}%", share * 100.0)
}

fn advice(verdict: &str, memory_bytes: Option<usize>, text: String) -> Value {
    json!({ "verdict": verdict, "memory_bytes": memory_bytes, "on_write": null, "text": text })
}

/// The size that the Gets so far suggest, before any caution.
fn pick(outlook: &Outlook, sizes: &Sizes) -> Option<usize> {
    let ratios = outlook.hit_ratios();
    let point =
        |(size, memory_bytes): (usize, usize)| Point { memory_bytes, hit_ratio: ratios[size] };
    let curve: Vec<_> = sizes.possible().map(point).collect();
    let picked = pick_size(&curve, outlook.refused / outlook.gets)?;
    sizes.bytes.iter().position(|&bytes| bytes == picked.memory_bytes)
}

/// The least size from `picked` on that no outlook fears. While a cache warms, all sizes miss the same
/// first reads, so the present one is credited with all of those.
fn made_safe(picked: usize, outlooks: [&Outlook; 2]) -> usize {
    let is_safe = |size: usize, outlook: &Outlook| {
        let ratios = outlook.hit_ratios();
        ratios[PRESENT] + outlook.cold / outlook.gets - ratios[size] <= SAFE_LOSS
    };
    let mut smaller = picked..PRESENT;
    smaller
        .find(|&size| outlooks.iter().all(|each| is_safe(size, each)))
        .unwrap_or(picked.max(PRESENT))
}

/// There are no `outlooks` while the simulations do not run. The memory is that of `all` tables.
pub fn advise(table: &Table, outlooks: Option<&Outlooks>, all: &Outlooks, sizes: &Sizes) -> Value {
    let Some(Outlooks { present: outlook, refresh, .. }) = outlooks else {
        let text = "Nothing is estimated: that needs rowcache.sizing=true, and memory to spare.";
        return advice("too_early", None, text.to_owned());
    };
    if outlook.gets < ENOUGH_GETS {
        let text = format!(
            "Too early to say: it has had {:.0} of the {ENOUGH_GETS} Gets that an estimate needs.",
            outlook.gets
        );
        return advice("too_early", None, text);
    }
    let (ratios, refreshed) = (outlook.hit_ratios(), refresh.hit_ratios());
    let with_refresh = pick(refresh, sizes).map(|size| made_safe(size, [refresh, &all.present]));
    if let Some(size) = with_refresh.filter(|&size| refreshed[size] - ratios[size] >= REFRESH_GAIN)
    {
        let text = format!(
            "Worth it with ROW_CACHE_ON_WRITE => 'refresh': its hot rows are also written, and {} \
             would then serve {} of its Gets, against {} without that.",
            sizes.name(size),
            percent(refreshed[size]),
            percent(ratios[size])
        );
        let mut advice = advice("worth_it", Some(sizes.bytes[size]), text);
        advice["on_write"] = OnWrite::Refresh.name().into();
        return advice;
    }
    let Some(picked) = pick(outlook, sizes) else {
        let text = format!(
            "Not worth it so far: even {} would serve {} of its Gets, as {}.",
            format_size(sizes.bytes[SIZES - 1]),
            percent(ratios[SIZES - 1]),
            why_not(table, outlook)
        );
        return advice("not_worth_it", None, text);
    };
    let size = made_safe(picked, [outlook, &all.present]);
    let mut text = format!(
        "Worth it: its rows are read again, and {} would serve {} of its Gets",
        sizes.name(size),
        percent(ratios[size])
    );
    if size != PRESENT {
        text += &format!(
            ", against {} with the present {}",
            percent(ratios[PRESENT]),
            sizes.name(PRESENT)
        );
    }
    if table.forecast.entry_bytes().raw as usize > LARGE_HIT_BYTES {
        text += ", though rows this large gain only where Gets name a few columns";
    }
    text += ".";
    if size > picked && outlook.cold / outlook.gets > SAFE_LOSS / 2.0 {
        text += &format!(
            " It is too early to say whether less would do: {} were first reads, which any size misses.",
            percent(outlook.cold / outlook.gets)
        );
    } else if size > made_safe(picked, [outlook; 2]) {
        text += " Less would do for this table, but not for all that share the cache.";
    }
    if outlook.no_cache / outlook.gets >= SMALL_GAIN {
        text += &format!(
            " {} ask not to be cached. {NO_CACHE_REMEDY}",
            percent(outlook.no_cache / outlook.gets)
        );
    }
    advice("worth_it", Some(sizes.bytes[size]), text)
}

/// The largest part of the Gets that no size would serve.
fn why_not(table: &Table, outlook: &Outlook) -> String {
    let Outlook { gets, refused, no_cache, after_write, hits, .. } = *outlook;
    let first_reads = gets - refused - no_cache - after_write - hits[SIZES - 1];
    if no_cache > refused.max(after_write).max(first_reads) {
        let remedy = NO_CACHE_REMEDY.trim_end_matches('.');
        format!("{} ask not to be cached. {remedy}", percent(no_cache / gets))
    } else if refused >= after_write.max(first_reads) {
        let refusals =
            Reason::ALL.iter().filter(|&&reason| !reason.is_a_miss() && reason != Reason::Paused);
        let commonest = refusals.max_by_key(|&&reason| table.counters.pass_throughs(reason));
        let reason = commonest.map_or("", |reason| reason.name());
        format!("{} pass through, mostly for the reason {reason}", percent(refused / gets))
    } else if after_write >= first_reads {
        format!("{} follow a write of their row", percent(after_write / gets))
    } else {
        format!(
            "{} are of rows that were not read before, or too long ago",
            percent(first_reads / gets)
        )
    }
}
