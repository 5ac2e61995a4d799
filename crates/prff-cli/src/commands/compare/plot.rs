//! An error against the width or a time, as a log-log SVG plot.

use super::results::{Entry, Spread};
use crate::args::Contender;

const LEFT: f64 = 80.0;
const RIGHT: f64 = 590.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 330.0;
const MOST_TICKS: usize = 9;

/// A method's look. Marker and dashes tell it apart without the colour.
struct Style {
    colour: &'static str,
    dashes: &'static str,
    marker: &'static str,
    filled: bool,
}

const CIRCLE: &str = "m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0";
const SQUARE: &str = "m-4-4h8v8h-8z";
const TRIANGLE: &str = "m0-5l5 9h-10z";
const WEDGE: &str = "m0 5l5-9h-10z";
const DIAMOND: &str = "m0-6l6 6l-6 6l-6-6z";
const STYLES: [Style; 9] = [
    Style {
        colour: "#000000",
        dashes: "none",
        marker: CIRCLE,
        filled: true,
    },
    Style {
        colour: "#6a3d9a",
        dashes: "12 3 2 3 2 3",
        marker: TRIANGLE,
        filled: false,
    },
    Style {
        colour: "#0072b2",
        dashes: "9 4",
        marker: SQUARE,
        filled: true,
    },
    Style {
        colour: "#007a5a",
        dashes: "9 3 2 3",
        marker: TRIANGLE,
        filled: true,
    },
    Style {
        colour: "#c04f00",
        dashes: "2 3",
        marker: CIRCLE,
        filled: false,
    },
    Style {
        colour: "#a8508a",
        dashes: "5 5",
        marker: SQUARE,
        filled: false,
    },
    Style {
        colour: "#555555",
        dashes: "15 4",
        marker: DIAMOND,
        filled: false,
    },
    Style {
        colour: "#b00020",
        dashes: "4 2",
        marker: DIAMOND,
        filled: true,
    },
    Style {
        colour: "#7a5c00",
        dashes: "1 2 6 2 6 2",
        marker: WEDGE,
        filled: true,
    },
];

impl Style {
    fn line(&self, points: &[(f64, f64)]) -> String {
        let points: Vec<String> = points
            .iter()
            .map(|(x, y)| format!("{x:.1},{y:.1}"))
            .collect();
        format!(
            r#"<polyline points="{}" fill="none" stroke-dasharray="{}"/>"#,
            points.join(" "),
            self.dashes
        )
    }

    fn mark(&self, (x, y): (f64, f64)) -> String {
        let fill = if self.filled { self.colour } else { "#fff" };
        format!(r#"<path d="M{x:.1} {y:.1}{}" fill="{fill}"/>"#, self.marker)
    }
}

/// A logarithmic axis, from the pixel of its lowest value to that of its highest.
struct Axis {
    logs: [f64; 2],
    pixels: [f64; 2],
}

impl Axis {
    fn new(values: impl Iterator<Item = f64>, pixels: [f64; 2]) -> Self {
        let widen = |[low, high]: [f64; 2], log: f64| [low.min(log), high.max(log)];
        let [low, high] = values
            .map(f64::log10)
            .fold([f64::INFINITY, f64::NEG_INFINITY], widen);
        let margin = (0.06 * (high - low)).max(0.02);
        Self {
            logs: [low - margin, high + margin],
            pixels,
        }
    }

    fn pixel(&self, value: f64) -> f64 {
        let share =
            (value.max(f64::MIN_POSITIVE).log10() - self.logs[0]) / (self.logs[1] - self.logs[0]);
        self.pixels[0] + share.clamp(0.0, 1.0) * (self.pixels[1] - self.pixels[0])
    }

