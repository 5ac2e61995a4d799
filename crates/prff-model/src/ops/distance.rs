//! Pairwise distances by the fused kernel on a GPU, and else by plain tensor ops.

use burn::tensor::Tensor;

use crate::ops::cpu::Metric;

/// The most values that one block of differences holds.
const BLOCK_VALUES: usize = 1 << 24;

/// ‖x − y‖² between the rows of `x` and `y`. The plain way is one matrix product.
pub(crate) fn squared_distances(x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
    #[cfg(any(feature = "wgpu", feature = "cuda"))]
    if let Some(found) = crate::ops::gpu::metric(Metric::Squared, &x, &y) {
        return found;
    }
    // Far from the origin the expansion below would cancel to nothing in f32.
    let centre = y.clone().detach().mean_dim(0);
    let (x, y) = (x - centre.clone(), (y - centre).transpose());
    let norms = x.clone().square().sum_dim(1) + y.clone().square().sum_dim(0);
    (norms - x.matmul(y) * 2.0).clamp_min(0.0)
}

/// The metric between the rows of `x` and `y`, from their differences, in blocks of rows.
pub(crate) fn summed_differences(metric: Metric, x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
    #[cfg(any(feature = "wgpu", feature = "cuda"))]
    if let Some(found) = crate::ops::gpu::metric(metric, &x, &y) {
        return found;
    }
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
