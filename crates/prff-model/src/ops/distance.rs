//! Pairwise distances that keep their digits far from the origin, with gradients.

use burn::tensor::{DType, Tensor};

use super::cpu::{Metric, Panels, View, multiply, pairwise};
use super::fused::{Operand, is_gpu, record};

/// The most values that one block of differences holds.
const BLOCK_VALUES: usize = 1 << 24;

/// The squared or the absolute distance between each row of `x` and each row of `y`.
pub(crate) fn distances(metric: Metric, x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
    #[cfg(any(feature = "wgpu", feature = "cuda"))]
    if let Some(found) = super::gpu::metric(metric, &x, &y) {
        return found;
    }
    match fused(metric, &x, &y) {
        Some(found) => found,
        None if metric == Metric::Absolute || is_gpu(&x.device()) => {
            summed_differences(metric, x, y)
        }
        None => {
            // In f32 this expansion would cancel to nothing.
            let dtype = x.dtype();
            let (x, y) = (x.cast(DType::F64), y.cast(DType::F64).transpose());
            let norms = x.clone().square().sum_dim(1) + y.clone().square().sum_dim(0);
            (norms - x.matmul(y) * 2.0).clamp_min(0.0).cast(dtype)
        }
    }
}

fn fused(metric: Metric, x: &Tensor<2>, y: &Tensor<2>) -> Option<Tensor<2>> {
    let ([n, width], [m, _]) = (x.dims(), y.dims());
    let (x, y) = (Operand::new(x)?, Operand::new(y)?);
    let columns = Panels::new(View::new(y.values(), width).t());
    let found = pairwise(metric, View::new(x.values(), width), &columns);
    let (left, right) = (x.clone().detach(), y.clone().detach());
    Some(record(
        [Some(&x), Some(&y)],
        found,
        [n, m],
        move |upstream, wanted| {
            let (x, y) = (left.values(), right.values());
            let turned = || Vec::from_iter((0..m * n).map(|at| upstream[at % n * m + at / n]));
            [
                wanted[0].then(|| slopes(metric, upstream, [x, y], width)),
                wanted[1].then(|| slopes(metric, &turned(), [y, x], width)),
            ]
            .map(Option::unwrap_or_default)
        },
    ))
}

/// The gradient for `own`, from an upstream one with a row for each of its rows.
fn slopes(metric: Metric, upstream: &[f32], [own, others]: [&[f32]; 2], width: usize) -> Vec<f32> {
    /// Up to this width, exact differences cost about as much as a product.
    const NARROW: usize = 8;
    let count = others.len() / width;
    if metric == Metric::Absolute || width <= NARROW {
        let mut sums = vec![0.0; own.len()];
        let rows = own.chunks_exact(width).zip(upstream.chunks_exact(count));
        for (sums, (row, pulls)) in sums.chunks_exact_mut(width).zip(rows) {
            for (other, &pull) in others.chunks_exact(width).zip(pulls) {
                for ((sum, x), y) in sums.iter_mut().zip(row).zip(other) {
                    *sum += pull
                        * match metric {
                            Metric::Absolute => f32::from(x > y) - f32::from(x < y),
                            _ => 2.0 * (x - y),
                        };
                }
            }
        }
        return sums;
    }
    // Measured from one of the rows, since the two terms cancel far from it.
    let centred = |rows: &[f32]| {
        Vec::from_iter(
            rows.iter()
                .zip(others[..width].iter().cycle())
                .map(|(x, origin)| x - origin),
        )
    };
    let mut sums = multiply(
        View::new(upstream, count),
        View::new(&centred(others), width),
    );
    let own = centred(own);
    let rows = own.chunks_exact(width).zip(upstream.chunks_exact(count));
    for (sums, (row, pulls)) in sums.chunks_exact_mut(width).zip(rows) {
        let total: f32 = pulls.iter().sum();
        sums.iter_mut()
            .zip(row)
            .for_each(|(sum, x)| *sum = 2.0 * (total * x - *sum));
    }
    sums
}

/// From the differences themselves, in blocks of rows.
fn summed_differences(metric: Metric, x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
    let ([n, width], [m, _]) = (x.dims(), y.dims());
    let block = (BLOCK_VALUES / (m * width)).max(1);
    let blocks = (0..n).step_by(block).map(|first| {
        let rows = block.min(n - first);
        let x = x.clone().narrow(0, first, rows).reshape([rows, 1, width]);
        let differences = x - y.clone().reshape([1, m, width]);
        let terms = match metric {
            Metric::Absolute => differences.abs(),
            _ => differences.square(),
        };
        terms.sum_dim(2).reshape([rows, m])
    });
    Tensor::cat(blocks.collect(), 0)
}
