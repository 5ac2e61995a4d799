//! A linear head on features.

use rayon::prelude::*;

use crate::error::expect_size;
use crate::{Error, Result, Rows};

/// Computes `features · weight + bias`, in f64: a small penalty gives large weights that cancel.
///
/// ```
/// let head = prff_train::Head::new(vec![2.0, -1.0], vec![0.5])?;
/// assert_eq!(head.predict(prff_train::Rows::new(&[3.0, 1.0], 2)?)?, [5.5]);
/// # Ok::<(), prff_train::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Head {
    weight: Vec<f64>,
    bias: Vec<f64>,
    penalty: Option<f64>,
    floors: Option<Vec<f64>>,
}

impl Head {
    /// A head from a row-major weight of shape `[d_input, d_output]`, and a bias for each output.
    pub fn new(weight: Vec<f64>, bias: Vec<f64>) -> Result<Self> {
        if weight.is_empty() || !weight.len().is_multiple_of(bias.len()) {
            let expected = format!("a positive multiple of the {} outputs", bias.len());
            return Err(Error::shape(
                "values in the head's weight",
                expected,
                weight.len(),
            ));
        }
        if let Some(value) = weight.iter().chain(&bias).find(|value| !value.is_finite()) {
            return Err(Error::setting(
                "one of the head's values",
                value,
                "give finite numbers",
            ));
        }
        Ok(Self {
            weight,
            bias,
            penalty: None,
            floors: None,
        })
    }

    /// Records the ridge penalty that gave this head.
    #[must_use]
    pub fn with_penalty(self, penalty: Option<f64>) -> Self {
        Self { penalty, ..self }
    }

    /// The ridge penalty that gave this head, unless it was trained otherwise. Where the targets
    /// have different ones, this is their geometric mean.
    pub fn penalty(&self) -> Option<f64> {
        self.penalty
    }

    /// Sets the [`floors`](Self::floors).
    #[must_use]
    pub fn with_floors(self, floors: Option<Vec<f64>>) -> Self {
        Self { floors, ..self }
    }

    /// The least value of each output, if any has one: 0 for an amount that was never negative in
    /// training, and `f64::MIN` for the others.
    pub fn floors(&self) -> Option<&[f64]> {
        self.floors.as_deref()
    }

    /// The weight, row-major, of shape `[d_input, d_output]`.
    pub fn weight(&self) -> &[f64] {
        &self.weight
    }

    /// The bias of each output.
    pub fn bias(&self) -> &[f64] {
        &self.bias
    }

    /// The number of features.
    pub fn d_input(&self) -> usize {
        self.weight.len() / self.bias.len()
    }

    /// The number of targets or classes.
    pub fn d_output(&self) -> usize {
        self.bias.len()
    }

    /// The outputs for rows of features, one row after the other.
    pub fn predict(&self, features: Rows<'_>) -> Result<Vec<f64>> {
        expect_size("features in a row", self.d_input(), features.width())?;
        let mut outputs = self.bias.repeat(features.len());
        let rows = features.values().par_chunks_exact(features.width());
        let pairs = outputs
            .par_chunks_exact_mut(self.d_output())
            .zip(rows)
            .with_min_len(256);
        pairs.for_each(|(outputs, row)| match outputs {
            [only] => {
                *only += row
                    .iter()
                    .zip(&self.weight)
                    .map(|(&z, w)| f64::from(z) * w)
                    .sum::<f64>()
            }
            _ => {
                for (&z, weights) in row.iter().zip(self.weight.chunks_exact(outputs.len())) {
                    outputs
                        .iter_mut()
                        .zip(weights)
                        .for_each(|(sum, w)| *sum += f64::from(z) * w);
                }
            }
        });
        self.finished(outputs, features)
    }

    /// Checks the outputs for some rows, and raises them to the floors.
    pub(crate) fn finished(&self, mut outputs: Vec<f64>, rows: Rows<'_>) -> Result<Vec<f64>> {
        if outputs.iter().any(|output| !output.is_finite()) {
            rows.check()?;
            return Err(Error::Diverged(
                "a prediction overflowed: scale the targets".to_owned(),
            ));
        }
        let floors = self.floors.iter().flatten().cycle();
        (outputs.iter_mut().zip(floors)).for_each(|(output, floor)| *output = output.max(*floor));
        Ok(outputs)
    }
}
