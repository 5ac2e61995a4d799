//! The fit of a [`SparseMap`].

use std::ops::ControlFlow;

use burn::tensor::Device;
use prff_model::{KernelKind, StandardKernel};

use super::landmarks::{Nearest, ROW_LENGTHS, blended, centres, pruned, row_length};
use super::mixing::{Candidate, Pairs};
use super::{Columns, Row, SparseLandmarks, SparseMap};
use crate::fit::bandwidth::{RULE_ROWS, kernel_warning, miss_warning, of_distances, settle_kernel};
use crate::fit::split::{reported_rows, set_aside};
use crate::numeric::batches::on_pool;
use crate::numeric::linalg::to_rows;
use crate::numeric::memory::{FEWER_FEATURES, ensure};
use crate::progress::Reporter;
use crate::{Bandwidth, Error, FitConfig, FitReport, Landmarks, Method, Progress, Result, Stage};

const ROUNDS: usize = 6;
const PROBE_ROWS: usize = 128;
/// The rows whose kernel matrix the mixing is solved for, at unit effort.
const SOLVE_ROWS: f64 = 3072.0;
/// Longer landmarks slow every transform, so they must lower the error to this share.
const WORTH: f64 = 0.97;
/// A distance below this share of two rows' masses is the rounding of zero.
const ROUNDING: f32 = 1e-5;

impl FitConfig {
    /// Whether these settings have a form for sparse rows.
    #[doc(hidden)]
    pub fn fits_sparse_rows(&self) -> bool {
        matches!(
            self.method,
            Method::Span | Method::Hybrid | Method::Nystroem
        ) && self.kernel.kind().is_some()
            && self.max_error.is_none()
            && !matches!(self.landmarks, Landmarks::Given(_))
            && self.features <= crate::limits::MAX_DECOMPOSED_FEATURES
            && !self.fixed_parts
    }

