//! The figures of a comparison.

use prff::{Evaluation, Task};
use serde::Serialize;

use crate::args::Contender;
use crate::format::{figure, significant};

/// One fit, and what it scored on the test rows.
pub struct Run {
    pub evaluation: Evaluation,
    pub fit_seconds: f64,
    pub transform_seconds_per_row: f64,
}

/// A mean over seeds, and the sample standard deviation if there are several.
#[derive(Clone, Copy, Serialize)]
pub struct Spread {
    pub mean: f64,
    pub std: Option<f64>,
}

impl Spread {
    fn of(runs: &[Run], value: fn(&Run) -> Option<f64>) -> Option<Self> {
        let values: Vec<f64> = runs.iter().map(value).collect::<Option<_>>()?;
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Some(Self {
            mean,
            std: (count > 1.0).then(|| (squares / (count - 1.0)).sqrt()),
        })
    }

    fn times(self, factor: f64) -> Self {
        Self {
            mean: self.mean * factor,
            std: self.std.map(|std| std * factor),
        }
    }

    fn text(self) -> String {
        let spread = self.std.map(|std| format!(" ± {}", significant(std, 1)));
        figure(self.mean) + &spread.unwrap_or_default()
    }
}

/// One method at one width.
#[derive(Serialize)]
pub struct Entry {
    pub method: Contender,
    pub features: usize,
    pub gram_error: Option<Spread>,
    accuracy: Option<Spread>,
    mse: Option<Spread>,
    r2: Option<Spread>,
    pub fit_seconds: Option<Spread>,
    pub transform_seconds_per_row: Option<Spread>,
}

impl Entry {
    pub fn new(method: Contender, features: usize, runs: &[Run]) -> Self {
        Self {
            method,
            features,
            gram_error: Spread::of(runs, |run| run.evaluation.gram_error),
            accuracy: Spread::of(runs, |run| run.evaluation.accuracy),
            mse: Spread::of(runs, |run| run.evaluation.mse),
            r2: Spread::of(runs, |run| run.evaluation.r2),
            fit_seconds: Spread::of(runs, |run| Some(run.fit_seconds)),
            transform_seconds_per_row: Spread::of(runs, |run| Some(run.transform_seconds_per_row)),
        }
    }

    /// The share of wrong classes, or the mean squared error.
    pub fn test_error(&self) -> Option<Spread> {
        let wrong = self.accuracy.map(|right| Spread {
            mean: 1.0 - right.mean,
            ..right
        });
        wrong.or(self.mse)
    }
}

#[derive(Serialize)]
pub struct Comparison {
    pub data: String,
    pub columns: Vec<String>,
    pub targets: Vec<String>,
    pub classes: Option<Vec<String>>,
    pub task: Option<Task>,
    pub kernel: String,
    pub sigma: Option<f64>,
    pub train_rows: usize,
    pub test_rows: usize,
    pub seeds: u64,
    pub results: Vec<Entry>,
}

type Measure = (&'static str, fn(&Entry) -> Option<Spread>);

const MEASURES: [Measure; 6] = [
    ("Gram error", |entry| entry.gram_error),
    ("accuracy %", |entry| Some(entry.accuracy?.times(100.0))),
    ("MSE", |entry| entry.mse),
    ("R²", |entry| entry.r2),
    ("fit ms", |entry| Some(entry.fit_seconds?.times(1e3))),
    ("transform ns/row", |entry| {
        Some(entry.transform_seconds_per_row?.times(1e9))
    }),
];

impl Comparison {
    pub fn summary(&self) -> String {
        let spread = match self.seeds {
            1 => "One seed.".to_owned(),
            seeds => format!("Mean ± standard deviation of {seeds} seeds."),
        };
        format!(
            "{} training and {} test rows, {} kernel{}. {spread}",
            self.train_rows,
            self.test_rows,
            self.kernel,
            String::from_iter(
                self.sigma
                    .map(|sigma| format!(", sigma {}", significant(sigma, 4)))
            )
        )
    }

    /// A header, and a row for each entry.
    pub fn table(&self) -> Vec<Vec<String>> {
        let is_measured = |(_, value): &Measure| self.results.iter().any(|e| value(e).is_some());
        let measures: Vec<Measure> = MEASURES.into_iter().filter(is_measured).collect();
        let header = ["features", "method"]
            .into_iter()
            .chain(measures.iter().map(|(name, _)| *name));
        let row = |entry: &Entry| {
            let cells = measures
                .iter()
                .map(|(_, value)| value(entry).map(Spread::text));
            let names = [entry.features.to_string(), entry.method.to_string()];
            names
                .into_iter()
                .chain(cells.map(Option::unwrap_or_default))
                .collect()
        };
        let header = header.map(str::to_owned).collect();
        [header]
            .into_iter()
            .chain(self.results.iter().map(row))
            .collect()
    }
}
