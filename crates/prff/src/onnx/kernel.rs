//! A kernel's formula, between a graph's rows and fixed landmarks.

use std::f64::consts::TAU;

use prff_model::internal::{Pairs, Profile, Real, Values};
use prff_model::{Kernel, KernelKind};

use super::distance;
use super::graph::{Attribute, Type, Value};

/// It computes in the type of the rows. Without landmarks, each row is paired with itself.
pub struct WithLandmarks<'g> {
    pub rows: Value<'g>,
    /// One after the other.
    pub landmarks: Vec<f64>,
    pub width: usize,
}

impl<'g> WithLandmarks<'g> {
    fn each(&self, rows: Value<'g>, width: usize, change: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        let landmarks = self
            .landmarks
            .chunks_exact(self.width)
            .flat_map(change)
            .collect();
        Self {
            rows,
            landmarks,
            width,
        }
    }

    fn numbers(&self, values: &[f64], shape: &[usize]) -> Value<'g> {
        self.rows.graph.numbers(self.rows.kind, values, shape)
    }

    fn count(&self) -> usize {
        self.landmarks.len() / self.width
    }

    fn zeros(&self) -> Value<'g> {
        (self.rows * 0.0).squared_norms()
    }
}

impl<'g> Pairs for WithLandmarks<'g> {
    type Matrix = Value<'g>;

    fn columns(&self, columns: &[usize]) -> Self {
        let rows = self.rows.apply(
            "Gather",
            &[self.rows.graph.wholes(columns)],
            &[Attribute("axis", 1)],
        );
        self.each(rows, columns.len(), |row| {
            columns.iter().map(|&at| row[at]).collect()
        })
    }

    fn divided(&self, lengths: Values<'_>) -> Self {
        let divided = |row: &[f64]| {
            row.iter()
                .zip(lengths.numbers)
                .map(|(x, length)| x / length)
                .collect()
        };
        self.each(
            self.rows / self.numbers(lengths.numbers, &[self.width]),
            self.width,
            divided,
        )
    }

    fn circled(&self, period: Values<'_>) -> Self {
        let turns = self.rows.cast(Type::Double) / period.numbers[0];
        let angles = (turns - turns.unary("Round")).cast(self.rows.kind) * TAU;
        // ONNX Runtime has no cosine in f64.
        let rows = angles
            .unary("Sin")
            .beside(&[(angles + TAU / 4.0).unary("Sin")]);
        self.each(rows, 2 * self.width, |row| {
            let wave =
                |wave: fn(f64) -> f64| row.iter().map(move |x| wave(TAU * x / period.numbers[0]));
            wave(f64::sin).chain(wave(f64::cos)).collect()
        })
    }

    fn radial(&self, kind: KernelKind, sigma: Option<Values<'_>>) -> Value<'g> {
        let profile = Profile::new(kind, sigma.map_or(1.0, |sigma| sigma.numbers[0]));
        let landmarks = (&self.landmarks[..], self.width);
        let metric = match kind {
            _ if self.landmarks.is_empty() => return self.zeros() + 1.0,
            KernelKind::Laplacian => distance::absolute(self.rows, landmarks),
            // The mixing magnifies rounding, and so does the cusp of a Matérn kernel.
            _ => distance::squared(self.rows, landmarks, f64::INFINITY),
        };
        profile.at(metric * profile.rate)
    }

    fn dots(&self) -> Value<'g> {
        if self.landmarks.is_empty() {
            return self.rows.squared_norms();
        }
        self.rows.matmul(self.numbers(
            &distance::transposed(&self.landmarks, self.width),
            &[self.width, self.count()],
        ))
    }

    fn constant(&self, value: Values<'_>) -> Value<'g> {
        let count = self.count().max(1);
        self.zeros() + self.numbers(&vec![value.numbers[0]; count], &[count])
    }

    fn identical(&self) -> Option<Value<'g>> {
        None
    }

    fn own(&self, _: &dyn Kernel) -> Option<Value<'g>> {
        None
    }
}

impl Real for Value<'_> {
    fn fading(self) -> Self {
        self.unary("Neg").unary("Exp")
    }

    fn root(self) -> Self {
        self.binary("Min", self.scalar(1e4)).unary("Sqrt")
    }

    fn line(self, slope: f32) -> Self {
        self * f64::from(slope) + 1.0
    }

    fn plus(self, other: Self) -> Self {
        self + other
    }

    fn times(self, other: Self) -> Self {
        self * other
    }

    fn inverse_power(self, alpha: f64) -> Self {
        // ONNX has no log1p, and a large power magnifies the rounding of 1 + x.
        let base = self.cast(Type::Double) + 1.0;
        base.binary("Pow", base.scalar(-alpha)).cast(self.kind)
    }
}
