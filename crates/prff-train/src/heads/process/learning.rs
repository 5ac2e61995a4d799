//! A process's kernel, its variances and its map, from a sample of rows and their targets.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::ControlFlow;

use burn::tensor::{Device, Tensor};
use faer::{Mat, MatRef};
use prff_model::{ComposedKernel, Kernel, KernelKind, StandardKernel};

use super::blocks::blocks;
use super::inducing::Inducing;
use super::likelihood::{Likelihood, SUSPECT_NOISE};
use super::prior::{Given, Variances};
use crate::error::expect_size;
use crate::numeric::batches::on_pool;
use crate::numeric::kmeans;
use crate::numeric::likeness::Likeness;
use crate::numeric::linalg::{from_tensor, to_tensor, view, whitening};
use crate::numeric::memory::{FEWER_FEATURES, ensure};
use crate::numeric::tensors::{product, tensor, values};
use crate::progress::Reporter;
use crate::{Bandwidth, Error, Fit, FitConfig, Landmarks, Method, Progress, Result, Rows};

/// Wider rows get one length for all columns.
const MOST_LENGTHS: usize = 2048;
/// Landmarks that miss more than this share of a target's variance cannot hold its detail.
const MOST_MISSED: f64 = 0.4;

/// A kernel on rows that are divided by their `lengths`, and the map of it.
#[derive(Debug)]
#[allow(missing_docs)]
pub struct LearnedKernel {
    pub lengths: Vec<f32>,
    /// With its white parts, which the variances' noise includes.
    pub kernel: ComposedKernel,
    pub variances: Vec<Variances>,
    pub settings: FitConfig,
    pub fit: Fit,
}

impl Given {
    /// Checks what can be checked without the data.
    pub fn validate(&self, kernel: &ComposedKernel) -> Result<()> {
        if let Some(noise) = self
            .noise
            .iter()
            .flatten()
            .find(|it| !(0.0..=1e100).contains(*it))
        {
            return Err(Error::setting(
                "the noise",
                noise,
                "give 0 or a positive number",
            ));
        }
        if let Some(prior) = self
            .prior_variance
            .filter(|it| !(1e-100..=1e100).contains(it))
        {
            return Err(Error::setting(
                "the prior variance",
                prior,
                "give a positive number",
            ));
        }
        if let Some(bounds) = &self.bounds {
            expect_size(
                "bounds for the kernel's values",
                kernel.values_and_shapes().len(),
                bounds.len(),
            )?;
            if let Some(pair) = bounds
                .iter()
                .find(|[least, most]| !(0.0..=*most).contains(least))
            {
                return Err(Error::setting(
                    "a pair of bounds",
                    format!("{pair:?}"),
                    "give the least, from 0, and then the most",
                ));
            }
        }
        Ok(())
    }

    /// The variances to start from, for a target of variance `spread`. What is given is in `unit`s.
    pub fn start(&self, kernel: &ComposedKernel, spread: f64, unit: f64) -> Variances {
        let prior = self.prior_variance.or(kernel.has_constant().then_some(1.0));
        let has_white = kernel.clone().without_white() != *kernel;
        let noise = self
            .noise
            .as_ref()
            .map(|all| all.iter().sum::<f64>() / all.len() as f64);
        let noise = noise.or(has_white.then_some(0.0));
        Variances {
            prior: prior.map_or(spread, |prior| prior * unit),
            noise: noise.map_or(0.1 * spread, |noise| noise * unit),
            held: [prior.is_some(), noise.is_some()],
        }
    }

