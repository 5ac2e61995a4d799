//! The blocks of rows whose exact likelihood stands for that of all rows.

use burn::tensor::Device;
use faer::{Mat, MatRef};
use prff_model::{ComposedKernel, KernelKind};

use super::likelihood::Block;
use crate::Rows;

const BLOCK_ROWS: f64 = 512.0;
const MOST_BLOCKS: usize = 6;
/// Bounds the differences that the gradient of a Laplacian kernel holds.
const MOST_DIFFERENCES: usize = 1 << 23;

/// Random rows show the broad shape, but lie so far apart that detail looks like noise. So from three
/// blocks on, all but one are cells of a k-d tree, whose rows lie as densely as all the `used` ones do.
pub(super) fn blocks(
    kernel: &ComposedKernel,
    (rows, targets, noises): (Rows<'_>, MatRef<'_, f64>, &[f64]),
    used: &[usize],
    device: &Device,
) -> Vec<Block> {
    let mut size = (BLOCK_ROWS / (targets.ncols() as f64 / 2.0).cbrt().clamp(1.0, 4.0)) as usize;
    if kernel.kinds().contains(&KernelKind::Laplacian) {
        size = size.min((MOST_DIFFERENCES / rows.width()).isqrt().max(16));
    }
    let leaves = used.len().div_ceil(size);
    let count = leaves.min(MOST_BLOCKS);
    let cells = if count > 2 { count - 1 } else { 0 };
    let random = used.chunks(used.len().div_ceil(leaves)).take(count - cells);
    let leaf = |at| {
        cell(
            rows,
            used.to_vec(),
            leaves,
            (2 * at + 1) * leaves / (2 * cells),
        )
    };
    let block = |picks: Vec<usize>| Block {
        rows: rows.like(&rows.gather(&picks)).to_tensor(device),
        targets: Mat::from_fn(picks.len(), targets.ncols(), |i, j| targets[(picks[i], j)]),
        noises: picks.iter().map(|&at| noises[at]).collect(),
    };
    random
        .map(<[usize]>::to_vec)
        .chain((0..cells).map(leaf))
        .map(block)
        .collect()
}

/// Leaf `at` of a tree with this many equal `leaves`, which always cuts the column that varies most.
fn cell(rows: Rows<'_>, picks: Vec<usize>, leaves: usize, at: usize) -> Vec<usize> {
    if leaves == 1 {
        return picks;
    }
    let some = &picks[..picks.len().min(256)];
    let spreads = Vec::from_iter((0..rows.width()).map(|column| {
        let gap = |pair: &[usize]| (rows.row(pair[0])[column] - rows.row(pair[1])[column]).abs();
        some.windows(2).map(gap).sum::<f32>()
    }));
    let column = (0..rows.width()).max_by(|&a, &b| spreads[a].total_cmp(&spreads[b]));
    let (column, lower) = (column.unwrap_or(0), leaves / 2);
    let mut order = Vec::from_iter(0..picks.len());
    order.sort_by(|&a, &b| rows.row(picks[a])[column].total_cmp(&rows.row(picks[b])[column]));
    let (low, high) = order.split_at_mut(picks.len() * lower / leaves);
    let (side, leaves, at) = match at < lower {
        true => (low, lower, at),
        false => (high, leaves - lower, at - lower),
    };
    // Back in their random order, so that the first ones are a sample.
    side.sort_unstable();
    let picks = side.iter().map(|&place| picks[place]).collect();
    cell(rows, picks, leaves, at)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cells_part_the_rows_along_the_column_that_varies() {
        let values = Vec::from_iter((0..90u8).flat_map(|at| [0.5, f32::from(at) * 7.0 % 90.0]));
        let rows = Rows::new(&values, 2).unwrap();
        for at in 0..3 {
            let picks = cell(rows, Vec::from_iter(0..90), 3, at);
            assert_eq!(picks.len(), 30);
            assert!(
                picks
                    .iter()
                    .all(|&row| rows.row(row)[1] as usize / 30 == at)
            );
        }
    }
}
