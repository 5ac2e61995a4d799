//! How a matrix of outputs is shared out: each thread keeps a tile of sums in its registers.
//!
//! All threads of a cube have the same rows, so a row's value is loaded once for all of them, and
//! neighbouring threads have neighbouring columns. No thread waits for another.

use burn_cubecl::cubecl::{self, calculate_cube_count_elemwise, prelude::*};

/// The threads in a cube.
pub(super) const LANES: usize = 32;
/// Mesa's software driver ends a kernel's loops after 65,535 rounds in all, without an error.
pub(super) const LONGEST_LOOP: usize = 1 << 15;

/// At least this many threads.
pub(super) fn threads(client: &Client, count: usize) -> (CubeCount, CubeDim) {
    let cube = CubeDim::new_1d(LANES as u32);
    (calculate_cube_count_elemwise(client, count, cube), cube)
}

/// The outputs of one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Tile {
    pub rows: usize,
    pub columns: usize,
    /// This many threads of a plane each load one row's value, and pass it to the others.
    pub sharers: usize,
}

impl Tile {
    /// For outputs of this many rows.
    pub fn new(client: &Client, rows: usize) -> Self {
        // Mesa's software driver loads for each thread in turn, even one value that all want. CubeCL
        // lists no plane ops for a CPU, but this driver has them where it states a plane's size.
        let (name, hardware) = (
            &client.properties().identity.name,
            &client.properties().hardware,
        );
        let can_share = name.contains("llvmpipe")
            && hardware.plane_size_min >= 8
            && hardware.plane_size_min == hardware.plane_size_max;
        let (rows, columns, sharers) = match rows {
            1 => (1, 4, 1),
            96.. if can_share => (32, 2, 8),
            _ => (8, 4, 1),
        };
        Self {
            rows,
            columns,
            sharers,
        }
    }

    /// Threads for the tiles of a matrix of this shape.
    pub fn threads(self, client: &Client, [rows, columns]: [usize; 2]) -> (CubeCount, CubeDim) {
        let cubes = rows.div_ceil(self.rows) * columns.div_ceil(LANES * self.columns);
        threads(client, cubes * LANES)
    }
}

/// The first row and column of this thread's tile, and whether the thread has work in a matrix of
/// this shape. Its columns are [`LANES`] apart.
#[cube]
pub(super) fn corner(rows: usize, columns: usize, #[comptime] tile: Tile) -> (usize, usize, bool) {
    let span = comptime!(LANES * tile.columns);
    let across = (columns - 1) / span + 1;
    let top = (CUBE_POS / across) * tile.rows;
    let first = (CUBE_POS % across) * span + UNIT_POS as usize;
    // A thread past the last column still loads for the others of its plane.
    let mut leftmost = first;
    if comptime!(tile.sharers > 1) {
        leftmost = plane_min(first as u32) as usize;
    }
    (top, first, top < rows && leftmost < columns)
}

/// The [`starts`] of the rows of its tile that this thread loads: one in each `sharers`.
#[cube]
pub(super) fn loaded_starts(
    matrix: &Tensor<f32>,
    top: usize,
    #[comptime] axis: usize,
    #[comptime] tile: Tile,
) -> Array<usize> {
    let mut first = top;
    if comptime!(tile.sharers > 1) {
        first += UNIT_POS_PLANE as usize % tile.sharers;
    }
    starts(
        matrix,
        first,
        axis,
        tile.sharers,
        comptime!(tile.rows / tile.sharers),
    )
}

/// The values of a tile's rows at `offset` from their [`loaded_starts`], less `zero`.
#[cube]
pub(super) fn row_values(
    matrix: &Tensor<f32>,
    starts: &Array<usize>,
    offset: usize,
    zero: f32,
    #[comptime] tile: Tile,
) -> Array<f32> {
    let mut values = Array::<f32>::new(tile.rows);
    #[unroll]
    for group in 0..comptime!(tile.rows / tile.sharers) {
        let loaded = matrix[starts[group] + offset] - zero;
        #[unroll]
        for sharer in 0..tile.sharers {
            values[group * tile.sharers + sharer] = if comptime!(tile.sharers > 1) {
                plane_shuffle(loaded, sharer as u32)
            } else {
                loaded
            };
        }
    }
    values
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