    /// Those of `kernel`'s values and shapes, within what a kernel allows.
    fn bounds_for(&self, kernel: &ComposedKernel) -> Vec<[f64; 2]> {
        let (count, values) = (kernel.values().len(), kernel.values_and_shapes());
        let pair = |(at, value): (usize, &f64)| {
            let given = self
                .bounds
                .as_ref()
                .filter(|all| all.len() == values.len())
                .map(|all| all[at]);
            let [least, most] = if at < count {
                [1.001e-15, 0.999e15]
            } else {
                [0.010_001, 9999.0]
            };
            match given.unwrap_or([value * 1e-5, value * 1e5]) {
                [low, high] if low == high || *value == 0.0 => [*value; 2],
                pair => pair.map(|bound| bound.clamp(least, most)),
            }
        };
        values.iter().enumerate().map(pair).collect()
    }
}

impl LearnedKernel {
    /// For rows in random order, their targets less the prior's mean, and each one's share of the
    /// mean noise. Where the lengths are to be found, the columns are standardised.
    pub fn fit(
        (config, given): (&FitConfig, &Given),
        (rows, targets, noises): (Rows<'_>, &[f64], &[f64]),
        mut variances: Vec<Variances>,
        device: &Device,
        progress: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    ) -> Result<Self> {
        let (device, width) = (&device.clone().without_autodiff(), rows.width());
        let targets = view(targets, variances.len());
        let size = config.features.min(rows.len());
        ensure(
            "the process",
            &[[24, rows.len(), width], [400, size.min(2048), size]],
            FEWER_FEATURES,
        )?;
        let spread = |column: faer::ColRef<'_, f64>| {
            Some(column.squared_norm_l2() / rows.len() as f64).filter(|it| it.is_normal())
        };
        let spreads = Vec::from_iter(
            targets
                .col_iter()
                .map(|column| spread(column).unwrap_or(1.0)),
        );
        let (distinct, is_noiseless) = distinct_rows(rows, targets);
        let is_repeated = is_noiseless && distinct.len() < rows.len();
        // Runs that always repeat their result tell no more than one does.
        let used = if is_repeated {
            distinct.clone()
        } else {
            Vec::from_iter(0..rows.len())
        };

        let (start, bounds, free_kind) = starting_kernel(config, given, width)?;
        let likelihood = Likelihood {
            kernel: &start,
            blocks: blocks(&start, (rows, targets, noises), &used, device),
            spreads: &spreads,
            scatter: free_kind
                .map(|_| ((used.len() as f64 / width as f64).sqrt() / 5.0).clamp(0.2, 1.5)),
            device,
        };
        let is_whole = likelihood.blocks.len() == 1;
        let seen: usize = likelihood.blocks.iter().map(|it| it.noises.len()).sum();
        let learn = || {
            likelihood.maximise(
                &bounds,
                &mut variances,
                config.effort,
                &mut Reporter(progress),
            )
        };
        let mut kernel = on_pool(device, learn)?;
        let mut lengths = vec![1.0; width];
        if free_kind.is_some() {
            lengths = kernel
                .values()
                .iter()
                .cycle()
                .take(width)
                .map(|&it| it as f32)
                .collect();
            kernel = ComposedKernel::radial(kernel.kinds()[0], [1.0]);
        }
        let (smooth, some) = (
            kernel.clone().without_white(),
            rows.head(256).to_tensor(device),
        );
        let white = mean_diagonal(&kernel, rows) - mean_diagonal(&smooth, rows);
        variances
            .iter_mut()
            .for_each(|it| it.noise += it.prior * white);

        let mut settings = config
            .clone()
            .with_kernel(smooth.clone())
            .with_bandwidth(Bandwidth::Auto);
        let (mut lengths, mut warnings) = (tensor(lengths, [1, width], device), Vec::new());
        let mut fitted_to = settings.clone();
        if matches!(config.method, Method::Span | Method::Nystroem) {
            let is_exact =
                distinct.len() <= config.features && config.landmarks == Landmarks::Uniform;
            let mut landmarks = match &config.landmarks {
                Landmarks::Given(given) => Rows::new(&given.concat(), width)?.to_tensor(device),
                _ if is_exact => rows.like(&rows.gather(&distinct)).to_tensor(device),
                _ => centres(&smooth, rows, lengths.clone(), size, config.seed)?,
            };
            let [some, measured] = [some, landmarks.clone()].map(|it| it / lengths.clone());
            let missed = if is_exact {
                0.0
            } else {
                missed(&smooth, some, measured)?
            };
            let lost = |(own, spread): (&Variances, &f64)| {
                missed * own.prior > (MOST_MISSED * spread).max(2.0 * own.noise)
            };
            // What a few blocks take for noise may be detail that all rows together resolve.
            let gains = |(own, spread): (&Variances, &f64)| {
                (missed > 1e-4 && missed * own.prior > 0.03 * own.noise)
                    || (!is_exact && used.len() > seen && own.noise > SUSPECT_NOISE * spread)
            };
            let is_open = !matches!(config.landmarks, Landmarks::Given(_))
                && variances.iter().all(|it| it.held == [false; 2]);
            // Repeats would tell the pass over all rows that there is no noise.
            let mut is_settled = is_repeated || (is_exact && is_whole);
            if variances.iter().zip(&spreads).any(lost) {
                is_settled = true;
                warnings.push(format!(
                    "the targets show more detail than {size} features can hold, so the deviations stay wide: raise the number of features"
                ));
            } else if let Some(unit) = kernel.as_standard().filter(|_| {
                free_kind.is_some() && is_open && variances.iter().zip(&spreads).any(gains)
            }) {
                let ratio = (variances.iter().map(|it| it.ratio().ln()).sum::<f64>()
                    / spreads.len() as f64)
                    .exp();
                let standardised = Mat::from_fn(rows.len(), spreads.len(), |i, j| {
                    targets[(i, j)] / spreads[j].sqrt()
                });
                let (start, all) = (
                    Inducing {
                        lengths,
                        landmarks,
                        ratio,
                    },
                    rows.to_tensor(device),
                );
                let found = on_pool(device, || {
                    start.trained(
                        (config, unit),
                        all,
                        standardised.as_ref(),
                        &mut Reporter(progress),
                    )
                })?;
                variances
                    .iter_mut()
                    .for_each(|it| it.noise *= found.ratio / ratio);
                (lengths, landmarks) = (found.lengths, found.landmarks);
                // The bound gives only the ratio of the two variances.
                is_settled = false;
            }
            if is_settled {
                variances.iter_mut().for_each(|it| it.held = [true; 2]);
            }
            let landmarks = Vec::from_iter(
                values(landmarks / lengths.clone())
                    .chunks(width)
                    .map(<[f32]>::to_vec),
            );
            settings = FitConfig::new(landmarks.len())
                .with_method(Method::Nystroem)
                .with_kernel(smooth);
            settings = settings.with_seed(config.seed).with_effort(config.effort);
            fitted_to = settings.clone().with_landmarks(Landmarks::Given(landmarks));
        }
        let measured = values(rows.to_tensor(device) / lengths.clone());
        let mut fit = fitted_to.fit_with_progress(rows.like(&measured), device, progress)?;
        // Advice on the bandwidth is not for one that was learned.
        fit.report.warnings = warnings;
        Ok(Self {
            lengths: values(lengths),
            kernel,
            variances,
            settings,
            fit,
        })
    }
}

