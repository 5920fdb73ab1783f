//! A table's curve in one sentence: whether the cache is worth it, why, and at what size.

use serde::Deserialize;
use serde_json::{Value, json};

use super::sizes;
use crate::counters::Reason;
use crate::payoff::LARGE_HIT_BYTES;
use crate::scope::Table;
use crate::scope::forecast::{Outlook, Outlooks, SIZES};
use crate::settings::{OnWrite, format_size};

const ENOUGH_GETS: f64 = 1000.0;
/// A hit saves three quarters of a Get and a fill costs half of one, so two Gets in five must hit.
const BREAK_EVEN: f64 = 0.4;
/// A cache that serves less than this is not worth its memory, even if it fills little.
const LEAST_SERVED: f64 = 0.2;
/// More memory is not advised for less gain than this.
const SMALL_GAIN: f64 = 0.03;
/// Nor is `refresh` for less than this.
const REFRESH_GAIN: f64 = 0.05;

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

/// The place among the [`sizes`] of the one to advise.
fn pick(outlook: &Outlook, sizes: &[usize; SIZES]) -> Option<usize> {
    let ratios = outlook.hit_ratios();
    let curve: [Point; SIZES] =
        std::array::from_fn(|size| Point { memory_bytes: sizes[size], hit_ratio: ratios[size] });
    let picked = pick_size(&curve, outlook.refused / outlook.gets)?;
    sizes.iter().position(|&bytes| bytes == picked.memory_bytes)
}

/// There are no `outlooks` while the simulations do not run.
pub fn advise(table: &Table, outlooks: Option<&Outlooks>, memory_bytes: usize) -> Value {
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
    let (sizes, ratios) = (sizes(memory_bytes), outlook.hit_ratios());
    let refreshed = refresh.hit_ratios();
    if let Some(size) =
        pick(refresh, &sizes).filter(|&at| refreshed[at] - ratios[at] >= REFRESH_GAIN)
    {
        let text = format!(
            "Worth it with ROW_CACHE_ON_WRITE => 'refresh': its hot rows are also written, and {} \
             would then serve {} of its Gets, against {} without that.",
            format_size(sizes[size]),
            percent(refreshed[size]),
            percent(ratios[size])
        );
        let mut advice = advice("worth_it", Some(sizes[size]), text);
        advice["on_write"] = OnWrite::Refresh.name().into();
        return advice;
    }
    let Some(size) = pick(outlook, &sizes) else {
        let (largest, why) = (format_size(sizes[SIZES - 1]), why_not(table, outlook));
        let text = format!(
            "Not worth it so far: even {largest} would serve {} of its Gets, as {why}.",
            percent(ratios[SIZES - 1])
        );
        return advice("not_worth_it", None, text);
    };
    let picked = Point { memory_bytes: sizes[size], hit_ratio: ratios[size] };
    let [advised, present] = [picked.memory_bytes, memory_bytes].map(format_size);
    let mut text = format!(
        "Worth it: its rows are read again, and {advised} would serve {} of its Gets",
        percent(picked.hit_ratio)
    );
    if let Some(now) = sizes
        .iter()
        .position(|&bytes| bytes == memory_bytes)
        .filter(|_| picked.memory_bytes != memory_bytes)
    {
        text += &format!(", against {} with the present {present}", percent(ratios[now]));
    }
    if table.forecast.entry_bytes().raw as usize > LARGE_HIT_BYTES {
        text += ", though rows this large gain only where Gets name a few columns";
    }
    advice("worth_it", Some(picked.memory_bytes), text + ".")
}

/// The largest part of the Gets that no size would serve.
fn why_not(table: &Table, outlook: &Outlook) -> String {
    let Outlook { gets, refused, after_write, hits } = *outlook;
    let first_reads = gets - refused - after_write - hits[SIZES - 1];
    if refused >= after_write.max(first_reads) {
        let refusals = Reason::ALL.iter().filter(|reason| !reason.is_a_miss());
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
