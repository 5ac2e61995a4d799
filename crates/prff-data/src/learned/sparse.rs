//! Ridge regression and singular axes for sparse rows, in eight lanes at once.

use std::array::from_fn;

use rayon::prelude::*;

use super::folds::{Fold, LANES, Lanes};
use crate::hash::mixed;

/// A row's columns with their values.
pub(super) type Row = Vec<(u32, f32)>;

/// Sums are taken in this many parts on any number of threads, so that they come out the same.
const PARTS: usize = 4;
const MOST_STEPS: usize = 40;
/// A solve ends when its squared residual has fallen to this share.
const TOLERANCE: f32 = 1e-5;
const AXIS_STEPS: usize = 10;

#[inline(always)]
fn add_scaled(sum: &mut Lanes, lanes: &Lanes, factors: &Lanes) {
    *sum = from_fn(|lane| sum[lane] + lanes[lane] * factors[lane]);
}

#[inline(always)]
fn times(row: &Row, weights: &[Lanes]) -> Lanes {
    let mut sum = [0.0; LANES];
    for &(column, value) in row {
        add_scaled(&mut sum, &weights[column as usize], &[value; LANES]);
    }
    sum
}

/// The sum over the rows of each `entry`, times what `factor` gives for the row.
fn gather(
    rows: &[Row],
    width: usize,
    entry: impl Fn(f32) -> f32 + Sync,
    factor: impl Fn(usize, &Row) -> Lanes + Sync,
) -> Vec<Lanes> {
    let size = rows.len().div_ceil(PARTS).max(1);
    let part = |(part, rows): (usize, &[Row])| {
        let mut sums = vec![[0.0; LANES]; width];
        for (at, row) in (part * size..).zip(rows) {
            let factors = factor(at, row);
            for &(column, value) in row {
                add_scaled(&mut sums[column as usize], &factors, &[entry(value); LANES]);
            }
        }
        sums
    };
    let parts = Vec::from_par_iter(rows.par_chunks(size).enumerate().map(part));
    let sum = |mut sums: Vec<Lanes>, part: Vec<Lanes>| {
        add_all(&mut sums, &part, [1.0; LANES]);
        sums
    };
    parts.into_iter().reduce(sum).unwrap_or_default()
}

fn add_all(sums: &mut [Lanes], terms: &[Lanes], factors: Lanes) {
    (sums.iter_mut().zip(terms)).for_each(|(sum, term)| add_scaled(sum, term, &factors));
}

fn dot(left: &[Lanes], right: &[Lanes]) -> Lanes {
    let mut sum = [0.0_f64; LANES];
    for (left, right) in left.iter().zip(right) {
        sum = from_fn(|lane| sum[lane] + f64::from(left[lane] * right[lane]));
    }
    sum.map(|sum| sum as f32)
}

/// Zero for a lane that has no rows, or has converged.
fn ratio(above: Lanes, below: Lanes) -> Lanes {
    from_fn(|lane| match below[lane] > 1e-20 {
        true => above[lane] / below[lane],
        false => 0.0,
    })
}

/// Ridge regressions of one set of rows, each lane on the rows that it sees.
pub(super) struct Ridge<'a> {
    rows: &'a [Row],
    folds: &'a [Fold],
    weights: &'a [f32],
    squares: Vec<Lanes>,
}

impl<'a> Ridge<'a> {
    pub(super) fn new(
        rows: &'a [Row],
        width: usize,
        folds: &'a [Fold],
        weights: &'a [f32],
    ) -> Self {
        let seen = |at: usize, _: &Row| folds[at].seen_by.map(|seen| seen * weights[at]);
        let squares = gather(rows, width, |value| value * value, seen);
        Self {
            rows,
            folds,
            weights,
            squares,
        }
    }

    /// The weighted sum of the rows, each times what `term` gives for it.
    fn sum(&self, term: impl Fn(usize, &Row) -> Lanes + Sync) -> Vec<Lanes> {
        let factor = |at: usize, row: &Row| {
            let (term, seen_by) = (term(at, row), self.folds[at].seen_by);
            from_fn(|lane| term[lane] * seen_by[lane] * self.weights[at])
        };
        gather(self.rows, self.squares.len(), |value| value, factor)
    }

