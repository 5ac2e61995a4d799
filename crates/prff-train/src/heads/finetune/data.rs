//! The labelled rows, split into those that train and those that validate.

use burn::tensor::{Device, Tensor};

use crate::numeric::tensors::{tensor, values};
use crate::supervised::{Examples, Loss};
use crate::{FeatureMap, Head, Result, RidgeStatistics, Rows, Targets};

const LABEL_SMOOTHING: f64 = 0.1;

pub(super) struct Data<'a> {
    pub rows: Rows<'a>,
    pub train: &'a [usize],
    validation: &'a [usize],
    /// The labels of all rows, without their columns.
    pub labelled: Examples,
    /// The mean and the spread of each target, in which it is trained.
    units: [Vec<f64>; 2],
}

impl<'a> Data<'a> {
    pub fn new(
        rows: Rows<'a>,
        targets: Targets<'_>,
        weights: Vec<f64>,
        outputs: usize,
        [train, validation]: [&'a [usize]; 2],
    ) -> Self {
        let (loss, labels) = match targets {
            Targets::Values(values) => (Loss::Squared, values.to_vec()),
            Targets::Classes(all) => (Loss::Softmax, all.iter().map(|&at| at as f64).collect()),
        };
        let mut labelled = Examples::unweighted(loss, labels, rows.len(), outputs);
        let mean = train.iter().map(|&row| weights[row]).sum::<f64>() / train.len() as f64;
        labelled.weights = weights.iter().map(|weight| weight / mean).collect();
        let units = labelled.select(train).target_units();
        Self {
            rows,
            train,
            validation,
            labelled,
            units,
        }
    }

    fn features(&self, map: &FeatureMap, picks: &[usize]) -> Result<Vec<f32>> {
        map.transform(self.rows.like(&self.rows.gather(picks)))
    }

    pub fn ridge(&self, map: &FeatureMap, mut statistics: RidgeStatistics) -> Result<Head> {
        for picks in self.train.chunks(2048) {
            let features = self.features(map, picks)?;
            let Examples {
                labels, weights, ..
            } = self.labelled.select(picks);
            let classes = Vec::from_iter(labels.iter().map(|&class| class as usize));
            let targets = match self.labelled.loss {
                Loss::Softmax => Targets::Classes(&classes),
                _ => Targets::Values(&labels),
            };
            statistics.add_weighted(Rows::new(&features, map.d_output())?, targets, &weights)?;
        }
        statistics.solve_cross_validated()
    }

    /// The share of wrong classes, or the mean squared error.
    pub fn error(&self, map: &FeatureMap, head: &Head) -> Result<f64> {
        let features = self.features(map, self.validation)?;
        let scores = head.predict(Rows::new(&features, map.d_output())?)?;
        let score =
            (self.labelled.select(self.validation)).score(&scores, &vec![1.0; head.d_output()]);
        let error = score.and_then(|score| score.mse.or_else(|| Some(1.0 - score.accuracy?)));
        Ok(error.unwrap_or(f64::INFINITY))
    }

    /// What the outputs should be for these places among the training rows.
    pub fn targets(&self, places: &[usize], device: &Device) -> Tensor<2> {
        let ([means, spreads], outputs) = (&self.units, self.labelled.outputs);
        let even = self.labelled.even_chance();
        let smoothing = LABEL_SMOOTHING * f64::from(self.labelled.objective().recipe().calibrates);
        let target = |at: usize| {
            let target = self
                .labelled
                .target(self.train[places[at / outputs]], at % outputs);
            ((target + smoothing * (even - target) - means[at % outputs]) / spreads[at % outputs])
                as f32
        };
        tensor(
            (0..places.len() * outputs).map(target).collect(),
            [places.len(), outputs],
            device,
        )
    }

    /// The weights of these places among the training rows, as a column.
    pub fn weights(&self, places: &[usize], device: &Device) -> Tensor<2> {
        let weight = |&place: &usize| self.labelled.weights[self.train[place]] as f32;
        tensor(
            places.iter().map(weight).collect(),
            [places.len(), 1],
            device,
        )
    }

    /// A head in the targets' own units.
    pub fn head(&self, weight: Tensor<2>, bias: Tensor<2>) -> Result<Head> {
        let [means, spreads] = &self.units;
        let widen = |part| values(part).into_iter().zip(spreads.iter().cycle());
        let [weight, bias] =
            [weight, bias].map(|part| widen(part).map(|(x, by)| f64::from(x) * by));
        Head::new(
            weight.collect(),
            bias.zip(means).map(|(bias, mean)| bias + mean).collect(),
        )
    }
}
