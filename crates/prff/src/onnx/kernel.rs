//! A kernel's formula, between a graph's rows and fixed landmarks.

use std::f64::consts::TAU;

use burn::tensor::{Int, Tensor};
use prff_model::internal::{Pairs, Profile, Real, Values};
use prff_model::{Kernel, KernelKind};
use prff_train::{tensor, values};

use super::distance;
use super::graph::{Attribute, Type, Value};

pub struct WithLandmarks<'g> {
    pub rows: Value<'g>,
    /// One in each row.
    pub landmarks: Tensor<2>,
}

impl<'g> Pairs for WithLandmarks<'g> {
    type Matrix = Value<'g>;

    fn columns(&self, columns: &[usize]) -> Self {
        let places = Vec::from_iter(columns.iter().map(|&at| at as i32));
        let places = Tensor::<1, Int>::from_data(&places[..], &self.landmarks.device());
        let over_columns = [Attribute::Int("axis", 1)];
        Self {
            rows: self
                .rows
                .apply("Gather", &[self.rows.graph.wholes(columns)], &over_columns),
            landmarks: self.landmarks.clone().select(1, places),
        }
    }

    fn divided(&self, lengths: Values<'_>) -> Self {
        let lengths = Vec::from_iter(lengths.numbers.iter().map(|&length| length as f32));
        let lengths = tensor(
            lengths,
            [1, self.landmarks.dims()[1]],
            &self.landmarks.device(),
        );
        Self {
            rows: self.rows / self.rows.graph.tensor(lengths.clone()),
            landmarks: self.landmarks.clone() / lengths,
        }
    }

    fn circled(&self, period: Values<'_>) -> Self {
        let (period, shape) = (period.numbers[0], self.landmarks.dims());
        let turns = self.rows.cast(Type::Double) / period;
        let angles = (turns - turns.unary("Round")).cast(Type::Single) * TAU;
        let angle = |value: f32| ((f64::from(value) / period).fract() * TAU) as f32;
        let own = values(self.landmarks.clone())
            .into_iter()
            .map(angle)
            .collect();
        let own = tensor(own, shape, &self.landmarks.device());
        Self {
            rows: angles.unary("Sin").beside(&[angles.unary("Cos")]),
            landmarks: Tensor::cat(vec![own.clone().sin(), own.cos()], 1),
        }
    }

    fn radial(&self, kind: KernelKind, sigma: Option<Values<'_>>) -> Value<'g> {
        let profile = Profile::new(kind, sigma.map_or(1.0, |sigma| sigma.numbers[0]));
        let landmarks = self.landmarks.clone().transpose();
        let metric = match kind {
            KernelKind::Laplacian => distance::absolute(self.rows, landmarks),
            // The mixing magnifies rounding, and so does the cusp of a Matérn kernel.
            _ => distance::squared(self.rows, landmarks, f64::INFINITY),
        };
        profile.at(metric * profile.rate)
    }

    fn dots(&self) -> Value<'g> {
        self.rows
            .matmul(self.rows.graph.tensor(self.landmarks.clone().transpose()))
    }

    fn constant(&self, value: Values<'_>) -> Value<'g> {
        let count = self.landmarks.dims()[0];
        let zeros = (self.rows * 0.0).squared_norms();
        zeros
            + self
                .rows
                .graph
                .numbers(Type::Single, &vec![value.numbers[0]; count], &[count])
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
