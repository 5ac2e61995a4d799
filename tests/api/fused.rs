//! Each backend's fused ops against its plain ones.

use burn::module::{Module, ModuleVisitor, Param};
use burn::tensor::{Device, Gradients, Tensor};
use prff::{
    Bandwidth, CosineFeaturesConfig, FitConfig, Kernel, LearnedFeaturesConfig, Model,
    StandardKernel, Targets, with_plain_ops,
};
use prff_model::internal::{product, with_tf32};
use prff_tests::*;

/// The output, and the gradients of a weighted sum of it by the inputs and by every parameter.
fn measured(output: Tensor<2>, inputs: &[&Tensor<2>], module: &impl Module) -> Vec<Vec<f32>> {
    struct Collect<'a>(&'a Gradients, Vec<Vec<f32>>);
    impl ModuleVisitor for Collect<'_> {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            self.1.extend(param.grad(self.0).map(values));
        }
    }
    let [rows, columns] = output.dims();
    let weights = matrix(&normals(rows * columns, 9), columns, &output.device());
    let gradients = (output.clone() * weights).sum().backward();
    let by_inputs = inputs.iter().map(|input| input.grad(&gradients).unwrap());
    let mut found = Collect(
        &gradients,
        [output].into_iter().chain(by_inputs).map(values).collect(),
    );
    module.visit(&mut found);
    found.1
}

#[track_caller]
fn assert_alike(measure: impl Fn() -> Vec<Vec<f32>>, share: f64) {
    let (fused, plain) = (measure(), with_plain_ops(&measure));
    assert_eq!(fused.len(), plain.len());
    for (fused, plain) in fused.iter().zip(plain) {
        let size = plain.iter().fold(1e-3, |most: f32, it| most.max(it.abs()));
        assert_close(fused, &plain, share * f64::from(size));
    }
}

#[test]
fn the_layer_and_all_its_gradients_agree_at_odd_shapes_and_far_from_the_origin() {
    for device in devices().into_iter().map(|device| device.autodiff()) {
        // The software driver takes another tile for many rows.
        let cases = [([1, 1, 1], 0.0), ([37, 5, 67], 1e3), ([101, 19, 67], 1e3)];
        for ([count, width, features], offset) in cases {
            for envelope in ENVELOPES {
                let mut layer = busy_layer([width, features], envelope, &device);
                let offset = layer.envelope.as_mut().map_or(0.0, |envelope| {
                    envelope.origin = envelope.origin.clone().map(|origin| origin + offset);
                    offset
                });
                let layer = if count > 1 { layer.with_units() } else { layer };
                let rows = Vec::from_iter(normals(count * width, 2).iter().map(|x| x + offset));
                assert_alike(
                    || {
                        let rows = matrix(&rows, width, &device).require_grad();
                        measured(layer.forward(rows.clone()), &[&rows], &layer)
                    },
                    2e-4,
                );
            }
        }
    }
}

#[test]
fn kernel_matrices_and_their_gradients_agree_far_from_the_origin() {
    let far = |count, seed| Vec::from_iter(normals(count, seed).iter().map(|x| x + 1000.0));
    for device in devices().into_iter().map(|device| device.autodiff()) {
        let shapes = [([70, 9], 3), ([101, 40], 33)];
        for (kind, (counts, width)) in KINDS[..4]
            .iter()
            .flat_map(|kind| shapes.map(|it| (kind, it)))
        {
            let kernel = StandardKernel::new(*kind, width as f64 / 1.5).unwrap();
            assert_alike(
                || {
                    let [x, y] = [(counts[0], 1), (counts[1], 2)].map(|(count, seed)| {
                        matrix(&far(width * count, seed), width, &device).require_grad()
                    });
                    measured(
                        kernel.matrix(x.clone(), y.clone()),
                        &[&x, &y],
                        &None::<Param<Tensor<1>>>,
                    )
                },
                2e-4,
            );
        }
    }
}

#[test]
fn products_agree_for_long_sums_large_outputs_and_any_transposed_views() {
    for device in devices() {
        for [rows, depth, columns] in [[3, 300, 70], [70, 130, 5], [1030, 2, 520]] {
            let (left, right) = (normals(rows * depth, 1), normals(depth * columns, 2));
            let both = || {
                let [a, b] = [(&left, depth), (&right, columns)]
                    .map(|(values, width)| matrix(values, width, &device));
                vec![
                    values(product(a.clone(), b.clone())),
                    values(product(b.t(), a.t())),
                ]
            };
            assert_alike(both, 1e-5);
        }
    }
}

