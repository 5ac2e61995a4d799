//! How wide a kernel is, next to the data.

use burn::tensor::Device;
use prff_model::{ComposedKernel, Kernel, KernelKind};

use crate::numeric::tensors::{distances, values};
use crate::{Bandwidth, Error, FitConfig, Result, Rows};

pub(crate) const RULE_ROWS: usize = 1024;
const RULE_PERCENTILE: f64 = 0.05;
const PROBE_ROWS: usize = 128;
/// A map with a larger relative error in the Frobenius norm gets a warning.
const MOST_MISSED: f64 = 0.45;

/// The rule's σ from rows in random order, or `None` if they are all the same.
///
/// Zero distances are left out, or duplicate rows would give σ = 0.
pub(crate) fn by_rule(
    rule: Bandwidth,
    kind: KernelKind,
    rows: Rows<'_>,
    device: &Device,
) -> Option<f64> {
    let mut distances = pair_distances(kind, rows.head(RULE_ROWS), device);
    distances.retain(|&distance| distance > 0.0);
    of_distances(rule, kind, distances)
}

/// The same from the distances that the kernel measures.
pub(crate) fn of_distances(
    rule: Bandwidth,
    kind: KernelKind,
    mut distances: Vec<f32>,
) -> Option<f64> {
    let quantile = if rule == Bandwidth::Median {
        0.5
    } else {
        RULE_PERCENTILE
    };
    let found = percentile(&mut distances, quantile)?;
    let is_squared = kind != KernelKind::Laplacian;
    Some(if is_squared { found.sqrt() } else { found }.clamp(1e-15, 1e15))
}

/// The configured kernel, with a length from `rule` for each part that has none.
pub(crate) fn settle_kernel(
    config: &FitConfig,
    rule: impl Fn(KernelKind) -> Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<ComposedKernel> {
    let sigma = |kind| {
        rule(kind).unwrap_or_else(|| {
            warnings.push("the sampled rows are all the same, so sigma is set to 1".to_owned());
            1.0
        })
    };
    let by_rule = || config.kernel.clone().without_white().with_bandwidth(sigma);
    Ok(config.given_kernel()?.unwrap_or_else(by_rule))
}

/// What to say of a map whose Gram error is this share of the kernel's mean square.
pub(crate) fn miss_warning(share: f64) -> Option<String> {
    (share.sqrt() > MOST_MISSED).then(|| {
        format!(
            "the map misses its kernel, with a relative error of {:.2}: give more --features, or \
             a wider kernel",
            share.sqrt()
        )
    })
}

fn percentile(values: &mut [f32], share: f64) -> Option<f64> {
    let rank = (values.len().checked_sub(1)? as f64 * share).round() as usize;
    Some(f64::from(
        *values.select_nth_unstable_by(rank, f32::total_cmp).1,
    ))
}

fn pair_distances(kind: KernelKind, rows: Rows<'_>, device: &Device) -> Vec<f32> {
    let points = rows.to_tensor(device);
    let matrix = values(distances(kind, points.clone(), points));
    pairs(rows.len())
        .map(|(i, j)| matrix[i * rows.len() + j])
        .collect()
}

fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(|i| (0..i).map(move |j| (i, j)))
}

/// A kernel's normalised values on a few pairs of rows, with their squared distances.
pub(crate) struct Probe {
    similarities: Vec<f32>,
    distances: Vec<f32>,
}

impl Probe {
    pub fn new(kernel: &dyn Kernel, rows: Rows<'_>, device: &Device) -> Result<Self> {
        let rows = rows.head(PROBE_ROWS);
        let (count, points) = (rows.len(), rows.to_tensor(device));
        let matrix = values(kernel.matrix(points.clone(), points));
        crate::error::expect_size("values in the kernel's matrix", count * count, matrix.len())?;
        if let Some(value) = matrix.iter().find(|value| !value.is_finite()) {
            let fix = "make it finite for every pair of rows";
            return Err(Error::setting("one of the kernel's values", value, fix));
        }
        let norm = |i: usize| matrix[i * count + i].max(f32::MIN_POSITIVE).sqrt();
        Ok(Self {
            similarities: pairs(count)
                .map(|(i, j)| matrix[i * count + j] / norm(i) / norm(j))
                .collect(),
            distances: pair_distances(KernelKind::Gaussian, rows, device),
        })
    }

    /// The σ of the nearest Gaussian kernel: a unit of length that any kernel has.
    pub fn length(&self) -> f32 {
        let mut positive: Vec<f32> = self
            .distances
            .iter()
            .copied()
            .filter(|&d| d > 0.0)
            .collect();
        let median = percentile(&mut positive, 0.5).map_or(1.0, f64::sqrt) as f32;
        let misfit = |length: f32| -> f32 {
            let pairs = self.distances.iter().zip(&self.similarities);
            pairs
                .map(|(d, k)| ((-0.5 * d / length / length).exp() - k).powi(2))
                .sum()
        };
        // Clusters may lie thousands of lengths apart. Of lengths that fit alike, the longest wins.
        let lengths = (-56..=24)
            .rev()
            .map(|step| median.max(1e-13) * (step as f32 / 4.0).exp2());
        let scored = lengths.map(|length| (misfit(length), length));
        scored
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(median, |(_, length)| length)
    }

    pub fn warning(&self) -> Option<String> {
        let mean =
            self.similarities.iter().map(|k| k.abs()).sum::<f32>() / self.similarities.len() as f32;
        kernel_warning(mean)
    }
}

/// What to say of a kernel with this mean between rows.
pub(crate) fn kernel_warning(mean: f32) -> Option<String> {
    if mean < 1e-3 {
        Some(format!(
            "the kernel is nearly the identity (its mean between rows is {mean:.1e}), which \
                 few features cannot match: raise sigma, or lower gamma"
        ))
    } else if mean > 0.97 {
        Some(format!(
            "the kernel is nearly constant (its mean between rows is {mean:.4}), so features in \
             f32 lose its detail: lower sigma, or raise gamma"
        ))
    } else {
        None
    }
}
