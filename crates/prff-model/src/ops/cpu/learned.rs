//! From rows to the scores of a learned layer's head, with no matrix of features.

use pulp::Simd;

use super::cosine::at;
use super::product::{Line, Metric, PANEL, View, fill_tile};
use super::simd::{Lanes, vectorised};
use super::tasks::run_all;
use super::waves::{GROUP, LayerValues, Scores, Waves};

/// The values of a `ColumnWarp`.
#[derive(Clone, Debug)]
pub(crate) struct WarpValues {
    pub reach: Vec<f32>,
    pub bend: Vec<f32>,
    pub gain: Vec<f32>,
    pub knots: Vec<f32>,
    pub means: Vec<f32>,
}

/// A learned layer and its head, packed for the CPU.
#[derive(Clone, Debug)]
pub struct LearnedScorer {
    warp: WarpValues,
    /// The place among all pieces of each that is not always zero, column by column.
    pieces: Vec<usize>,
    /// Where each column's end among them.
    ends: Vec<usize>,
    /// The weights of the bounded columns and those pieces, with a row for each output.
    path: Vec<f32>,
    members: Vec<Member>,
    stacks: Vec<[Waves; 2]>,
}

#[derive(Clone, Debug)]
struct Member {
    scales: Vec<f32>,
    /// With a row for each of the layer's inputs.
    projection: Option<Vec<f32>>,
    layer: Waves,
}

impl LearnedScorer {
    /// The linear path alone. `head` has a row for each of its features.
    pub(crate) fn new(warp: WarpValues, head: &[f32]) -> Self {
        let (width, count) = (warp.reach.len(), warp.means.len());
        let is_used =
            |&at: &usize| warp.knots[at] != warp.knots[at + width] || warp.means[at] != 0.0;
        let (mut pieces, mut ends) = (Vec::new(), Vec::new());
        for column in 0..width {
            pieces.extend((column..count).step_by(width).filter(is_used));
            ends.push(pieces.len());
        }
        let (outputs, mut path) = (head.len() / (width + count), Vec::new());
        for output in 0..outputs {
            let places = (0..width).chain(pieces.iter().map(|at| width + at));
            path.extend(places.map(|at| head[at * outputs + output] / (width as f32).sqrt()));
        }
        Self {
            warp,
            pieces,
            ends,
            path,
            members: Vec::new(),
            stacks: Vec::new(),
        }
    }

    pub(crate) fn add_member(
        &mut self,
        scales: &[f32],
        projection: Option<Vec<f32>>,
        layer: LayerValues<'_>,
    ) {
        self.members.push(Member {
            scales: self.pieces.iter().map(|&at| scales[at]).collect(),
            projection,
            layer: Waves::new(&layer),
        });
    }

    /// `None` unless the first layer has plain cosines of some pieces.
    pub(crate) fn add_stack(
        &mut self,
        mut first: LayerValues<'_>,
        second: LayerValues<'_>,
    ) -> Option<()> {
        if first.rates.is_some() || self.pieces.is_empty() {
            return None;
        }
        let rows = first.weight.chunks_exact(self.warp.means.len());
        first.weight = rows
            .flat_map(|row| self.pieces.iter().map(|&at| row[at]))
            .collect();
        self.stacks.push([&first, &second].map(Waves::new));
        Some(())
    }

    /// Writes the scores of finite, row-major `rows`, without a bias.
    pub fn scores_into(&self, rows: &[f32], output: &mut [f64]) {
        let (width, count) = (self.ends.len(), rows.len() / self.ends.len());
        let outputs = self.path.len() / (width + self.pieces.len());
        let layers =
            (self.members.iter().map(|member| &member.layer)).chain(self.stacks.iter().flatten());
        let work = count * (layers.map(Waves::work).sum::<usize>() + self.path.len() + 64 * width);
        let task = (count / 16)
            .next_multiple_of(PANEL)
            .clamp(PANEL, 16 * PANEL);
        let tasks = rows
            .chunks(task * width)
            .zip(output.chunks_mut(task * outputs));
        run_all(
            tasks.collect(),
            work,
            |(rows, output): (&[f32], &mut [f64])| {
                let (mut scores, mut lines) = (Scores::new(outputs), Default::default());
                for (rows, output) in rows
                    .chunks(PANEL * width)
                    .zip(output.chunks_mut(PANEL * outputs))
                {
                    self.score_block(rows, &mut lines, &mut scores);
                    for (lane, row) in output.chunks_exact_mut(outputs).enumerate() {
                        (row.iter_mut().zip(&scores.sums))
                            .for_each(|(score, sums)| *score = sums[lane]);
                    }
                }
            },
        );
    }