/// The kernel to start from, the bounds of its values, and its kind if all its lengths are unknown.
fn starting_kernel(
    config: &FitConfig,
    given: &Given,
    width: usize,
) -> Result<(ComposedKernel, Vec<[f64; 2]>, Option<KernelKind>)> {
    config.kernel.check(Some(width))?;
    let usual = |kind| {
        (width as f64).powf(if kind == KernelKind::Laplacian {
            1.0
        } else {
            0.5
        })
    };
    let held = |kernel: &ComposedKernel| {
        Vec::from_iter(
            kernel
                .values_and_shapes()
                .into_iter()
                .map(|value| [value; 2]),
        )
    };
    let is_held = matches!(config.bandwidth, Bandwidth::Sigma(_) | Bandwidth::Gamma(_));
    Ok(match (config.given_kernel()?, config.kernel.kind()) {
        (Some(_), _) if is_held => {
            let kernel = config
                .kernel
                .clone()
                .with_bandwidth(|kind| match config.bandwidth {
                    Bandwidth::Gamma(gamma) => {
                        StandardKernel::from_gamma(kind, gamma).map_or(1.0, |it| it.sigma())
                    }
                    Bandwidth::Sigma(sigma) => sigma,
                    _ => usual(kind),
                });
            (kernel.clone(), held(&kernel), None)
        }
        (None, Some(kind)) => {
            let count = if width <= MOST_LENGTHS { width } else { 1 };
            let kernel = ComposedKernel::radial(kind, vec![usual(kind); count]);
            let mut bounds = held(&kernel);
            bounds[..count].fill([1e-4, 1e4].map(|factor| factor * usual(kind)));
            (kernel, bounds, Some(kind))
        }
        _ => {
            let kernel = config.kernel.clone().with_bandwidth(usual);
            (kernel.clone(), given.bounds_for(&kernel), None)
        }
    })
}