    /// By conjugate gradients from `solution`, with the diagonal as preconditioner.
    fn solve(&self, targets: &[f32], penalty: f32, mut solution: Vec<Lanes>) -> Vec<Lanes> {
        let scaled = |residual: &[Lanes]| -> Vec<Lanes> {
            let scale =
                |(left, square): (&Lanes, &Lanes)| from_fn(|at| left[at] / (square[at] + penalty));
            residual.iter().zip(&self.squares).map(scale).collect()
        };
        let moments = self.sum(|at, _| [targets[at]; LANES]);
        let enough = dot(&moments, &scaled(&moments)).map(|size| size * TOLERANCE);
        let mut residual = self.sum(|at, row| times(row, &solution).map(|it| targets[at] - it));
        add_all(&mut residual, &solution, [-penalty; LANES]);
        let mut direction = scaled(&residual);
        let mut size = dot(&residual, &direction);
        for _ in 0..MOST_STEPS {
            if (0..LANES).all(|lane| size[lane] <= enough[lane]) {
                break;
            }
            let mut pull = self.sum(|_, row| times(row, &direction));
            add_all(&mut pull, &direction, [penalty; LANES]);
            let step = ratio(size, dot(&direction, &pull));
            add_all(&mut solution, &direction, step);
            add_all(&mut residual, &pull, step.map(|step| -step));
            let mut next = scaled(&residual);
            let next_size = dot(&residual, &next);
            add_all(&mut next, &direction, ratio(next_size, size));
            (direction, size) = (next, next_size);
        }
        solution
    }

    pub(super) fn fit(&self, targets: &[f32], penalty: f32) -> Vec<Lanes> {
        self.solve(targets, penalty, vec![[0.0; LANES]; self.squares.len()])
    }

    /// The penalty whose lanes best predict the rows that they do not see, and its solution.
    pub(super) fn tune(&self, targets: &[f32]) -> (f32, Vec<Lanes>) {
        let mut best = (f64::INFINITY, 0.0, vec![[0.0; LANES]; self.squares.len()]);
        for penalty in [81.0, 27.0, 9.0, 3.0, 1.0, 0.33, 0.11] {
            let solution = self.solve(targets, penalty, best.2.clone());
            let miss = |(at, row): (usize, &Row)| {
                let miss = times(row, &solution)[self.folds[at].lane] - targets[at];
                f64::from(self.weights[at] * miss * miss)
            };
            let error: f64 = self.rows.iter().enumerate().map(miss).sum();
            if error >= 0.999 * best.0 && penalty < 27.0 || error > best.0 {
                break;
            }
            best = (error, penalty, solution);
        }
        (best.1, best.2)
    }
}

/// The directions in which the rows are largest, by subspace iteration.
pub(super) fn axes(rows: &[Row], width: usize) -> Vec<Lanes> {
    let random = |at: usize| mixed(at as u64) as i64 as f32 / i64::MAX as f32;
    let mut axes = Vec::from_iter((0..width).map(|at| from_fn(|lane| random(at * LANES + lane))));
    for _ in 0..AXIS_STEPS {
        axes = gather(rows, width, |value| value, |_, row| times(row, &axes));
        let sizes = dot(&axes, &axes);
        for lane in 0..LANES {
            let own = Vec::from_iter(axes.iter().map(|lanes| [lanes[lane]; LANES]));
            let overlaps = dot(&axes, &own);
            // Rows of a low rank leave only rounding for the last axes.
            let is_real = overlaps[lane] > 1e-8 * sizes[lane];
            let size = if is_real { overlaps[lane] } else { 0.0 };
            let later = from_fn(|other| if other > lane { -overlaps[other] } else { 0.0 });
            add_all(&mut axes, &own, ratio(later, [size; LANES]));
            let unit = if size > 1e-20 { 1.0 / size.sqrt() } else { 0.0 };
            axes.iter_mut().for_each(|lanes| lanes[lane] *= unit);
        }
    }
    axes
}
