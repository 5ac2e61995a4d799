//! A Gaussian process that learns its kernel and its noise. With a file name, it also saves the model.

use prff::{FitConfig, Labels, ProcessConfig, Rows, Source};

fn main() -> prff::Result<()> {
    // Two stretches with a gap between them.
    let place =
        |index: usize| (1.5 + (index as f32 * 0.618).fract() * 4.0) * [-1.0, 1.0][index % 2];
    let rows = Vec::from_iter((0..200).map(place));
    let noisy = |(index, &x): (usize, &f32)| {
        f64::from((2.0 * x).sin()) + 0.15 * (index as f64).powi(2).sin()
    };
    let labels = Labels::Numbers {
        values: rows.iter().enumerate().map(noisy).collect(),
        width: 1,
    };
    let source = Source::labelled_rows(Rows::new(&rows, 1)?, &labels)?;
    let process = ProcessConfig::new(FitConfig::new(30).with_effort(0.3))
        .fit(&source, &prff::default_device()?)?;

    let new = [3.0, 0.0, 9.0];
    let new_rows = Rows::new(&new, 1)?;
    let (means, deviations) = (
        process.scores(new_rows)?,
        process.deviations(&Source::rows(new_rows))?,
    );
    for ((x, mean), deviation) in new.iter().zip(means).zip(deviations) {
        println!(
            "At {x}: {mean:.2} ± {deviation:.2}, where the truth is {:.2}",
            (2.0 * x).sin()
        );
    }
    std::env::args()
        .nth(1)
        .map_or(Ok(()), |path| process.save(path))
}