/// The first of each set of equal rows, and whether the others all have its targets.
fn distinct_rows(rows: Rows<'_>, targets: MatRef<'_, f64>) -> (Vec<usize>, bool) {
    let (mut seen, mut firsts, mut agree) = (HashMap::new(), Vec::new(), true);
    for (at, row) in rows.iter().enumerate() {
        match seen.entry(Vec::from_iter(row.iter().map(|value| value.to_bits()))) {
            Entry::Occupied(first) => agree &= targets.row(*first.get()) == targets.row(at),
            Entry::Vacant(place) => firsts.push(*place.insert(at)),
        }
    }
    (firsts, agree)
}

fn mean_diagonal(kernel: &ComposedKernel, rows: Rows<'_>) -> f64 {
    let own = |row: &[f32]| {
        let row = Vec::from_iter(row.iter().copied().map(f64::from));
        kernel.matrix_f64(&row, &row, row.len())[0]
    };
    rows.head(64).iter().map(own).sum::<f64>() / rows.head(64).len() as f64
}

/// k-means centres, by the distance that the kernel sees.
fn centres(
    kernel: &ComposedKernel,
    rows: Rows<'_>,
    mut lengths: Tensor<2>,
    count: usize,
    seed: u64,
) -> Result<Tensor<2>> {
    let (device, rows) = (lengths.device(), rows.head(kmeans::sample_rows(count)));
    if let Some(sigma) = kernel.as_standard().map(|it| it.sigma()) {
        lengths = lengths * sigma;
    } else if let Some(likeness) = Likeness::of(kernel, rows) {
        lengths = tensor(
            likeness.lengths.iter().map(|&it| it as f32).collect(),
            lengths.dims(),
            &device,
        );
    }
    let measured = values(rows.to_tensor(&device) / lengths.clone());
    let measured = Rows::new(&measured, rows.width())?;
    let centres = tensor(
        kmeans::centres(measured, count, 1.0, seed, &device),
        [count, rows.width()],
        &device,
    );
    Ok(kmeans::apart_from_rows(centres, measured) * lengths)
}

/// The mean of what the landmarks miss of k(x, x).
fn missed(kernel: &ComposedKernel, rows: Tensor<2>, landmarks: Tensor<2>) -> Result<f64> {
    let whitened =
        whitening(from_tensor(kernel.matrix(landmarks.clone(), landmarks.clone())).as_ref())?;
    let features = product(
        kernel.matrix(rows.clone(), landmarks),
        to_tensor(whitened.as_ref(), &rows.device()),
    );
    Ok(values((kernel.diagonal(rows) - features.square().sum_dim(1)).mean())[0].into())
}
