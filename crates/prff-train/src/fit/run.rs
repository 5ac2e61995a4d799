//! A fit from start to end: split the rows, settle the kernel, run the method, measure it.

use std::ops::ControlFlow;

use burn::tensor::{Device, Tensor};
use prff_model::{ComposedKernel, CosineFeatures, CosineFeaturesConfig, Kernel};

use super::problem::Problem;
use super::report::Log;
use crate::error::expect_size;
use crate::fit::bandwidth::{Probe, by_rule, miss_warning, settle_kernel};
use crate::fit::split::{Split, pool_rows, reported_rows};
use crate::map::gram::gram_error_among;
use crate::map::parts::completed;
use crate::methods::{self, rff};
use crate::numeric::batches::on_pool;
use crate::numeric::guard::guarded;
use crate::numeric::memory::{FEWER_COLUMNS, FEWER_FEATURES, ensure};
use crate::numeric::tensors::values;
use crate::progress::Reporter;
use crate::{
    Error, FeatureMap, Fit, FitConfig, FitReport, Landmarks, Method, Progress, Result, Rows, Stage,
};

impl FitConfig {
    /// Fits a map to `rows`, which are used as they are: scale them first if need be.
    pub fn fit(&self, rows: Rows<'_>, device: &Device) -> Result<Fit> {
        self.fit_with_progress(rows, device, |_| ControlFlow::Continue(()))
    }

    /// As [`fit`](Self::fit), for `[rows, d_input]` values, on their device.
    pub fn fit_tensor(&self, rows: Tensor<2>) -> Result<Fit> {
        let ([_, width], device) = (rows.dims(), rows.device());
        self.fit(Rows::new(&values(rows), width)?, &device)
    }

    /// As [`fit`](Self::fit), with a callback that may cancel it.
    pub fn fit_with_progress(
        &self,
        rows: Rows<'_>,
        device: &Device,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Fit> {
        Job {
            config: self,
            kernel: None,
            start: None,
        }
        .run(rows, device, Reporter(&mut progress))
    }

    /// Fits a map to the caller's own kernel, in place of the configured one.
    ///
    /// The map cannot keep a borrowed kernel, so it is made of cosines, or of bumps with the lengths
    /// and periods that the kernel shows. With [`ComposedKernel::own`] it is made of the kernel itself.
    pub fn fit_kernel(
        &self,
        kernel: &dyn Kernel,
        rows: Rows<'_>,
        device: &Device,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Fit> {
        let job = Job {
            config: self,
            kernel: Some(kernel),
            start: None,
        };
        job.run(rows, device, Reporter(&mut progress))
    }

    /// Adds features by [`Method::Boost`] to a map of pure cosines that was fitted to `kernel`,
    /// until it has [`features`](Self::features). The existing ones are only rescaled.
    ///
    /// With the rows and the seed of the first fit, the same rows are held out again.
    pub fn grow(
        &self,
        map: &FeatureMap,
        kernel: &dyn Kernel,
        rows: Rows<'_>,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Fit> {
        let device = map.device();
        let start = map
            .to_device(&device.clone().without_autodiff())
            .pure_cosines("grown")?;
        expect_size("columns in a row", map.d_input(), rows.width())?;
        if self.features <= map.d_output() {
            let fix = format!("give more than the map's {}", map.d_output());
            return Err(Error::setting("the number of features", self.features, fix));
        }
        let config = &self.clone().with_method(Method::Boost);
        let job = Job {
            config,
            kernel: Some(kernel),
            start: Some(start),
        };
        job.run(rows, &device, Reporter(&mut progress))
    }
}

struct Job<'a> {
    config: &'a FitConfig,
    kernel: Option<&'a dyn Kernel>,
    start: Option<CosineFeatures>,
}

impl Job<'_> {
    fn run(self, rows: Rows<'_>, device: &Device, mut reporter: Reporter<'_>) -> Result<Fit> {
        self.config.validate_for_width(rows.width())?;
        rows.check()?;
        let (width, features) = (rows.width(), self.config.basis_size());
        // Copies of the rows, of the layer, and of the features of a batch.
        let copies = [
            8,
            rows.len().min(pool_rows(width)) + rows.len().min(256),
            width,
        ];
        let terms = [
            copies,
            [16, width, features],
            [16, rows.len().min(1024), features],
        ];
        ensure(
            "the fit",
            &terms,
            if width > features {
                FEWER_COLUMNS
            } else {
                FEWER_FEATURES
            },
        )?;
        reporter.report(Stage::Prepare, 0, 1)?;
        let plain_device = device.clone().without_autodiff();
        let mut fit = guarded(device, || {
            on_pool(device, || {
                self.narrowest(rows, &plain_device, &mut reporter)
            })
        })?;
        if device.is_autodiff() {
            fit.map = fit.map.to_device(device);
        }
        Ok(fit)
    }

