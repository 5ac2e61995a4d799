//! Pairs of rows as tensors.

use std::f64::consts::TAU;

use burn::tensor::{DType, Int, Tensor};

use super::term::{Pairs, Values};
use super::{Kernel, KernelKind, Profile, StandardKernel};
use crate::ops::cpu::Metric;
use crate::ops::distance::distances;
use crate::ops::fused::is_fused;
use crate::ops::matrix::product;

/// Each row of `x` with each row of `y`, or without those, with itself.
pub(super) struct Tensors {
    pub x: Tensor<2>,
    pub y: Option<Tensor<2>>,
    /// What stands in for the kernel's own values.
    pub values: Option<Tensor<1>>,
    /// If those have the shapes too: the place of each rational quadratic part's length, and of its shape.
    pub shapes: Vec<[usize; 2]>,
    /// The place of the lengths that the rows were just divided by.
    pub divided_by: Option<usize>,
}

impl Tensors {
    fn each(&self, change: impl Fn(Tensor<2>) -> Tensor<2>) -> Self {
        Self {
            x: change(self.x.clone()),
            y: self.y.clone().map(change),
            values: self.values.clone(),
            shapes: self.shapes.clone(),
            divided_by: None,
        }
    }

    fn row(&self, Values { first, numbers }: Values<'_>) -> Tensor<2> {
        let dtype = self.x.dtype();
        match &self.values {
            Some(all) => all
                .clone()
                .narrow(0, first, numbers.len())
                .cast(dtype)
                .unsqueeze(),
            None => Tensor::<1>::from_data(numbers, (&self.x.device(), dtype)).unsqueeze(),
        }
    }

    fn ones(&self) -> Tensor<2> {
        let shape = [self.x.dims()[0], self.y.as_ref().map_or(1, |y| y.dims()[0])];
        Tensor::ones(shape, (&self.x.device(), self.x.dtype()))
    }
}

impl Pairs for Tensors {
    type Matrix = Tensor<2>;

    fn columns(&self, columns: &[usize]) -> Self {
        let places = Vec::from_iter(columns.iter().map(|&at| at as i32));
        let places = Tensor::<1, Int>::from_data(&places[..], &self.x.device());
        self.each(|rows| rows.select(1, places.clone()))
    }

    fn divided(&self, lengths: Values<'_>) -> Self {
        Self {
            divided_by: Some(lengths.first),
            ..self.each(|rows| rows / self.row(lengths))
        }
    }

    fn circled(&self, period: Values<'_>) -> Self {
        self.each(|rows| {
            // f32 would round away the phase of a row that lies many periods from zero.
            let dtype = rows.dtype();
            let wide = if is_fused(&rows.device()) {
                DType::F64
            } else {
                dtype
            };
            let turns = match self.values {
                Some(_) => rows.cast(wide) / self.row(period).cast(wide),
                None => rows.cast(wide) / period.numbers[0],
            };
            let angles = (turns.clone() - turns.detach().round()).cast(dtype) * TAU;
            Tensor::cat(vec![angles.clone().sin(), angles.cos()], 1)
        })
    }

    fn radial(&self, kind: KernelKind, sigma: Option<Values<'_>>) -> Tensor<2> {
        let Some(y) = self.y.clone() else {
            return self.ones();
        };
        let place = sigma.map_or(self.divided_by, |sigma| Some(sigma.first));
        if let Some(&[_, first]) = self.shapes.iter().find(|places| Some(places[0]) == place) {
            let alpha = self.row(Values {
                first,
                numbers: &[0.0],
            });
            let unit = sigma.iter().fold(alpha.clone() * 2.0, |unit, it| {
                unit * self.row(*it).square()
            });
            return ((distances(Metric::Squared, self.x.clone(), y) / unit).log1p() * alpha.neg())
                .exp();
        }
        let Some(sigma) = sigma.filter(|_| self.values.is_some()) else {
            let sigma = sigma.map_or(1.0, |sigma| sigma.numbers[0]);
            return StandardKernel::unchecked(kind, sigma).matrix(self.x.clone(), y);
        };
        let (profile, sigma) = (Profile::new(kind, 1.0), self.row(sigma));
        let unit = if kind.metric() == Metric::Absolute {
            sigma
        } else {
            sigma.square()
        };
        profile.at(distances(kind.metric(), self.x.clone(), y) * (unit.recip() * profile.rate))
    }

    fn dots(&self) -> Tensor<2> {
        match self.y.clone() {
            Some(y) => product(self.x.clone(), y.transpose()),
            None => self.x.clone().square().sum_dim(1),
        }
    }

    fn constant(&self, value: Values<'_>) -> Tensor<2> {
        self.ones() * self.row(value)
    }

    fn identical(&self) -> Option<Tensor<2>> {
        let gaps = |y| distances(Metric::Absolute, self.x.clone(), y).detach();
        let is_zero = |y| self.ones().mask_fill(gaps(y).greater_elem(0.0), 0.0);
        Some(self.y.clone().map_or_else(|| self.ones(), is_zero))
    }

    fn own(&self, kernel: &dyn Kernel) -> Option<Tensor<2>> {
        Some(match self.y.clone() {
            Some(y) => kernel.matrix(self.x.clone(), y),
            None => kernel.diagonal(self.x.clone()),
        })
    }
}
