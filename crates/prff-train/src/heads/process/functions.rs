//! Draws from a posterior that are functions (Wilson et al. 2020).

use burn::module::{Module, Param};
use burn::tensor::{DType, Device, Tensor, assert_shape};
use faer::Mat;
use prff_model::{ComposedKernel, Kernel};

use super::posterior::{Basis, Posterior, between};
use super::statistics::factored;
use crate::numeric::linalg::{outer, times, to_wide_tensor, view, widest_type};
use crate::numeric::memory::ensure;
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{placed, product};
use crate::{Error, MapLayer, Result};

/// The random features of a draw from the prior.
const PRIOR_FEATURES: usize = 2048;
/// The rows, for each feature of a map, on which it is fitted to those draws.
const ANCHORS_PER_FEATURE: usize = 8;
/// What is added to the landmarks' matrix on a device without f64, as a share of its diagonal.
const JITTER_IN_F32: f64 = 1e-5;

/// Functions drawn from a Gaussian process's posterior. Each is a draw from the prior, in random
/// features, and a sum over the process's basis that corrects it near the data.
///
/// A value depends on no other row, and passes gradients to its own. It costs the same however many
/// rows were trained on or are asked for. On a CPU it is computed in f64.
#[derive(Module, Debug)]
pub struct PosteriorFunctions {
    /// The mean and the scale of each column, as two rows.
    scaling: Param<Tensor<2>>,
    landmarks: Option<Param<Tensor<2>>>,
    map: Option<MapLayer>,
    /// A row for each function of the basis, each random feature and the prior's mean.
    weight: Param<Tensor<2>>,
    #[module(skip)]
    kernel: ComposedKernel,
    #[module(skip)]
    seed: u64,
}

impl PosteriorFunctions {
    /// From `[rows, d_input]` to `[rows, count]`. With several targets, each in turn has `count`
    /// columns.
    ///
    /// # Panics
    ///
    /// Panics if `rows` is not `d_input` wide.
    pub fn forward(&self, rows: Tensor<2>) -> Tensor<2> {
        let [scaling, weight] = [&self.scaling, &self.weight].map(|it| it.val().without_autodiff());
        let ([_, d_input], given) = (scaling.dims(), rows.dtype());
        assert_shape!(rows, [_, d_input]);
        let rows =
            (rows.cast(weight.dtype()) - scaling.clone().narrow(0, 0, 1)) / scaling.narrow(0, 1, 1);
        let landmarks = self.landmarks.iter().map(|it| {
            self.kernel
                .matrix(rows.clone(), it.val().without_autodiff())
        });
        let features = self.map.iter().map(|map| map.valid().forward(rows.clone()));
        let random = self
            .kernel
            .random_features(rows.clone(), PRIOR_FEATURES, self.seed);
        let parts = landmarks
            .chain(features)
            .chain(random)
            .chain([rows.clone().narrow(1, 0, 1).ones_like()]);
        product(Tensor::cat(parts.collect(), 1), weight).cast(given)
    }
}

impl Posterior {
    /// `count` functions for each target, of rows that first become (x − mean) / scale.
    pub fn functions(
        &self,
        [mean, scale]: [Vec<f64>; 2],
        count: usize,
        seed: u64,
        device: &Device,
    ) -> Result<PosteriorFunctions> {
        if count == 0 {
            return Err(Error::setting(
                "the number of functions",
                0,
                "give at least 1",
            ));
        }
        let (size, outputs, plain) = (
            self.size(),
            self.means.len(),
            device.clone().without_autodiff(),
        );
        ensure(
            "the functions",
            &[[40 * outputs, size + PRIOR_FEATURES, count]],
            "ask for fewer",
        )?;
        let refused = || {
            let cause = "functions are drawn for dense rows and built-in kernels: ask for draws at given rows";
            Error::Unsupported(cause.to_owned())
        };
        let (kernel, axes) = (
            self.kernel.clone().ok_or_else(refused)?,
            view(&self.axes, size),
        );
        let (anchors, map) = match &self.basis {
            Basis::Landmarks(landmarks) => (landmarks.clone(), None),
            Basis::Features(map) => {
                let layer = map.as_ref().ok_or_else(refused)?.layer();
                let rows = layer.rows_like_the_fit(ANCHORS_PER_FEATURE * size, seed);
                (
                    rows.into_iter().map(f64::from).collect(),
                    Some(placed(layer, &plain).no_grad()),
                )
            }
        };
        let places = to_wide_tensor(view(&anchors, self.width), &plain);
        let random = kernel
            .random_features(places.clone(), PRIOR_FEATURES, seed)
            .ok_or_else(refused)?;
        let random = Vec::from_iter(random.into_data().iter::<f64>());
        let random = view(&random, PRIOR_FEATURES);
        // The weights by which the basis follows each random feature.
        let followed = match map {
            None => times(axes, times(axes.transpose(), random).as_ref()),
            Some(_) => {
                let basis = self.basis_of(&anchors)?;
                let system = outer(basis.transpose())
                    + Mat::<f64>::identity(size, size) * (1e-4 * size as f64);
                factored(system.as_ref())?.solve(times(basis.transpose(), random).as_ref())
            }
        };

        let mut generator = Random::new(seed, Purpose::Start);
        let mut normals = |rows: usize| {
            let draws = generator.normals(rows * outputs * count, 1.0);
            Mat::from_fn(rows, outputs * count, |i, j| {
                f64::from(draws[j * rows + i]) * self.priors[j / count].sqrt()
            })
        };
        let (of_prior, along) = (normals(PRIOR_FEATURES), normals(size));
        let along = Mat::from_fn(size, outputs * count, |i, j| {
            along[(i, j)] * self.shares[i * outputs + j / count].sqrt()
        });
        let means = Mat::from_fn(size, outputs * count, |i, j| {
            self.weights[i * outputs + j / count]
        });
        let mut of_basis =
            means + times(axes, along.as_ref()) - times(followed.as_ref(), of_prior.as_ref());
        if map.is_none() && widest_type(&plain) != DType::F64 {
            // Near landmarks have huge weights that cancel, which f32 cannot follow.
            let mut within = between(&kernel, &anchors, &anchors, self.width);
            let at_landmarks = times(within.as_ref(), of_basis.as_ref());
            (0..size).for_each(|i| within[(i, i)] *= 1.0 + JITTER_IN_F32);
            of_basis = factored(within.as_ref())?.solve(at_landmarks.as_ref());
        }
        let weight = Mat::from_fn(size + PRIOR_FEATURES + 1, outputs * count, |i, j| {
            match i.checked_sub(size) {
                None => of_basis[(i, j)],
                Some(PRIOR_FEATURES) => self.means[j / count],
                Some(feature) => of_prior[(feature, j)],
            }
        });
        let fixed = |value| Param::from_tensor(value).no_grad();
        let functions = PosteriorFunctions {
            scaling: fixed(to_wide_tensor(
                view(&[mean, scale].concat(), self.width),
                &plain,
            )),
            landmarks: map.is_none().then(|| fixed(places)),
            weight: fixed(to_wide_tensor(weight.as_ref(), &plain)),
            map,
            kernel,
            seed,
        };
        Ok(placed(&functions, device))
    }
}
