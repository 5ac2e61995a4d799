//! Pairs of rows as slices of f64, which no GPU need have.

use std::f64::consts::TAU;

use super::term::{Pairs, Values};
use super::{Kernel, KernelKind, Profile, Real};
use crate::ops::cpu::Metric;

/// Each row of the first set with each row of the second.
pub(super) struct Doubles {
    pub rows: [Vec<f64>; 2],
    pub width: usize,
}

impl Doubles {
    fn each(&self, width: usize, change: impl Fn(&[f64], &mut Vec<f64>)) -> Self {
        let changed = |all: &Vec<f64>| {
            let mut rows = Vec::with_capacity(all.len() / self.width * width);
            all.chunks_exact(self.width)
                .for_each(|row| change(row, &mut rows));
            rows
        };
        Self {
            rows: self.rows.each_ref().map(changed),
            width,
        }
    }

    fn table(&self, entry: impl Fn(&[f64], &[f64]) -> f64) -> Vec<f64> {
        let [xs, ys] = self.rows.each_ref().map(|all| all.chunks_exact(self.width));
        let mut table = Vec::with_capacity(xs.len() * ys.len());
        xs.for_each(|x| table.extend(ys.clone().map(|y| entry(x, y))));
        table
    }

    fn sums(&self, term: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        self.table(|x, y| x.iter().zip(y).map(|(&x, &y)| term(x, y)).sum())
    }
}

impl Pairs for Doubles {
    type Matrix = Vec<f64>;

    fn columns(&self, columns: &[usize]) -> Self {
        self.each(columns.len(), |row, into| {
            into.extend(columns.iter().map(|&at| row[at]))
        })
    }

    fn divided(&self, lengths: Values<'_>) -> Self {
        self.each(self.width, |row, into| {
            into.extend(
                row.iter()
                    .zip(lengths.numbers)
                    .map(|(x, length)| x / length),
            )
        })
    }

    fn circled(&self, period: Values<'_>) -> Self {
        let point = |x: &f64| <[f64; 2]>::from((TAU * x / period.numbers[0]).sin_cos());
        self.each(2 * self.width, |row, into| {
            into.extend(row.iter().flat_map(point))
        })
    }

    fn radial(&self, kind: KernelKind, sigma: Option<Values<'_>>) -> Vec<f64> {
        let profile = Profile::new(kind, sigma.map_or(1.0, |sigma| sigma.numbers[0]));
        let metric = match kind.metric() {
            Metric::Absolute => self.sums(|x, y| (x - y).abs()),
            _ => self.sums(|x, y| (x - y).powi(2)),
        };
        mapped(metric, |metric| profile.at(profile.rate * metric))
    }

    fn dots(&self) -> Vec<f64> {
        self.sums(|x, y| x * y)
    }

    fn constant(&self, value: Values<'_>) -> Vec<f64> {
        self.table(|_, _| value.numbers[0])
    }

    fn identical(&self) -> Option<Vec<f64>> {
        Some(self.table(|x, y| f64::from(x == y)))
    }

    fn own(&self, kernel: &dyn Kernel) -> Option<Vec<f64>> {
        let narrow = |row: &[f64]| Vec::from_iter(row.iter().map(|&x| x as f32));
        Some(self.table(|x, y| kernel.value(&narrow(x), &narrow(y)).into()))
    }
}

fn mapped(values: Vec<f64>, change: impl FnMut(f64) -> f64) -> Vec<f64> {
    values.into_iter().map(change).collect()
}

impl Real for Vec<f64> {
    fn fading(self) -> Self {
        mapped(self, f64::fading)
    }

    fn root(self) -> Self {
        mapped(self, f64::root)
    }

    fn line(self, slope: f32) -> Self {
        mapped(self, |x| x.line(slope))
    }

    fn plus(self, other: Self) -> Self {
        self.into_iter().zip(other).map(|(x, y)| x + y).collect()
    }

    fn times(self, other: Self) -> Self {
        self.into_iter().zip(other).map(|(x, y)| x * y).collect()
    }

    fn inverse_power(self, alpha: f64) -> Self {
        mapped(self, |x| x.inverse_power(alpha))
    }
}
