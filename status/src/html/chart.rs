//! Line charts as inline SVG.

use maud::{Markup, html};

use crate::units;

const WIDTH: f64 = 520.0;
const HEIGHT: f64 = 250.0;
const LEFT: f64 = 58.0;
const RIGHT: f64 = WIDTH - 28.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = HEIGHT - 28.0;
/// More points than this are drawn as a line alone.
const MAX_MARKED_POINTS: usize = 24;

/// What the vertical axis shows.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Ratio,
    Count,
    /// Logarithmic.
    Microseconds,
}

pub struct Series {
    pub name: &'static str,
    /// A point whose height is NaN is a gap in the line.
    pub points: Vec<(f64, f64)>,
}

pub struct Chart<'a> {
    pub title: &'a str,
    /// In ascending order; the first and the last bound the axis.
    pub x_ticks: Vec<(f64, String)>,
    pub scale: Scale,
    pub series: Vec<Series>,
}

impl Scale {
    fn height(self, value: f64) -> f64 {
        if self == Self::Microseconds { value.max(1e-3).log10() } else { value }
    }

    /// Round heights that span `low..=high`, with their labels.
    fn ticks(self, low: f64, high: f64) -> Vec<(f64, String)> {
        match self {
            Self::Ratio => (0..=4).map(|n| (f64::from(n) / 4.0, format!("{}%", n * 25))).collect(),
            Self::Count => {
                let high = high.max(4.0);
                let magnitude = 10_f64.powf((high / 5.0).log10().floor());
                let steps = [1.0, 2.0, 5.0].map(|factor| factor * magnitude);
                let step = steps.into_iter().find(|step| high / step <= 5.0);
                let step = step.unwrap_or(10.0 * magnitude);
                let heights = (0..=(high / step).ceil() as u32).map(|n| f64::from(n) * step);
                heights.map(|height| (height, units::compact(height))).collect()
            }
            Self::Microseconds => {
                let label = |power| units::microseconds(10_f64.powi(power));
                let powers = low.floor() as i32..=high.floor() as i32 + 1;
                powers.map(|power| (f64::from(power), label(power))).collect()
            }
        }
    }
}

impl Chart<'_> {
    pub fn render(&self) -> Markup {
        let points = self.series.iter().flat_map(|series| &series.points);
        let heights = points.map(|&(_, value)| self.scale.height(value));
        let (low, high) = (heights.clone().fold(0.0, f64::min), heights.fold(0.0, f64::max));
        let y_ticks = self.scale.ticks(low, high);
        let x = |value| along(&self.x_ticks, value, LEFT, RIGHT);
        let y = |height| along(&y_ticks, height, BOTTOM, TOP);
        let place = |&(at, value): &(f64, f64)| (x(at), y(self.scale.height(value)));
        let mut last_label = f64::MIN;
        let spaced_ticks = self.x_ticks.iter().filter(|(at, label)| {
            let fits = x(*at) - last_label > 7.0 * label.len() as f64;
            last_label = if fits { x(*at) } else { last_label };
            fits
        });
        html! {
            figure {
                figcaption {
                    (self.title)
                    @if self.series.len() > 1 {
                        @for (index, series) in self.series.iter().enumerate() {
                            span class={ "key series" (index) } { (series.name) }
                        }
                    }
                }
                svg viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="img" aria-label=(self.title) {
                    @for (height, label) in &y_ticks {
                        line x1=(LEFT) x2=(RIGHT) y1=(y(*height)) y2=(y(*height)) {}
                        text x=(LEFT - 8.0) y=(y(*height) + 4.0) text-anchor="end" { (label) }
                    }
                    @for (at, label) in spaced_ticks {
                        line x1=(x(*at)) x2=(x(*at)) y1=(TOP) y2=(BOTTOM + 4.0) {}
                        text x=(x(*at)) y=(BOTTOM + 19.0) text-anchor="middle" { (label) }
                    }
                    @for (index, series) in self.series.iter().enumerate().rev() {
                        g class={ "series" (index) } {
                            @for stretch in series.points.split(|(_, value)| value.is_nan()) {
                                (line(&stretch.iter().map(place).collect::<Vec<_>>(), series))
                            }
                        }
                    }
                }
            }
        }
    }
}

fn line(points: &[(f64, f64)], series: &Series) -> Markup {
    let is_marked = points.len() == 1 || series.points.len() <= MAX_MARKED_POINTS;
    html! {
        @if points.len() > 1 { polyline points={ @for (x, y) in points { (x) "," (y) " " } } {} }
        @if is_marked { @for (x, y) in points { circle cx=(x) cy=(y) r="3" {} } }
    }
}

/// Where `value` falls between two pixel positions, on the axis that `ticks` span.
fn along(ticks: &[(f64, String)], value: f64, from: f64, to: f64) -> f64 {
    let share = match ticks {
        [(low, _), .., (high, _)] if high > low => (value - low) / (high - low),
        _ => 0.5,
    };
    ((from + share * (to - from)) * 10.0).round() / 10.0
}
