//! A kernel of your own. This one is not shift-invariant, so it has no spectrum to sample.

use std::ops::ControlFlow;

use prff::{FitConfig, Kernel, Rows};
use prff_examples::{PIXELS, digits};

/// The Tanimoto similarity of two images.
struct Tanimoto;

impl Kernel for Tanimoto {
    fn value(&self, x: &[f32], y: &[f32]) -> f32 {
        let (mut shared, mut either) = (0.0, f32::MIN_POSITIVE);
        for (a, b) in x.iter().zip(y) {
            shared += a * b;
            either += a * a + b * b - a * b;
        }
        shared / either
    }
}

fn main() -> prff::Result<()> {
    let (pixels, _) = digits()?;
    let (train, unseen) = pixels.split_at(1500 * PIXELS);
    let fit = FitConfig::new(50).with_effort(0.1).fit_kernel(
        &Tanimoto,
        Rows::new(train, PIXELS)?,
        &prff::default_device()?,
        |_| ControlFlow::Continue(()),
    )?;

    let pair = &unseen[..2 * PIXELS];
    let features = fit.map.transform(Rows::new(pair, PIXELS)?)?;
    let (first, second) = features.split_at(50);
    let product: f32 = first.iter().zip(second).map(|(a, b)| a * b).sum();
    let exact = Tanimoto.value(&pair[..PIXELS], &pair[PIXELS..]);
    println!("Two unseen images: kernel {exact:.3}, features {product:.3}");
    let error = prff::gram_error(&fit.map, &Tanimoto, Rows::new(unseen, PIXELS)?)?;
    println!("Gram error on all unseen images: {error:.1e}");
    Ok(())
}
