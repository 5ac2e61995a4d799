//! Data for the examples beside this crate.

use std::path::Path;

use prff::data::{Input, SampleOptions, survey};
use prff::{Labels, ReadOptions};

/// The number of pixels in an image.
pub const PIXELS: usize = 64;

/// All rows of a data file in a fixed random order, one after the other, and their labels.
pub fn labelled(
    path: impl AsRef<Path>,
    options: &ReadOptions,
) -> prff::Result<(Vec<f32>, Vec<f64>)> {
    let all = SampleOptions::new(0)
        .with_max_rows(usize::MAX)
        .with_max_values(usize::MAX);
    match survey(&Input::open(path)?, options, &all)?
        .sample
        .into_parts()
    {
        (rows, Some(Labels::Numbers { values, .. })) => Ok((rows, values)),
        _ => Err(prff::Error::Invalid(
            "the labels must be numbers".to_owned(),
        )),
    }
}

/// All images in a fixed random order, with pixels from 0 to 1, and the digit that each shows.
pub fn digits() -> prff::Result<(Vec<f32>, Vec<i32>)> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/digits.csv");
    let (pixels, digits) = labelled(path, &ReadOptions::default().with_target("digit".parse()?))?;
    let pixels = pixels.iter().map(|pixel| pixel / 16.0).collect();
    Ok((pixels, digits.iter().map(|&digit| digit as i32).collect()))
}
