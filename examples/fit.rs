//! Fits a map of 50 features, and applies it.

use prff::{FitConfig, Rows};

fn main() -> prff::Result<()> {
    let (pixels, _) = prff_examples::digits()?;
    let rows = Rows::new(&pixels, prff_examples::PIXELS)?;

    let fit = FitConfig::new(50).fit(rows, &prff::default_device()?)?;
    if let (Some(ours), Some(rff)) = (fit.report.gram_error, fit.report.rff_gram_error) {
        println!("Gram error {ours:.1e}; random Fourier features have {rff:.1e}");
    }
    let features = fit.map.transform(rows)?;
    println!("The first row starts with {:.3?}", &features[..4]);
    Ok(())
}
