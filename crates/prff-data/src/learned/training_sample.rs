//! A bounded sample of the training rows, with the cells that are to be learned from.

use super::model::MOST_OUTPUTS;
use super::standardised::{Standardised, standardised};
use super::terms::{GAP, cut, value_key};
use crate::hash::{mixed, of_bytes, of_number};
use crate::{Chunk, Texts};

const MOST_BYTES: usize = 96 << 20;
/// What a row takes besides its cells and numbers.
const ROW_BYTES: usize = 200;
/// The features of a wider table are not sampled.
const MOST_FEATURES: usize = 256;

/// What a row is assigned to its fold by.
#[derive(Clone, Copy)]
pub(super) struct Identity {
    /// A hash of its place in the source, which also decides whether it is sampled.
    pub(super) place: u64,
    /// A hash of its own features.
    pub(super) content: u64,
    pub(super) group: Option<u64>,
    pub(super) time: Option<f64>,
}

impl Identity {
    pub(super) fn of(chunk: &Chunk, row: usize, rows_before: usize, seed: u64) -> Self {
        let (metadata, width) = (chunk.metadata(), chunk.width());
        let features = chunk.values()[row * width..][..width].iter();
        let features = features.fold(seed, |hash, value| mixed(hash ^ of_number((*value).into())));
        Self {
            place: mixed(mixed(seed) ^ (rows_before + row) as u64),
            content: features,
            group: metadata.groups.get(row).map(|group| mixed(group ^ seed)),
            time: metadata.times.get(row).copied(),
        }
    }

    /// A row whose subject is missing stands alone.
    pub(super) fn with_subject(mut self, cell: Option<&str>) -> Self {
        let key = cell.map(|cell| value_key(cut(cell), false));
        let group = key.map(|key| mixed(if key == GAP { self.place } else { key }));
        self.group = group.or(self.group);
        self
    }

    /// The hash of what is never parted: the row's subject, its copies or the row alone.
    pub(super) fn unit(self, cells: impl Iterator<Item = u64>, joins_copies: bool) -> u64 {
        match self.group {
            Some(group) => group,
            None if joins_copies => {
                cells.fold(self.content, |hash, key| of_bytes(hash, &key.to_le_bytes()))
            }
            None => mixed(self.place),
        }
    }
}

pub(super) struct SampledRow {
    pub(super) identity: Identity,
    pub(super) cells: Texts,
    pub(super) labels: Vec<f64>,
    features: Vec<f32>,
    weight: f64,
}

impl SampledRow {
    fn bytes(&self) -> usize {
        let cells: usize = self.cells.row(0).map(|cell| cell.len() + 40).sum();
        ROW_BYTES + cells + 8 * (self.features.len() + self.labels.len())
    }
}

/// Collects the rows that a [`FittedEncoders`](crate::FittedEncoders) is learned from.
pub struct TrainingSample {
    pub(super) rows: Vec<SampledRow>,
    pub(super) seed: u64,
    /// The number of classes, if a row's one label is the place of its class.
    classes: Option<usize>,
    bytes: usize,
    /// Only rows whose place hashes to at most this are sampled.
    threshold: u64,
}

impl TrainingSample {
    /// Starts with no rows.
    pub fn new(classes: Option<usize>, seed: u64) -> Self {
        Self {
            rows: Vec::new(),
            seed,
            classes,
            bytes: 0,
            threshold: u64::MAX,
        }
    }

    /// Adds a chunk with equally many `labels` for each of its rows.
    pub fn add(&mut self, chunk: &Chunk, labels: &[f64], rows_before: usize) {
        let (width, outputs) = (chunk.width(), labels.len() / chunk.rows());
        let kept = if width <= MOST_FEATURES { width } else { 0 };
        let rows = chunk
            .values()
            .chunks_exact(width)
            .zip(labels.chunks(outputs));
        for (row, (features, labels)) in rows.enumerate() {
            let weight = chunk.weights().map_or(1.0, |weights| weights[row]);
            let identity = Identity::of(chunk, row, rows_before, self.seed);
            if weight == 0.0 || identity.place > self.threshold {
                continue;
            }
            let sampled = SampledRow {
                identity,
                cells: chunk.metadata().cells.select([row]),
                labels: labels.to_vec(),
                features: features[..kept].to_vec(),
                weight,
            };
            self.bytes += sampled.bytes();
            self.rows.push(sampled);
            while self.bytes > MOST_BYTES && self.rows.len() > 64 {
                self.threshold -= self.threshold / 8;
                self.rows
                    .retain(|sampled| sampled.identity.place <= self.threshold);
                self.bytes = self.rows.iter().map(SampledRow::bytes).sum();
            }
        }
    }

    /// Everything but the folds.
    pub(super) fn standardised(&self) -> Standardised {
        let column = |of: &dyn Fn(&SampledRow) -> f64| {
            standardised(&Vec::from_iter(self.rows.iter().map(of)))
        };
        let outputs = self.rows[0].labels.len().min(MOST_OUTPUTS);
        let targets = match self.classes {
            None => Vec::from_iter((0..outputs).map(|at| column(&|sampled| sampled.labels[at]))),
            // Each output then parts the classes in two at random.
            Some(classes) if classes > MOST_OUTPUTS => {
                let side = |at, sampled: &SampledRow| {
                    (mixed(mixed(at) ^ sampled.labels[0] as u64) & 1) as f64
                };
                Vec::from_iter(
                    (0..MOST_OUTPUTS as u64).map(|at| column(&|sampled| side(at, sampled))),
                )
            }
            Some(classes) => {
                let mut order = Vec::from_iter((0..classes).map(|class| class as f64));
                let labels = || self.rows.iter().map(|sampled| sampled.labels[0]);
                let count = |class: &f64| labels().filter(|it| it == class).count();
                order.sort_by_cached_key(|class| std::cmp::Reverse(count(class)));
                order.truncate(if classes == 2 { 1 } else { classes });
                let is_class =
                    |class: f64| column(&|sampled| f64::from(sampled.labels[0] == class));
                order.into_iter().map(is_class).collect()
            }
        };
        let count = self.rows.len() as f64;
        let mean: f64 = self.rows.iter().map(|sampled| sampled.weight / count).sum();
        let feature = |at: usize| column(&|sampled| sampled.features[at].into());
        Standardised {
            targets,
            weights: Vec::from_iter(self.rows.iter().map(|it| (it.weight / mean) as f32)),
            folds: Vec::new(),
            features: (0..self.rows[0].features.len()).map(feature).collect(),
        }
    }
}
