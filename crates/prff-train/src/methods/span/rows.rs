//! The rows that a map is trained on: real ones, and made-up ones around them.
//!
//! A few hundred features can fit a few hundred rows exactly, and then miss the next ones. But the
//! kernel is known everywhere, so rows near the real ones teach as much as real ones do.

use std::borrow::Cow;

use burn::tensor::Tensor;
use prff_model::KernelKind;
use rand::RngExt;
use rayon::prelude::*;

use crate::Rows;
use crate::fit::problem::Problem;
use crate::numeric::kmeans;
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{distances, values};

/// Fewer validation rows cannot tell whether trained cosines are the better map.
pub(super) const FEWEST_VALIDATION_ROWS: usize = 32;
const ROWS_PER_FEATURE: usize = 40;
const MOST_ROWS: usize = 20_480;
const MOST_VALUES: usize = 1 << 24;
/// A neighbour is the nearest of this many random rows.
const CANDIDATES: usize = 10;
/// The same where the rows lie on a curve or a surface, which a long move would leave.
const CANDIDATES_IF_THIN: usize = 80;
/// Rows are thin if the nearest of the many is this much nearer, in squared distance, than the
/// nearest of the few. In k dimensions the factor is 8^(2/k), so this is from 2½ down.
const THIN: f32 = 5.3;
const PROBED_ROWS: usize = 101;
const MOST_LEVELS: usize = 8;

/// A row is left out if it is this many lengths from the median row, and has no other within
/// `NEAR` of them. It would take a feature for itself alone, and spoil every mean.
const FAR: f32 = 64.0;
const NEAR: f32 = 3.0;
const MOST_FAR_ROWS: usize = 2048;
/// One row in so many of the pool is moved off the data, by at most `NEAR` lengths.
const MOVED_EVERY: usize = 6;
/// The most noise of such a row, in lengths.
const NOISE: f32 = 0.35;
/// The probability that a copy takes a neighbour's value in a column of few values.
const SWAP: f64 = 0.3;

/// Real rows in random order, and after them padding if those are too few.
pub(super) struct Sample<'a> {
    values: Cow<'a, [f32]>,
    real: Rows<'a>,
    /// The median row.
    pub origin: Vec<f32>,
    /// How far the rows lie from it, in the kernel's lengths.
    pub reach: f32,
}

impl<'a> Sample<'a> {
    pub fn new(problem: &Problem<'a>, most_rows: usize) -> Self {
        let (real, length) = (problem.train.head(most_rows), problem.length());
        let median = |column| {
            let mut cells = Vec::from_iter(real.head(PROBED_ROWS).iter().map(|row| row[column]));
            let middle = cells.len() / 2;
            *cells.select_nth_unstable_by(middle, f32::total_cmp).1
        };
        let origin = Vec::from_iter((0..real.width()).map(median));
        let rows = real
            .values()
            .par_chunks_exact(real.width())
            .with_min_len(256);
        let gaps: Vec<f32> = rows
            .map(|row| distance(row, &origin).sqrt() / length)
            .collect();
        let mut kept = vec![true; real.len()];
        let far = Vec::from_iter((0..real.len()).filter(|&row| gaps[row] > FAR));
        if problem.standard.is_some()
            && (1..=MOST_FAR_ROWS.min(real.len() / 2)).contains(&far.len())
        {
            let rows = real.like(&real.gather(&far)).to_tensor(problem.device);
            let between = values(distances(KernelKind::Gaussian, rows.clone(), rows));
            for (&row, between) in far.iter().zip(between.chunks_exact(far.len())) {
                kept[row] = between
                    .iter()
                    .filter(|gap| gap.sqrt() < NEAR * length)
                    .count()
                    > 1;
            }
        }
        let kept = Vec::from_iter((0..real.len()).filter(|&row| kept[row]));
        let mut values = match kept.len() < real.len() {
            true => Cow::Owned(real.gather(&kept)),
            false => Cow::Borrowed(real.values()),
        };
        let reach = kept.iter().map(|&row| gaps[row]).fold(0.0, f32::max);
        // Validation rows that are too few to steer by are better learned from.
        if problem.validates
            && problem.is_gaussian()
            && problem.validation.len() < FEWEST_VALIDATION_ROWS
        {
            let is_tame = |row: &&[f32]| distance(row, &origin).sqrt() <= reach.max(FAR) * length;
            values
                .to_mut()
                .extend(problem.validation.iter().filter(is_tame).flatten());
        }
        let padding = padding(problem, real.like(&values));
        if !padding.is_empty() {
            values.to_mut().extend(padding);
        }
        Self {
            values,
            real,
            origin,
            reach,
        }
    }

