//! Learns to classify the digits, as `prff train` does, and scores images that it has not seen.

use prff::{Labels, Rows, Source, TrainConfig};
use prff_examples::PIXELS;

fn main() -> prff::Result<()> {
    let (pixels, digits) = prff_examples::digits()?;
    let (seen, unseen) = pixels.split_at(300 * PIXELS);
    let labels = Labels::Text(digits[..300].iter().map(i32::to_string).collect());
    let source = Source::labelled_rows(Rows::new(seen, PIXELS)?, &labels)?;
    let config = TrainConfig::default().with_effort(0.3);
    let pipeline = config.fit(&source, &prff::default_device()?)?;

    // The classes are in sorted order, so a digit is its own place.
    let chances = pipeline.probabilities(Rows::new(unseen, PIXELS)?)?;
    let is_sure = |(chances, digit): &(&[f64], &i32)| chances[**digit as usize] > 0.5;
    let sure = chances
        .chunks(10)
        .zip(&digits[300..])
        .filter(is_sure)
        .count();
    println!(
        "{sure} of {} unseen images give their digit over 50%",
        digits.len() - 300
    );
    Ok(())
}
