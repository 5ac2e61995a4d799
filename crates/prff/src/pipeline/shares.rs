//! A source's labelled rows, dealt into uniform samples that each fit in memory.
//!
//! Each share takes a pass of its own. A shuffle buffer would need one pass in all, but it would
//! feed a file that is sorted by class or by date in that order.

use prff_data::{Scaling, Schema, Survey};
use prff_train::Rows;
use prff_train::memory;
use prff_train::supervised::{Examples, Loss};

use super::encoder::{Encoded, Encoder, label_name};
use super::task::{Outputs, no_labels};
use crate::{Error, Result, Source};

/// The most rows and values in a share.
const SHARE_ROWS: u64 = 1 << 20;
const SHARE_VALUES: u64 = 3 << 24;
/// A column is centred as it is read if its mean is this many deviations from zero. Others keep
/// their digits better as they are, since one outlier moves a mean far from all other values.
const FAR: f64 = 16.0;

/// How much the rows of each class count in training.
///
/// Probabilities are those of the weighted rows, so a weight also shifts them.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub enum ClassWeight {
    /// Every class's rows count as they are.
    #[default]
    Uniform,
    /// Every class counts the same in all.
    Balanced,
    /// A factor for each class that is named. Numbers are named as `1` or `2.5`.
    Given(Vec<(String, f64)>),
}

pub(super) struct Dealer<'a, 's> {
    source: &'a Source<'s>,
    schema: &'a Schema,
    outputs: &'a Outputs,
    scaling: Scaling,
    rows: u64,
    seed: u64,
    /// The weight of each class.
    factors: Vec<f64>,
    pub count: usize,
}

impl<'a, 's> Dealer<'a, 's> {
    pub fn new(
        source: &'a Source<'s>,
        survey: &'a Survey,
        outputs: &'a Outputs,
        seed: u64,
    ) -> Result<Self> {
        let standard = survey.scaling.as_ref().ok_or(prff_train::Error::NoRows)?;
        let pairs = centres(standard).into_iter().zip(standard.scale());
        let far = pairs.map(|(mean, &scale)| {
            if mean.abs() > FAR * f64::from(scale) {
                mean
            } else {
                0.0
            }
        });
        let (rows, width) = (survey.labelled_rows, survey.schema.width() as u64);
        let targets = if outputs.classes.is_some() {
            0
        } else {
            2 * outputs.count as u64
        };
        Ok(Self {
            scaling: Scaling::from_exact(far.collect(), standard.scale().to_vec())?,
            count: rows.div_ceil((SHARE_VALUES / (width + targets)).clamp(16, SHARE_ROWS)) as usize,
            factors: vec![1.0; outputs.count],
            schema: &survey.schema,
            source,
            outputs,
            rows,
            seed,
        })
    }

    /// The scaling that the shares have, and then a further one, as one.
    pub fn followed_by(&self, centres_after: &[f32], spreads: &[f32]) -> Result<Scaling> {
        let scales = self.scaling.scale();
        let pairs = centres(&self.scaling)
            .into_iter()
            .zip(centres_after)
            .zip(scales);
        let centres =
            pairs.map(|((centre, &after), &scale)| centre + f64::from(after) * f64::from(scale));
        let scales = scales.iter().zip(spreads);
        let scales =
            scales.map(|(scale, spread)| (scale * spread).clamp(f32::MIN_POSITIVE, f32::MAX));
        Ok(Scaling::from_exact(centres.collect(), scales.collect())?)
    }

    /// The first share. Its pass settles the weights of the classes.
    pub fn first(&mut self, class_weight: &ClassWeight) -> Result<Examples> {
        match (class_weight, &self.outputs.classes) {
            (ClassWeight::Uniform, _) | (ClassWeight::Balanced, Some(_)) => {}
            (ClassWeight::Given(factors), Some(classes)) => {
                for (name, factor) in factors {
                    let class =
                        (0..classes.len()).find(|&class| label_name(classes, class) == *name);
                    let unknown = || {
                        format!(
                            "the class {name:?} has a weight, but no row: name the classes as in the labels, such as {:?}",
                            label_name(classes, 0)
                        )
                    };
                    self.factors[class.ok_or_else(|| Error::Invalid(unknown()))?] = *factor;
                }
            }
            (_, None) => {
                let cause = "the labels are quantities, so there are no classes to weigh: leave the class weights out, or use --task classify";
                return Err(Error::Invalid(cause.to_owned()));
            }
        }
        let (mut share, totals) = self.read(0)?;
        if *class_weight == ClassWeight::Balanced {
            self.factors = totals
                .iter()
                .map(|total| total.max(f64::MIN_POSITIVE).recip())
                .collect();
            share
                .weights
                .iter_mut()
                .zip(&share.labels)
                .for_each(|(weight, &class)| *weight *= self.factors[class as usize]);
        }
        if share.weights.is_empty() {
            let cause = "the weights of the rows are all zero, so there is nothing to learn from: give some a positive weight";
            return Err(Error::Invalid(cause.to_owned()));
        }
        Ok(share)
    }

    pub fn share(&self, index: usize) -> Result<Examples> {
        Ok(self.read(index)?.0)
    }

    /// Each run of `count` rows gives one to each share, from a random start.
    fn share_of(&self, row: u64) -> usize {
        let count = self.count as u64;
        let hash = ((row / count) ^ self.seed).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = (hash ^ (hash >> 32)).wrapping_mul(0xd6e8_feb8_6659_fd93) >> 32;
        ((row + hash) % count) as usize
    }