    pub fn rows(&self) -> Rows<'_> {
        self.real.like(&self.values)
    }

    /// The rows, of which some are moved: along the line to another row or to the median, and by
    /// noise. A mixing that never saw such rows goes wild on them.
    pub fn with_made_up(&self, problem: &Problem<'_>) -> Cow<'_, [f32]> {
        let (rows, length) = (self.rows(), problem.length());
        if !may_leave_rows(problem) {
            return Cow::Borrowed(rows.values());
        }
        let mut values = rows.values().to_vec();
        let mut random = Random::new(problem.config.seed, Purpose::Moves);
        for row in values
            .chunks_exact_mut(rows.width())
            .skip(MOVED_EVERY - 1)
            .step_by(MOVED_EVERY)
        {
            let other = match random.0.random() {
                true => rows.row(random.0.random_range(0..rows.len())),
                false => &self.origin,
            };
            let most = NEAR * length / distance(row, other).sqrt();
            let along = random.0.random_range(-0.3..0.75f32) * most.min(1.0);
            let spread = NOISE * random.0.random::<f32>() * length / (row.len() as f32).sqrt();
            for ((own, other), noise) in row
                .iter_mut()
                .zip(other)
                .zip(random.normals(rows.width(), spread))
            {
                *own += along * (other - *own) + noise;
            }
        }
        Cow::Owned(values)
    }

    /// Moves each centre that lies on a single real row.
    pub fn apart_from_rows(&self, centres: Tensor<2>) -> Tensor<2> {
        kmeans::apart_from_rows(centres, self.real)
    }
}

/// About `count` rows like those that a map is trained on, the moved ones included.
pub(in crate::methods) fn spread_rows(problem: &Problem<'_>, count: usize) -> Vec<f32> {
    let rows = Sample::new(problem, count)
        .with_made_up(problem)
        .into_owned();
    problem.train.like(&rows).head(count).values().to_vec()
}

/// The caller's own kernel need not be defined between the rows.
pub(super) fn may_leave_rows(problem: &Problem<'_>) -> bool {
    problem.composed.is_some_and(|kernel| !kernel.has_own())
}

/// Copies of the rows, each moved by half the difference of two neighbours. In a column of few
/// values, a copy has its own value or a neighbour's.
fn padding(problem: &Problem<'_>, rows: Rows<'_>) -> Vec<f32> {
    let width = rows.width();
    let wanted = (ROWS_PER_FEATURE * problem.config.basis_size()).min(MOST_ROWS);
    let added = wanted.min(MOST_VALUES / width).saturating_sub(rows.len());
    if added == 0 || !may_leave_rows(problem) {
        return Vec::new();
    }
    let is_discrete = |column| {
        let mut cells = Vec::from_iter(rows.head(PROBED_ROWS).iter().map(|row| row[column]));
        cells.sort_by(f32::total_cmp);
        let steps = cells.windows(2).filter(|pair| pair[0] != pair[1]).count();
        steps < MOST_LEVELS.min(cells.len() / 4)
    };
    let is_discrete = Vec::from_iter((0..width).map(is_discrete));
    let mut random = Random::new(problem.config.seed, Purpose::Padding);
    let mut draw =
        |count: usize| Vec::from_iter((0..count).map(|_| random.0.random_range(0..rows.len())));
    let mut gains = Vec::from_iter(rows.head(PROBED_ROWS).iter().map(|own| {
        let [few, many] = [CANDIDATES, CANDIDATES_IF_THIN].map(&mut draw);
        distance(own, neighbour(rows, own, &few)) / distance(own, neighbour(rows, own, &many))
    }));
    gains.sort_by(f32::total_cmp);
    let is_thin = gains[gains.len() / 2] > THIN;
    let candidates = if is_thin {
        CANDIDATES_IF_THIN
    } else {
        CANDIDATES
    };
    let picks = draw(2 * added * candidates);
    let swaps: Vec<bool> = (0..added + width)
        .map(|_| random.0.random_bool(SWAP))
        .collect();
    let mut values = vec![0.0; added * width];
    let tasks = values
        .par_chunks_exact_mut(width)
        .zip(picks.par_chunks_exact(2 * candidates));
    tasks.enumerate().for_each(|(index, (target, picks))| {
        let own = rows.row(index % rows.len());
        let [y, z] =
            [&picks[..candidates], &picks[candidates..]].map(|picks| neighbour(rows, own, picks));
        // In far clusters, the nearest of a few rows may be in another.
        let is_near = distance(y, z) < (FAR * problem.length()).powi(2);
        for (column, value) in target.iter_mut().enumerate() {
            *value = match (is_near, is_discrete[column], swaps[index + column]) {
                (true, false, _) => own[column] + (y[column] - z[column]) / 2.0,
                (true, true, true) => y[column],
                _ => own[column],
            };
        }
    });
    values
}

/// The nearest of the picked rows that differs from `own`, or else `own`.
fn neighbour<'a>(rows: Rows<'a>, own: &'a [f32], picks: &[usize]) -> &'a [f32] {
    let scored = picks
        .iter()
        .map(|&pick| (distance(own, rows.row(pick)), pick));
    let others = scored.filter(|&(distance, _)| distance > 0.0);
    let nearest = others.min_by(|a, b| a.0.total_cmp(&b.0));
    nearest.map_or(own, |(_, pick)| rows.row(pick))
}

fn distance(x: &[f32], y: &[f32]) -> f32 {
    // Several sums at once, so that the loop is vectorised.
    let ((xs, x_rest), (ys, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (x, y) in xs.iter().zip(ys) {
        (0..8).for_each(|at| sums[at] += (x[at] - y[at]).powi(2));
    }
    let rest = x_rest.iter().zip(y_rest).map(|(x, y)| (x - y).powi(2));
    sums.into_iter().chain(rest).sum()
}
