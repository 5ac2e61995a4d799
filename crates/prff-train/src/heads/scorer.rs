//! From scaled rows to a head's outputs, by the cheapest way that the device has.

use std::sync::Arc;

use burn::tensor::Tensor;
use prff_model::internal::{LearnedScorer, packed_scorer};

use super::process::Posterior;
use crate::error::expect_size;
use crate::numeric::tensors::{is_fused, product, tensor};
use crate::{FeatureMap, Head, Result, Rows};

/// Bounds the features that are held at once on the CPU.
const BLOCK_VALUES: usize = 1 << 19;

/// A map and a head, ready to be applied many times.
#[derive(Debug, Clone)]
pub struct Scorer {
    map: Option<FeatureMap>,
    head: Head,
    /// What each output's weights are divided by, so that f32 holds them.
    units: Vec<f64>,
    way: Way,
}

#[derive(Debug, Clone)]
enum Way {
    /// The features, and then the head in f64.
    Apart,
    Fused(Box<LearnedScorer>),
    /// With the head's weight on the device, so that only scores come back.
    OnDevice(Box<Tensor<2>>),
    /// The mean of a process, in f64 throughout.
    Process(Arc<Posterior>),
}

impl Scorer {
    /// The head takes the map's features, or without a map the rows themselves.
    pub fn new(map: Option<&FeatureMap>, head: &Head) -> Self {
        let Some(map) = map else {
            return Self {
                map: None,
                head: head.clone(),
                units: Vec::new(),
                way: Way::Apart,
            };
        };
        let (map, head) = map
            .folded(head)
            .unwrap_or_else(|| (map.clone(), head.clone()));
        let (device, outputs) = (map.device(), head.d_output());
        let mut units = vec![f64::MIN_POSITIVE; outputs];
        for row in head.weight().chunks_exact(outputs) {
            (units.iter_mut().zip(row)).for_each(|(unit, weight)| *unit = unit.max(weight.abs()));
        }
        let weight = || {
            let pairs = head.weight().iter().zip(units.iter().cycle());
            Vec::from_iter(pairs.map(|(weight, unit)| (weight / unit) as f32))
        };
        let way = match is_fused(&device) {
            true => (map.as_learned())
                .and_then(|layer| packed_scorer(layer, &weight()))
                .map_or(Way::Apart, |scorer| Way::Fused(scorer.into())),
            false => Way::OnDevice(tensor(weight(), [head.d_input(), outputs], &device).into()),
        };
        Self {
            map: Some(map),
            head,
            units,
            way,
        }
    }

    /// The mean of a process, for which this head stands on a map's features.
    pub fn of_process(process: Arc<Posterior>, head: &Head) -> Self {
        Self {
            way: Way::Process(process),
            ..Self::new(None, head)
        }
    }

    /// The number of outputs.
    pub fn d_output(&self) -> usize {
        self.head.d_output()
    }

    /// The outputs of the head, one row after the other.
    pub fn scores(&self, rows: Rows<'_>) -> Result<Vec<f64>> {
        if let Way::Process(process) = &self.way {
            let size = (BLOCK_VALUES / process.size()).max(1);
            let means = rows.blocks(size).enumerate().map(|(at, rows)| {
                let rows = Vec::from_iter(rows.values().iter().copied().map(f64::from));
                process
                    .means_of(&rows)
                    .map_err(|error| error.after_rows(at * size))
            });
            return Ok(means.collect::<Result<Vec<_>>>()?.concat());
        }
        let Some(map) = &self.map else {
            return self.head.predict(rows);
        };
        expect_size("columns in a row", map.d_input(), rows.width())?;
        let mut sums = Vec::new();
        match &self.way {
            Way::Apart | Way::Process(_) => return self.scores_of_features(map, rows),
            Way::Fused(scorer) => {
                map.expect_usable(rows)?;
                sums.resize(rows.len() * self.d_output(), 0.0);
                scorer.scores_into(rows.values(), &mut sums);
            }
            Way::OnDevice(weight) => {
                let finish = |features| product(features, (**weight).clone());
                let take = |block: &[f32]| sums.extend(block.iter().copied().map(f64::from));
                map.each_on_device(rows, finish, take)?;
            }
        }
        let lines = self.units.iter().zip(self.head.bias()).cycle();
        (sums.iter_mut().zip(lines)).for_each(|(sum, (unit, bias))| *sum = *sum * unit + bias);
        self.head.finished(sums, rows)
    }

    fn scores_of_features(&self, map: &FeatureMap, rows: Rows<'_>) -> Result<Vec<f64>> {
        let (mut scores, mut features, width) = (Vec::new(), Vec::new(), self.head.d_input());
        let size = BLOCK_VALUES.div_ceil(width).max(256);
        for (index, block) in rows.blocks(size).enumerate() {
            features.resize(block.len() * width, 0.0);
            let transformed = map.transform_into(block, &mut features);
            transformed.map_err(|error| error.after_rows(index * size))?;
            scores.extend(self.head.predict(Rows::new(&features, width)?)?);
        }
        Ok(scores)
    }
}