    fn score_block(&self, rows: &[f32], lines: &mut [Vec<Line>; 4], scores: &mut Scores) {
        let ([path, scaled, inner, features], width) = (lines, self.ends.len());
        scores.rows = rows.len() / width;
        scores.sums.fill([0.0; PANEL]);
        path.resize(width + self.pieces.len(), Line::ZERO);
        for (lane, row) in rows.chunks_exact(width).enumerate() {
            (path.iter_mut().zip(row)).for_each(|(line, &value)| line.0[lane] = value);
        }
        vectorised!(cut(self, scores.rows, path));
        for (index, lines) in path.chunks(GROUP).enumerate() {
            scores.add(
                View::new(&self.path, path.len()).columns(index * GROUP, lines.len()),
                lines,
            );
        }
        let pieces = &mut path[width..];
        scaled.resize(width, Line::ZERO);
        for Member {
            scales,
            projection,
            layer,
        } in &self.members
        {
            vectorised!(sum_pieces(&self.ends, scales, pieces, scaled));
            let inputs = projection.as_ref().map(|matrix| {
                inner.resize(matrix.len() / width, Line::ZERO);
                fill_tile(
                    Metric::Dot,
                    View::new(matrix, width),
                    scaled,
                    scores.rows,
                    inner,
                );
                &mut *inner
            });
            layer.apply(inputs.unwrap_or(scaled), features, false, scores);
        }
        for [first, second] in &self.stacks {
            first.apply(pieces, inner, true, scores);
            second.apply(inner, features, false, scores);
        }
    }
}

/// Bounds the columns at the front of `path`, and writes their pieces after them.
#[inline(always)]
fn cut<S: Simd>(simd: S, scorer: &LearnedScorer, rows: usize, path: &mut [Line]) {
    let (warp, width) = (&scorer.warp, scorer.ends.len());
    let ((columns, pieces), mut first) = (path.split_at_mut(width), 0);
    let zero = Lanes::splat(simd, 0.0);
    for (column, (line, &end)) in columns.iter_mut().zip(&scorer.ends).enumerate() {
        for lane in (0..rows).step_by(Lanes::<S>::COUNT) {
            let reach = warp.reach[column];
            let bounded = at(simd, line, lane)
                .max(zero.constant(-reach))
                .min(zero.constant(reach));
            bounded.store(&mut line.0[lane..]);
            let bent = bounded * zero.constant(warp.bend[column]);
            let root = bent.mul_add(bent, zero.constant(1.0)).sqrt().sqrt();
            let warped = bent / (root * root.sqrt()) * zero.constant(warp.gain[column]);
            for (line, &at) in pieces[first..end]
                .iter_mut()
                .zip(&scorer.pieces[first..end])
            {
                let [low, high] = [
                    zero.constant(warp.knots[at]),
                    zero.constant(warp.knots[at + width]),
                ];
                let piece = (warped - low).max(zero) - (warped - high).max(zero);
                (piece - zero.constant(warp.means[at])).store(&mut line.0[lane..]);
            }
        }
        first = end;
    }
}

#[inline(always)]
fn sum_pieces<S: Simd>(_: S, ends: &[usize], scales: &[f32], pieces: &[Line], sums: &mut [Line]) {
    let mut first = 0;
    for (sum, &end) in sums.iter_mut().zip(ends) {
        let mut own = Line::ZERO;
        for (piece, scale) in pieces[first..end].iter().zip(&scales[first..end]) {
            (0..PANEL).for_each(|lane| own.0[lane] += scale * piece.0[lane]);
        }
        (*sum, first) = (own, end);
    }
}
