//! Blends of neighbouring rows, which a model keeps where it needs points among the data. A row
//! itself could be read back from the model's file.

use rayon::prelude::*;

/// The weights of a row and of its nearest others. With equal ones, neighbours would share a blend.
const WEIGHTS: [f32; 4] = [0.4, 0.2, 0.2, 0.2];

/// The blend at each of the `picked` rows, one after the other.
pub(super) fn blends(rows: &[f32], width: usize, picked: &[usize]) -> Vec<f32> {
    let row = |at: usize| &rows[at * width..][..width];
    let blend = |&own: &usize| {
        let others = (0..rows.len() / width).filter(|&at| at != own);
        let mut others = Vec::from_iter(others.map(|at| (squared_distance(row(own), row(at)), at)));
        if others.len() >= WEIGHTS.len() {
            others.select_nth_unstable_by(WEIGHTS.len() - 1, |a, b| a.0.total_cmp(&b.0));
        }
        let members = [own].into_iter().chain(others.iter().map(|it| it.1));
        let total: f32 = WEIGHTS.iter().take(1 + others.len()).sum();
        let mut blend = vec![0.0; width];
        for (at, weight) in members.zip(WEIGHTS) {
            (blend.iter_mut().zip(row(at))).for_each(|(sum, value)| *sum += weight / total * value);
        }
        blend
    };
    picked.par_iter().flat_map_iter(blend).collect()
}

fn squared_distance(a: &[f32], b: &[f32]) -> f32 {
    // Separate sums let the compiler use vectors.
    let mut sums = [0.0; 8];
    for (a, b) in a.chunks(sums.len()).zip(b.chunks(sums.len())) {
        (sums.iter_mut().zip(a).zip(b)).for_each(|((sum, a), b)| *sum += (a - b) * (a - b));
    }
    sums.iter().sum()
}
