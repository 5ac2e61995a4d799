//! Draws from the spectra of the built-in kernels.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand_distr::{Distribution, Gamma, StandardNormal};

use super::{KernelKind, StandardKernel};

/// Heavy tails are cut here, in units of 1/σ, so that every frequency is finite in f32.
const LARGEST: f64 = 1e9;

impl StandardKernel {
    /// `count` frequencies, one after the other. Fewer are a prefix of more.
    pub(crate) fn draw_frequencies(&self, width: usize, count: usize, seed: u64) -> Vec<f32> {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut frequencies = Vec::with_capacity(width * count);
        for _ in 0..count {
            // Each spectrum but the Laplacian's is a normal one with a random scale.
            let scale = match self.kind() {
                KernelKind::Gaussian | KernelKind::Laplacian => 1.0,
                KernelKind::Matern12 => unit_mean_gamma(0.5, rng).powf(-0.5),
                KernelKind::Matern32 => unit_mean_gamma(1.5, rng).powf(-0.5),
                KernelKind::Matern52 => unit_mean_gamma(2.5, rng).powf(-0.5),
                KernelKind::RationalQuadratic { alpha } => unit_mean_gamma(alpha, rng).sqrt(),
            };
            for _ in 0..width {
                let mut draw = normal(rng) * scale;
                if self.kind() == KernelKind::Laplacian {
                    // A ratio of normals is a Cauchy draw.
                    draw /= normal(rng);
                }
                frequencies.push((draw.clamp(-LARGEST, LARGEST) / self.sigma()) as f32);
            }
        }
        frequencies
    }
}

fn normal(rng: &mut ChaCha8Rng) -> f64 {
    StandardNormal.sample(rng)
}

fn unit_mean_gamma(shape: f64, rng: &mut ChaCha8Rng) -> f64 {
    Gamma::new(shape, 1.0 / shape)
        .expect("a kernel's shape is positive")
        .sample(rng)
}
