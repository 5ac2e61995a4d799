//! k-means centres, for landmarks and envelopes.

use burn::tensor::{Device, Tensor};
use prff_model::KernelKind;
use prff_model::internal::nearest;
use rand::RngExt;
use rand::distr::weighted::WeightedIndex;

use crate::Rows;
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{distances, tensor, values};

const SAMPLE_ROWS: usize = 8192;
const SEEDING_ROUNDS: usize = 16;
const LLOYD_ROUNDS: usize = 6;
/// In one op, since a backend without the fused one holds them all.
const MOST_DISTANCES: usize = 1 << 24;

/// The rows that so many centres are found among.
pub(crate) fn sample_rows(count: usize) -> usize {
    SAMPLE_ROWS.max(2 * count)
}

/// `count` centres of rows that are in random order. `length` is the kernel's reach.
pub(crate) fn centres(
    rows: Rows<'_>,
    count: usize,
    length: f32,
    seed: u64,
    device: &Device,
) -> Vec<f32> {
    let rows = rows.head(sample_rows(count));
    let points = rows.to_tensor(device);
    let nearest = |centres: &[f32]| assigned(&points, rows.like(centres).to_tensor(device));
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
        let means = centres.chunks_exact_mut(rows.width());
        let means = means.zip(sums.chunks_exact(rows.width())).zip(sizes);
        for ((centre, sums), size) in means.filter(|&(_, size)| size > 0.0) {
            let pairs = centre.iter_mut().zip(sums);
            pairs.for_each(|(value, sum)| *value = (sum / size) as f32);
        }
    }
    centres
}

/// Seeds as k-means++ does, but a row's weight stops growing beyond the kernel's reach, so that
/// lone outliers do not take the centres.
fn spread_out(
    rows: Rows<'_>,
    count: usize,
    length: f32,
    random: &mut Random,
    nearest: impl Fn(&[f32]) -> Vec<(usize, f32)>,
) -> Vec<f32> {
    let mut weights = vec![1.0f64; rows.len()];
    let mut gaps = vec![f32::INFINITY; rows.len()];
    let mut centres = Vec::new();
    let round = count.div_ceil(SEEDING_ROUNDS);
    for first in (0..count).step_by(round) {
        let weighted = WeightedIndex::new(&weights).ok();
        let picks: Vec<usize> = (first..count.min(first + round))
            .map(|_| match &weighted {
                Some(weighted) => random.0.sample(weighted),
                None => random.0.random_range(0..rows.len()),
            })
            .collect();
        let picked = rows.gather(&picks);
        for ((weight, gap), (_, distance)) in
            weights.iter_mut().zip(&mut gaps).zip(nearest(&picked))
        {
            if distance < *gap {
                *gap = distance;
                *weight = -(-f64::from(distance) / f64::from(length).powi(2)).exp_m1();
            }
        }
        centres.extend(picked);
    }
    centres
}

/// Each row's nearest centre, and the squared distance to it.
pub(crate) fn assigned(rows: &Tensor<2>, centres: Tensor<2>) -> Vec<(usize, f32)> {
    let ([count, _], [size, _]) = (rows.dims(), centres.dims());
    let block = (MOST_DISTANCES / size).max(1);
    let part = |first: usize| rows.clone().narrow(0, first, block.min(count - first));
    let parts = (0..count).step_by(block).map(part);
    Vec::from_iter(parts.flat_map(|part| nearest(part, centres.clone())))
}

/// Moves each centre that lies on a single row towards the next, so that it gives neither away.
pub(crate) fn apart_from_rows(centres: Tensor<2>, rows: Rows<'_>) -> Tensor<2> {
    /// No centre is nearer to a row than this share of the way to the next.
    const GAP: f32 = 0.25;
    let (rows, shape, device) = (rows.head(SAMPLE_ROWS), centres.dims(), centres.device());
    let gaps = values(distances(
        KernelKind::Gaussian,
        centres.clone(),
        rows.to_tensor(&device),
    ));
    let mut centres = values(centres);
    for (centre, gaps) in centres
        .chunks_exact_mut(rows.width())
        .zip(gaps.chunks_exact(rows.len()))
    {
        let mut nearest = [(f32::INFINITY, 0); 2];
        for (row, &gap) in gaps.iter().enumerate() {
            if gap < nearest[0].0 {
                nearest = [(gap, row), nearest[0]];
            } else if gap < nearest[1].0 {
                nearest[1] = (gap, row);
            }
        }
        let [own, next] = nearest.map(|(gap, _)| gap.sqrt());
        let lacking = GAP - own / (own + next);
        if lacking > 0.0 && next.is_finite() {
            let [own, next] = nearest.map(|(_, row)| rows.row(row));
            for ((centre, own), next) in centre.iter_mut().zip(own).zip(next) {
                *centre += lacking * (next - own);
            }
        }
    }
    tensor(centres, shape, &device)
}
