//! The tree of a composed kernel, and its one formula.

use std::sync::Arc;

use super::{Kernel, KernelKind, Real};

/// Rows x and y, one pair or many, in the number type that a formula is to be worked out in.
pub trait Pairs: Sized {
    /// The kernel's values.
    type Matrix: Real;

    /// Only these columns.
    fn columns(&self, columns: &[usize]) -> Self;
    /// Each column divided by its length.
    fn divided(&self, lengths: Values<'_>) -> Self;
    /// Each column as the sine and the cosine of its phase.
    fn circled(&self, period: Values<'_>) -> Self;
    /// The kernel of this kind, with one bandwidth or else that of 1.
    fn radial(&self, kind: KernelKind, sigma: Option<Values<'_>>) -> Self::Matrix;
    /// x·y
    fn dots(&self) -> Self::Matrix;
    /// One value for every pair.
    fn constant(&self, value: Values<'_>) -> Self::Matrix;
    /// 1 where x = y, and else 0. `None` if this type cannot tell.
    fn identical(&self) -> Option<Self::Matrix>;
    /// The caller's own kernel. `None` if this type cannot call it.
    fn own(&self, kernel: &dyn Kernel) -> Option<Self::Matrix>;
}

/// Some of a kernel's values, with their place among all.
#[derive(Clone, Copy)]
pub struct Values<'a> {
    /// The place of the first.
    pub first: usize,
    /// The numbers.
    pub numbers: &'a [f64],
}

#[derive(Clone)]
pub(super) enum Term {
    /// With no length yet, one for all columns, or one for each.
    Radial(KernelKind, Vec<f64>),
    /// The length, and the period.
    Periodic([f64; 2]),
    Linear,
    Constant(f64),
    White(f64),
    Columns(Vec<usize>, Box<Term>),
    Sum(Vec<Term>),
    Product(Vec<Term>),
    Power(Box<Term>, u32),
    Own(Arc<dyn Kernel>),
}

impl Term {
    /// `next` counts the values that earlier terms have.
    pub fn evaluate<P: Pairs>(&self, pairs: &P, next: &mut usize) -> Option<P::Matrix> {
        let mut take = |numbers| {
            let values = Values {
                first: *next,
                numbers,
            };
            *next += numbers.len();
            values
        };
        Some(match self {
            Self::Radial(kind, lengths) => match lengths.len() {
                0 => pairs.radial(*kind, None),
                1 => pairs.radial(*kind, Some(take(lengths))),
                _ => pairs.divided(take(lengths)).radial(*kind, None),
            },
            Self::Periodic(both) => {
                let (length, period) = (take(&both[..1]), take(&both[1..]));
                pairs
                    .circled(period)
                    .radial(KernelKind::Gaussian, Some(length))
            }
            Self::Linear => pairs.dots(),
            Self::Constant(value) => pairs.constant(take(std::slice::from_ref(value))),
            Self::White(value) => pairs
                .identical()?
                .times(pairs.constant(take(std::slice::from_ref(value)))),
            Self::Columns(columns, term) => term.evaluate(&pairs.columns(columns), next)?,
            Self::Sum(terms) | Self::Product(terms) => {
                let join = if matches!(self, Self::Sum(_)) {
                    Real::plus
                } else {
                    Real::times
                };
                let parts = terms.iter().map(|term| term.evaluate(pairs, next));
                parts
                    .collect::<Option<Vec<_>>>()?
                    .into_iter()
                    .reduce(join)?
            }
            Self::Power(term, degree) => {
                // Each factor by itself, since random features must be independent.
                let first = *next;
                let factors = (0..*degree).map(|_| {
                    *next = first;
                    term.evaluate(pairs, next)
                });
                factors.reduce(|power, factor| Some(power?.times(factor?)))??
            }
            Self::Own(kernel) => pairs.own(&**kernel)?,
        })
    }

    pub fn children(&self) -> &[Self] {
        match self {
            Self::Sum(terms) | Self::Product(terms) => terms,
            Self::Columns(_, term) | Self::Power(term, _) => std::slice::from_ref(term),
            _ => &[],
        }
    }

    /// Calls `visit` on each term without children, in the order of their values.
    pub fn each_leaf(&mut self, visit: &mut dyn FnMut(&mut Self)) {
        match self {
            Self::Sum(terms) | Self::Product(terms) => {
                terms.iter_mut().for_each(|term| term.each_leaf(visit));
            }
            Self::Columns(_, term) | Self::Power(term, _) => term.each_leaf(visit),
            leaf => visit(leaf),
        }
    }

    /// A leaf's lengths, period or variance.
    pub fn own_values(&mut self) -> &mut [f64] {
        match self {
            Self::Radial(_, lengths) => lengths,
            Self::Periodic(both) => both,
            Self::Constant(value) | Self::White(value) => std::slice::from_mut(value),
            _ => &mut [],
        }
    }

    pub fn any(&self, test: &dyn Fn(&Self) -> bool) -> bool {
        test(self) || self.children().iter().any(|term| term.any(test))
    }
}
