//! The digits data, for the examples beside this crate.

use prff::data::{Input, SampleOptions, survey};
use prff::{Labels, ReadOptions};

/// The number of pixels in an image.
pub const PIXELS: usize = 64;

/// All images in a fixed random order, with pixels from 0 to 1, and the digit that each shows.
pub fn digits() -> prff::Result<(Vec<f32>, Vec<i32>)> {
    let input = Input::open(concat!(env!("CARGO_MANIFEST_DIR"), "/../data/digits.csv"))?;
    let options = ReadOptions::default().with_target("digit".parse()?);
    let sample = survey(&input, &options, &SampleOptions::new(0))?.sample;
    let (pixels, Some(Labels::Numbers { values, .. })) = sample.into_parts() else {
        return Err(prff::Error::Invalid(
            "the digits must be numbers".to_owned(),
        ));
    };
    let pixels = pixels.iter().map(|pixel| pixel / 16.0).collect();
    Ok((pixels, values.iter().map(|&digit| digit as i32).collect()))
}
