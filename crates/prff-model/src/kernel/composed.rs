//! Kernels as values that add and multiply.

use std::cell::Cell;
use std::fmt;
use std::ops::{Add, Mul};
use std::str::FromStr;
use std::sync::Arc;

use burn::tensor::{Tensor, assert_shape};
use serde::{Deserialize, Serialize, Serializer};

use super::doubles::Doubles;
use super::pairs::Tensors;
use super::random::RandomFeatures;
use super::term::{Pairs, Term};
use super::{Kernel, KernelKind, StandardKernel, expression};
use crate::KernelError;

const HIGHEST_POWER: u32 = 16;

/// A kernel that is made of others, by `+` and `*`, or parsed from an expression.
///
/// ```
/// use prff_model::{ComposedKernel, Kernel, KernelKind};
///
/// let season = ComposedKernel::periodic(1.0, 12.0).on_columns([0]);
/// let kernel = season * 0.5 + ComposedKernel::radial(KernelKind::Matern32, [30.0, 2.0]);
/// assert_eq!(kernel, "periodic(1, 12)[1] * 0.5 + matern32(30, 2)".parse::<ComposedKernel>()?);
/// assert_eq!(kernel.value(&[3.0, 1.0], &[3.0, 1.0]), 1.5);
/// # Ok::<(), prff_model::KernelError>(())
/// ```
///
/// A fit calls [`check`](Self::check). Used by itself, a kernel that fails it panics.
#[derive(Clone, Deserialize)]
#[serde(try_from = "Written")]
pub struct ComposedKernel(Term);

impl ComposedKernel {
    /// A kernel of this kind, with one length or one for each column. With none, a fit gives it its
    /// bandwidth.
    pub fn radial(kind: KernelKind, lengths: impl Into<Vec<f64>>) -> Self {
        Self(Term::Radial(kind, lengths.into()))
    }

    /// exp(−2·Σ sin²(π(xᵢ − yᵢ)/period) / length²)
    pub fn periodic(length: f64, period: f64) -> Self {
        Self(Term::Periodic([length, period]))
    }

    /// x·y
    pub fn linear() -> Self {
        Self(Term::Linear)
    }

    /// (x·y + offset)^degree
    pub fn polynomial(degree: u32, offset: f64) -> Self {
        (Self::linear() + Self::constant(offset)).pow(degree)
    }

    /// The same value for all rows.
    pub fn constant(value: f64) -> Self {
        Self(Term::Constant(value))
    }

    /// This variance where x = y, and else 0. No feature can give it, so a map leaves it out.
    pub fn white(variance: f64) -> Self {
        Self(Term::White(variance))
    }

    /// Your own kernel. A map then holds it, and so cannot be saved as a model file.
    pub fn own(kernel: impl Kernel + 'static) -> Self {
        Self(Term::Own(Arc::new(kernel)))
    }

    /// The kernel of these columns alone, which count from 0. In an expression they count from 1.
    #[must_use]
    pub fn on_columns(self, columns: impl IntoIterator<Item = usize>) -> Self {
        Self(Term::Columns(
            columns.into_iter().collect(),
            Box::new(self.0),
        ))
    }

    /// The kernel to a power from 1 to 16.
    #[must_use]
    pub fn pow(self, degree: u32) -> Self {
        Self(Term::Power(Box::new(self.0), degree))
    }

    /// Fails unless the values are in range, and the kernel suits rows of this width, if it is known.
    pub fn check(&self, width: Option<usize>) -> Result<(), KernelError> {
        check(&self.0, width)
    }

    /// The family, if this is one built-in kernel with at most one length.
    pub fn kind(&self) -> Option<KernelKind> {
        match &self.0 {
            Term::Radial(kind, lengths) if lengths.len() <= 1 => Some(*kind),
            _ => None,
        }
    }

    /// The same kernel, if it is one built-in kernel with one length.
    pub fn as_standard(&self) -> Option<StandardKernel> {
        StandardKernel::new(self.kind()?, *self.values().first()?).ok()
    }

    /// Whether it holds a kernel of the caller's own.
    pub fn has_own(&self) -> bool {
        self.0.any(&|term| matches!(term, Term::Own(_)))
    }

    /// Whether a part of it has no length yet.
    pub fn lacks_length(&self) -> bool {
        self.0
            .any(&|term| matches!(term, Term::Radial(_, lengths) if lengths.is_empty()))
    }

    /// The kernel in which each part without a length has the one that `sigma` gives for its kind.
    #[must_use]
    pub fn with_bandwidth(mut self, mut sigma: impl FnMut(KernelKind) -> f64) -> Self {
        self.0.each_leaf(&mut |leaf| match leaf {
            Term::Radial(kind, lengths) if lengths.is_empty() => lengths.push(sigma(*kind)),
            _ => {}
        });
        self
    }

    /// The kernel with a constant of zero in place of each white part.
    #[must_use]
    pub fn without_white(mut self) -> Self {
        self.0.each_leaf(&mut |leaf| {
            if let Term::White(_) = leaf {
                *leaf = Term::Constant(0.0);
            }
        });
        self
    }

