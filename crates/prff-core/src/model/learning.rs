//! A model that learns its kernel from labels, as `prff train` does.

use std::ops::ControlFlow;

use burn::tensor::{Device, Tensor};
use prff_train::supervised::{self, Examples, Loss, Shards};
use prff_train::values;

use super::fitting::outputs;
use super::module::Model;
use crate::fitted::{Classes, Columns, Fitted};
use crate::{Error, LearnConfig, Rows, Targets};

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
        let shards = Shards {
            count: 1,
            load: &mut |_| unreachable!("the first shard is all"),
        };
        Self::learn_from_shards(config, first, shards, count, &device)
    }

    pub(crate) fn learn_from_shards(
        config: &LearnConfig,
        first: Examples,
        shards: Shards<'_>,
        rows: usize,
        device: &Device,
    ) -> crate::Result<Self> {
        let (loss, width, outputs) = (first.loss, first.width, first.outputs);
        config.validate(width, outputs)?;
        let plain = device.clone().without_autodiff();
        let go_on = &mut |_| ControlFlow::Continue(());
        let trained = supervised::train(first, shards, *config, &plain, go_on)?;
        let classes = (loss == Loss::Softmax).then(|| Classes::numbered(outputs));
        let schema =
            Columns::unnamed(width).with_new_targets(classes.as_ref().map_or(outputs, |_| 1));
        let fitted = Fitted::of_training(trained, (*config, loss, rows as u64), classes);
        fitted.into_model(schema, device).map_err(Error::in_memory)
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
            return Err(Error::Invalid(cause.to_owned()));
        }
    };
    Ok(Examples {
        values,
        width,
        ..Examples::unweighted(loss, labels, rows, outputs)
    })
}
