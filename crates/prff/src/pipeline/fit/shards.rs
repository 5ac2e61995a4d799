//! A source's labelled rows, dealt into uniform samples that each fit in memory.
//!
//! Each shard takes a pass of its own. A shuffle buffer would need one pass in all, but it would
//! feed a file that is sorted by class or by date in that order.
//!
//! Training itself keeps the groups, the times and the copies of held-out rows out of its fits.

use prff_core::fitted::ColumnScaling;
use prff_data::{Chunk, FittedEncoders, Scaling, Schema, Survey, TrainingSample, mixed};
use prff_train::Rows;
use prff_train::memory;
use prff_train::supervised::{Examples, Loss};

use super::leakage::{Clock, time_order};
use crate::pipeline::encoder::{Encoded, Encoder, label_name};
use crate::pipeline::task::{Outputs, no_labels};
use crate::{Error, Result, Source};

/// The most rows and values in a shard.
const SHARD_ROWS: u64 = 1 << 20;
const SHARD_VALUES: u64 = 3 << 24;
/// Each shard has this many rows of a class, if the class has so many and there is room.
const CLASS_QUOTA: u64 = 4096;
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

pub(crate) struct Sharder<'a, 's> {
    source: &'a Source<'s>,
    schema: &'a Schema,
    outputs: &'a Outputs,
    scaling: Scaling,
    rows: u64,
    seed: u64,
    /// The weight of each class.
    factors: Vec<f64>,
    /// The rows of each class, or else of all.
    strata: Vec<u64>,
    /// It adds features to the rows that the source gives.
    encoders: Option<FittedEncoders>,
    /// Whether subjects and an order in time decide what is held out, where the rows show them.
    finds_split: bool,
    clock: Option<Clock>,
    pub count: usize,
}

impl<'a, 's> Sharder<'a, 's> {
    pub fn new(
        source: &'a Source<'s>,
        survey: &'a Survey,
        outputs: &'a Outputs,
        seed: u64,
        random_split: bool,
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
        let rows = survey.labelled_rows;
        let mut sharder = Self {
            scaling: Scaling::from_exact(far.collect(), standard.scale().to_vec())?,
            count: 1,
            factors: vec![1.0; outputs.count],
            strata: match outputs.classes {
                Some(_) => survey.label_counts.clone(),
                None => vec![rows],
            },
            encoders: None,
            finds_split: !random_split && !source.has_groups_or_times(),
            clock: None,
            schema: &survey.schema,
            source,
            outputs,
            rows,
            seed,
        };
        sharder.learn()?;
        Ok(sharder)
    }

    /// Fits the encoders, if the table needs any, and settles the number of shards.
    fn learn(&mut self) -> Result<()> {
        let encoders = self.schema.needs_encoders().then(|| self.fit_encoders());
        self.encoders = encoders.transpose()?;
        let targets = usize::from(self.outputs.classes.is_none()) * 2 * self.outputs.count;
        let values = (self.schema().width() + targets) as u64;
        self.count = (self.rows).div_ceil((SHARD_VALUES / values).clamp(16, SHARD_ROWS)) as usize;
        Ok(())
    }

    /// A pass that learns from the table's categories and text.
    fn fit_encoders(&self) -> Result<FittedEncoders> {
        let classes = self.outputs.classes.as_ref().map(|_| self.outputs.count);
        let mut sample = TrainingSample::new(classes, self.seed);
        self.each_chunk(|chunk, encoded, before| {
            let mut labels = Vec::new();
            (0..chunk.rows()).for_each(|row| encoded.append(row, chunk.rows(), &mut labels));
            sample.add(chunk, &labels, before);
        })?;
        let encoders = FittedEncoders::fit(self.schema, sample, self.finds_split)?;
        self.source.notify(encoders.notices.clone());
        Ok(encoders)
    }

    /// That of the rows in a shard.
    pub fn schema(&self) -> &Schema {
        self.encoders.as_ref().map_or(self.schema, |it| &it.schema)
    }

    /// The scaling that the shards have, and then a further one, as one.
    pub fn followed_by(&self, after: &ColumnScaling) -> ColumnScaling {
        // Learned features are not scaled as they are read.
        let scales = self.scaling.scale().iter().chain(std::iter::repeat(&1.0));
        let centres = centres(&self.scaling)
            .into_iter()
            .chain(std::iter::repeat(0.0));
        let both = |((centre, &scale), (mean, spread)): ((f64, &f32), (&f64, &f32))| {
            (
                centre + mean * f64::from(scale),
                (scale * spread).clamp(f32::MIN_POSITIVE, f32::MAX),
            )
        };
        let (mean, scale) = centres
            .zip(scales)
            .zip(after.mean.iter().zip(&after.scale))
            .map(both)
            .unzip();
        ColumnScaling { mean, scale }
    }

