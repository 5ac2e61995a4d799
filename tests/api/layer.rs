use burn::module::Module;
use burn::nn::{Linear, LinearConfig};
use burn::optim::{GradientsParams, SgdConfig};
use burn::tensor::{Device, Tensor};
use prff::{CosineFeatures, EnvelopeKind, FeatureMap, Rows, StandardKernel};
use prff_tests::*;

#[derive(Module, Debug)]
pub struct Parent {
    pub features: CosineFeatures,
    pub head: Linear,
}

impl Parent {
    pub fn new(features: CosineFeatures, device: &Device) -> Self {
        let head = LinearConfig::new(features.d_output(), 2).init(device);
        Self { features, head }
    }

    pub fn forward(&self, rows: Tensor<2>) -> Tensor<2> {
        self.head.forward(self.features.forward(rows))
    }
}

/// The layer's formula in f64.
fn by_formula(layer: &CosineFeatures, rows: &[f32]) -> Vec<f64> {
    let (width, features) = (layer.d_input(), layer.d_output());
    let (weight, phase) = (values(layer.weight.val()), values(layer.phase.val()));
    let mut amplitude = vec![(2.0 / features as f32).sqrt(); features];
    let (mut origin, mut centres) = (vec![0.0; width], vec![0.0; width * features]);
    let (mut log_decay, mut chirp) = (vec![f32::NEG_INFINITY; features], vec![0.0; features]);
    if let Some(learned) = &layer.amplitude {
        amplitude = values(learned.val());
    }
    if let Some(envelope) = &layer.envelope {
        origin = values(envelope.origin.val());
        (log_decay, chirp) = (
            values(envelope.log_decay.val()),
            values(envelope.chirp.val()),
        );
        if let Some(learned) = &envelope.centres {
            centres = values(learned.val());
        }
    }
    let feature = |row: &[f32], l: usize| {
        let (mut angle, mut distance) = (f64::from(phase[l]), 0.0);
        for i in 0..width {
            let x = f64::from(row[i]) - f64::from(origin[i]);
            angle += x * f64::from(weight[i * features + l]);
            distance += (x - f64::from(centres[i * features + l])).powi(2);
        }
        let fading = (-f64::from(log_decay[l]).exp() * distance).exp();
        f64::from(amplitude[l]) * fading * (angle + f64::from(chirp[l]) * distance).cos()
    };
    let rows = rows.chunks(width);
    rows.flat_map(|row| (0..features).map(move |l| feature(row, l)))
        .collect()
}

#[test]
fn every_backend_computes_the_formula_at_awkward_shapes() {
    for device in devices() {
        for envelope in ENVELOPES {
            for (count, width, features) in [(1, 1, 1), (7, 3, 17), (203, 70, 67)] {
                let layer = busy_layer([width, features], envelope, &device);
                let rows = normals(count * width, 2);
                let expected = by_formula(&layer, &rows);
                let found = values(layer.forward(matrix(&rows, width, &device)));
                assert_close(&found, &expected, 1e-5);
                let map = FeatureMap::from(layer);
                let found = map.transform(Rows::new(&rows, width).unwrap()).unwrap();
                assert_close(&found, &expected, 1e-5);
            }
        }
    }
}

#[test]
fn large_angles_are_right_on_every_backend() {
    for device in devices() {
        let layer = busy_layer([1, 8], None, &device);
        let rows: Vec<f32> = (0..50).map(|i| i as f32 * 2.0 - 50.0).collect();
        let found = values(layer.forward(matrix(&rows, 1, &device)));
        assert_close(&found, &by_formula(&layer, &rows), 2e-5);
    }
}

#[test]
fn leading_axes_and_strided_views_are_taken() {
    for device in devices() {
        let layer = busy_layer([3, 5], Some(EnvelopeKind::PerFeature), &device);
        let rows = matrix(&normals(24, 3), 3, &device);
        let flat = values(layer.forward(rows.clone()));
        let stacked = layer.forward(rows.clone().reshape([2, 4, 3]));
        assert_eq!(stacked.dims(), [2, 4, 5]);
        assert_close(&values(stacked), &flat, 1e-6);
        let single = layer.forward(rows.clone().narrow(0, 1, 1).reshape([3]));
        assert_close(&values(single), &flat[5..10], 1e-6);
        let strided = matrix(&values(rows.transpose()), 8, &device).transpose();
        assert_close(&values(layer.forward(strided)), &flat, 1e-6);
    }
}

#[test]
#[should_panic(expected = "d_input")]
fn forward_panics_on_a_wrong_width() {
    let _ = busy_layer([3, 5], None, &cpu()).forward(Tensor::<2>::zeros([2, 4], &cpu()));
}

