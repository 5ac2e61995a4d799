//! k-means centres, for landmarks and envelopes.

use burn::tensor::{Device, Tensor};
use prff_model::KernelKind;
use rand::RngExt;
use rand::distr::weighted::WeightedIndex;

use crate::Rows;
use crate::random::{Purpose, Random};
use crate::tensors::{distances, values};

const SAMPLE_ROWS: usize = 8192;
const SEEDING_ROUNDS: usize = 16;
const LLOYD_ROUNDS: usize = 6;

/// `count` centres of rows that are in random order. `length` is the kernel's reach.
pub(crate) fn centres(
    rows: Rows<'_>,
    count: usize,
    length: f32,
    seed: u64,
    device: &Device,
) -> Vec<f32> {
    let rows = rows.head(SAMPLE_ROWS.max(2 * count));
    let blocks = rows.blocks(1024).map(|block| block.to_tensor(device));
    let blocks: Vec<_> = blocks.collect();
    let nearest = |centres: &[f32]| nearest(&blocks, rows.like(centres).to_tensor(device));
    let random = &mut Random::new(seed, Purpose::Centres);
    let mut centres = spread_out(rows, count, length, random, nearest);
    for _ in 0..LLOYD_ROUNDS {
        let (mut sums, mut sizes) = (vec![0.0; centres.len()], vec![0.0; count]);
        for (row, (centre, _)) in rows.iter().zip(nearest(&centres)) {
            sizes[centre] += 1.0;
            let sums = &mut sums[centre * rows.width()..];
            sums.iter_mut()
                .zip(row)
                .for_each(|(sum, &value)| *sum += f64::from(value));
        }
        for (at, centre) in centres.iter_mut().enumerate() {
            if sizes[at / rows.width()] > 0.0 {
                *centre = (sums[at] / sizes[at / rows.width()]) as f32;
            }
        }
    }
    centres
}

/// Seeds as k-means++ does, but a row's chance stops growing beyond the kernel's reach, so that
/// lone outliers do not take the centres.
fn spread_out(
    rows: Rows<'_>,
    count: usize,
    length: f32,
    random: &mut Random,
    nearest: impl Fn(&[f32]) -> Vec<(usize, f32)>,
) -> Vec<f32> {
    let mut chances = vec![1.0f64; rows.len()];
    let mut centres = Vec::new();
    let round = count.div_ceil(SEEDING_ROUNDS);
    for first in (0..count).step_by(round) {
        let weighted = WeightedIndex::new(&chances).ok();
        let picks: Vec<usize> = (first..count.min(first + round))
            .map(|_| match &weighted {
                Some(weighted) => random.0.sample(weighted),
                None => random.0.random_range(0..rows.len()),
            })
            .collect();
        let picked = rows.gather(&picks);
        for (chance, (_, distance)) in chances.iter_mut().zip(nearest(&picked)) {
            *chance = chance.min(-(-f64::from(distance) / f64::from(length).powi(2)).exp_m1());
        }
        centres.extend(picked);
    }
    centres
}

/// Each row's nearest centre, and the squared distance to it.
fn nearest(blocks: &[Tensor<2>], centres: Tensor<2>) -> Vec<(usize, f32)> {
    let closer = |best: (usize, f32), next: (usize, f32)| if next.1 < best.1 { next } else { best };
    let mut found = Vec::new();
    for block in blocks {
        let all = values(distances(
            KernelKind::Gaussian,
            block.clone(),
            centres.clone(),
        ));
        for row in all.chunks_exact(centres.dims()[0]) {
            let candidates = row.iter().copied().enumerate();
            found.push(candidates.fold((0, f32::INFINITY), closer));
        }
    }
    found
}