    /// The sparsest set of round values that gives at least three ticks.
    fn ticks(&self) -> Vec<f64> {
        let decades = self.logs[0].floor() as i32..=self.logs[1].floor() as i32;
        let inside = |value: &f64| (self.logs[0]..=self.logs[1]).contains(&value.log10());
        let every = |step| (100..1000).step_by(step).collect::<Vec<u32>>();
        let mut ticks = Vec::new();
        for leads in [
            vec![100],
            vec![100, 200, 500],
            every(100),
            every(20),
            every(2),
        ] {
            let values = decades.clone().flat_map(|decade| {
                // Parsing gives the nearest f64, which prints as the round number.
                leads
                    .iter()
                    .filter_map(move |lead| format!("{lead}e{}", decade - 2).parse().ok())
            });
            ticks = values.filter(inside).collect();
            if ticks.len() >= 3 {
                break;
            }
        }
        let step = ticks.len().div_ceil(MOST_TICKS).max(1);
        ticks.into_iter().step_by(step).collect()
    }
}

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
    let points: Vec<(&Entry, Spread)> = entries
        .iter()
        .filter_map(|entry| Some((entry, error(entry)?)))
        .collect();
    if points.is_empty() {
        return String::new();
    }
    let positive = || {
        points
            .iter()
            .map(|(_, error)| error.mean)
            .filter(|&mean| mean > 0.0)
    };
    if positive().count() == 0 {
        return format!("<h2>{title}</h2>\n<p>It is zero for every method and width.</p>\n");
    }
    let x = Axis::new(
        points.iter().map(|(entry, _)| cost.of(entry)),
        [LEFT, RIGHT],
    );
    let y = Axis::new(positive(), [BOTTOM, TOP]);
    let mut ticks = match cost {
        Cost::Features => points.iter().map(|(entry, _)| cost.of(entry)).collect(),
        _ => x.ticks(),
    };
    ticks.dedup();

    let mut body = frame([cost.name(), label], &ticks, &x, &y);
    let mut legend_y = TOP;
    for (method, style) in Contender::all().zip(STYLES.iter().cycle()) {
        let own: Vec<_> = points
            .iter()
            .filter(|(entry, _)| entry.method == method)
            .collect();
        if own.is_empty() {
            continue;
        }
        let (mut places, mut bars) = (Vec::new(), String::new());
        for (entry, Spread { mean, std }) in own {
            let (across, std) = (x.pixel(cost.of(entry)), std.unwrap_or(0.0));
            places.push((across, y.pixel(*mean)));
            bars += &format!(
                "M{across:.1} {:.1}V{:.1}",
                y.pixel(mean - std),
                y.pixel(mean + std)
            );
        }
        legend_y += 24.0;
        let key = [(RIGHT + 16.0, legend_y), (RIGHT + 76.0, legend_y)];
        let marked = places.iter().copied().chain([(RIGHT + 46.0, legend_y)]);
        body += &format!(
            "<g stroke=\"{}\" stroke-width=\"1.6\"><path d=\"{bars}\" stroke-width=\"1\"/>{}{}{}</g>\
             <text x=\"{}\" y=\"{}\">{method}</text>\n",
            style.colour,
            style.line(&places),
            style.line(&key),
            marked.map(|place| style.mark(place)).collect::<String>(),
            RIGHT + 84.0,
            legend_y + 4.0,
        );
    }
    let zeros = match positive().count() < points.len() {
        true => "<p>An error of zero is drawn on the lower edge.</p>\n",
        false => "",
    };
    format!(
        "<h2>{title}</h2>\n<svg viewBox=\"0 0 810 380\" role=\"img\" \
         aria-label=\"{label}, by: {}\">\n{body}</svg>\n{zeros}",
        cost.name()
    )
}

fn frame([cost, label]: [&str; 2], ticks: &[f64], x: &Axis, y: &Axis) -> String {
    let text = |x: f64, y: f64, anchor: &str, text: String| {
        format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{text}</text>"#)
    };
    let (mut grid, mut labels) = (String::new(), String::new());
    for tick in y.ticks() {
        let is_plain = (0.001..1e5).contains(&tick);
        let name = if is_plain {
            tick.to_string()
        } else {
            format!("{tick:e}")
        };
        grid += &format!("M{LEFT} {:.1}H{RIGHT}", y.pixel(tick));
        labels += &text(LEFT - 6.0, y.pixel(tick) + 4.0, "end", name);
    }
    let mut last_labelled = f64::NEG_INFINITY;
    for &tick in ticks {
        let across = x.pixel(tick);
        grid += &format!("M{across:.1} {TOP}V{BOTTOM}");
        if across - last_labelled > 36.0 {
            labels += &text(across, BOTTOM + 18.0, "middle", tick.to_string());
            last_labelled = across;
        }
    }
    labels += &text(
        (LEFT + RIGHT) / 2.0,
        BOTTOM + 42.0,
        "middle",
        cost.to_owned(),
    );
    format!(
        "<path d=\"{grid}\" stroke=\"#ddd\"/>\
         <path d=\"M{LEFT} {TOP}V{BOTTOM}H{RIGHT}\" stroke=\"#111\" fill=\"none\"/>{labels}\
         <g transform=\"rotate(-90)\">{}</g>\n",
        text(-(TOP + BOTTOM) / 2.0, 16.0, "middle", label.to_owned())
    )
}