    /// Its lengths, periods and variances, in the order of its expression.
    pub fn values(&self) -> Vec<f64> {
        let mut values = Vec::new();
        self.0
            .clone()
            .each_leaf(&mut |leaf| values.extend_from_slice(leaf.own_values()));
        values
    }

    /// The kind of each part that goes by a distance, in the order of its expression.
    pub fn kinds(&self) -> Vec<KernelKind> {
        let mut kinds = Vec::new();
        self.0.clone().each_leaf(&mut |leaf| {
            if let Term::Radial(kind, _) = leaf {
                kinds.push(*kind);
            }
        });
        kinds
    }

    /// Its [`values`](Self::values), and then the shape α of each rational quadratic part.
    pub fn values_and_shapes(&self) -> Vec<f64> {
        let shapes = self.kinds().into_iter().filter_map(|kind| match kind {
            KernelKind::RationalQuadratic { alpha } => Some(alpha),
            _ => None,
        });
        self.values().into_iter().chain(shapes).collect()
    }

    /// Whether it depends on the difference of two rows alone, as far as it can tell.
    pub fn is_stationary(&self) -> bool {
        !self
            .0
            .any(&|term| matches!(term, Term::Linear | Term::Own(_)))
    }

    /// Whether it has a constant, and so a scale of its own.
    pub fn has_constant(&self) -> bool {
        self.0.any(&|term| matches!(term, Term::Constant(_)))
    }

    /// The same form with other [`values`](Self::values), which the shapes may follow.
    #[must_use]
    pub fn with_values(mut self, values: &[f64]) -> Self {
        let mut values = values.iter();
        self.0.each_leaf(&mut |leaf| {
            leaf.own_values()
                .iter_mut()
                .zip(&mut values)
                .for_each(|(old, new)| *old = *new);
        });
        self.0.each_leaf(&mut |leaf| {
            if let Term::Radial(KernelKind::RationalQuadratic { alpha }, _) = leaf {
                *alpha = values.next().copied().unwrap_or(*alpha);
            }
        });
        self
    }

    /// As [`Kernel::matrix`], with a tensor in place of the [`values`](Self::values) or the
    /// [`values_and_shapes`](Self::values_and_shapes), so that autodiff can learn them.
    pub fn matrix_with(&self, x: Tensor<2>, y: Tensor<2>, values: Tensor<1>) -> Tensor<2> {
        self.of_tensors(x, Some(y), Some(values))
    }

    /// As [`Kernel::diagonal`], with such a tensor.
    pub fn diagonal_with(&self, x: Tensor<2>, values: Tensor<1>) -> Tensor<2> {
        self.of_tensors(x, None, Some(values))
    }

    /// As [`Kernel::matrix`], in f64 and on the host. The rows and the result are row-major.
    pub fn matrix_f64(&self, x: &[f64], y: &[f64], width: usize) -> Vec<f64> {
        let rows = [x.to_vec(), y.to_vec()];
        self.checked_value(&Doubles { rows, width }, width)
    }

    /// `count` random features of each row, whose dot products have the kernel as their mean. The
    /// same seed gives the same features. `None` for a kernel with a white part, or one of your own.
    pub fn random_features(&self, x: Tensor<2>, count: usize, seed: u64) -> Option<Tensor<2>> {
        let rows = Tensors {
            x,
            y: None,
            values: None,
            shapes: Vec::new(),
            divided_by: None,
        };
        let seed = &Cell::new(seed);
        Some(self.evaluate(&RandomFeatures { rows, count, seed })? / (count as f64).sqrt())
    }

    /// The formula in another number type, such as the nodes of a graph.
    #[doc(hidden)]
    pub fn evaluate<P: Pairs>(&self, pairs: &P) -> Option<P::Matrix> {
        self.0.evaluate(pairs, &mut 0)
    }

    fn of_tensors(
        &self,
        x: Tensor<2>,
        y: Option<Tensor<2>>,
        values: Option<Tensor<1>>,
    ) -> Tensor<2> {
        let [_, width] = x.dims();
        if let Some(y) = &y {
            assert_shape!(y, [_, width]);
        }
        let (mut shapes, mut count) = (Vec::new(), 0);
        self.0.clone().each_leaf(&mut |leaf| {
            if let Term::Radial(KernelKind::RationalQuadratic { .. }, _) = leaf {
                shapes.push([count, shapes.len()]);
            }
            count += leaf.own_values().len();
        });
        shapes.iter_mut().for_each(|[_, shape]| *shape += count);
        shapes.retain(|&[_, shape]| values.as_ref().is_some_and(|all| shape < all.dims()[0]));
        self.checked_value(
            &Tensors {
                x,
                y,
                values,
                shapes,
                divided_by: None,
            },
            width,
        )
    }

    fn checked_value<P: Pairs>(&self, pairs: &P, width: usize) -> P::Matrix {
        self.check(Some(width))
            .unwrap_or_else(|error| panic!("{error}"));
        self.evaluate(pairs)
            .expect("numbers and tensors serve every term")
    }
}