#[test]
fn frozen_parameters_stay_still_and_the_others_move() {
    for device in devices() {
        let device = device.autodiff();
        let rows = matrix(&normals(30, 4), 3, &device);
        let step = |parent: Parent| {
            let gradients = parent.forward(rows.clone()).square().sum().backward();
            let gradients = GradientsParams::from_grads(gradients, &parent);
            SgdConfig::new().init().step(0.1, parent, gradients)
        };
        let parts = |parent: &Parent| {
            let layer = &parent.features;
            let envelope = layer.envelope.as_ref().unwrap();
            [
                values(envelope.origin.val()),
                values(parent.head.weight.val()),
                values(layer.weight.val()),
                values(layer.phase.val()),
                values(layer.amplitude.as_ref().unwrap().val()),
                values(envelope.centres.as_ref().unwrap().val()),
                values(envelope.log_decay.val()),
                values(envelope.chirp.val()),
            ]
        };
        let moved = |before: &Parent, after: &Parent| -> Vec<bool> {
            let pairs = parts(before).into_iter().zip(parts(after));
            pairs.map(|(a, b)| a != b).collect()
        };
        let layer = busy_layer([3, 6], Some(EnvelopeKind::PerFeature), &device);
        let frozen = Parent::new(layer.freeze(), &device);
        let mut only_head = [false; 8];
        only_head[1] = true;
        // A lazy parameter would be drawn anew in each clone.
        parts(&frozen);
        assert_eq!(moved(&frozen, &step(frozen.clone())), only_head);

        let thawed = frozen.unfreeze();
        let mut all_but_the_origin = [true; 8];
        all_but_the_origin[0] = false;
        assert_eq!(moved(&thawed, &step(thawed.clone())), all_but_the_origin);
    }
}

#[test]
fn a_frozen_or_inference_layer_takes_the_fused_path() {
    // Plain ops round differently, so equal bits show that the same code ran.
    let (device, rows) = (cpu().autodiff(), normals(64 * 9, 5));
    let layer = busy_layer([9, 40], Some(EnvelopeKind::Shared), &device);
    let fused = FeatureMap::from(layer.valid()).transform(Rows::new(&rows, 9).unwrap());
    let inference = values(layer.valid().forward(matrix(&rows, 9, &cpu())));
    let frozen = values(layer.freeze().forward(matrix(&rows, 9, &device)));
    assert_eq!([&inference, &frozen], [&fused.unwrap(); 2]);
}

#[test]
fn a_record_restores_a_parent_built_with_another_seed_and_sigma() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("parent.bpk");
    for device in devices() {
        for envelope in ENVELOPES {
            let rows = matrix(&normals(12, 6), 3, &device);
            let saved = Parent::new(busy_layer([3, 7], envelope, &device), &device);
            let expected = values(saved.forward(rows.clone()));
            let other = saved.features.config().with_seed(Some(99));
            let other = other.with_kernel(StandardKernel::gaussian(9.0).unwrap());
            let blank = Parent::new(other.init(&device), &device);
            assert_ne!(values(blank.forward(rows.clone())), expected);
            saved.save_file(&path).unwrap();
            let loaded = blank.try_load_file(&path).unwrap();
            assert_eq!(values(loaded.forward(rows)), expected);
            std::fs::remove_file(&path).unwrap();
        }
    }
}

#[test]
fn a_layer_moves_between_devices() {
    let rows = normals(12, 7);
    let layer = busy_layer([3, 7], Some(EnvelopeKind::PerFeature), &cpu());
    let expected = values(layer.forward(matrix(&rows, 3, &cpu())));
    for device in devices() {
        let moved = layer.clone().to_device(&device);
        let found = values(moved.forward(matrix(&rows, 3, &device)));
        assert_close(&found, &expected, 1e-5);
        let back = moved.to_device(&cpu());
        assert_eq!(values(back.forward(matrix(&rows, 3, &cpu()))), expected);
    }
}

#[test]
fn wide_centres_far_from_the_origin_keep_their_digits() {
    let (width, device) = (64, cpu());
    let mut layer = busy_layer([width, 50], Some(EnvelopeKind::PerFeature), &device);
    layer.weight = layer.weight.map(|weight| weight * 0.0);
    let centres = layer.envelope.as_mut().unwrap().centres.as_mut().unwrap();
    *centres = centres.clone().map(|centres| centres + 100.0);
    let rows: Vec<f32> = normals(9 * width, 8).iter().map(|x| x + 100.0).collect();
    let found = values(layer.forward(matrix(&rows, width, &device)));
    assert_close(&found, &by_formula(&layer, &rows), 1e-5);
}
