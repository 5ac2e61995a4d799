//! The labelled rows, split into those that train and those that validate.

use crate::{FeatureMap, Head, Result, RidgeStatistics, Rows, Targets};

pub(super) struct Data<'a> {
    pub rows: Rows<'a>,
    pub targets: Targets<'a>,
    pub outputs: usize,
    pub train: &'a [usize],
    pub validation: &'a [usize],
}

impl Data<'_> {
    pub fn values(&self, all: &[f64], picks: &[usize]) -> Vec<f64> {
        picks
            .iter()
            .flat_map(|pick| &all[pick * self.outputs..][..self.outputs])
            .copied()
            .collect()
    }

    fn features(&self, map: &FeatureMap, picks: &[usize]) -> Result<Vec<f32>> {
        map.transform(self.rows.like(&self.rows.gather(picks)))
    }

    pub fn ridge(&self, map: &FeatureMap, mut statistics: RidgeStatistics) -> Result<Head> {
        for picks in self.train.chunks(2048) {
            let features = self.features(map, picks)?;
            let features = Rows::new(&features, map.d_output())?;
            match self.targets {
                Targets::Values(all) => {
                    statistics.add(features, Targets::Values(&self.values(all, picks)))?;
                }
                Targets::Classes(all) => {
                    let classes: Vec<usize> = picks.iter().map(|&pick| all[pick]).collect();
                    statistics.add(features, Targets::Classes(&classes))?;
                }
            }
        }
        statistics.solve_cross_validated()
    }

    pub fn error(&self, map: &FeatureMap, head: &Head) -> Result<f64> {
        let features = self.features(map, self.validation)?;
        let outputs = head.predict(Rows::new(&features, map.d_output())?)?;
        Ok(match self.targets {
            Targets::Values(all) => {
                let pairs = outputs.iter().zip(self.values(all, self.validation));
                pairs
                    .map(|(found, wanted)| (found - wanted).powi(2))
                    .sum::<f64>()
                    / outputs.len() as f64
            }
            Targets::Classes(all) => {
                let rows = outputs.chunks_exact(self.outputs).zip(self.validation);
                let wrong = rows.filter(|&(scores, &pick)| {
                    (0..scores.len())
                        .any(|class| class != all[pick] && scores[class] >= scores[all[pick]])
                });
                wrong.count() as f64 / self.validation.len() as f64
            }
        })
    }
}
