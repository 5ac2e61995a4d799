//! Matrix products and pairwise distances, by one register-tiled kernel.
//!
//! A library product cannot apply a cosine while a tile is in cache, nor sum squared differences,
//! which stay exact in f32 where ‖x‖² + ‖y‖² − 2x·y cancels.

use pulp::Simd;

use super::memory::zeroed;
use super::simd::{Lanes, vectorised};
use super::tasks::{rows_per_task, run_all};

/// Columns in a panel, and the row stride of every tile: three AVX-512 vectors.
pub(super) const PANEL: usize = 48;

/// The most terms that a matrix product sums in one run. Longer runs would leave the cache, and
/// gather more rounding.
const RUN: usize = 256;
/// Packing a value takes about as long as this many multiply-adds.
const PACKING_WORK: usize = 32;

/// One row of a panel or tile, aligned to cache lines.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub(super) struct Line(pub [f32; PANEL]);

impl Line {
    pub const ZERO: Self = Self([0.0; PANEL]);
}

/// What is summed over the shared axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    /// x·y
    Dot,
    /// (x − y)²
    Squared,
    /// |x − y|
    Absolute,
}

/// A borrowed matrix.
#[derive(Clone, Copy, Debug)]
pub struct View<'a> {
    values: &'a [f32],
    rows: usize,
    columns: usize,
    row_stride: usize,
    column_stride: usize,
}

impl<'a> View<'a> {
    /// A row-major matrix with at least one column.
    pub fn new(values: &'a [f32], columns: usize) -> Self {
        let rows = values.len() / columns;
        Self {
            values,
            rows,
            columns,
            row_stride: columns,
            column_stride: 1,
        }
    }

    /// The transpose, without a copy.
    pub fn t(self) -> Self {
        Self {
            values: self.values,
            rows: self.columns,
            columns: self.rows,
            row_stride: self.column_stride,
            column_stride: self.row_stride,
        }
    }

    pub(super) fn columns(self, first: usize, columns: usize) -> Self {
        Self {
            values: &self.values[first * self.column_stride..],
            columns,
            ..self
        }
    }

    pub(super) fn slice(self, first: usize, rows: usize) -> Self {
        Self {
            values: &self.values[first * self.row_stride..],
            rows,
            ..self
        }
    }
}

/// The right-hand matrix of a product, cut into zero-padded column panels.
#[derive(Clone, Debug)]
pub struct Panels {
    panels: Vec<Vec<Line>>,
    depth: usize,
    columns: usize,
}

impl Panels {
    /// Packs a matrix of shape `[depth, columns]`.
    pub fn new(matrix: View<'_>) -> Self {
        let View {
            values,
            rows: depth,
            columns,
            row_stride,
            column_stride,
        } = matrix;
        let pack = |first: usize| {
            let width = PANEL.min(columns - first);
            if column_stride == 1 {
                let line = |row: usize| {
                    let source = &values[row * row_stride + first..];
                    Line(
                        source
                            .first_chunk()
                            .filter(|_| width == PANEL)
                            .copied()
                            .unwrap_or_else(|| {
                                let mut line = [0.0; PANEL];
                                line[..width].copy_from_slice(&source[..width]);
                                line
                            }),
                    )
                };
                return (0..depth).map(line).collect();
            }
            // A transposed view. Runs of lines stay in cache while each column is written.
            let mut lines = vec![Line::ZERO; depth];
            for (run, lines) in lines.chunks_mut(64).enumerate() {
                for column in 0..width {
                    let source = &values[(first + column) * column_stride + run * 64..];
                    for (line, &value) in lines.iter_mut().zip(source) {
                        line.0[column] = value;
                    }
                }
            }
            lines
        };
        let firsts = (0..columns).step_by(PANEL).collect();
        Self {
            panels: run_all(firsts, depth * columns * PACKING_WORK, pack),
            depth,
            columns,
        }
    }

    /// Packs one value for each column.
    pub(super) fn row(values: &[f32]) -> Self {
        Self::new(View::new(values, values.len()))
    }

    pub(super) fn depth(&self) -> usize {
        self.depth
    }

    pub(super) fn columns(&self) -> usize {
        self.columns
    }

    pub(super) fn count(&self) -> usize {
        self.columns.div_ceil(PANEL)
    }

    pub(super) fn width(&self, panel: usize) -> usize {
        PANEL.min(self.columns - panel * PANEL)
    }

