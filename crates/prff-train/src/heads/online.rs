//! A ridge head that learns one row at a time.

use burn::config::Config;
use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::error::expect_size;
use crate::numeric::memory::{FEWER_FEATURES, ensure};
use crate::numeric::tensors::{tensor, values};
use crate::{Error, Head, Result, RidgeStatistics, Rows, Targets};

/// The bias is penalised only enough to be defined before the first row.
const BIAS_PENALTY: f64 = 1e-9;

/// Recursive least squares: after each row, the ridge fit to all rows so far, in O(M²).
///
/// It rotates each row into a Cholesky factor in f64, which stays accurate however long the stream
/// is. It saves and loads as any Burn [`Config`].
///
/// ```
/// use burn::tensor::{Device, Tensor};
///
/// let row = |value: f32| Tensor::<2>::from_data([[value]], &Device::flex());
/// let mut head = prff_train::OnlineRidge::new(1, 1, 1e-6)?;
/// head.update(row(0.0), row(1.0))?;
/// head.update(row(2.0), row(5.0))?;
/// assert!((head.predict(row(10.0))?.into_scalar::<f32>() - 21.0).abs() < 1e-3);
/// # Ok::<(), prff_train::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct OnlineRidge {
    penalty: f64,
    forgetting: f64,
    rows: u64,
    /// Row i of [R, R⁻ᵀZᵀY] from its diagonal on, where RᵀR = ZᵀZ + penalty, and Z ends in ones.
    factor: Vec<Vec<f64>>,
}

impl Config for OnlineRidge {}

impl OnlineRidge {
    /// A head that has seen no rows. The penalty is added to the diagonal of ZᵀZ.
    pub fn new(d_input: usize, d_output: usize, penalty: f64) -> Result<Self> {
        RidgeStatistics::validate(d_input, d_output)?;
        if !(1e-30..=1e30).contains(&penalty) {
            return Err(Error::setting("the penalty", penalty, "give 1e-30 to 1e30"));
        }
        ensure(
            "the head",
            &[[8, d_input, d_input / 2 + d_output]],
            FEWER_FEATURES,
        )?;
        let row = |at: usize| {
            let mut row = vec![0.0; d_input + 1 + d_output - at];
            row[0] = if at < d_input { penalty } else { BIAS_PENALTY }.sqrt();
            row
        };
        let factor = (0..=d_input).map(row).collect();
        Ok(Self {
            penalty,
            forgetting: 1.0,
            rows: 0,
            factor,
        })
    }

    /// The head in which each new row multiplies the weight of all earlier ones by `forgetting`. At
    /// 0.999 it remembers about 1,000 rows. The default is 1.
    pub fn with_forgetting(self, forgetting: f64) -> Result<Self> {
        if !(0.9..=1.0).contains(&forgetting) {
            return Err(Error::setting(
                "the forgetting",
                forgetting,
                "give 0.9 to 1",
            ));
        }
        Ok(Self { forgetting, ..self })
    }

    /// The numbers of features and of targets. A file may have been edited, so this checks them.
    fn shape(&self) -> Result<[usize; 2]> {
        let (size, widest) = (self.factor.len(), self.factor.first().map_or(0, Vec::len));
        RidgeStatistics::validate(size.saturating_sub(1), widest.saturating_sub(size))?;
        for (at, row) in self.factor.iter().enumerate() {
            expect_size("values in a row of the factor", widest - at, row.len())?;
        }
        Ok([size - 1, widest - size])
    }

    /// Learns from `[rows, d_input]` features and their `[rows, d_output]` targets. After an error
    /// it has learned from none of them.
    pub fn update(&mut self, features: Tensor<2>, targets: Tensor<2>) -> Result<()> {
        let ([d_input, d_output], [count, width]) = (self.shape()?, features.dims());
        expect_size("features in a row", d_input, width)?;
        expect_size("targets in a row", d_output, targets.dims()[1])?;
        let (features, targets) = (
            values(features),
            Vec::from_iter(targets.into_data().iter::<f64>()),
        );
        Rows::new(&features, width)?.check()?;
        Targets::Values(&targets).check(count, d_output)?;
        for (row, targets) in features
            .chunks_exact(width)
            .zip(targets.chunks_exact(d_output))
        {
            let row = row
                .iter()
                .copied()
                .map(f64::from)
                .chain([1.0])
                .chain(targets.iter().copied());
            self.rotate_in(row.collect(), self.forgetting.sqrt());
            if self.forgetting < 1.0 {
                // The penalty is forgotten too, so each feature in turn gets its share back.
                let mut row = vec![0.0; d_input + 1 + d_output];
                let lost = 1.0 - self.forgetting.powi(d_input as i32);
                row[(self.rows % d_input as u64) as usize] = (lost * self.penalty).sqrt();
                self.rotate_in(row, 1.0);
            }
            self.rows += 1;
        }
        Ok(())
    }

    /// Multiplies the factor by `kept`, and adds a row by Givens rotations.
    fn rotate_in(&mut self, mut row: Vec<f64>, kept: f64) {
        for (at, own) in self.factor.iter_mut().enumerate() {
            let length = (kept * own[0]).hypot(row[at]);
            let (cos, sin) = (kept * own[0] / length, row[at] / length);
            for (own, new) in own.iter_mut().zip(&mut row[at..]) {
                (*own, *new) = (
                    cos * kept * *own + sin * *new,
                    cos * *new - sin * kept * *own,
                );
            }
        }
    }

    /// The fit so far, in O(M²) for each target.
    pub fn head(&self) -> Result<Head> {
        let [d_input, d_output] = self.shape()?;
        let mut solved = vec![0.0; (d_input + 1) * d_output];
        for (at, row) in self.factor.iter().enumerate().rev() {
            let (own, targets) = row.split_at(d_input + 1 - at);
            for (output, target) in targets.iter().enumerate() {
                let known = solved[at * d_output + output..].iter().step_by(d_output);
                let sum: f64 = own
                    .iter()
                    .zip(known)
                    .map(|(factor, known)| factor * known)
                    .sum();
                solved[at * d_output + output] = (target - sum) / own[0];
            }
        }
        let bias = solved.split_off(d_input * d_output);
        Ok(Head::new(solved, bias)?.with_penalty(Some(self.penalty)))
    }

    /// The predictions for `[rows, d_input]` features, of shape `[rows, d_output]`.
    pub fn predict(&self, features: Tensor<2>) -> Result<Tensor<2>> {
        let ([count, width], device, head) = (features.dims(), features.device(), self.head()?);
        let found = head.predict(Rows::new(&values(features), width)?)?;
        Ok(tensor(
            found.into_iter().map(|value| value as f32).collect(),
            [count, head.d_output()],
            &device,
        ))
    }
}
