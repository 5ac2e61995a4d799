//! Runs one program on each backend that is built in. Try `--features ndarray,wgpu`.

use prff::{FitConfig, Rows};

fn main() -> prff::Result<()> {
    let (pixels, _) = prff_examples::digits()?;
    let rows = Rows::new(&pixels, prff_examples::PIXELS)?;
    let config = FitConfig::new(20).with_effort(0.03);
    for name in prff::backends() {
        let fit = config.fit(rows, &prff::device(name)?)?;
        if let Some(error) = fit.report.gram_error {
            println!("{name:8} Gram error {error:.3e}");
        }
    }
    Ok(())
}
