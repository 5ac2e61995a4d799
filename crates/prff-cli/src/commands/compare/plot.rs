//! An error against the width or a time, as a log-log SVG plot.

use std::ops::Range;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::results::{Entry, Spread};
use crate::args::Contender;
use crate::format::figure;

const SIZE: (u32, u32) = (810, 380);
const LEGEND_WIDTH: u32 = 190;
/// An axis reaches this far past the logarithms of its values.
const MARGIN: f64 = 0.06;
/// The marker tells a method apart without its colour.
const STYLES: [(&str, RGBColor); 10] = [
    ("●", RGBColor(0, 0, 0)),
    ("△", RGBColor(106, 61, 154)),
    ("■", RGBColor(0, 114, 178)),
    ("▲", RGBColor(0, 122, 90)),
    ("○", RGBColor(192, 79, 0)),
    ("□", RGBColor(168, 80, 138)),
    ("◇", RGBColor(85, 85, 85)),
    ("◆", RGBColor(176, 0, 32)),
    ("▼", RGBColor(122, 92, 0)),
    ("▽", RGBColor(0, 100, 120)),
];

/// A method's cost, and its error there.
type Point = (Contender, f64, Spread);

/// What an error is plotted against.
#[derive(Clone, Copy, PartialEq)]
pub enum Cost {
    Features,
    FitTime,
    TransformTime,
}

impl Cost {
    fn name(self) -> &'static str {
        match self {
            Self::Features => "Features",
            Self::FitTime => "Time to fit, in ms",
            Self::TransformTime => "Time to transform a row, in ns",
        }
    }

    fn of(self, entry: &Entry) -> f64 {
        // A clock can be too coarse for a short job, and the axis has no zero.
        let nanoseconds = |time: Option<Spread>| time.map_or(1.0, |time| 1e9 * time.mean).max(1.0);
        match self {
            Self::Features => entry.features as f64,
            Self::FitTime => nanoseconds(entry.fit_seconds) / 1e6,
            Self::TransformTime => nanoseconds(entry.transform_seconds_per_row),
        }
    }
}

/// A heading and a plot, or nothing if no entry has this error.
pub fn plot(
    label: &str,
    cost: Cost,
    entries: &[Entry],
    error: fn(&Entry) -> Option<Spread>,
) -> String {
    let title = match cost {
        Cost::Features => label.to_owned(),
        Cost::FitTime => format!("{label} against the time to fit"),
        Cost::TransformTime => format!("{label} against the time to transform"),
    };
    let point = |entry: &Entry| Some((entry.method, cost.of(entry), error(entry)?));
    let points = Vec::from_iter(entries.iter().filter_map(point));
    let zeros = points.iter().filter(|point| point.2.mean <= 0.0).count();
    if points.is_empty() {
        return String::new();
    } else if zeros == points.len() {
        return format!("<h2>{title}</h2>\n<p>It is zero for every method and width.</p>\n");
    }
    let mut svg = String::new();
    if let Err(cause) = draw(&mut svg, [cost.name(), label], &points) {
        svg = format!("<p>It cannot be drawn: {cause}.</p>");
    }
    let described = format!(
        "<svg role=\"img\" aria-label=\"{label}, by: {}\"",
        cost.name()
    );
    let note = match zeros {
        0 => "",
        _ => "<p>An error of zero is drawn on the lower edge.</p>\n",
    };
    format!(
        "<h2>{title}</h2>\n{}{note}",
        svg.replace("<svg", &described)
    )
}

/// Axes hold logarithms, since a log scale of `plotters` has no ticks below its first power of ten.
fn range(values: impl Iterator<Item = f64> + Clone) -> Range<f64> {
    let usable = values.filter(|value| value.is_normal());
    let [low, high] = [f64::min, f64::max].map(|end| usable.clone().reduce(end).unwrap_or(1.0));
    low.log10() - MARGIN..high.log10() + MARGIN
}

fn draw(
    svg: &mut String,
    [cost, label]: [&str; 2],
    points: &[Point],
) -> Result<(), Box<dyn std::error::Error>> {
    let whole = SVGBackend::with_string(svg, SIZE).into_drawing_area();
    let (area, legend) = whole.split_horizontally(SIZE.0 - LEGEND_WIDTH);
    let (x, y) = (
        range(points.iter().map(|it| it.1)),
        range(points.iter().map(|it| it.2.mean)),
    );
    let mut chart = ChartBuilder::on(&area)
        .margin(12)
        .x_label_area_size(44)
        .y_label_area_size(84)
        .build_cartesian_2d(x, y.clone())?;
    let font = ("sans-serif", 16).into_font();
    chart
        .configure_mesh()
        .max_light_lines(0)
        .label_style(font.clone())
        .x_desc(cost)
        .y_desc(label)
        .x_labels(7)
        .x_label_formatter(&|log| figure(10_f64.powf(*log)))
        .y_label_formatter(&|log| figure(10_f64.powf(*log)))
        .draw()?;
    let (mut row, within) = (24, |value: f64| value.log10().max(y.start).min(y.end));
    for (method, (marker, colour)) in Contender::all().zip(STYLES.iter().cycle()) {
        let own = || points.iter().filter(|point| point.0 == method);
        if own().next().is_none() {
            continue;
        }
        let places = || own().map(|(_, cost, error)| (cost.log10(), within(error.mean)));
        let bar = |&(_, cost, Spread { mean, std }): &Point| {
            let ends =
                [-1.0, 1.0].map(|side| (cost.log10(), within(mean + side * std.unwrap_or(0.0))));
            PathElement::new(ends, colour)
        };
        let style = |side| font.color(colour).pos(Pos::new(side, VPos::Center));
        chart.draw_series([PathElement::new(Vec::from_iter(places()), colour)])?;
        chart.draw_series(own().map(bar))?;
        chart.draw_series(places().map(|place| Text::new(*marker, place, style(HPos::Center))))?;
        legend.draw_text(&format!("{marker} {method}"), &style(HPos::Left), (8, row))?;
        row += 24;
    }
    Ok(whole.present()?)
}
