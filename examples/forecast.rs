//! A composed kernel that carries a trend and a season past the data. It learns from all but the last
//! sixth of a series, and forecasts that.
//!
//! The argument is a CSV file of dates such as 19580329 and their values, under a header: Keeling and
//! Whorf's CO₂ on Mauna Loa, as statsmodels ships it. Without one, a series like it is made up.

use std::collections::BTreeMap;
use std::error::Error;
use std::f64::consts::TAU;

use prff::{ComposedKernel, FitConfig, Labels, ProcessConfig, Rows, Source};

/// Each month, counted from the year 0, with the mean of its values.
fn monthly(text: &str) -> Result<Vec<(u16, f64)>, Box<dyn Error>> {
    let mut months = BTreeMap::<u16, Vec<f64>>::new();
    let pairs = text.lines().skip(1).filter_map(|line| line.split_once(','));
    for (date, value) in pairs.filter(|(_, value)| !value.is_empty()) {
        let month = date.parse::<u32>()? / 100;
        months
            .entry(u16::try_from(month / 100 * 12 + month % 100)?)
            .or_default()
            .push(value.parse()?);
    }
    Ok(months
        .into_iter()
        .map(|(month, all)| (month, all.iter().sum::<f64>() / all.len() as f64))
        .collect())
}

fn main() -> Result<(), Box<dyn Error>> {
    let made_up = |month: f64| {
        315.0 + 0.1 * month + 3.0 * (TAU * month / 12.0).sin() + 0.2 * month.powi(2).sin()
    };
    let series = match std::env::args().nth(1) {
        Some(path) => monthly(&std::fs::read_to_string(path)?)?,
        None => (0..60)
            .map(|month| (month, made_up(month.into())))
            .collect(),
    };
    let (months, mut values): (Vec<f32>, Vec<f64>) = series
        .into_iter()
        .map(|(month, value)| (f32::from(month), value))
        .unzip();
    let (seen, later) = months.split_at(months.len() * 5 / 6);
    let (truth, labels) = (
        values.split_off(seen.len()),
        Labels::Numbers { values, width: 1 },
    );

    // A trend, a season that slowly changes its shape, the swings of a few years, and noise.
    let kernel: ComposedKernel =
        "10 * gaussian(600) + 0.1 * gaussian(600) * periodic(1, 12) + 0.01 * rational-quadratic(12) + white(0.001)".parse()?;
    // The period is known, and equal bounds hold it.
    let mut bounds = Vec::from_iter(
        kernel
            .values_and_shapes()
            .iter()
            .map(|value| [value * 1e-4, value * 1e4]),
    );
    bounds[5] = [12.0; 2];
    let config = ProcessConfig::new(FitConfig::new(500).with_kernel(kernel)).with_bounds(bounds);
    let source = Source::labelled_rows(Rows::new(seen, 1)?, &labels)?;
    let process = config
        .with_normalized_targets(true)
        .fit(&source, &prff::default_device()?)?;

    let later = Rows::new(later, 1)?;
    let (means, deviations) = (
        process.scores(later)?,
        process.deviations(&Source::rows(later))?,
    );
    let squares: f64 = means
        .iter()
        .zip(&truth)
        .map(|(mean, truth)| (mean - truth).powi(2))
        .sum();
    println!(
        "The learned kernel: {}",
        process.learned_kernel().ok_or("no process")?
    );
    println!(
        "RMSE over the next {} months: {:.2}",
        truth.len(),
        (squares / truth.len() as f64).sqrt()
    );
    let last = truth.len() - 1;
    println!(
        "The last: {:.1} ± {:.1}, where the truth is {:.1}",
        means[last], deviations[last], truth[last]
    );
    Ok(())
}
