//! The backward pass of the cosine layer.
//!
//! With D = ‖x − μ‖², θ = w·x + b + κD and z = a·exp(−ρD)·cos θ, everything follows from the
//! gradients with respect to θ and D.

use pulp::Simd;

use super::cosine::{CosineMap, FINISH_WORK, Tile, at, parameter};
use super::product::{Line, Metric, PANEL, Panels, View, copy_tile, fill_tile, multiply};
use super::simd::{Lanes, vectorised};
use super::tasks::run_all;

/// Gradients of the parameters, each in its parameter's layout. Those of absent parts are zero
/// or empty.
pub(crate) struct CosineGradients {
    pub input: Vec<f32>,
    pub weight: Vec<f32>,
    pub phase: Vec<f32>,
    pub amplitude: Vec<f32>,
    pub centres: Vec<f32>,
    pub log_decay: Vec<f32>,
    pub chirp: Vec<f32>,
}

/// One panel's share of the gradients.
struct PanelGradients {
    by_angle: Vec<Line>,
    by_distance: Vec<Line>,
    /// Column sums for the phase, amplitude, log decay, chirp and distance.
    sums: [Line; 5],
    weight: Vec<Line>,
    centres: Vec<Line>,
}

impl CosineMap {
    pub(crate) fn backward(
        &self,
        rows: &[f32],
        tiles: &[Tile],
        upstream: &[f32],
        with_input: bool,
    ) -> CosineGradients {
        let (width, features) = (self.weight.depth(), self.weight.columns());
        let mut buffer = Vec::new();
        let rows = self.centre(rows, &mut buffer);
        let work = upstream.len() * (width + FINISH_WORK);
        let panels = run_all((0..self.weight.count()).collect(), work, |panel| {
            self.backward_panel(rows, tiles, upstream, panel)
        });
        let gather = |part: &dyn Fn(&PanelGradients) -> &[Line]| {
            join(panels.iter().map(part).collect(), features)
        };
        let input = match with_input {
            true => {
                let by_distance = gather(&|panel| &panel.by_distance);
                self.input_gradient(rows, &gather(&|panel| &panel.by_angle), &by_distance)
            }
            false => Vec::new(),
        };
        CosineGradients {
            input,
            weight: gather(&|panel| &panel.weight),
            phase: gather(&|panel| &panel.sums[0..1]),
            amplitude: gather(&|panel| &panel.sums[1..2]),
            centres: gather(&|panel| &panel.centres),
            log_decay: gather(&|panel| &panel.sums[2..3]),
            chirp: gather(&|panel| &panel.sums[3..4]),
        }
    }

    fn backward_panel(
        &self,
        rows: &[f32],
        tiles: &[Tile],
        upstream: &[f32],
        panel: usize,
    ) -> PanelGradients {
        let (width, features) = (self.weight.depth(), self.weight.columns());
        let count = rows.len() / width;
        let mut result = PanelGradients {
            by_angle: vec![Line::ZERO; count],
            by_distance: vec![Line::ZERO; if self.envelope.is_some() { count } else { 0 }],
            sums: [Line::ZERO; 5],
            weight: vec![Line::ZERO; width],
            centres: Vec::new(),
        };
        let mut first = 0;
        for tile in tiles.iter().filter(|tile| tile.panel == panel) {
            let upstream = &upstream[first * features..];
            vectorised!(differentiate(self, tile, upstream, first, &mut result));
            first += tile.projections.len();
        }
        let (columns, transposed) = (self.weight.width(panel), View::new(rows, width).t());
        fill_tile(
            Metric::Dot,
            transposed,
            &result.by_angle,
            columns,
            &mut result.weight,
        );
        if let Some(centres) = self.centres() {
            result.centres = vec![Line::ZERO; width];
            fill_tile(
                Metric::Dot,
                transposed,
                &result.by_distance,
                columns,
                &mut result.centres,
            );
            for (line, centre) in result.centres.iter_mut().zip(centres.lines(panel)) {
                for ((pull, centre), total) in line.0.iter_mut().zip(centre.0).zip(result.sums[4].0)
                {
                    *pull = 2.0 * (centre * total - *pull);
                }
            }
        }
        result
    }

