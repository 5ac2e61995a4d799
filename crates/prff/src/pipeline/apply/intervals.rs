//! Prediction intervals for numbers.

use std::path::Path;

use prff_data::Labels;
use prff_train::supervised::Intervals;
use prff_train::{Head, Rows, Scorer};

use super::stream::Work;
use crate::pipeline::model::Pipeline;
use crate::pipeline::task::Task;
use crate::{Error, Result, Source};

impl Pipeline {
    /// For each row and target: the prediction, and the lower and the upper end of an interval that
    /// holds the target with the probability `coverage`. Only a model of numbers that
    /// [`TrainConfig`](crate::TrainConfig) made has them.
    pub fn intervals(&self, source: &Source<'_>, coverage: f64) -> Result<Vec<[f64; 3]>> {
        let found = self.gather(Work::Numbers(&self.bounds(coverage)?), source)?;
        Ok(found.as_chunks().0.to_vec())
    }

    /// As [`predict_to`](Self::predict_to), with the ends of each target's
    /// [interval](Self::intervals) after the predictions.
    pub fn intervals_to(
        &self,
        source: &Source<'_>,
        coverage: f64,
        path: impl AsRef<Path>,
    ) -> Result<u64> {
        let (bounds, targets) = (self.bounds(coverage)?, self.predicted_names()?);
        let ends = |target: &String| {
            ["lower", "upper"].map(|end| match targets.len() {
                1 if !["lower", "upper"].contains(&target.as_str()) => end.to_owned(),
                _ => format!("{end}({target})"),
            })
        };
        let names = Vec::from_iter(targets.iter().cloned().chain(targets.iter().flat_map(ends)));
        self.write(
            Work::Numbers(&bounds),
            source,
            path.as_ref(),
            &names,
            |writer, block| {
                let mut values = Vec::new();
                for row in block.scores.as_chunks::<3>().0.chunks_exact(targets.len()) {
                    values.extend(row.iter().map(|found| found[0]));
                    values.extend(row.iter().flat_map(|found| &found[1..]));
                }
                Ok(writer.write_labels(&Labels::Numbers {
                    values,
                    width: names.len(),
                })?)
            },
        )
    }

    /// From scaled rows to the three numbers of each target, in one pass for both heads.
    fn bounds(
        &self,
        coverage: f64,
    ) -> Result<impl Fn(Rows<'_>) -> prff_train::Result<Vec<f64>> + Sync> {
        Intervals::expect_coverage(coverage)?;
        let head = self.decoder()?.head;
        let (predictor, targets) = (self.fitted.predictor.as_ref(), head.d_output());
        let intervals = predictor
            .and_then(|it| it.intervals.as_ref())
            .ok_or_else(|| self.no_intervals())?;
        let pairs = (head.weight().chunks(targets)).zip(intervals.head.weight().chunks(targets));
        let weight = pairs
            .flat_map(|(own, other)| own.iter().chain(other))
            .copied();
        let both = Head::new(
            weight.collect(),
            [head.bias(), intervals.head.bias()].concat(),
        )?;
        let scorer = Scorer::new(self.map(), &both);
        let floors = head
            .floors()
            .map_or_else(|| vec![f64::MIN; targets], <[f64]>::to_vec);
        Ok(move |rows: Rows<'_>| {
            let (mut predictions, mut logs) = (Vec::new(), Vec::<f64>::new());
            for row in scorer.scores(rows)?.chunks_exact(2 * targets) {
                predictions.extend(
                    row.iter()
                        .zip(&floors)
                        .map(|(score, floor)| score.max(*floor)),
                );
                logs.extend(&row[targets..]);
            }
            let halves = intervals.half_widths(rows, &predictions, &logs, coverage);
            let all = predictions.iter().zip(halves).zip(floors.iter().cycle());
            let ends = |((&it, half), &floor): ((&f64, f64), &f64)| {
                [it, (it - half).max(floor), (it + half).min(f64::MAX)]
            };
            Ok(all.flat_map(ends).collect())
        })
    }

    fn no_intervals(&self) -> Error {
        let cause = match self.task() {
            Some(Task::Classify) => "it predicts classes: ask for their --probabilities",
            _ if self.fitted.about.changed.is_some() => {
                "it was trained further in Burn, which outdated them: make a new one with `prff train`"
            }
            _ if self.training().is_some() => {
                "it is of format version 2, or had too few rows to hold out 8: train it again"
            }
            _ => "they come from held-out rows: make it with `prff train`",
        };
        Error::Invalid(format!("the model has no intervals, since {cause}"))
    }
}