    pub(super) fn lines(&self, panel: usize) -> &[Line] {
        &self.panels[panel]
    }

    /// Fills one line of `tile` for each row of `left`.
    pub(super) fn fill(&self, metric: Metric, left: View<'_>, panel: usize, tile: &mut [Line]) {
        fill_tile(metric, left, self.lines(panel), self.width(panel), tile);
    }

    /// Fills the columns of the first `panels` panels, in one row of `output` for each of `left`.
    pub(super) fn fill_rows(
        &self,
        metric: Metric,
        left: View<'_>,
        panels: usize,
        output: &mut [f32],
    ) {
        let (mut tile, mut gathered) = (vec![Line::ZERO; left.rows], Vec::new());
        let run = self.depth.div_ceil(self.depth.div_ceil(RUN).max(1)).max(1);
        for first in (0..self.depth).step_by(run) {
            let mut left = left.columns(first, run.min(self.depth - first));
            // Each step through a transposed view would touch another page.
            if left.column_stride > 1 && left.row_stride == 1 {
                gathered.clear();
                for column in left.values.chunks(left.column_stride).take(left.columns) {
                    gathered.extend_from_slice(&column[..left.rows]);
                }
                left = View::new(&gathered, left.rows).t();
            }
            for panel in 0..panels {
                let lines = &self.lines(panel)[first..][..left.columns];
                fill_tile(metric, left, lines, self.width(panel), &mut tile);
                match first {
                    0 => copy_tile(&tile, panel, output, self.columns),
                    _ => vectorised!(add_tile(&tile, panel, output, self.columns)),
                }
            }
        }
    }

    /// The product of one row with this matrix, on the calling thread.
    pub(crate) fn premultiply(&self, row: &[f32]) -> Vec<f32> {
        let mut output = Vec::with_capacity(self.columns);
        let mut tile = [Line::ZERO];
        for panel in 0..self.count() {
            self.fill(Metric::Dot, View::new(row, row.len()), panel, &mut tile);
            output.extend_from_slice(&tile[0].0[..self.width(panel)]);
        }
        output
    }
}

/// The matrix product, row-major.
pub fn multiply(left: View<'_>, right: View<'_>) -> Vec<f32> {
    pairwise(Metric::Dot, left, &Panels::new(right))
}

/// The metric between each row of `left` and each column of `right`, row-major.
pub fn pairwise(metric: Metric, left: View<'_>, right: &Panels) -> Vec<f32> {
    let mut output = zeroed(left.rows * right.columns);
    pairwise_into(metric, left, right, &mut output, |_| {});
    output
}

/// The metric between each two rows of `rows`, for about half the work of [`pairwise`].
pub(crate) fn pairwise_within(metric: Metric, rows: View<'_>) -> Vec<f32> {
    let (size, right) = (rows.rows, Panels::new(rows.t()));
    let mut output = zeroed(size * size);
    // The longest tasks go first, so that threads finish together.
    let tasks = output.chunks_mut((PANEL * size).max(1)).enumerate().rev();
    let work = size * size * right.depth / 2;
    run_all(tasks.collect(), work, |(task, output): (_, &mut [f32])| {
        let left = rows.slice(task * PANEL, output.len() / size);
        right.fill_rows(metric, left, task + 1, output);
    });
    for first in (PANEL..size).step_by(8) {
        let (above, below) = output.split_at_mut(first * size);
        let rows = above.chunks_exact_mut(size).take(first / PANEL * PANEL);
        for (column, row) in rows.enumerate() {
            for (target, source) in row[first..]
                .iter_mut()
                .take(8)
                .zip(below.chunks_exact(size))
            {
                *target = source[column];
            }
        }
    }
    output
}

/// Fills `output` in blocks of whole rows, and calls `finish` on each while it is in cache.
pub(super) fn pairwise_into(
    metric: Metric,
    left: View<'_>,
    right: &Panels,
    output: &mut [f32],
    finish: impl Fn(&mut [f32]) + Sync,
) {
    if output.is_empty() {
        return;
    }
    let work = output.len() * (right.depth + 16);
    let task_rows = rows_per_task(left.rows).min(96);
    let tasks = output
        .chunks_mut(task_rows * right.columns)
        .enumerate()
        .collect();
    run_all(tasks, work, |(task, output): (usize, &mut [f32])| {
        let left = left.slice(task * task_rows, output.len() / right.columns);
        right.fill_rows(metric, left, right.count(), output);
        finish(output);
    });
}

