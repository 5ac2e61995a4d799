//! Rows to fit on, from a Burn `Dataset`.

use burn::data::dataset::Dataset;
use burn::tensor::{Device, Tensor};
use prff_train::tensor;
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

use crate::{Error, FitError, Result};

/// As much as a fit draws on.
const MOST_ROWS: usize = 67_584;
const MOST_VALUES: usize = 1 << 24;
const FEWEST_ROWS: usize = 1024;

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
    let read = |index: usize| {
        let failed = |cause| format!("item {index} of the data set cannot be read: {cause}");
        let item = dataset.get(index).map_err(failed);
        item.map(&row).map_err(Error::Dataset)
    };
    let width = read(0)?.as_ref().len();
    let most = (MOST_VALUES / width.max(1)).clamp(FEWEST_ROWS, MOST_ROWS);
    let (random, rows) = (&mut ChaCha8Rng::seed_from_u64(0), most.min(dataset.len()));
    let mut picks = rand::seq::index::sample(random, dataset.len(), rows).into_vec();
    picks.sort_unstable();
    let mut values = Vec::new();
    for index in picks {
        let found = read(index)?;
        let found = found.as_ref();
        if found.len() != width || width == 0 || found.iter().any(|value| !value.is_finite()) {
            return Err(Error::Dataset(format!(
                "item {index} of the data set has {} values: give each item the same number of \
                 them, at least one, and all finite",
                found.len()
            )));
        }
        values.extend_from_slice(found);
    }
    Ok(tensor(values, [rows, width], device))
}
