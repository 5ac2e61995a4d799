use burn::module::{Param, ParamId};
use burn::tensor::Device;

use super::*;
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::tensor;
use crate::supervised::{LearnConfig, Loss};

/// The errors by their definition: each row is predicted by a solve without it.
fn left_out_errors(search: &Search<'_>, lengths: &Lengths, rows: &[usize]) -> f64 {
    let (all, problem, count) = (search.all, search.problem, rows.len());
    let path = problem.warp.path(all, rows);
    let (measured, bounded) = (lengths.measure(problem, &path), problem.warp.bounded(&path));
    let (measured, bounded) = (from_tensor(measured), from_rows(&bounded, all.width));
    let ([variances, decays], linear) = (lengths.gaussians(), scalar(lengths.linear()));
    let noise = scalar(lengths.noise());
    let kernel = Mat::from_fn(count, count, |i, j| {
        let distance = (measured.row(i) - measured.row(j)).squared_norm_l2();
        let gaussian = |(&v, &d): (&f32, &f32)| f64::from(v) * (-f64::from(d) * distance).exp();
        let own = f64::from(i == j) * noise / all.weights[i];
        let straight: f64 = bounded.row(i) * bounded.row(j).transpose();
        1.0 + linear * straight + variances.iter().zip(&decays).map(gaussian).sum::<f64>() + own
    });
    let target = |i, at| all.target(i, at) - search.means[at];
    let without = |left: usize| {
        let other = |i: usize| i + usize::from(i >= left);
        let matrix = Mat::from_fn(count - 1, count - 1, |i, j| kernel[(other(i), other(j))]);
        let targets = Mat::from_fn(count - 1, all.outputs, |i, at| target(other(i), at));
        let dual = Ridged::new(matrix.as_ref(), 0.0)
            .unwrap()
            .solve(targets.as_ref());
        let found = Mat::from_fn(1, count - 1, |_, j| kernel[(left, other(j))]) * dual;
        let squares = (0..all.outputs).map(|at| (found[(0, at)] - target(left, at)).powi(2));
        all.weights[left] * squares.sum::<f64>()
    };
    (0..count).map(without).sum()
}

#[test]
fn the_gradient_of_every_parameter_matches_finite_differences() {
    let (count, width, device) = (64, 2, Device::flex());
    let mut random = Random::new(1, Purpose::Start);
    let columns = random.normals(count * width, 1.0);
    let wave = |row: &[f32]| f64::from((2.0 * row[0]).sin() + row[0] * row[1]);
    let class = |row: &[f32]| (wave(row) + 1.5).clamp(0.0, 2.0).floor();
    for (loss, outputs) in [(Loss::Squared, 1), (Loss::Softmax, 3)] {
        let label = |row| if outputs == 1 { wave(row) } else { class(row) };
        let all = Examples {
            weights: (0..count).map(|row| 0.5 + (row % 3) as f64 / 2.0).collect(),
            values: columns.clone(),
            width,
            ..Examples::unweighted(
                loss,
                columns.chunks(width).map(label).collect(),
                count,
                outputs,
            )
        };
        let settings = LearnConfig {
            features: None,
            effort: 1.0,
            seed: 0,
        };
        let problem = Problem::new(&all, settings, &device).unwrap();
        let (rows, lengths) = (Vec::from_iter(0..count), Lengths::new(&problem, 0.5));
        let search = Search::new(&problem, &all, &rows);
        let tracked = lengths.clone().train();
        let gradients = search.surrogate(&tracked, &rows).unwrap().backward();
        // The loss is the errors over twice their mean, for each output that is free.
        let unit = 2.0 * left_out_errors(&search, &lengths, &rows) / count as f64;
        let unit = unit / (outputs - 1).max(1) as f64;
        fn parts(it: &mut Lengths) -> [&mut Param<Tensor<2>>; 8] {
            let Lengths {
                variances,
                decays,
                linear,
                noise,
                common,
                columns,
                pieces,
                turn,
            } = it;
            [
                variances,
                decays,
                linear,
                noise,
                common,
                columns,
                pieces,
                turn.as_mut().unwrap(),
            ]
        }
        for (part, param) in parts(&mut tracked.clone()).into_iter().enumerate() {
            let slopes = values(param.grad(&gradients).unwrap());
            for (at, &slope) in slopes.iter().enumerate() {
                let [above, below] = [0.01, -0.01].map(|step| {
                    let (mut moved, mut entries) = (lengths.clone(), values(param.val()));
                    entries[at] += step;
                    let entries = tensor(entries, param.dims(), &device);
                    *parts(&mut moved)[part] = Param::initialized(ParamId::new(), entries);
                    left_out_errors(&search, &moved, &rows) / unit
                });
                let expected = (above - below) / 0.02;
                let gap = (f64::from(slope) - expected).abs();
                assert!(
                    gap < 2e-3 + 5e-3 * expected.abs(),
                    "{part} {at}: {slope}, {expected}"
                );
            }
        }
    }
}
