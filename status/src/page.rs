//! The status page.

use maud::{Markup, html};
use serde_json::Value;

use crate::html::chart::{Chart, Scale, Series};
use crate::html::{self, table};
use crate::json::{items, number};
use crate::recent::hottest;
use crate::tables::{Rows, Status, curve};
use crate::units::bytes;

const REFRESH_SECONDS: u32 = 2;
const EVENTS_SHOWN: usize = 30;

pub struct Page<'a> {
    pub status: Status<'a>,
    /// The reply to `timeline`.
    pub timeline: &'a Value,
    /// The reply to `top`, which has `rows` only for a reader who may see row keys.
    pub top: &'a Value,
    /// Where the page is, with no slash at the end.
    pub path: &'a str,
    /// Whether the reader has stopped its updates.
    pub is_still: bool,
    /// How a table is cached on this host, and how it is observed.
    pub commands: [&'a str; 2],
}

/// A table, or a sentence if it has only its heading.
pub fn section(rows: &Rows, left: usize, when_empty: &str) -> Markup {
    html! { @if rows.len() > 1 { (table(rows, left)) } @else { p { (when_empty) } } }
}

impl Page<'_> {
    /// The host's own sections come last.
    pub fn render(&self, of_the_host: &Markup) -> String {
        let Self { status, top, path, commands: [enable, observe], .. } = *self;
        let body = html! {
            h1 { "rowcache" }
            p.bad[!status.is_healthy()] {
                (status.condition()) " "
                @if self.is_still { a href={ (path) "/" } { "Resume updates" } }
                @else { a href={ (path) "/?paused" } { "Pause updates" } }
                @for twin in ["/metrics", "/stats.json"] { " · " a href={ (path) (twin) } { (path) (twin) } }
            }
            div.cards { @for total in status.totals() {
                div.card {
                    (total.name) strong { (total.value) } (total.detail)
                    @if let Some(share) = total.fullness { progress value=(share) aria-label=(total.name) {} }
                }
            } }
            (charts(&self.timeline["intervals"]))
            h2 { "Row cache by table" }
            (section(&status.tables(), 1, &format!("No table uses it. {enable}")))
            (section(&status.recent(), 1, ""))
            (section(&status.regions(), 4, ""))
            h2 { "Why Gets pass through" }
            (section(&status.pass_throughs(), 4, "No Get on a cached table has passed through."))
            h2 { "Recent events" }
            (section(&status.events(EVENTS_SHOWN), 3, "None."))
            h2 { "Hottest in the last minute" }
            div.pair {
                @match top.get("rows") {
                    Some(rows) => (section(&hottest(rows, "row", "Row"), 2, "No row was read.")),
                    None => p { "Row keys are shown to administrators only." },
                }
                (section(&hottest(&top["regions"], "region", "Region"), 2, ""))
            }
            h2 { "Time inside the server" }
            (section(&status.times(), 1, "No Get has been timed yet; one in 16 is."))
            h2 { "Is it worth it, and at what size" }
            (section(&status.advice(), 2, &format!("To find out before caching: {observe}")))
            @if let points @ [_, ..] = &curve(status.cache)[..] {
                div.pair { (sizing_chart(points)) (table(&status.sizing(), 1)) }
            }
            (of_the_host)
        };
        html::page("rowcache status", (!self.is_still).then_some(REFRESH_SECONDS), &body)
    }
}

/// The sizes double, so they stand at equal steps.
fn sizing_chart(curve: &[(u64, f64)]) -> Markup {
    let steps = || (0..).map(f64::from).zip(curve);
    let x_ticks = steps().map(|(step, &(size, _))| (step, bytes(size))).collect();
    let points = steps().map(|(step, &(_, ratio))| (step, ratio)).collect();
    let series = vec![Series { name: "hit ratio", points }];
    Chart { title: "Expected hit ratio against memory", x_ticks, scale: Scale::Ratio, series }
        .render()
}

fn charts(intervals: &Value) -> Markup {
    let of = |interval: &Value, field: &str| number(&interval[field]) as f64;
    let oldest = of(&intervals[0], "seconds_ago");
    let (step, unit, unit_seconds) = if oldest <= 50.0 { (10, "s", 1) } else { (1, "min", 60) };
    let tick = |ago: i32| match ago * step {
        0 => (0.0, "now".to_owned()),
        units => (f64::from(-units * unit_seconds), format!("-{units} {unit}")),
    };
    // A ratio of no Gets is NaN, which is a gap.
    let series = |name, part, whole| {
        let point =
            |interval| (-of(interval, "seconds_ago"), of(interval, part) / of(interval, whole));
        Series { name, points: items(intervals).map(point).collect() }
    };
    let chart = |title, scale, series| {
        Chart { title, x_ticks: (0..=5).rev().map(tick).collect(), scale, series }.render()
    };
    let rates = vec![series("hits", "hits", "seconds"), series("all", "gets", "seconds")];
    html! {
        div.pair {
            (chart("Gets a second", Scale::Count, rates))
            (chart("Hit ratio", Scale::Ratio, vec![series("hit ratio", "hits", "gets")]))
        }
    }
}
