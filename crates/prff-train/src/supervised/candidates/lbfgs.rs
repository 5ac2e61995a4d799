//! Limited-memory BFGS, for smooth convex losses.

use std::collections::VecDeque;

use faer::Mat;

const MEMORY: usize = 6;
const MOST_STEPS: usize = 40;

fn dot(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    let column = |j| {
        a.col_as_slice(j)
            .iter()
            .zip(b.col_as_slice(j))
            .map(|(a, b)| a * b)
            .sum::<f64>()
    };
    (0..a.ncols()).map(column).sum()
}

/// Descends from `point`. `objective` gives the loss and its gradient, and `precondition` applies
/// a guess at the inverse Hessian. A step that gains less than `tolerance` of the loss is the last.
pub(super) fn minimise(
    point: &mut Mat<f64>,
    tolerance: f64,
    objective: impl Fn(&Mat<f64>) -> (f64, Mat<f64>),
    precondition: impl Fn(&Mat<f64>) -> Mat<f64>,
) {
    let mut history: VecDeque<(Mat<f64>, Mat<f64>, f64)> = VecDeque::new();
    let (mut loss, mut gradient) = objective(point);
    let mut scale = 1.0;
    for _ in 0..MOST_STEPS {
        let mut direction = gradient.clone();
        let mut shares = Vec::new();
        for (step, change, curvature) in history.iter().rev() {
            let share = dot(step, &direction) / curvature;
            direction -= change * share;
            shares.push(share);
        }
        direction = precondition(&direction) * scale;
        for ((step, change, curvature), share) in history.iter().zip(shares.iter().rev()) {
            direction += step * (share - dot(change, &direction) / curvature);
        }
        let (slope, mut length) = (dot(&direction, &gradient), 1.0);
        let (step, (next_loss, next_gradient)) = loop {
            let step = &direction * -length;
            let next = objective(&(&*point + &step));
            if next.0 <= loss - 1e-4 * length * slope {
                break (step, next);
            }
            length /= 4.0;
            if length < 1e-5 {
                return;
            }
        };
        *point += &step;
        let change = &next_gradient - &gradient;
        let curvature = dot(&step, &change);
        if loss - next_loss <= tolerance * next_loss || curvature <= 0.0 {
            break;
        }
        (loss, gradient) = (next_loss, next_gradient);
        scale = curvature / dot(&change, &precondition(&change));
        history.push_back((step, change, curvature));
        if history.len() > MEMORY {
            history.pop_front();
        }
    }
}
