//! The README's first program: fit a map, and reuse it as a layer. It needs only `prff-core` and Burn.

use burn::tensor::{Distribution, Tensor};
use prff_core::FitConfig;

fn main() -> prff_core::Result<()> {
    let device = prff_core::best_device()?.autodiff();
    let rows = Tensor::<2>::random([500, 8], Distribution::Default, &device);

    let fit = FitConfig::new(64).fit_tensor(rows.clone())?;
    let layer = fit.map.to_layer(&device);
    let features = layer.forward(rows);

    println!("{:?} features; {:?}", features.dims(), fit.report);
    Ok(())
}