    /// A share without its rows of no weight, and the weight of each class in all rows.
    fn read(&self, index: usize) -> Result<(Examples, Vec<f64>)> {
        let (width, outputs) = (self.schema.width(), self.outputs.count);
        let encoder = Encoder::new(outputs, self.outputs.classes.as_ref());
        let rows = self.rows.div_ceil(self.count as u64) as usize;
        memory::ensure(
            "the training rows",
            &[[4, rows, width + 12]],
            "leave columns out with --ignore",
        )?;
        let mut values = Vec::with_capacity(rows * width);
        let (mut labels, mut weights) = (Vec::new(), Vec::new());
        let (mut totals, mut before) = (vec![0.0; outputs], 0);
        let mut reading = self.source.read(self.schema, Some(&self.scaling), true)?;
        while let Some(chunk) = reading.next_chunk()? {
            let encoded = encoder.encode(chunk.labels().ok_or_else(no_labels)?)?;
            if Rows::new(chunk.values(), width)?.check().is_err() && chunk.rows() > 0 {
                return Err(self.source.unusable(self.schema, Some(&self.scaling)));
            }
            let checked = encoded.targets().check(chunk.rows(), outputs);
            checked.map_err(|error| self.source.locate(error.after_rows(before)))?;
            for (row, columns) in chunk.values().chunks_exact(width).enumerate() {
                let mut weight = chunk.weights().map_or(1.0, |weights| weights[row]);
                if let Encoded::Classes(found) = &encoded {
                    totals[found[row]] += weight;
                    weight *= self.factors[found[row]];
                }
                if weight > 0.0 && self.share_of((before + row) as u64) == index {
                    values.extend_from_slice(columns);
                    weights.push(weight.min(1e300));
                    encoded.append(row, chunk.rows(), &mut labels);
                }
            }
            before += chunk.rows();
        }
        if before as u64 != self.rows {
            return Err(super::head::changed(self.rows, before as u64));
        }
        let (loss, label_count) = match self.outputs.classes {
            Some(_) => (Loss::Softmax, 1),
            None => (Loss::Squared, outputs),
        };
        Ok((
            Examples {
                values,
                width,
                labels,
                label_count,
                loss,
                outputs,
                weights,
                groups: Vec::new(),
                times: Vec::new(),
            },
            totals,
        ))
    }
}

fn centres(scaling: &Scaling) -> Vec<f64> {
    let rounded = || scaling.mean().iter().copied().map(f64::from).collect();
    scaling.exact_mean().map_or_else(rounded, <[f64]>::to_vec)
}

#[cfg(all(test, feature = "flex"))]
mod tests {
    use std::ops::ControlFlow;

    use prff_data::{Labels, SampleOptions};
    use prff_train::supervised::{Settings, Shares, train};

    use super::*;
    use crate::Task;

    #[test]
    fn a_sorted_source_is_dealt_evenly_and_training_gains_from_later_shares() {
        let values: Vec<f32> = (0..400).map(|row| row as f32).collect();
        let labels = Labels::Numbers {
            values: (0..400).map(f64::from).collect(),
            width: 1,
        };
        let source = Source::labelled_rows(Rows::new(&values, 1).unwrap(), &labels).unwrap();
        let survey = source.survey(&SampleOptions::new(0)).unwrap();
        let outputs = Outputs::settle(Some(Task::Regress), &survey, &source).unwrap();
        let mut dealer = Dealer::new(&source, &survey, &outputs, 0).unwrap();
        dealer.count = 10;
        let mut dealt = Vec::new();
        for index in 0..10 {
            let rows = dealer.share(index).unwrap().labels;
            assert!(rows.iter().map(|&row| row as usize / 10).eq(0..40));
            dealt.extend(rows.iter().map(|&row| row as usize));
        }
        dealt.sort_unstable();
        assert!(dealt.into_iter().eq(0..400));

        // Noise that the rows of one share cannot average away.
        let mut load = |index| {
            let mut share = dealer.share(index).unwrap();
            let noisy =
                |row: f64| (row / 50.0).sin() + 2.0 * ((row * row * 0.618_034).fract() - 0.5);
            share.labels = share.labels.into_iter().map(noisy).collect();
            Ok(share)
        };
        let [alone, together] = [1, 10].map(|count| {
            let settings = Settings {
                features: Some(120),
                effort: 1.0,
                seed: 0,
            };
            let (first, device) = (load(0).unwrap(), crate::default_device().unwrap());
            let shares = Shares {
                count,
                load: &mut load,
            };
            let model = train(first, shares, settings, &device, &mut |_| {
                ControlFlow::Continue(())
            })
            .unwrap();
            let mut rows = values.clone();
            dealer
                .followed_by(&model.centres, &model.spreads)
                .unwrap()
                .apply(&mut rows);
            let features = model.map.transform(Rows::new(&rows, 1).unwrap()).unwrap();
            let scores = model
                .head
                .predict(Rows::new(&features, model.map.d_output()).unwrap());
            let pairs = scores.unwrap().into_iter().zip(&values);
            pairs
                .map(|(score, &row)| (score - f64::from(row / 50.0).sin()).powi(2))
                .sum::<f64>()
        });
        assert!(together < 0.8 * alone, "{together} against {alone}");
    }
}
