//! BFGS within bounds, for a few parameters that are logarithms.

use faer::{Col, Mat};

use crate::Result;

/// The most that one step moves a parameter.
const LONGEST_STEP: f64 = 1.5;
/// It stops after so many steps in a row that each gain less than the tolerance.
const PATIENCE: usize = 3;

/// A loss and its gradient, unless they cannot be computed there.
pub(crate) type Slope = Option<(f64, Vec<f64>)>;

/// The lowest point that it finds from `start`, and the loss there.
pub(crate) fn minimise(
    start: &[f64],
    bounds: &[[f64; 2]],
    (steps, tolerance): (usize, f64),
    mut objective: impl FnMut(&[f64]) -> Result<Slope>,
) -> Result<(Vec<f64>, f64)> {
    let size = start.len();
    let moved = |from: &[f64], step: &Col<f64>| {
        Vec::from_iter((0..size).map(|i| (from[i] + step[i]).clamp(bounds[i][0], bounds[i][1])))
    };
    let mut point = moved(start, &Col::<f64>::zeros(size));
    let is_fixed = bounds.iter().all(|[least, most]| least == most);
    let Some((mut loss, mut gradient)) = (if is_fixed { None } else { objective(&point)? }) else {
        return Ok((point, f64::INFINITY));
    };
    let (mut inverse, mut idle) = (None::<Mat<f64>>, 0);
    for _ in 0..steps {
        let is_free = |i: usize| point[i] != bounds[i][usize::from(gradient[i] < 0.0)];
        let only_free = |all: &dyn Fn(usize) -> f64| {
            Col::from_fn(size, |i| if is_free(i) { all(i) } else { 0.0 })
        };
        let downhill = only_free(&|i| -gradient[i]);
        let direction = inverse
            .as_ref()
            .map_or(downhill.clone(), |it| it * &downhill);
        let direction = only_free(&|i| direction[i]);
        let mut length = f64::min(LONGEST_STEP / direction.norm_max(), 1.0);
        let slope: f64 = downhill.transpose() * &direction;
        let mut found = None;
        while found.is_none() && length * slope > 0.01 * tolerance {
            let next = moved(&point, &(&direction * length));
            let tried = objective(&next)?.filter(|it| it.0 <= loss - 1e-4 * length * slope);
            (found, length) = (tried.map(|tried| (next, tried)), length / 3.0);
        }
        let Some((next, (next_loss, next_gradient))) = found else {
            // A bound may have outdated the curvature.
            match inverse.take() {
                Some(_) => continue,
                None => break,
            }
        };
        let step = Col::<f64>::from_fn(size, |i| next[i] - point[i]);
        let change = only_free(&|i| next_gradient[i] - gradient[i]);
        let curvature: f64 = step.transpose() * &change;
        if curvature > 1e-12 {
            // Large, since BFGS soon mends a guess that is too long, and not one that is too short.
            let first = || {
                Mat::<f64>::identity(size, size) * (curvature / change.squared_norm_l2()).max(0.03)
            };
            let old: Mat<f64> = inverse.unwrap_or_else(first);
            let pushed = &old * &change;
            let gain: f64 = 1.0 + change.transpose() * &pushed / curvature;
            let term = |i, j| gain * step[i] * step[j] - pushed[i] * step[j] - step[i] * pushed[j];
            inverse = Some(Mat::from_fn(size, size, |i, j| {
                old[(i, j)] + term(i, j) / curvature
            }));
        }
        idle = if loss - next_loss < tolerance {
            idle + 1
        } else {
            0
        };
        (point, loss, gradient) = (next, next_loss, next_gradient);
        if idle == PATIENCE {
            break;
        }
    }
    Ok((point, loss))
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_follows_a_curved_valley_to_a_bound() {
        let valley = |point: &[f64]| {
            let (x, gap) = (point[0], point[1] - point[0].powi(2));
            let gradient = vec![2.0 * (x - 1.0) - 400.0 * x * gap, 200.0 * gap];
            Ok(Some(((1.0 - x).powi(2) + 100.0 * gap * gap, gradient)))
        };
        for most in [0.5f64, 3.0] {
            let bounds = [[-2.0, most], [-2.0, 2.0]];
            let (found, _) = super::minimise(&[-1.2, 1.0], &bounds, (200, 1e-9), valley).unwrap();
            let x = most.min(1.0);
            assert!(
                (found[0] - x).abs() + (found[1] - x * x).abs() < 1e-3,
                "{found:?}"
            );
        }
    }
}