    /// Doubles the width until the error is low enough, and then bisects.
    fn narrowest(
        &self,
        rows: Rows<'_>,
        device: &Device,
        reporter: &mut Reporter<'_>,
    ) -> Result<Fit> {
        let (most, Some(limit)) = (self.config.features, self.config.max_error) else {
            return self.fit(self.config, rows, device, reporter);
        };
        let mut at = |features| {
            let fit = self.fit(
                &self.config.clone().with_features(features),
                rows,
                device,
                reporter,
            )?;
            let fix = "too few can be held out to measure an error, so give 64 or no largest error";
            let error = fit
                .report
                .gram_error
                .ok_or_else(|| Error::setting("the number of rows", rows.len(), fix))?;
            Ok::<_, Error>((error <= limit, fit))
        };
        let (mut too_few, mut enough) = (0, most.min(16));
        let mut best = loop {
            match at(enough)? {
                (true, fit) => break fit,
                (false, mut fit) if enough == most => {
                    let warning = format!(
                        "{most} features do not reach a Gram error of {limit:e}: allow more"
                    );
                    fit.report.warnings.push(warning);
                    return Ok(fit);
                }
                _ => (too_few, enough) = (enough, most.min(2 * enough)),
            }
        };
        while enough - too_few > (enough / 8).max(1) {
            match at(too_few.midpoint(enough))? {
                (true, fit) => (enough, best) = (too_few.midpoint(enough), fit),
                _ => too_few = too_few.midpoint(enough),
            }
        }
        Ok(best)
    }

    fn fit(
        &self,
        config: &FitConfig,
        rows: Rows<'_>,
        device: &Device,
        reporter: &mut Reporter<'_>,
    ) -> Result<Fit> {
        let reporter = Reporter(&mut *reporter.0);
        let needed = match config.method {
            Method::Nystroem if !matches!(config.landmarks, Landmarks::Given(_)) => {
                config.basis_size()
            }
            _ => 1,
        };
        let split = Split::new(rows, needed, config.seed);
        let (train, held_out) = (rows.like(&split.train), rows.like(&split.held_out));
        let mut report = FitReport {
            method: Some(config.method),
            train_rows: train.len(),
            held_out_rows: held_out.len(),
            ..FitReport::default()
        };
        let rule = |kind| by_rule(config.bandwidth, kind, train, device);
        let settle = || settle_kernel(config, rule, &mut report.warnings);
        let composed = self.kernel.is_none().then(settle).transpose()?;
        let standard = composed.as_ref().and_then(ComposedKernel::as_standard);
        let configured = composed.as_ref().unwrap_or(&config.kernel);
        let kernel = self.kernel.unwrap_or(configured);
        let probe = Probe::new(kernel, train, device)?;
        if report.warnings.is_empty() {
            report.warnings.extend(probe.warning());
        }
        let validation = rows.like(&split.validation);
        let problem = Problem {
            config,
            kernel,
            composed: composed.as_ref(),
            standard,
            train,
            validation,
            validates: !held_out.is_empty(),
            start: self.start.clone(),
            probed_length: probe.length(),
            device,
        };

        let mut log = Log { reporter, report };
        let (mut map, mut report) = (methods::run(&problem, &mut log)?, log.report);
        if let Some(mut layer) = map.as_cosine().cloned() {
            layer.kernel = (self.start.as_ref())
                .map_or_else(|| problem.nominal_kernel(), |start| start.kernel);
            if let Some(parts) = config.method.parts(shape_of(config, &layer)) {
                layer = completed(layer, &parts);
            }
            map = layer.into();
        }
        if map.transform(validation).is_err() {
            return Err(Error::Diverged(
                "training gave features that are not finite: scale the data, and check that the \
                 kernel is finite and its bandwidth suits the data"
                    .to_owned(),
            ));
        }
        measure(
            &problem,
            &map,
            held_out,
            reported_rows(rows.len()),
            &mut report,
        )?;
        Ok(Fit {
            map,
            kernel: standard,
            composed,
            report,
        })
    }
}

fn shape_of(config: &FitConfig, layer: &CosineFeatures) -> CosineFeaturesConfig {
    let basis = Some(config.basis_size()).filter(|&basis| basis > config.features);
    let shape = CosineFeaturesConfig::new(layer.d_input(), config.features);
    shape.with_kernel(layer.kernel).with_basis(basis)
}

fn measure(
    problem: &Problem<'_>,
    map: &FeatureMap,
    held_out: Rows<'_>,
    count: usize,
    report: &mut FitReport,
) -> Result<()> {
    // Without held-out rows, a miss even on the training rows is still worth a warning.
    let rows = if held_out.is_empty() {
        problem.validation
    } else {
        held_out
    };
    let error = |map| gram_error_among(map, problem.kernel, rows, count);
    let [own, of_zeros] = error(map)?;
    if report.warnings.is_empty() {
        report.warnings.extend(miss_warning(own / of_zeros));
    }
    if held_out.is_empty() {
        return Ok(());
    }
    report.gram_error = Some(own);
    let Ok(random) = rff::layer(problem).map(FeatureMap::from) else {
        return Ok(());
    };
    report.rff_gram_error = Some(error(&random)?[0]);
    let advice = match problem.config.method {
        Method::Boost | Method::Refined => "raise the effort or sigma, or give more rows",
        Method::Paper => "leave the learning rate and l2 on auto, or use the method span",
        _ => return Ok(()),
    };
    if problem.loss_of(map, held_out) > problem.loss_of(&random, held_out) {
        let finding = "the trained map is worse than random Fourier features on held-out rows";
        report.warnings.push(format!("{finding}: {advice}"));
    }
    Ok(())
}