#[test]
fn tf32_in_burns_own_product_moves_no_error_and_no_prediction() {
    // That backend has only Burn's product, and runs on no card.
    let names = prff::backends()
        .into_iter()
        .filter(|&name| name != "ndarray");
    for device in names.map(|name| prff::device(name).unwrap()) {
        let rows = matrix(&normals(2 * 300, 0), 2, &device);
        let targets = Vec::from_iter(
            values(rows.clone().sum_dim(1).sin())
                .into_iter()
                .map(f64::from),
        );
        let config = FitConfig::new(48)
            .with_effort(0.01)
            .with_bandwidth(Bandwidth::Sigma(2.0));
        let fit = || {
            Model::fit(&config, rows.clone())
                .unwrap()
                .fit_head(rows.clone(), Targets::Values(&targets))
                .unwrap()
        };
        let measure = |model: &Model| {
            let (features, exact) = (
                model.features(rows.clone()).to_device(&cpu()),
                rows.clone().to_device(&cpu()),
            );
            let misses = product(features.clone(), features.t())
                - StandardKernel::gaussian(2.0)
                    .unwrap()
                    .matrix(exact.clone(), exact);
            (
                values(misses.square().mean())[0],
                values(model.forward(rows.clone())),
            )
        };
        let model = fit();
        let (exact, rounded) = (measure(&model), with_tf32(|| measure(&fit())));
        assert!((rounded.0 / exact.0 - 1.0).abs() < 0.01);
        assert_close(&rounded.1, &exact.1, 1e-3);
        let plain = with_tf32(|| with_plain_ops(|| measure(&model)));
        assert!(
            plain.0 > 2.0 * exact.0,
            "the rounding does no harm: {} and {}",
            plain.0,
            exact.0
        );
    }
}

#[test]
fn modules_move_to_a_second_device() {
    let rows = |device: &Device| matrix(&normals(9 * 40, 0), 9, device);
    let layer = prff::AdaptiveFeaturesConfig::new(9, 5).init(&cpu().autodiff());
    let loss = FitConfig::new(8).fit_mmd(rows(&cpu())).unwrap();
    for device in devices().into_iter().map(|device| device.autodiff()) {
        let (moved, moved_loss) = (layer.clone().fork(&device), loss.clone().fork(&device));
        let features = moved.forward(rows(&device));
        assert_close(
            &values(features.clone()),
            &values(layer.forward(rows(&cpu()))),
            1e-4,
        );
        assert!(
            moved
                .layer
                .weight
                .grad(&features.sum().backward())
                .is_some()
        );
        assert_close(
            &values(moved_loss.forward(rows(&device) + 1.0)),
            &values(loss.forward(rows(&cpu()) + 1.0)),
            1e-4,
        );
    }
}

#[test]
fn a_learned_layer_agrees_and_takes_an_empty_batch() {
    for device in devices() {
        let layer = |width, features| CosineFeaturesConfig::new(width, features).with_seed(Some(3));
        let config = LearnedFeaturesConfig::new(5, vec![(layer(5, 7), false), (layer(2, 9), true)]);
        let stacks = vec![[layer(15, 4), layer(4, 6)]];
        let layer = config
            .with_pieces(3)
            .with_stacks(Some(stacks))
            .init(&device);
        let rows = Vec::from_iter(normals(41 * 5, 1).iter().map(|x| x.powi(5)));
        assert_alike(
            || vec![values(layer.forward(matrix(&rows, 5, &device)))],
            1e-5,
        );
        assert_eq!(
            layer.forward(Tensor::<2>::zeros([0, 5], &device)).dims(),
            [0, 46]
        );
    }
}

#[cfg(feature = "wgpu")]
#[test]
fn a_gpu_that_has_too_little_memory_is_an_error() {
    struct Greedy;
    impl Kernel for Greedy {
        fn value(&self, _: &[f32], _: &[f32]) -> f32 {
            1.0
        }

        fn matrix(&self, x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
            let huge = Tensor::<2>::ones([1 << 16, 1 << 15], &x.device());
            huge.narrow(0, 0, x.dims()[0]).narrow(1, 0, y.dims()[0])
        }
    }
    let (device, rows) = (prff::device("wgpu").unwrap(), normals(600, 1));
    let (config, rows) = (
        prff::FitConfig::new(4).with_effort(0.01),
        prff::Rows::new(&rows, 3).unwrap(),
    );
    let go_on = |_| std::ops::ControlFlow::Continue(());
    assert_refused(
        config.fit_kernel(&Greedy, rows, &device, go_on),
        &["memory", "--device"],
    );
    assert!(config.fit(rows, &device).is_ok());

    struct Broken;
    impl Kernel for Broken {
        fn value(&self, _: &[f32], _: &[f32]) -> f32 {
            panic!("a fault of its own")
        }
    }
    let error = config
        .fit_kernel(&Broken, rows, &device, go_on)
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("a fault of its own") && !error.contains("memory"),
        "{error}"
    );
}
