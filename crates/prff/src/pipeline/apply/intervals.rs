//! Prediction intervals for numbers.

use std::path::Path;

use prff_data::Labels;
use prff_train::supervised::Intervals;
use prff_train::{Head, Rows, Scorer};

use super::stream::{Gap, Work};
use crate::pipeline::model::Pipeline;
use crate::pipeline::task::Task;
use crate::{Error, Result, Source};

/// A gap is filled from at most this many anchors, to see what its value matters.
const IMPUTATIONS: usize = 32;

impl Pipeline {
    /// For each row and target: the prediction, and the lower and the upper end of an interval that
    /// holds the target with the probability `coverage`. Only a model of numbers that
    /// [`TrainConfig`](crate::TrainConfig) made has them.
    pub fn intervals(&self, source: &Source<'_>, coverage: f64) -> Result<Vec<[f64; 3]>> {
        let found = self.gather(Work::Intervals(&self.bounds(coverage)?), source)?;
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
            Work::Intervals(&bounds),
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
    ) -> Result<impl Fn(Rows<'_>, &[Gap]) -> prff_train::Result<Vec<f64>> + Sync> {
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
        Ok(move |rows: Rows<'_>, gaps: &[Gap]| {
            let (mut predictions, mut logs) = (Vec::new(), Vec::<f64>::new());
            for row in scorer.scores(rows)?.chunks_exact(2 * targets) {
                predictions.extend(
                    row.iter()
                        .zip(&floors)
                        .map(|(score, floor)| score.max(*floor)),
                );
                logs.extend(&row[targets..]);
            }
            let mut halves = intervals.half_widths(rows, &predictions, &logs, coverage);
            for gaps in gaps.chunk_by(|a, b| a.0 == b.0) {
                let imputed = imputed(rows, gaps, &intervals.anchors.rows);
                let scores = scorer.scores(Rows::new(&imputed, rows.width())?)?;
                for (target, at) in (gaps[0].0 * targets..).take(targets).enumerate() {
                    let others = scores[target..].iter().step_by(2 * targets);
                    let shift = |it: &f64| (it.max(floors[target]) - predictions[at]).abs();
                    let mut shifts = Vec::from_iter(others.map(shift));
                    shifts.sort_by(f64::total_cmp);
                    let rank = ((shifts.len() - 1) as f64 * coverage).round() as usize;
                    halves[at] = halves[at].hypot(shifts[rank]);
                }
            }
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

/// Copies of a row, each with another anchor's values in its gaps.
fn imputed(rows: Rows<'_>, gaps: &[Gap], anchors: &[f32]) -> Vec<f32> {
    let (width, mut copies) = (rows.width(), Vec::new());
    // The first anchors are the outermost rows.
    for anchor in anchors.rchunks_exact(width).take(IMPUTATIONS) {
        let start = copies.len();
        copies.extend_from_slice(&rows.values()[gaps[0].0 * width..][..width]);
        for (_, places) in gaps {
            copies[start..][places.clone()].copy_from_slice(&anchor[places.clone()]);
        }
    }
    copies
}
