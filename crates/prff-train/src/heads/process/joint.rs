//! The posterior of several rows together.

use burn::tensor::Tensor;
use faer::Mat;

use super::head::GaussianProcess;
use crate::error::expect_size;
use crate::numeric::linalg::{Ridged, eigen, from_tensor, root, to_rows, to_tensor};
use crate::numeric::memory::ensure;
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{tensor, values};
use crate::{Result, Rows};

impl GaussianProcess {
    /// The `[rows, rows]` covariance of each output, without the noise.
    ///
    /// `kernel` is the `[rows, rows]` matrix that the `[rows, d_input]` features approximate, as
    /// `Kernel::matrix` gives it. What they miss of it returns the covariance to the prior's far
    /// from the data. The diagonal is the [`variance`](Self::variance), at most the prior's.
    pub fn covariance(&self, features: Tensor<2>, kernel: Tensor<2>) -> Result<Tensor<2>> {
        let device = features.device();
        Ok(to_tensor(self.joint(features, kernel)?.as_ref(), &device))
    }

    /// Functions drawn from the posterior, at these rows: `[count, rows, d_output]`. The arguments
    /// are those of [`covariance`](Self::covariance).
    pub fn draws(
        &self,
        features: Tensor<2>,
        kernel: Tensor<2>,
        count: usize,
        seed: u64,
    ) -> Result<Tensor<3>> {
        let ([rows, _], [_, outputs]) = (features.dims(), self.weight.dims());
        ensure("the draws", &[[32 * outputs, rows, count]], "ask for fewer")?;
        let factor = root(self.joint(features.clone(), kernel)?.as_ref())?;
        let normals = Random::new(seed, Purpose::Start).normals(count * outputs * rows, 1.0);
        let normals = Mat::from_fn(count * outputs, rows, |i, j| {
            f64::from(normals[i * rows + j])
        });
        let offsets = to_rows((normals * factor.transpose()).as_ref());
        let means = values(self.forward(features.clone()));
        let draw = |at: usize| {
            let (draw, row, output) = (at / (rows * outputs), at / outputs % rows, at % outputs);
            means[row * outputs + output] + offsets[(draw * outputs + output) * rows + row]
        };
        let draws = (0..count * rows * outputs).map(draw).collect();
        Ok(tensor(draws, [count, rows, outputs], &features.device()))
    }

    fn joint(&self, features: Tensor<2>, kernel: Tensor<2>) -> Result<Mat<f64>> {
        let [rows, width] = features.dims();
        expect_size("features in a row", self.weight.dims()[0], width)?;
        for size in kernel.dims() {
            expect_size("rows and columns of the kernel's matrix", rows, size)?;
        }
        Rows::new(&values(features.clone()), width)?.check()?;
        Rows::new(&values(kernel.clone()), rows)?.check()?;
        ensure(
            "the covariance",
            &[[64, rows, rows]],
            "give fewer rows at once",
        )?;
        let prior = f64::from(values(self.variances.val())[1]);
        let z = from_tensor(features);
        let mut missed = from_tensor(kernel) - &z * z.transpose();
        // Features can overshoot the kernel in some direction, and no variance is negative.
        if Ridged::new(missed.as_ref(), 1e-9).is_none() {
            let (sizes, axes) = eigen(missed.as_ref())?;
            let factor = Mat::from_fn(rows, rows, |i, j| axes[(i, j)] * sizes[j].sqrt());
            missed = &factor * factor.transpose();
        }
        let doubt = &z * from_tensor(self.covariance_root.val());
        let sum = &doubt * doubt.transpose() + missed * prior;
        let gain = |i: usize| {
            let own = (1.0 - z.row(i).squared_norm_l2()).max(0.0);
            let variance = (doubt.row(i).squared_norm_l2() + prior * own).min(prior);
            (variance / sum[(i, i)].max(f64::MIN_POSITIVE)).sqrt()
        };
        let gains = Vec::from_iter((0..rows).map(gain));
        Ok(Mat::from_fn(rows, rows, |i, j| {
            sum[(i, j)] * gains[i] * gains[j]
        }))
    }
}
