//! A model file opened as a Burn module, trained further, and saved as a model file again.

use std::error::Error;

use burn::module::Module;
use burn::nn::loss::{MseLoss, Reduction};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::{Distribution, Tensor};
use prff::{FitConfig, Model, Targets};

fn main() -> Result<(), Box<dyn Error>> {
    let device = prff::default_device()?.autodiff();
    device.seed(0);
    // Four raw columns, of which only the first matters.
    let draw = |count| {
        let rows = Tensor::<2>::random([count, 4], Distribution::Uniform(100.0, 200.0), &device);
        let prices = (rows.clone().narrow(1, 0, 1) / 15.0).sin() * 5e4 + 2e5;
        (rows, prices)
    };
    let ((rows, prices), (unseen, unseen_prices)) = (draw(1000), draw(500));
    let loss = |model: &Model, rows, prices| {
        MseLoss::new().forward(model.forward(rows), prices, Reduction::Mean)
    };
    let error = |model: &Model| -> f32 {
        let squared = loss(model, unseen.clone(), unseen_prices.clone());
        squared.sqrt().into_scalar()
    };

    // This stands for a file from `prff fit`, `prff train` or Python.
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("model.safetensors");
    let targets: Vec<f64> = prices.to_data().iter().collect();
    Model::fit(&FitConfig::new(32).with_effort(0.2), rows.clone())?
        .fit_head(rows.clone(), Targets::Values(&targets))?
        .save(&path)?;

    let mut model = Model::load(&path, &device)?;
    println!("As fitted:       error {:.0}", error(&model));
    let mut optimizer = AdamConfig::new().init();
    for first in (0..30).flat_map(|_| (0..1000).step_by(100)) {
        let [rows, prices] = [&rows, &prices].map(|all| all.clone().narrow(0, first, 100));
        let gradients = loss(&model, rows, prices).backward();
        let gradients = GradientsParams::from_grads(gradients, &model);
        model = optimizer.step(0.003, model, gradients);
    }
    println!("Trained further: error {:.0}", error(&model.valid()));

    model.save(&path)?;
    println!(
        "Opened again:    error {:.0}",
        error(&Model::load(&path, &device)?)
    );
    Ok(())
}
