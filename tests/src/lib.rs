//! Seeded data and comparisons for the tests.

use burn::tensor::{Device, Tensor, TensorData};
use prff::{CosineFeatures, CosineFeaturesConfig, EnvelopeKind, KernelKind, StandardKernel};
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

/// Every family of kernels.
pub const KINDS: [KernelKind; 6] = [
    KernelKind::Gaussian,
    KernelKind::Laplacian,
    KernelKind::Matern12,
    KernelKind::Matern32,
    KernelKind::Matern52,
    KernelKind::RationalQuadratic { alpha: 1.5 },
];

/// Every form of the layer.
pub const ENVELOPES: [Option<EnvelopeKind>; 3] = [
    None,
    Some(EnvelopeKind::Shared),
    Some(EnvelopeKind::PerFeature),
];

/// The default device.
pub fn cpu() -> Device {
    prff::default_device().unwrap()
}

/// The device of each backend that is built in. One without an adapter fails the test.
pub fn devices() -> Vec<Device> {
    let names = prff::backends().into_iter();
    names.map(|name| prff::device(name).unwrap()).collect()
}

/// Standard normal values.
pub fn normals(count: usize, seed: u64) -> Vec<f32> {
    let draws = StandardNormal.sample_iter(ChaCha8Rng::seed_from_u64(seed));
    draws.take(count).collect()
}

/// Rows of `width` values, as a tensor.
pub fn matrix(values: &[f32], width: usize, device: &Device) -> Tensor<2> {
    let shape = [values.len() / width, width];
    Tensor::from_data(TensorData::new(values.to_vec(), shape), device)
}

/// A tensor's values.
pub fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    tensor.into_data().iter::<f32>().collect()
}

/// A layer in which every part that it has is far from its neutral value.
pub fn busy_layer(
    [width, features]: [usize; 2],
    envelope: Option<EnvelopeKind>,
    device: &Device,
) -> CosineFeatures {
    let mut layer = CosineFeaturesConfig::new(width, features)
        .with_kernel(StandardKernel::gaussian((width as f64).sqrt()).unwrap())
        .with_seed(Some(1))
        .with_amplitude(envelope.is_some())
        .with_envelope(envelope)
        .init(device);
    let mut seed = 100;
    let mut nudge = |count: usize, mean: f32, spread: f32| {
        seed += 1;
        let draws = normals(count, seed).into_iter().map(|x| mean + spread * x);
        Tensor::<1>::from_data(&draws.collect::<Vec<_>>()[..], device)
    };
    let param = burn::module::Param::from_tensor;
    if let Some(envelope) = &mut layer.envelope {
        layer.amplitude = Some(param(nudge(features, 0.5, 0.1)));
        envelope.origin = param(nudge(width, 0.0, 0.3)).set_require_grad(false);
        envelope.log_decay = param(nudge(features, (0.3 / width as f32).ln(), 0.3));
        envelope.chirp = param(nudge(features, 0.0, 0.3 / width as f32));
        if envelope.centres.is_some() {
            let centres = nudge(width * features, 0.0, 0.5).reshape([width, features]);
            envelope.centres = Some(burn::module::Param::from_tensor(centres));
        }
    }
    layer
}

/// Panics unless the two have one length, and differ nowhere by more than `tolerance`.
#[track_caller]
pub fn assert_close<T: Copy + Into<f64>, U: Copy + Into<f64>>(
    found: &[T],
    expected: &[U],
    tolerance: f64,
) {
    assert_eq!(found.len(), expected.len());
    for (at, (&found, &expected)) in found.iter().zip(expected).enumerate() {
        let (found, expected): (f64, f64) = (found.into(), expected.into());
        assert!(
            (found - expected).abs() <= tolerance,
            "value {at} is {found}, not {expected} within {tolerance}"
        );
    }
}

/// Panics unless `outcome` is an error whose message has each of `parts`.
#[track_caller]
pub fn assert_refused<T, E: std::fmt::Display>(outcome: Result<T, E>, parts: &[&str]) {
    let Err(error) = outcome else {
        panic!("no error with {parts:?}");
    };
    let message = error.to_string();
    for part in parts {
        assert!(message.contains(part), "{message:?} lacks {part:?}");
    }
}
