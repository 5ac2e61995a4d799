//! Each backend's fused ops against its plain ones.

use burn::module::{Module, ModuleVisitor, Param};
use burn::tensor::{Gradients, Tensor};
use prff::{CosineFeaturesConfig, Kernel, LearnedFeaturesConfig, StandardKernel, with_plain_ops};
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
        let cases = [([1, 1, 1], 0.0), ([37, 5, 67], 1e3), ([101, 5, 67], 1e3)];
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
            let huge = Tensor::<2>::ones([1 << 20, 1 << 20], &x.device());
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
}