    /// Fits a sparse map to rows in random order, whose columns are sorted.
    #[doc(hidden)]
    pub fn fit_sparse(
        &self,
        sample: Vec<Vec<(u32, f64)>>,
        width: usize,
        scaled_above: Option<f64>,
        device: &Device,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<(SparseMap, FitReport)> {
        self.validate()?;
        if sample.is_empty() {
            return Err(Error::NoRows);
        }
        let terms = [
            [64, self.features, self.features],
            [16, sample.len().min(16_384), self.features],
        ];
        ensure("the fit", &terms, FEWER_FEATURES)?;
        let columns = Columns::measure(&sample, scaled_above, self.method == Method::Nystroem)?;
        let rows = columns.prepare_all(sample)?;
        let plain = &device.clone().without_autodiff();
        let mut reporter = Reporter(&mut progress);
        let (kernel, best, report) = on_pool(plain, || fit(self, &rows, plain, &mut reporter))?;
        let (scales, mixing) = (columns.scales().to_vec(), to_rows(best.mixing.as_ref()));
        let map = SparseMap::new(width, kernel, scales, best.landmarks, mixing)?;
        Ok((map, report))
    }
}

fn fit(
    config: &FitConfig,
    rows: &[Row],
    device: &Device,
    reporter: &mut Reporter<'_>,
) -> Result<(StandardKernel, Candidate, FitReport)> {
    let aside = set_aside(rows.len(), config.features);
    let (held_out, rest) = rows.split_at(aside);
    let (validation, train) = rest.split_at(aside);
    let mut report = FitReport {
        method: Some(if config.method == Method::Nystroem {
            config.method
        } else {
            Method::Span
        }),
        train_rows: train.len(),
        held_out_rows: aside,
        ..FitReport::default()
    };
    if config.basis_size() > config.features {
        let warning =
            "wide, sparse rows get one landmark for each feature, so the basis is not used";
        report.warnings.push(warning.to_owned());
    }
    let warned = report.warnings.len();
    let rule = |kind| by_rule(config.bandwidth, kind, &train[..train.len().min(RULE_ROWS)]);
    let kernel = settle_kernel(config, rule, &mut report.warnings)?;
    let kernel = kernel.as_standard().ok_or_else(|| {
        Error::setting(
            "the kernel",
            &kernel,
            "give one built-in kernel for sparse rows",
        )
    })?;
    if report.warnings.len() == warned && train.len() > 1 {
        let probe = Pairs::new(kernel, &train[..train.len().min(PROBE_ROWS)], device);
        report.warnings.extend(kernel_warning(probe.mean() as f32));
    }
    let best = match config.method {
        Method::Nystroem => nystroem(config, kernel, train, reporter)?,
        _ if aside > 0 => span(
            config,
            train,
            &Pairs::new(kernel, validation, device),
            reporter,
        )?,
        _ => {
            if train.len() < config.features {
                report.warnings.push(format!(
                    "sparse rows give one landmark each, and there are only {} for {} features: \
                     fit on more rows",
                    train.len(),
                    config.features
                ));
            }
            let first = train[..train.len().min(config.features - 1)].to_vec();
            Candidate::whitened(
                kernel,
                with_origins(blended(kernel, first, train), config.features),
            )?
        }
    };
    if aside > 0 {
        let pairs = Pairs::new(kernel, held_out, device);
        let [own, of_zeros] = pairs.errors_among(&best.index, reported_rows(rows.len()));
        report.gram_error = Some(own);
        if report.warnings.len() == warned {
            report.warnings.extend(miss_warning(own / of_zeros));
        }
    }
    Ok((kernel, best, report))
}

/// The best of blended rows and two kinds of centres as landmarks, with a corrected mixing.
fn span(
    config: &FitConfig,
    train: &[Row],
    validation: &Pairs<'_>,
    reporter: &mut Reporter<'_>,
) -> Result<Candidate> {
    let (kernel, features) = (validation.kernel, config.features);
    let count = if features < 8 { features } else { features - 1 };
    let (rounds, mut done) = (config.steps(ROUNDS).min(5 * ROUNDS), 0);
    let mut each_round = || {
        done += 1;
        reporter.report(Stage::Train, done, 2 * rounds)
    };
    let judged = |landmarks: Vec<Row>| -> Result<(f64, Candidate)> {
        let candidate = Candidate::whitened(kernel, with_origins(landmarks, features))?;
        Ok((validation.error_of(&candidate.index), candidate))
    };
    let mut clustered = |nearest| {
        judged(blended(
            kernel,
            centres(kernel, train, count, nearest, rounds, &mut each_round)?,
            train,
        ))
    };
    let (by_distance, by_angle) = (clustered(Nearest::Distance)?, clustered(Nearest::Angle)?);
    let longest = if by_angle.0 < by_distance.0 {
        by_angle
    } else {
        by_distance
    };
    let shortened = |lengths: usize| {
        let (full, kept) = (
            longest.1.landmarks.iter().cloned(),
            lengths * row_length(train),
        );
        judged(full.map(|centre| pruned(centre, kept)).collect())
    };
    let shorter = [shortened(ROW_LENGTHS / 4)?, shortened(ROW_LENGTHS / 2)?];
    let plain = SparseLandmarks::new(kernel, &train[..count]);
    // No slower than Nyström: its sparse product, and its few passes over each feature.
    let probe = &train[train.len().saturating_sub(PROBE_ROWS)..];
    let affordable = plain.work(probe)[1] + 4 * features * probe.len();
    let blends = blended(kernel, train[..count].to_vec(), train).into_iter();
    let (mut lowest, mut best) = judged(blends.map(|it| pruned(it, row_length(train))).collect())?;
    for (error, candidate) in shorter.into_iter().chain([longest]) {
        if error < WORTH * lowest && candidate.index.work(probe)[0] <= affordable {
            (lowest, best) = (error, candidate);
        }
    }
    let most = SOLVE_ROWS * config.effort.sqrt().clamp(0.25, 2.0);
    // The last rows, since the first may be landmarks.
    let first = train
        .len()
        .saturating_sub((most as usize).max(4 * features));
    best.corrected(&train[first..], validation, reporter)
}

fn nystroem(
    config: &FitConfig,
    kernel: StandardKernel,
    train: &[Row],
    reporter: &mut Reporter<'_>,
) -> Result<Candidate> {
    let features = config.features;
    if features > train.len() {
        let rows = train.len();
        let fix = format!("nystroem takes its landmarks from the rows, so give at most {rows}");
        return Err(Error::setting("the number of features", features, fix));
    }
    let rounds = match config.landmarks {
        Landmarks::KMeans => ROUNDS,
        _ => 0,
    };
    let each_round = &mut || reporter.report(Stage::Prepare, 0, 1);
    let landmarks = centres(
        kernel,
        train,
        features,
        Nearest::Distance,
        rounds,
        each_round,
    )?;
    Candidate::whitened(kernel, landmarks)
}

/// Fills up with empty rows. The kernel at one is what all rows that share no column have in
/// common, which is most of a Gaussian kernel on text.
fn with_origins(mut landmarks: Vec<Row>, count: usize) -> Vec<Row> {
    landmarks.resize(count, Row::new());
    landmarks
}

fn by_rule(rule: Bandwidth, kind: KernelKind, rows: &[Row]) -> Option<f64> {
    let index = SparseLandmarks::new(StandardKernel::new(kind, 1.0).ok()?, rows);
    let (masses, mut found, mut distances) = (index.masses(), vec![0.0; rows.len()], Vec::new());
    for (at, row) in rows.iter().enumerate() {
        index.distances(row, &mut found);
        let earlier = found[..at].iter().zip(masses);
        let apart = earlier.filter(|&(&distance, mass)| distance > ROUNDING * (mass + masses[at]));
        distances.extend(apart.map(|(&distance, _)| distance));
    }
    of_distances(rule, kind, distances)
}
