use burn::tensor::Device;

use super::*;
use crate::numeric::random::Purpose;
use crate::supervised::{LearnConfig, Loss};

fn gap(a: Tensor<2>, b: Tensor<2>) -> f32 {
    (a - b).abs().max().into_scalar()
}

#[test]
fn rows_on_the_device_give_the_batches_of_the_host() {
    let (count, width, device) = (96, 3, Device::flex());
    let mut random = Random::new(1, Purpose::Start);
    let labels = Vec::from_iter(random.normals(2 * count, 1.0).into_iter().map(f64::from));
    let all = Examples {
        weights: (0..count).map(|row| 0.5 + (row % 11) as f64).collect(),
        values: random.normals(count * width, 1.0),
        width,
        ..Examples::unweighted(Loss::Squared, labels, count, 2)
    };
    let settings = LearnConfig {
        features: None,
        effort: 1.0,
        seed: 0,
    };
    let problem = Problem::new(&all, settings, &device).unwrap();
    let mut line = Line::zero(&problem);
    (line.weight[1], line.weight[8], line.bias[0]) = (0.7, -0.4, 0.2);
    let residuals = [(Some(line), 0.0), (None, 0.25)].map(|(base, shaking)| Residual {
        base,
        units: vec![0.5, 2.0],
        noise: shaking,
        dropout: shaking,
        features: 40,
    });
    let resident = Resident::new(&problem, &all, &residuals);
    let mut batches = Batches::new(count, 64, 0, &device);
    let (rows, emphasis) = (batches.pick(), tensor(vec![0.25, 0.75], [1, 2], &device));
    let still = Path::Host(problem.warp.path(&all, &rows));

    for (at, residual) in residuals.iter().enumerate() {
        let host = residual.batch(&problem, (&all, &rows), &[0.25, 0.75], &mut random);
        let picked = resident.batch((at, &rows), &emphasis, &mut batches);
        assert!(gap(host.targets, picked.targets) < 1e-6);
        assert!(gap(host.weights, picked.weights) < 1e-6);

        let noise = picked.path.pieces(&problem) - still.pieces(&problem);
        let deviation: f32 = noise.sum_dim(1).square().mean().sqrt().into_scalar();
        assert!((f64::from(deviation) - residual.noise).abs() < 1e-5 + 0.1 * residual.noise);
        let bounded = |path: Path| path.whole(&problem).narrow(1, 0, width);
        assert!(gap(bounded(host.path), bounded(picked.path)) < 1e-5);

        let kept = picked.kept.map_or(vec![1.0], values);
        let dropped = kept.iter().filter(|&&factor| factor == 0.0).count();
        assert!((dropped as f64 / kept.len() as f64 - residual.dropout).abs() < 0.03);
    }
}