/// Copies a tile to its panel's columns in a row-major matrix.
pub(super) fn copy_tile(tile: &[Line], panel: usize, matrix: &mut [f32], columns: usize) {
    let width = PANEL.min(columns - panel * PANEL);
    for (line, row) in tile.iter().zip(matrix.chunks_exact_mut(columns)) {
        let target = &mut row[panel * PANEL..][..width];
        // A copy of a known size needs no call.
        match target.first_chunk_mut() {
            Some(whole) => *whole = line.0,
            None => target.copy_from_slice(&line.0[..width]),
        }
    }
}

#[inline(always)]
fn add_tile<S: Simd>(_: S, tile: &[Line], panel: usize, matrix: &mut [f32], columns: usize) {
    for (line, row) in tile.iter().zip(matrix.chunks_exact_mut(columns)) {
        let target = &mut row[panel * PANEL..];
        // A sum of a known length is unrolled.
        match target.first_chunk_mut::<PANEL>() {
            Some(whole) => (0..PANEL).for_each(|at| whole[at] += line.0[at]),
            None => target
                .iter_mut()
                .zip(line.0)
                .for_each(|(sum, term)| *sum += term),
        }
    }
}

/// The fewest columns at which the product runs at full speed on this CPU.
pub(super) fn strip_columns() -> usize {
    #[inline(always)]
    fn columns<S: Simd>(_: S) -> usize {
        if S::REGISTER_COUNT < 32 { 16 } else { PANEL }
    }
    vectorised!(columns())
}

const DOT: u8 = 0;
const SQUARED: u8 = 1;
const ABSOLUTE: u8 = 2;

/// Fills the first `width` columns of one line of `tile` for each row of `left`.
pub(super) fn fill_tile(
    metric: Metric,
    left: View<'_>,
    panel: &[Line],
    width: usize,
    tile: &mut [Line],
) {
    match metric {
        Metric::Dot => vectorised!(fill_strips::<DOT>(left, panel, width, tile)),
        Metric::Squared => vectorised!(fill_strips::<SQUARED>(left, panel, width, tile)),
        Metric::Absolute => vectorised!(fill_strips::<ABSOLUTE>(left, panel, width, tile)),
    }
}

#[inline(always)]
fn fill_strips<S: Simd, const METRIC: u8>(
    simd: S,
    left: View<'_>,
    panel: &[Line],
    width: usize,
    tile: &mut [Line],
) {
    let mut row = 0;
    while S::REGISTER_COUNT >= 32 && row + 8 <= left.rows {
        fill_strip::<S, METRIC, 8>(simd, left.slice(row, 8), panel, width, &mut tile[row..]);
        row += 8;
    }
    // With 16 registers, a sum that spilled to memory would halve the speed. A difference needs
    // one more register than a product does.
    while S::REGISTER_COUNT < 32 && METRIC == DOT && row + 6 <= left.rows {
        fill_strip::<S, METRIC, 6>(simd, left.slice(row, 6), panel, width, &mut tile[row..]);
        row += 6;
    }
    while S::REGISTER_COUNT < 32 && METRIC != DOT && row + 5 <= left.rows {
        fill_strip::<S, METRIC, 5>(simd, left.slice(row, 5), panel, width, &mut tile[row..]);
        row += 5;
    }
    while row + 4 <= left.rows {
        fill_strip::<S, METRIC, 4>(simd, left.slice(row, 4), panel, width, &mut tile[row..]);
        row += 4;
    }
    while row < left.rows {
        fill_strip::<S, METRIC, 1>(simd, left.slice(row, 1), panel, width, &mut tile[row..]);
        row += 1;
    }
}

#[inline(always)]
fn fill_strip<S: Simd, const METRIC: u8, const ROWS: usize>(
    simd: S,
    left: View<'_>,
    panel: &[Line],
    width: usize,
    tile: &mut [Line],
) {
    let lanes = Lanes::<S>::COUNT;
    let vectors = if S::REGISTER_COUNT < 32 && ROWS > 1 {
        2
    } else {
        3
    };
    for column in (0..width).step_by(vectors * lanes) {
        match (width - column).div_ceil(lanes).min(vectors) {
            1 => accumulate::<S, METRIC, ROWS, 1>(simd, left, panel, column, tile),
            2 => accumulate::<S, METRIC, ROWS, 2>(simd, left, panel, column, tile),
            _ => accumulate::<S, METRIC, ROWS, 3>(simd, left, panel, column, tile),
        }
    }
}

