//! How a matrix of outputs is shared out: each thread keeps a tile of sums in its registers, and
//! neighbouring threads have neighbouring columns.
//!
//! On a card, a cube of 256 threads stages both inputs in shared memory. On a software driver threads
//! that wait for each other are very slow, so there a cube is 32 threads that each load for themselves.

use std::sync::LazyLock;

use burn::tensor::Device;
use burn_cubecl::cubecl::{self, calculate_cube_count_elemwise, prelude::*};

/// The threads that lie along a row of outputs.
pub(super) const LANES: usize = 32;
/// The threads in a cube on a card.
const CUBE: usize = 256;
/// The terms of a sum that are staged at once.
pub(super) const STAGE: usize = 16;
/// Mesa's software driver ends a kernel's loops after 65,535 rounds in all, without an error.
pub(super) const LONGEST_LOOP: usize = 1 << 15;
const SOFTWARE_DRIVERS: [&str; 3] = ["llvmpipe", "SwiftShader", "Basic Render"];

/// Whether the device gets the kernels for a card. `PRFF_GPU_KERNELS=hardware` gives them to any.
pub(super) fn is_hardware(device: &Device) -> bool {
    static IS_FORCED: LazyLock<bool> =
        LazyLock::new(|| std::env::var("PRFF_GPU_KERNELS").is_ok_and(|it| it == "hardware"));
    let is_software = |name: String| SOFTWARE_DRIVERS.iter().any(|it| name.contains(it));
    *IS_FORCED || !device.identity().is_some_and(|it| is_software(it.name))
}

/// At least this many threads, in cubes of `size`.
pub(super) fn in_cubes(client: &Client, count: usize, size: usize) -> (CubeCount, CubeDim) {
    let cube = CubeDim::new_1d(size as u32);
    (calculate_cube_count_elemwise(client, count, cube), cube)
}

/// At least this many threads, for a kernel in which none needs another.
pub(super) fn threads(client: &Client, count: usize) -> (CubeCount, CubeDim) {
    in_cubes(client, count, CUBE)
}

/// The outputs of one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Tile {
    pub rows: usize,
    pub columns: usize,
    /// This many threads of a plane each load one row's value, and pass it to the others.
    pub sharers: usize,
    pub is_staged: bool,
}

impl Tile {
    /// For a card. Small tiles give more threads, and large ones fewer loads.
    pub fn staged([rows, columns]: [usize; 2]) -> Self {
        let rows = if rows >= 64 && rows * columns >= 1 << 19 {
            8
        } else {
            4
        };
        Self {
            rows,
            columns: 2,
            sharers: 1,
            is_staged: true,
        }
    }

    /// For outputs of this shape.
    pub fn new(client: &Client, shape: [usize; 2], is_hardware: bool) -> Self {
        if is_hardware {
            return Self::staged(shape);
        }
        // Mesa's software driver loads for each thread in turn, even one value that all want. CubeCL
        // lists no plane ops for a CPU, but this driver has them where it states a plane's size.
        let (name, hardware) = (
            &client.properties().identity.name,
            &client.properties().hardware,
        );
        let can_share = name.contains("llvmpipe")
            && hardware.plane_size_min >= 8
            && hardware.plane_size_min == hardware.plane_size_max;
        let (rows, columns, sharers) = match shape[0] {
            1 => (1, 4, 1),
            96.. if can_share => (32, 2, 8),
            _ => (8, 4, 1),
        };
        Self {
            rows,
            columns,
            sharers,
            is_staged: false,
        }
    }

    /// The rows and the columns of a whole cube's outputs.
    pub fn extent(self) -> [usize; 2] {
        [self.rows * self.cube() / LANES, self.columns * LANES]
    }

    pub fn cube(self) -> usize {
        if self.is_staged { CUBE } else { LANES }
    }

    /// The threads for a matrix of this shape.
    pub fn thread_count(self, [rows, columns]: [usize; 2]) -> usize {
        rows.div_ceil(self.extent()[0]) * columns.div_ceil(self.extent()[1]) * self.cube()
    }