    fn centres(&self) -> Option<&Panels> {
        self.envelope.as_ref()?.centres.as_ref()
    }

    fn input_gradient(&self, rows: &[f32], by_angle: &[f32], by_distance: &[f32]) -> Vec<f32> {
        let (width, features) = (self.weight.depth(), self.weight.columns());
        let through = |gradient: &[f32], matrix: &Panels| {
            let matrix = join(
                (0..matrix.count()).map(|p| matrix.lines(p)).collect(),
                features,
            );
            multiply(
                View::new(gradient, features),
                View::new(&matrix, features).t(),
            )
        };
        let mut input = through(by_angle, &self.weight);
        let pairs = input.chunks_exact_mut(width).zip(rows.chunks_exact(width));
        for ((input, row), by_distance) in pairs.zip(by_distance.chunks_exact(features)) {
            let total: f32 = by_distance.iter().sum();
            input
                .iter_mut()
                .zip(row)
                .for_each(|(input, x)| *input += 2.0 * total * x);
        }
        if let Some(centres) = self.centres() {
            let pulls = through(by_distance, centres);
            input
                .iter_mut()
                .zip(pulls)
                .for_each(|(input, pull)| *input -= 2.0 * pull);
        }
        input
    }
}

/// Joins the panels of a matrix side by side, row-major.
fn join(panels: Vec<&[Line]>, columns: usize) -> Vec<f32> {
    let mut matrix = vec![0.0; panels[0].len() * columns];
    for (panel, lines) in panels.into_iter().enumerate() {
        copy_tile(lines, panel, &mut matrix, columns);
    }
    matrix
}

#[inline(always)]
fn differentiate<S: Simd>(
    simd: S,
    map: &CosineMap,
    tile: &Tile,
    upstream: &[f32],
    first_row: usize,
    result: &mut PanelGradients,
) {
    let (panel, features) = (tile.panel, map.weight.columns());
    let zero = Lanes::splat(simd, 0.0);
    for column in (0..map.weight.width(panel)).step_by(Lanes::<S>::COUNT) {
        let phase = parameter(simd, &map.phase, panel, column);
        let minus_amplitude = zero - parameter(simd, &map.amplitude, panel, column);
        let (decay, chirp) = match &map.envelope {
            Some(envelope) => (
                parameter(simd, &envelope.decay, panel, column),
                parameter(simd, &envelope.chirp, panel, column),
            ),
            None => (zero, zero),
        };
        let mut sums = [zero; 5];
        let rows = tile.projections.iter().zip(upstream.chunks_exact(features));
        for (row, (projection, upstream)) in rows.enumerate() {
            let mut pull = Lanes::load(simd, &upstream[panel * PANEL + column..]);
            let mut angle = at(simd, projection, column) + phase;
            let mut distance = zero;
            if let Some(line) = tile.distances.get(row) {
                distance = at(simd, line, column);
                angle = chirp.mul_add(distance, angle);
                pull = pull * (zero - decay * distance).exp();
            }
            let (sin, cos) = angle.sin_cos();
            let (by_angle, by_amplitude) = (pull * minus_amplitude * sin, pull * cos);
            by_angle.store(&mut result.by_angle[first_row + row].0[column..]);
            sums[0] = sums[0] + by_angle;
            sums[1] = sums[1] + by_amplitude;
            if let Some(line) = result.by_distance.get_mut(first_row + row) {
                let fading = by_amplitude * minus_amplitude * decay;
                let by_distance = chirp.mul_add(by_angle, fading);
                by_distance.store(&mut line.0[column..]);
                sums[2] = fading.mul_add(distance, sums[2]);
                sums[3] = by_angle.mul_add(distance, sums[3]);
                sums[4] = sums[4] + by_distance;
            }
        }
        for (line, sum) in result.sums.iter_mut().zip(sums) {
            (at(simd, line, column) + sum).store(&mut line.0[column..]);
        }
    }
}