fn check(term: &Term, mut width: Option<usize>) -> Result<(), KernelError> {
    let refused = |fix: &str| Err(KernelError::part(term, fix));
    match term {
        Term::Radial(kind, lengths) => {
            kind.checked()?;
            for &length in lengths {
                StandardKernel::new(*kind, length)?;
            }
            if let Some(width) = width.filter(|&width| lengths.len() > 1 && lengths.len() != width)
            {
                return refused(&format!(
                    "give one length, or one for each of the {width} columns"
                ));
            }
        }
        Term::Periodic(both) if !both.iter().all(|value| (1e-15..=1e15).contains(value)) => {
            return refused("give a length and a period between 1e-15 and 1e15");
        }
        Term::Constant(value) | Term::White(value) if !(0.0..=1e30).contains(value) => {
            return refused("give a variance from 0 to 1e30");
        }
        Term::Power(_, degree) if !(1..=HIGHEST_POWER).contains(degree) => {
            return refused(&format!("give a power from 1 to {HIGHEST_POWER}"));
        }
        Term::Columns(columns, _) => {
            let most = width.replace(columns.len()).unwrap_or(usize::MAX);
            if columns.is_empty() || columns.iter().any(|&column| column >= most) {
                return refused(&format!("choose among the {most} columns that it gets"));
            }
        }
        _ => {}
    }
    term.children()
        .iter()
        .try_for_each(|child| check(child, width))
}

impl Kernel for ComposedKernel {
    fn value(&self, x: &[f32], y: &[f32]) -> f32 {
        let [x, y] = [x, y].map(|row| Vec::from_iter(row.iter().copied().map(f64::from)));
        self.matrix_f64(&x, &y, x.len())[0] as f32
    }

    fn matrix(&self, x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
        self.of_tensors(x, Some(y), None)
    }

    fn diagonal(&self, x: Tensor<2>) -> Tensor<2> {
        self.of_tensors(x, None, None)
    }

    /// Known for one built-in kernel with any lengths, and for an own kernel that has them.
    fn sample_frequencies(&self, d_input: usize, count: usize, seed: u64) -> Option<Vec<f32>> {
        match &self.0 {
            Term::Radial(kind, lengths) if lengths.len() > 1 => {
                let drawn =
                    StandardKernel::unchecked(*kind, 1.0).draw_frequencies(d_input, count, seed);
                let pairs = drawn.into_iter().zip(lengths.iter().cycle());
                Some(
                    pairs
                        .map(|(unit, length)| (f64::from(unit) / length) as f32)
                        .collect(),
                )
            }
            Term::Own(kernel) => kernel.sample_frequencies(d_input, count, seed),
            _ => self.as_standard()?.sample_frequencies(d_input, count, seed),
        }
    }
}

impl Default for ComposedKernel {
    fn default() -> Self {
        KernelKind::default().into()
    }
}

impl From<KernelKind> for ComposedKernel {
    fn from(kind: KernelKind) -> Self {
        Self::radial(kind, [])
    }
}

impl From<StandardKernel> for ComposedKernel {
    fn from(kernel: StandardKernel) -> Self {
        Self::radial(kernel.kind(), [kernel.sigma()])
    }
}

macro_rules! operator {
    ($name:ident $method:ident $variant:ident) => {
        impl $name for ComposedKernel {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                let parts = [self.0, other.0].into_iter().flat_map(|term| match term {
                    Term::$variant(terms) => terms,
                    term => vec![term],
                });
                Self(Term::$variant(parts.collect()))
            }
        }

        impl $name<f64> for ComposedKernel {
            type Output = Self;

            fn $method(self, value: f64) -> Self {
                self.$method(Self::constant(value))
            }
        }
    };
}

operator!(Add add Sum);
operator!(Mul mul Product);

impl fmt::Display for ComposedKernel {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0.to_string())
    }
}

impl fmt::Debug for ComposedKernel {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "ComposedKernel({self})")
    }
}

/// Kernels are equal if their expressions are.
impl PartialEq for ComposedKernel {
    fn eq(&self, other: &Self) -> bool {
        self.to_string() == other.to_string()
    }
}

impl FromStr for ComposedKernel {
    type Err = KernelError;

    fn from_str(text: &str) -> Result<Self, KernelError> {
        let kernel = Self(expression::parse(text)?);
        kernel.check(None).map(|()| kernel)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Written {
    Standard(StandardKernel),
    Expression(String),
}

impl TryFrom<Written> for ComposedKernel {
    type Error = KernelError;

    fn try_from(written: Written) -> Result<Self, KernelError> {
        match written {
            Written::Standard(kernel) => Ok(kernel.into()),
            Written::Expression(text) => text.parse(),
        }
    }
}

impl Serialize for ComposedKernel {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let expression = || Written::Expression(self.to_string());
        self.as_standard()
            .map_or_else(expression, Written::Standard)
            .serialize(serializer)
    }
}