    /// The first shard. If it shows rows in time order, it is read again with their times.
    pub fn first(&mut self, class_weight: &ClassWeight) -> Result<Examples> {
        let first = self.weighted(class_weight)?;
        let Some((clock, seen, flag)) = time_order(&first, self.schema()) else {
            return Ok(first);
        };
        if !self.finds_split {
            self.source.notify([format!(
                "{seen}, so the score holds within their period alone; to score on later rows, pass {flag}"
            )]);
            return Ok(first);
        }
        self.source.notify([format!(
            "{seen}, so the latest are held out, as with {flag}; if new rows will lie among these, pass --random-split"
        )]);
        drop(first);
        self.clock = Some(clock);
        self.learn()?;
        self.weighted(class_weight)
    }

    /// Reads the first shard, and settles the weights of the classes.
    fn weighted(&mut self, class_weight: &ClassWeight) -> Result<Examples> {
        self.factors.fill(1.0);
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
            (_, None) if self.outputs.loss == Loss::Logistic => {
                let cause = "several yes-or-no targets have no common classes to weigh: leave the class weights out, or weigh the rows with --weights";
                return Err(Error::Invalid(cause.to_owned()));
            }
            (_, None) => {
                let cause = "the labels are quantities, so there are no classes to weigh: leave the class weights out, or use --task classify";
                return Err(Error::Invalid(cause.to_owned()));
            }
        }
        let (mut shard, totals) = self.read(0)?;
        if *class_weight == ClassWeight::Balanced {
            self.factors = totals
                .iter()
                .map(|total| total.max(f64::MIN_POSITIVE).recip())
                .collect();
            shard
                .weights
                .iter_mut()
                .zip(&shard.labels)
                .for_each(|(weight, &class)| *weight *= self.factors[class as usize]);
        }
        if shard.weights.is_empty() {
            let cause = "the weights of the rows are all zero, so there is nothing to learn from: give some a positive weight";
            return Err(Error::Invalid(cause.to_owned()));
        }
        Ok(shard)
    }

    pub fn shard(&self, index: usize) -> Result<Examples> {
        Ok(self.read(index)?.0)
    }

    /// The number of shards that each row of a stratum is in: one, unless it is rare.
    fn repeats(&self, stratum: usize) -> u64 {
        let count = self.count as u64;
        let quota = CLASS_QUOTA.min(self.rows / count / (8 * self.strata.len() as u64));
        (quota * count)
            .div_ceil(self.strata[stratum].max(1))
            .clamp(1, count)
    }

    /// Whether a shard has a stratum's row. Each run of `count` of them goes round the shards
    /// once, from a random start.
    fn is_dealt(&self, stratum: usize, row: u64, shard: usize) -> bool {
        let count = self.count as u64;
        let start = mixed(mixed(self.seed ^ stratum as u64) ^ (row / count)) % count;
        (row + start + shard as u64) % count < self.repeats(stratum)
    }

    /// Gives `see` each chunk with its checked labels, and the number of rows before it.
    fn each_chunk(&self, mut see: impl FnMut(&Chunk, &Encoded<'_>, usize)) -> Result<()> {
        let outputs = self.outputs.count;
        let encoder = Encoder::new(outputs, self.outputs.classes.as_ref());
        let mut reading = self.source.read(self.schema, Some(&self.scaling), true)?;
        let mut before = 0;
        while let Some(mut chunk) = reading.next_chunk()? {
            if let Some(clock) = self.clock {
                let time = |row: usize| match clock {
                    Clock::Feature(at) => chunk.values()[row * chunk.width() + at].into(),
                    Clock::Rows => (before + row) as f64,
                };
                chunk.metadata_mut().times = (0..chunk.rows()).map(time).collect();
            }
            let encoded = encoder.encode(chunk.labels().ok_or_else(no_labels)?)?;
            if Rows::new(chunk.values(), chunk.width())?.check().is_err() {
                return Err(self.source.unusable(self.schema, Some(&self.scaling)));
            }
            let checked = encoded.targets().check(chunk.rows(), outputs);
            checked.map_err(|error| self.source.locate(error.after_rows(before)))?;
            if self.outputs.loss == Loss::Logistic {
                encoded.expect_answers(before, outputs)?;
            }
            see(&chunk, &encoded, before);
            before += chunk.rows();
        }
        match before as u64 == self.rows {
            true => Ok(()),
            false => Err(super::head::changed(self.rows, before as u64)),
        }
    }

    /// A shard without its rows of no weight, and the weight of each class in all rows.
    fn read(&self, index: usize) -> Result<(Examples, Vec<f64>)> {
        let (width, outputs) = (self.schema().width(), self.outputs.count);
        let dealt = |(at, rows): (usize, &u64)| rows.div_ceil(self.count as u64) * self.repeats(at);
        let rows = self.strata.iter().enumerate().map(dealt).sum::<u64>() as usize;
        memory::ensure(
            "the training rows",
            &[[4, rows, width + 12]],
            "leave columns out with --ignore",
        )?;
        let mut values = Vec::with_capacity(rows * width);
        let (mut labels, mut weights) = (Vec::new(), Vec::new());
        let (mut groups, mut times) = (Vec::new(), Vec::new());
        let (mut totals, mut seen) = (vec![0.0; outputs], vec![0; self.strata.len()]);
        self.each_chunk(|chunk, encoded, before| {
            let mut picked = Vec::new();
            for row in 0..chunk.rows() {
                let mut weight = chunk.weights().map_or(1.0, |weights| weights[row]);
                let mut stratum = 0;
                if let Encoded::Classes(found) = encoded {
                    stratum = found[row];
                    totals[stratum] += weight;
                    weight *= self.factors[stratum];
                }
                if weight > 0.0 && self.is_dealt(stratum, seen[stratum], index) {
                    picked.push(row);
                    weights.push(weight.min(1e300) / self.repeats(stratum) as f64);
                    encoded.append(row, chunk.rows(), &mut labels);
                    groups.extend(chunk.metadata().groups.get(row));
                    times.extend(chunk.metadata().times.get(row));
                }
                seen[stratum] += 1;
            }
            groups.extend(
                self.encoders
                    .iter()
                    .flat_map(|it| it.groups(chunk, &picked, before)),
            );
            let (own, more) = (chunk.width(), width - chunk.width());
            let learned = self.encoders.as_ref().filter(|_| more > 0);
            let learned = learned.map_or_else(Vec::new, |it| it.features(chunk, &picked, before));
            for (at, row) in picked.into_iter().enumerate() {
                values.extend_from_slice(&chunk.values()[row * own..][..own]);
                values.extend_from_slice(&learned[at * more..][..more]);
            }
        })?;
        let label_count = if self.outputs.classes.is_some() {
            1
        } else {
            outputs
        };
        Ok((
            Examples {
                values,
                width,
                labels,
                label_count,
                loss: self.outputs.loss,
                outputs,
                weights,
                groups,
                times,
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
    use prff_train::supervised::{Shards, train};

    use super::*;
    use crate::Task;

    #[test]
    fn every_shard_has_all_rows_of_a_rare_class_at_their_true_weight() {
        let values: Vec<f32> = (0..4000).map(|row| row as f32).collect();
        let name = |row| if row % 400 == 0 { "rare" } else { "usual" }.to_owned();
        let labels = Labels::Text((0..4000).map(name).collect());
        let source = Source::labelled_rows(Rows::new(&values, 1).unwrap(), &labels).unwrap();
        let survey = source.survey(&SampleOptions::new(0)).unwrap();
        let outputs = Outputs::settle(None, &survey, &source).unwrap();
        let mut sharder = Sharder::new(&source, &survey, &outputs, 0, true).unwrap();
        sharder.count = 10;
        for shard in (0..10).map(|index| sharder.shard(index).unwrap()) {
            let rows = shard.labels.iter().zip(&shard.weights);
            let rare = Vec::from_iter(rows.filter(|row| *row.0 == 0.0).map(|row| *row.1));
            assert_eq!((rare, shard.weights.len()), (vec![0.1; 10], 409));
        }
    }

    #[test]
    fn a_sorted_source_is_dealt_evenly_and_training_gains_from_later_shards() {
        let values: Vec<f32> = (0..400).map(|row| row as f32).collect();
        let labels = Labels::Numbers {
            values: (0..400).map(f64::from).collect(),
            width: 1,
        };
        let source = Source::labelled_rows(Rows::new(&values, 1).unwrap(), &labels).unwrap();
        let survey = source.survey(&SampleOptions::new(0)).unwrap();
        let outputs = Outputs::settle(Some(Task::Regress), &survey, &source).unwrap();
        let mut sharder = Sharder::new(&source, &survey, &outputs, 0, true).unwrap();
        sharder.count = 10;
        let mut dealt = Vec::new();
        for index in 0..10 {
            let rows = sharder.shard(index).unwrap().labels;
            assert!(rows.iter().map(|&row| row as usize / 10).eq(0..40));
            dealt.extend(rows.iter().map(|&row| row as usize));
        }
        dealt.sort_unstable();
        assert!(dealt.into_iter().eq(0..400));

        // Noise that the rows of one shard cannot average away.
        let mut load = |index| {
            let mut shard = sharder.shard(index).unwrap();
            let noisy =
                |row: f64| (row / 50.0).sin() + 2.0 * ((row * row * 0.618_034).fract() - 0.5);
            shard.labels = shard.labels.into_iter().map(noisy).collect();
            Ok(shard)
        };
        let [alone, together] = [1, 10].map(|count| {
            let settings = crate::LearnConfig::new().with_features(Some(120));
            let (first, device) = (load(0).unwrap(), crate::default_device().unwrap());
            let shards = Shards {
                count,
                load: &mut load,
            };
            let model = train(first, shards, settings, &device, &mut |_| {
                ControlFlow::Continue(())
            })
            .unwrap();
            let mut rows = values.clone();
            let mean = model.centres.iter().copied().map(f64::from).collect();
            let both = sharder.followed_by(&ColumnScaling {
                mean,
                scale: model.spreads,
            });
            Scaling::from_exact(both.mean, both.scale)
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
