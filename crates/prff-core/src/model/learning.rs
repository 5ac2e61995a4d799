//! A model that learns its kernel from labels, as `prff train` does.

use std::ops::ControlFlow;

use burn::config::Config;
use burn::tensor::{Device, Tensor};
use prff_train::supervised::{self, Examples, Loss, Settings, Shares};
use prff_train::values;

use super::fitting::outputs;
use super::module::Model;
use crate::file::{About, ColumnScaling, Contents};
use crate::limits::MAX_FEATURES;
use crate::{Error, Rows, Targets};

/// The settings of [`Model::learn`]. Nothing needs tuning.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct LearnConfig {
    /// The most cosine features in all. By default they follow the rows.
    pub features: Option<usize>,
    /// The factor on the training steps.
    #[config(default = 1.0)]
    pub effort: f64,
    /// The same seed gives the same model.
    #[config(default = 0)]
    pub seed: u64,
}

impl Model {
    /// Learns the kernel, the features and the head from `[rows, d_input]` values and their
    /// targets, on their device. A classifier's outputs are logits, and
    /// [`training`](Self::training) has the held-out scores.
    ///
    /// ```
    /// use burn::tensor::{Distribution, Tensor};
    /// use prff_core::{LearnConfig, Model, Targets};
    ///
    /// let device = prff_core::default_device()?;
    /// let rows = Tensor::<2>::random([60, 1], Distribution::Uniform(-1.0, 1.0), &device);
    /// let sides: Vec<usize> = rows.to_data().iter().map(|x: f32| (x.abs() > 0.5).into()).collect();
    ///
    /// let model = Model::learn(&LearnConfig::new(), rows.clone(), Targets::Classes(&sides))?;
    /// let model = model.with_classes(["inside", "outside"])?;
    /// assert_eq!(model.forward(rows).dims(), [60, 2]);
    /// # Ok::<(), prff_core::Error>(())
    /// ```
    pub fn learn(
        config: &LearnConfig,
        rows: Tensor<2>,
        targets: Targets<'_>,
    ) -> crate::Result<Self> {
        let ([count, width], device) = (rows.dims(), rows.device());
        let rows = values(rows);
        Rows::new(&rows, width)?.check()?;
        let first = examples(rows, width, targets, outputs(targets, count).0)?;
        let shares = Shares {
            count: 1,
            load: &mut |_| unreachable!("the first share is all"),
        };
        Self::learn_from_shares(config, first, shares, count, &device)
    }

    pub(crate) fn learn_from_shares(
        config: &LearnConfig,
        first: Examples,
        shares: Shares<'_>,
        rows: usize,
        device: &Device,
    ) -> crate::Result<Self> {
        let (features, effort, seed) = (config.features, config.effort, config.seed);
        let (settings, loss) = (
            Settings {
                features,
                effort,
                seed,
            },
            first.loss,
        );
        settings.validate(first.width, first.outputs)?;
        let plain = device.clone().without_autodiff();
        let go_on = &mut |_| ControlFlow::Continue(());
        let trained = supervised::train(first, shares, settings, &plain, go_on);
        let trained = trained.map_err(|error| match error.downcast() {
            Ok(error) => Error::Fit(*error),
            Err(error) => Error::Dataset(error.to_string()),
        })?;
        let features = Some(trained.map.d_output().min(MAX_FEATURES));
        let settings = Settings {
            features,
            ..settings
        };
        let about = About::of_training(settings, loss, trained.report, rows as u64);
        let contents = Contents {
            scaling: Some(ColumnScaling {
                mean: trained.centres,
                exact_mean: None,
                scale: trained.spreads,
            }),
            ..Contents::new(about, trained.map)
        };
        let mut contents = contents.with_head(trained.head, loss == Loss::Softmax);
        contents.intervals = trained.intervals;
        contents.into_model(device).map_err(Error::in_memory)
    }
}

/// Rows that count alike, with their checked targets.
pub(crate) fn examples(
    values: Vec<f32>,
    width: usize,
    targets: Targets<'_>,
    outputs: usize,
) -> crate::Result<Examples> {
    let rows = values.len() / width;
    targets.check(rows, outputs)?;
    let (loss, labels) = match targets {
        Targets::Values(values) => (Loss::Squared, values.to_vec()),
        Targets::Classes(classes) if outputs > 1 => {
            (Loss::Softmax, classes.iter().map(|&at| at as f64).collect())
        }
        _ => {
            let cause = "every row has the class 0: give rows of at least two classes";
            return Err(Error::Dataset(cause.to_owned()));
        }
    };
    Ok(Examples {
        values,
        width,
        ..Examples::unweighted(loss, labels, rows, outputs)
    })
}