    /// The shared values for one side. The padding keeps a column's values in different banks.
    pub fn shared(self, side: usize) -> usize {
        if self.is_staged {
            STAGE * (self.extent()[side] + 1)
        } else {
            1
        }
    }
}

/// The first row and column of this thread's tile in a matrix of this shape, and which copy of the
/// matrix it is in, if there are cubes for several. Its columns are [`LANES`] apart.
#[cube]
pub(super) fn corner(rows: usize, columns: usize, #[comptime] tile: Tile) -> (usize, usize, usize) {
    let (height, span) = (comptime!(tile.extent()[0]), comptime!(tile.extent()[1]));
    let (down, across) = ((rows - 1) / height + 1, (columns - 1) / span + 1);
    let top = (CUBE_POS / across % down) * height + UNIT_POS as usize / LANES * tile.rows;
    let first = (CUBE_POS % across) * span + UNIT_POS as usize % LANES;
    (top, first, CUBE_POS / (across * down))
}

/// Whether the thread may stop. One past the last column may still have to load for others.
#[cube]
pub(super) fn is_idle(first: usize, columns: usize, #[comptime] tile: Tile) -> bool {
    let mut leftmost = first;
    if comptime!(tile.is_staged) {
        leftmost = 0usize;
    } else if comptime!(tile.sharers > 1) {
        leftmost = plane_min(first as u32) as usize;
    }
    leftmost >= columns
}

/// Copies to shared memory the terms from `start` on of the cube's rows (`side` 0) or columns (1), which
/// lie along `axis` of the matrix and have `own` among them. Neighbouring threads load neighbouring
/// values, whichever way the matrix lies.
#[cube]
pub(super) fn stage(
    matrix: &Tensor<f32>,
    shared: &mut Shared<[f32]>,
    own: usize,
    start: usize,
    #[comptime] axis: usize,
    #[comptime] side: usize,
    #[comptime] tile: Tile,
) {
    let (count, along) = (comptime!(tile.extent()[side]), comptime!(1 - axis));
    let is_deep = matrix.stride(along) == 1;
    #[unroll]
    for round in 0..comptime!(count * STAGE / CUBE) {
        let at = round * CUBE + UNIT_POS as usize;
        let (place, term) = (
            select(is_deep, at / STAGE, at % count),
            select(is_deep, at % STAGE, at / count),
        );
        let across = min(own / count * count + place, matrix.shape(axis) - 1) * matrix.stride(axis);
        let down = min(start + term, matrix.shape(along) - 1) * matrix.stride(along);
        shared[term * comptime!(count + 1) + place] = matrix[across + down];
    }
}

/// What [`stage`] has copied of this row or column.
#[cube]
pub(super) fn staged(
    shared: &Shared<[f32]>,
    place: usize,
    term: usize,
    #[comptime] side: usize,
    #[comptime] tile: Tile,
) -> f32 {
    let count = comptime!(tile.extent()[side]);
    shared[term * comptime!(count + 1) + place % count]
}

/// The same for all rows of a tile, less `zero`.
#[cube]
pub(super) fn staged_rows(
    shared: &Shared<[f32]>,
    top: usize,
    term: usize,
    zero: f32,
    #[comptime] tile: Tile,
) -> Array<f32> {
    let mut values = Array::<f32>::new(tile.rows);
    #[unroll]
    for r in 0..tile.rows {
        values[r] = staged(shared, top + r, term, 0usize, tile) - zero;
    }
    values
}

/// The sum over a cube of [`LANES`] threads, in a fixed order.
#[cube]
pub(super) fn lane_sum(value: f32) -> f32 {
    let mut shared = Shared::<[f32]>::new_slice(LANES);
    sync_cube();
    shared[UNIT_POS as usize] = value;
    sync_cube();
    let mut sum = 0.0f32;
    #[unroll]
    for lane in 0..LANES {
        sum += shared[lane];
    }
    sum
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