/// Sums `ROWS` × `VECTORS` vectors in registers over the whole depth.
#[inline(always)]
#[allow(unsafe_code, clippy::needless_range_loop)]
fn accumulate<S: Simd, const METRIC: u8, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    left: View<'_>,
    panel: &[Line],
    column: usize,
    tile: &mut [Line],
) {
    let lanes = Lanes::<S>::COUNT;
    let last = (ROWS - 1) * left.row_stride + panel.len().saturating_sub(1) * left.column_stride;
    assert!(left.columns == panel.len() && (panel.is_empty() || last < left.values.len()));
    assert!(column + VECTORS * lanes <= PANEL);

    let zero = Lanes::splat(simd, 0.0);
    let mut sums = [[zero; VECTORS]; ROWS];
    for (depth, line) in panel.iter().enumerate() {
        let mut right = [zero; VECTORS];
        for vector in 0..VECTORS {
            right[vector] = Lanes::load(simd, &line.0[column + vector * lanes..][..lanes]);
        }
        for row in 0..ROWS {
            let at = row * left.row_stride + depth * left.column_stride;
            // SAFETY: `at` is at most `last`, which was checked above. A check for each value
            // would take the registers that hold the sums.
            let value = Lanes::splat(simd, unsafe { *left.values.get_unchecked(at) });
            for vector in 0..VECTORS {
                let (sum, other) = (sums[row][vector], right[vector]);
                sums[row][vector] = match METRIC {
                    DOT => value.mul_add(other, sum),
                    SQUARED => (value - other).mul_add(value - other, sum),
                    _ => sum + (value - other).abs(),
                };
            }
        }
    }
    let tile = &mut tile[..ROWS];
    for row in 0..ROWS {
        for vector in 0..VECTORS {
            sums[row][vector].store(&mut tile[row].0[column + vector * lanes..][..lanes]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::simd::all_archs;
    use super::*;

    /// Small whole numbers, so that every sum is exact in any order.
    fn whole_numbers(count: usize, salt: usize) -> Vec<f32> {
        (0..count)
            .map(|i| ((i * i + salt * i) % 13) as f32 - 6.0)
            .collect()
    }

    #[test]
    fn every_metric_matches_the_plain_sum_at_awkward_shapes() {
        for (rows, depth, columns) in [
            (1, 1, 1),
            (13, 5, 47),
            (37, 19, 49),
            (300, 120, 100),
            (50, 601, 97),
        ] {
            let (a, b) = (
                whole_numbers(rows * depth, 3),
                whole_numbers(columns * depth, 5),
            );
            let right = Panels::new(View::new(&b, depth).t());
            for metric in [Metric::Dot, Metric::Squared, Metric::Absolute] {
                let term = |(x, y): (&f32, &f32)| match metric {
                    Metric::Dot => x * y,
                    Metric::Squared => (x - y).powi(2),
                    Metric::Absolute => (x - y).abs(),
                };
                let expected: Vec<f32> = (a.chunks(depth))
                    .flat_map(|x| {
                        b.chunks(depth)
                            .map(move |y| x.iter().zip(y).map(term).sum())
                    })
                    .collect();
                let left = View::new(&a, depth);
                assert_eq!(pairwise(metric, left, &right), expected);
                let turned = Vec::from_iter((0..a.len()).map(|i| a[i % rows * depth + i / rows]));
                assert_eq!(
                    pairwise(metric, View::new(&turned, rows).t(), &right),
                    expected
                );
                let within = pairwise(metric, left, &Panels::new(left.t()));
                assert_eq!(pairwise_within(metric, left), within);
            }
        }
    }

    #[test]
    fn every_instruction_set_gives_the_same_tile() {
        let (a, b) = (whole_numbers(7 * 15, 3), whole_numbers(7 * PANEL, 5));
        let (left, right) = (View::new(&a, 15).t(), Panels::new(View::new(&b, PANEL)));
        let expected = pairwise(Metric::Dot, left, &right);
        for arch in all_archs() {
            for width in [1, 9, 17, 33, PANEL] {
                let mut tile = [Line::ZERO; 15];
                vectorised!(arch => fill_strips::<DOT>(left, right.lines(0), width, &mut tile));
                for (line, row) in tile.iter().zip(expected.chunks(PANEL)) {
                    assert_eq!(line.0[..width], row[..width], "{arch:?}");
                }
            }
        }
    }
}
