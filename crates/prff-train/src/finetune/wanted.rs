//! The targets, and the loss against them.

use burn::tensor::activation::log_softmax;
use burn::tensor::{Device, Int, Tensor, TensorData};

use super::data::Data;
use crate::tensors::{tensor, values};
use crate::{Head, Result, Targets};

const LABEL_SMOOTHING: f64 = 0.1;

/// The training rows' targets on the device. Numbers are standardised.
pub(super) enum Wanted {
    Values {
        values: Tensor<2>,
        means: Vec<f64>,
        spreads: Vec<f64>,
    },
    Classes(Tensor<2, Int>),
}

impl Wanted {
    pub fn new(data: &Data<'_>, device: &Device) -> Self {
        let (rows, outputs) = (data.train.len(), data.outputs);
        match data.targets {
            Targets::Classes(all) => {
                let classes: Vec<i32> = data.train.iter().map(|&pick| all[pick] as i32).collect();
                Self::Classes(Tensor::from_data(
                    TensorData::new(classes, [rows, 1]),
                    device,
                ))
            }
            Targets::Values(all) => {
                let all = data.values(all, data.train);
                let column = |output: usize| all[output..].iter().step_by(outputs);
                let means: Vec<f64> = (0..outputs)
                    .map(|j| column(j).sum::<f64>() / rows as f64)
                    .collect();
                let spread = |j: usize| {
                    column(j)
                        .map(|y| (y - means[j]).powi(2) / rows as f64)
                        .sum::<f64>()
                        .sqrt()
                };
                let spreads: Vec<f64> = (0..outputs)
                    .map(|j| spread(j).max(f64::MIN_POSITIVE))
                    .collect();
                let scaled = all
                    .iter()
                    .enumerate()
                    .map(|(i, y)| ((y - means[i % outputs]) / spreads[i % outputs]) as f32);
                Self::Values {
                    values: tensor(scaled.collect(), [rows, outputs], device),
                    means,
                    spreads,
                }
            }
        }
    }

    pub fn loss(&self, outputs: Tensor<2>, picks: Tensor<1, Int>) -> Tensor<1> {
        match self {
            Self::Values { values, .. } => {
                (outputs - values.clone().select(0, picks)).square().mean()
            }
            Self::Classes(classes) => {
                let logs = log_softmax(outputs, 1);
                let own = logs.clone().gather(1, classes.clone().select(0, picks));
                own.mean() * (LABEL_SMOOTHING - 1.0) - logs.mean() * LABEL_SMOOTHING
            }
        }
    }

    /// A head in the targets' own units.
    pub fn head(&self, weight: Tensor<2>, bias: Tensor<2>) -> Result<Head> {
        let widen = |tensor| {
            values(tensor)
                .into_iter()
                .map(f64::from)
                .collect::<Vec<_>>()
        };
        let (mut weight, mut bias) = (widen(weight), widen(bias));
        if let Self::Values { means, spreads, .. } = self {
            weight
                .iter_mut()
                .zip(spreads.iter().cycle())
                .for_each(|(w, spread)| *w *= spread);
            for ((bias, mean), spread) in bias.iter_mut().zip(means).zip(spreads) {
                *bias = *bias * spread + mean;
            }
        }
        Head::new(weight, bias)
    }
}
