//! How a matrix of outputs is shared out: each thread keeps a tile of sums in its registers.
//!
//! All threads of a cube have the same rows, so a row's value is loaded once for all of them, and
//! neighbouring threads have neighbouring columns. No thread waits for another.

use burn_cubecl::cubecl::{self, calculate_cube_count_elemwise, prelude::*};

/// The threads in a cube.
pub(super) const LANES: usize = 32;
/// The columns of a thread's tile.
pub(super) const COLUMNS: usize = 4;
/// The most rows of a thread's tile.
pub(super) const ROWS: usize = 8;
/// Mesa's software driver ends a kernel's loops after 65,535 rounds in all, without an error.
pub(super) const LONGEST_LOOP: usize = 1 << 15;

/// At least this many threads.
pub(super) fn threads(client: &Client, count: usize) -> (CubeCount, CubeDim) {
    let cube = CubeDim::new_1d(LANES as u32);
    (calculate_cube_count_elemwise(client, count, cube), cube)
}

/// Threads for the tiles of `height` rows in a matrix of this shape.
pub(super) fn tiles(
    client: &Client,
    [rows, columns]: [usize; 2],
    height: usize,
) -> (CubeCount, CubeDim) {
    threads(
        client,
        rows.div_ceil(height) * columns.div_ceil(LANES * COLUMNS) * LANES,
    )
}

/// The first row and column of this thread's tile. Its columns are [`LANES`] apart.
#[cube]
pub(super) fn corner(columns: usize, #[comptime] height: usize) -> (usize, usize) {
    let span = comptime!(LANES * COLUMNS);
    let across = (columns - 1) / span + 1;
    (
        (CUBE_POS / across) * height,
        (CUBE_POS % across) * span + UNIT_POS as usize,
    )
}

/// An entry of a matrix. Past its last row or column, that row or column is read.
#[cube]
pub(super) fn entry(matrix: &Tensor<f32>, row: usize, column: usize) -> f32 {
    let row = min(row, matrix.shape(0) - 1);
    let column = min(column, matrix.shape(1) - 1);
    matrix[row * matrix.stride(0) + column * matrix.stride(1)]
}

/// Where `count` rows or columns start that are `step` apart, with the same bound. A loop that adds
/// its own offset to these reads no shape.
#[cube]
pub(super) fn starts(
    matrix: &Tensor<f32>,
    first: usize,
    #[comptime] axis: usize,
    #[comptime] step: usize,
    #[comptime] count: usize,
) -> Array<usize> {
    let mut found = Array::<usize>::new(count);
    #[unroll]
    for at in 0..count {
        found[at] = min(first + at * step, matrix.shape(axis) - 1) * matrix.stride(axis);
    }
    found
}

#[cube]
pub(super) fn element(vector: &Tensor<f32>, at: usize) -> f32 {
    vector[at * vector.stride(0)]
}

/// The same angle within ±π, where alone WGSL bounds the error of its cosine.
#[cube]
pub(super) fn reduced(angle: f32) -> f32 {
    let turns = (angle * 0.159_154_94f32 + 0.5f32).floor();
    // The first part of 2π is short enough for its product with a whole number to be exact.
    angle - turns * 6.28125f32 - turns * 1.935_307_2e-3f32
}
