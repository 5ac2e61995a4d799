//! The length and the period that a kernel shows along each column.

use prff_model::{ComposedKernel, Kernel, KernelKind};

use crate::Rows;

const WIDEST: usize = 256;
const STEPS: usize = 1024;
/// A period shows as a return to at least this correlation.
const RETURNED: f64 = 0.5;
/// Lengths that are within this factor of each other count as one.
const ROUND: f64 = 1.5;

pub(crate) struct Likeness {
    /// How far a row moves along each column until its correlation is that of a Gaussian at σ.
    pub lengths: Vec<f64>,
    /// For a column that has one: the period, and the length over which its returns fade.
    periods: Vec<Option<[f64; 2]>>,
}

impl Likeness {
    /// `None` for wide rows, and where the kernel is not finite within their range.
    pub fn of(kernel: &dyn Kernel, rows: Rows<'_>) -> Option<Self> {
        let (rows, width) = (rows.head(STEPS), rows.width());
        let found =
            (0..width).map(|column| along(kernel, rows, column).filter(|_| width <= WIDEST));
        let (lengths, periods) = found.collect::<Option<Vec<_>>>()?.into_iter().unzip();
        Some(Self { lengths, periods })
    }

    /// A product of Gaussian and periodic kernels like it, unless one Gaussian would do.
    pub fn unless_round(self) -> Option<ComposedKernel> {
        let shortest = self.lengths.iter().copied().fold(f64::MAX, f64::min);
        let is_even = self.lengths.iter().all(|&length| length < ROUND * shortest);
        if is_even && self.periods.iter().all(Option::is_none) {
            return None;
        }
        let columns = || self.lengths.iter().zip(&self.periods);
        let fading = columns().map(|(&length, period)| period.map_or(length, |it| it[1]));
        let gaussian = ComposedKernel::radial(KernelKind::Gaussian, Vec::from_iter(fading));
        let periodic = columns()
            .enumerate()
            .filter_map(|(column, (length, period))| {
                let [period, _] = (*period)?;
                let chord = 2.0 * (std::f64::consts::PI * length / period).sin();
                Some(ComposedKernel::periodic(chord, period).on_columns([column]))
            });
        let kernel = periodic.fold(gaussian, |product, factor| product * factor);
        kernel.check(Some(self.lengths.len())).ok().map(|()| kernel)
    }
}

/// Moves the first row along one column, within the range of the rows.
fn along(kernel: &dyn Kernel, rows: Rows<'_>, column: usize) -> Option<(f64, Option<[f64; 2]>)> {
    let cells = || rows.iter().map(|row| row[column]);
    let (least, most) = (
        cells().fold(f32::MAX, f32::min),
        cells().fold(f32::MIN, f32::max),
    );
    let mut start = rows.row(0).to_vec();
    let own = start[column];
    // From the row itself towards the further end.
    let range = f64::from(if most - own > own - least {
        most - own
    } else {
        least - own
    });
    let (base, own_norm) = (start.clone(), f64::from(kernel.value(&start, &start)));
    let mut correlation = |distance: f64| {
        start[column] = (f64::from(own) + distance.copysign(range)) as f32;
        let norms = own_norm * f64::from(kernel.value(&start, &start));
        f64::from(kernel.value(&base, &start)) / norms.sqrt()
    };
    let range = range.abs();
    let at_end = correlation(range);
    let length_at =
        |distance: f64, found: f64| distance / (-2.0 * found.clamp(1e-9, 1.0 - 1e-9).ln()).sqrt();
    if range == 0.0 || !at_end.is_finite() {
        return at_end.is_finite().then_some((1e9, None));
    }
    let distances = (0..=80)
        .rev()
        .map(|halving| range * (-0.25 * f64::from(halving)).exp2());
    let fallen = distances
        .map(|at| (at, correlation(at)))
        .find(|(_, found)| *found < 0.65);
    let (fall, found) = fallen.unwrap_or((range, at_end));
    let length = length_at(fall, found).clamp(1e-15, 1e15);

    // The first return after the fall, found on a grid and then narrowed down.
    let (step, mut lowest) = (fall / 4.0, found);
    let mut grid = (4..STEPS)
        .map(|at| at as f64 * step)
        .take_while(|&at| at < range);
    let Some(rising) = grid.find(|&at| {
        lowest = lowest.min(correlation(at));
        correlation(at) > RETURNED.max(lowest + 0.1) && correlation(at + step) < correlation(at)
    }) else {
        return Some((length, None));
    };
    // Halfway between equal values on both flanks, since the top itself is flat in f32.
    let mut centred = |near: f64| {
        let [mut low, mut high] = [near - 2.0 * step, near + 2.0 * step];
        for _ in 0..30 {
            let middle = low.midpoint(high);
            *(if correlation(middle - fall) < correlation(middle + fall) {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        low
    };
    let period = centred(rising);
    Some((
        length,
        Some([
            period,
            length_at(period, correlation(period)).clamp(1e-15, 1e15),
        ]),
    ))
}
