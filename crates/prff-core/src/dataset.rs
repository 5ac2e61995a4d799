//! Rows to fit on or to learn from, out of a Burn `Dataset`.

use burn::data::dataset::Dataset;
use burn::tensor::{Device, Tensor};
use prff_train::memory::{FEWEST_SAMPLED_ROWS, MAP_SAMPLE};
use prff_train::supervised::Shards;
use prff_train::tensor;
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;

use crate::model::examples;
use crate::{Error, FitError, LearnConfig, Model, Result, Targets};

/// The most values that training holds at once.
const SHARD_VALUES: usize = 3 << 24;

/// The rows of a data set, for [`Model::fit`](crate::Model::fit) or
/// [`FitConfig::fit_tensor`](crate::FitConfig::fit_tensor). `row` gives an item's values.
///
/// Of a data set with more rows than a fit uses, only a uniform sample is read, the same each
/// time. Rows keep their order.
///
/// ```
/// use burn::data::dataset::InMemDataset;
///
/// let dataset = InMemDataset::new(vec![([0.5, 1.0], "cat"), ([2.0, 0.0], "dog")]);
/// let device = prff_core::default_device()?;
/// let rows = prff_core::sample_dataset(&dataset, |(row, _)| row, &device)?;
/// assert_eq!(rows.dims(), [2, 2]);
/// # Ok::<(), prff_core::Error>(())
/// ```
pub fn sample_dataset<I, E, R>(
    dataset: &(impl Dataset<I, E> + ?Sized),
    row: impl Fn(I) -> R,
    device: &Device,
) -> Result<Tensor<2>>
where
    E: std::error::Error + Send + Sync + 'static,
    R: AsRef<[f32]>,
{
    if dataset.is_empty() {
        return Err(FitError::NoRows.into());
    }
    let read = |index| item(dataset, index).map(&row);
    let width = read(0)?.as_ref().len();
    let most = (MAP_SAMPLE[1] / width.max(1)).clamp(FEWEST_SAMPLED_ROWS, MAP_SAMPLE[0]);
    let (random, rows) = (&mut ChaCha8Rng::seed_from_u64(0), most.min(dataset.len()));
    let mut picks = rand::seq::index::sample(random, dataset.len(), rows).into_vec();
    picks.sort_unstable();
    let mut values = Vec::new();
    for index in picks {
        values.extend_from_slice(checked(read(index)?.as_ref(), width, index)?);
    }
    Ok(tensor(values, [rows, width], device))
}

/// What an item of a data set is to be predicted as.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Label {
    /// A class, numbered from 0.
    Class(usize),
    /// A number for each target.
    Values(Vec<f64>),
}

impl Model {
    /// As [`learn`](Self::learn), from a data set that may be larger than memory. `example` gives
    /// an item's values and its label.
    ///
    /// ```
    /// use burn::data::dataset::InMemDataset;
    /// use prff_core::{Label, LearnConfig, Model};
    ///
    /// let dataset = InMemDataset::new((0..40).collect());
    /// let example = |item: usize| ([item as f32], Label::Class(item / 20));
    /// let device = prff_core::default_device()?;
    /// let model = Model::learn_dataset(&LearnConfig::new(), &dataset, example, &device)?;
    /// assert_eq!(model.d_output(), 2);
    /// # Ok::<(), prff_core::Error>(())
    /// ```
    pub fn learn_dataset<I, E, R>(
        config: &LearnConfig,
        dataset: &(impl Dataset<I, E> + ?Sized),
        example: impl Fn(I) -> (R, Label),
        device: &Device,
    ) -> Result<Self>
    where
        E: std::error::Error + Send + Sync + 'static,
        R: AsRef<[f32]>,
    {
        if dataset.is_empty() {
            return Err(FitError::NoRows.into());
        }
        let (row, label) = example(item(dataset, 0)?);
        let targets = |label: &Label| match label {
            Label::Class(_) => None,
            Label::Values(values) => Some(values.len()),
        };
        let (width, wanted) = (row.as_ref().len(), targets(&label));
        let per_shard = (SHARD_VALUES / (width + 12 + 2 * wanted.unwrap_or(1))).max(16);
        let count = dataset.len().div_ceil(per_shard);
        let mut shard_of = Vec::from_iter((0..dataset.len()).map(|at| (at % count) as u32));
        shard_of.shuffle(&mut ChaCha8Rng::seed_from_u64(config.seed));
        let mut outputs = wanted.unwrap_or(0);
        // The first pass reads every item, to check it and to count the classes.
        let mut read = |shard: usize, reads_all: bool| {
            let (mut values, mut classes, mut numbers) = (Vec::new(), Vec::new(), Vec::new());
            let is_own = |index: usize| shard_of[index] as usize == shard;
            for index in (0..shard_of.len()).filter(|&index| reads_all || is_own(index)) {
                let (row, label) = example(item(dataset, index)?);
                let row = checked(row.as_ref(), width, index)?;
                match label {
                    _ if targets(&label) != wanted || wanted == Some(0) => {
                        return Err(unlike(index));
                    }
                    Label::Values(own) if own.iter().any(|it| !it.is_finite()) => {
                        return Err(unlike(index));
                    }
                    Label::Values(own) => numbers.extend(own.iter().filter(|_| is_own(index))),
                    Label::Class(class) => {
                        outputs = outputs.max(class.saturating_add(1));
                        classes.extend(is_own(index).then_some(class));
                    }
                }
                values.extend(row.iter().filter(|_| is_own(index)));
            }
            let targets = wanted.map_or(Targets::Classes(&classes), |_| Targets::Values(&numbers));
            examples(values, width, targets, outputs)
        };
        let first = read(0, true)?;
        let load = &mut |shard| Ok(read(shard, false)?);
        Self::learn_from_shards(config, first, Shards { count, load }, dataset.len(), device)
    }
}

fn item<I, E>(dataset: &(impl Dataset<I, E> + ?Sized), index: usize) -> Result<I>
where
    E: std::error::Error + Send + Sync + 'static,
{
    let failed = |cause| format!("item {index} of the data set cannot be read: {cause}");
    dataset.get(index).map_err(failed).map_err(Error::Invalid)
}

fn checked(row: &[f32], width: usize, index: usize) -> Result<&[f32]> {
    if row.len() == width && width > 0 && row.iter().all(|value| value.is_finite()) {
        return Ok(row);
    }
    Err(Error::Invalid(format!(
        "item {index} of the data set has {} values: give each item the same number of them, at \
         least one, and all finite",
        row.len()
    )))
}

fn unlike(index: usize) -> Error {
    Error::Invalid(format!(
        "the label of item {index} of the data set cannot be used: give each item a class, or each \
         the same number of finite values, at least one"
    ))
}
