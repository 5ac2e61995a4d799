//! Tensor ops that run fused on flex and on a GPU, and as Burn's own elsewhere.

use std::cell::Cell;
use std::f64::consts::LN_2;

use burn::tensor::{DType, FloatDType, Tensor};

use crate::KernelKind;
use crate::ops::cpu::{Metric, View, multiply, pairwise_within};
use crate::ops::distance;
use crate::ops::fused::{Operand, record, values};

/// The matrix product, with gradients, and in full f32 on a GPU too. On flex it uses all threads, and
/// copies no transposed view.
pub fn product(left: Tensor<2>, right: Tensor<2>) -> Tensor<2> {
    #[cfg(any(feature = "wgpu", feature = "cuda"))]
    if let Some(found) = crate::ops::gpu::product(&left, &right) {
        return found;
    }
    product_fused(&left, &right).unwrap_or_else(|| match IS_TF32.get() {
        true => as_tf32(left).matmul(as_tf32(right)),
        false => left.matmul(right),
    })
}

thread_local! {
    static IS_TF32: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` as on a card whose tensor cores round the inputs of Burn's own product, for tests.
pub fn with_tf32<T>(work: impl FnOnce() -> T) -> T {
    let (was, found) = (IS_TF32.replace(true), work());
    IS_TF32.set(was);
    found
}

/// With ten bits after the first.
fn as_tf32(matrix: Tensor<2>) -> Tensor<2> {
    let exact = matrix.clone().detach();
    let exponent = ((exact.clone().abs() + 1e-30).log() / LN_2).floor();
    let unit = ((exponent - 10.0) * LN_2).exp();
    matrix + ((exact.clone() / unit.clone()).round() * unit - exact)
}

/// What a kernel of this kind measures between each row of `x` and each row of `y`: the L1
/// distance for the Laplacian, and else the squared distance.
pub fn distances(kind: KernelKind, x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
    distance::distances(kind.metric(), x, y)
}

/// For each of `rows`, the nearest of `centres`, and the squared distance to it.
pub fn nearest(rows: Tensor<2>, centres: Tensor<2>) -> Vec<(usize, f32)> {
    let ([count, width], [size, _]) = (rows.dims(), centres.dims());
    if let Some((rows, centres)) = Operand::new(&rows).zip(Operand::new(&centres)) {
        return crate::ops::cpu::nearest(rows.values(), centres.values(), width);
    }
    let (gaps, places) =
        distance::distances(Metric::Squared, rows, centres).min_dim_with_indices(1);
    let both = values(Tensor::cat(vec![places.float(), gaps], 0));
    let (places, gaps) = both.split_at(count);
    let places = places.iter().map(|&place| (place as usize).min(size - 1));
    places.zip(gaps.iter().copied()).collect()
}

/// A matrix as it lies in memory, which may be as its own transpose.
struct Factor {
    stored: Operand,
    stored_columns: usize,
    transposed: bool,
}

impl Factor {
    fn new(matrix: &Tensor<2>) -> Option<Self> {
        let [rows, columns] = matrix.dims();
        let flipped = match Operand::without_copy(matrix) {
            Some(_) => None,
            None => Operand::without_copy(&matrix.clone().transpose()),
        };
        let transposed = flipped.is_some();
        Some(Self {
            stored: flipped.or_else(|| Operand::new(matrix))?,
            stored_columns: if transposed { rows } else { columns },
            transposed,
        })
    }

    fn view(&self) -> View<'_> {
        let view = View::new(self.stored.values(), self.stored_columns);
        if self.transposed { view.t() } else { view }
    }

    /// The product `a·b`, which has this matrix's shape, laid out as this matrix is.
    fn shaped_product(&self, a: View<'_>, b: View<'_>) -> Vec<f32> {
        match self.transposed {
            true => multiply(b.t(), a.t()),
            false => multiply(a, b),
        }
    }

    fn detached(&self) -> Self {
        Self {
            stored: self.stored.clone().detach(),
            ..*self
        }
    }
}

fn product_fused(left: &Tensor<2>, right: &Tensor<2>) -> Option<Tensor<2>> {
    let ([rows, depth], [right_depth, columns]) = (left.dims(), right.dims());
    if depth != right_depth {
        return None;
    }
    let (left, right) = (Factor::new(left)?, Factor::new(right)?);
    let is_gram = std::ptr::eq(left.stored.values(), right.stored.values())
        && left.stored_columns == right.stored_columns
        && left.transposed != right.transposed;
    let output = match is_gram {
        true => pairwise_within(Metric::Dot, left.view()),
        false => multiply(left.view(), right.view()),
    };
    let (a, b) = (left.detached(), right.detached());
    let backward = move |upstream: &[f32], wanted: [bool; 2]| {
        let upstream = View::new(upstream, columns);
        [
            wanted[0].then(|| a.shaped_product(upstream, b.view().t())),
            wanted[1].then(|| b.shaped_product(a.view().t(), upstream)),
        ]
        .map(Option::unwrap_or_default)
    };
    let inputs = [Some(&left.stored), Some(&right.stored)];
    Some(record(inputs, output, [rows, columns], backward))
}

/// Applies `forward`, which maps rows to rows, over the leading axes of `input`.
///
/// Backends differ on empty products, so an empty input gives zeros. They hang on `anchor`, one of
/// the layer's parameters, since `backward` panics on a tensor outside any graph.
///
/// A layer in f32 computes in f32, and gives its output in the input's type.
pub fn over_rows<const D: usize>(
    input: Tensor<D>,
    d_output: usize,
    anchor: impl Fn() -> Tensor<2>,
    forward: impl FnOnce(Tensor<2>) -> Tensor<2>,
) -> Tensor<D> {
    let own = anchor().dtype();
    in_own_precision(input, own, |input| {
        over_own_rows(input, d_output, anchor, forward)
    })
}

/// Applies `forward` in f32 if that is a module's `own` type, and rounds to the input's type once.
pub fn in_own_precision<const D: usize, const E: usize>(
    input: Tensor<D>,
    own: DType,
    forward: impl FnOnce(Tensor<D>) -> Tensor<E>,
) -> Tensor<E> {
    match (input.dtype(), own) {
        (given @ (DType::F64 | DType::F16 | DType::BF16), DType::F32) => {
            forward(input.cast(FloatDType::F32)).cast(given)
        }
        _ => forward(input),
    }
}

fn over_own_rows<const D: usize>(
    input: Tensor<D>,
    d_output: usize,
    anchor: impl Fn() -> Tensor<2>,
    forward: impl FnOnce(Tensor<2>) -> Tensor<2>,
) -> Tensor<D> {
    let mut shape = input.dims();
    let rows: usize = shape[..D - 1].iter().product();
    let d_input = std::mem::replace(&mut shape[D - 1], d_output);
    if rows * d_input * d_output == 0 {
        let zeros = Tensor::zeros(shape, &input.device());
        return zeros + ((anchor().sum() + input.sum()) * 0.0).reshape([1; D]);
    }
    forward(input.reshape([rows, d_input])).reshape(shape)
}

#[cfg(all(test, feature = "flex"))]
mod tests {
    use burn::tensor::Device;

    use super::*;
    use crate::ops::fused::{tensor, values};

    #[test]
    fn the_product_and_its_gradients_equal_burns_for_any_transposed_views() {
        let device = Device::flex().autodiff();
        // Small whole numbers, so that every sum is exact in any order.
        let leaf = |shape: [usize; 2], salt: usize| {
            let numbers = (0..shape[0] * shape[1]).map(|i| ((i * i + salt) % 7) as f32 - 3.0);
            tensor(numbers.collect(), shape, &device).require_grad()
        };
        let measure = |times: fn(Tensor<2>, Tensor<2>) -> Tensor<2>, flips: [bool; 2], same| {
            let a = leaf(if flips[0] { [5, 9] } else { [9, 5] }, 1);
            let b = leaf(if flips[1] { [50, 5] } else { [5, 50] }, 2);
            let b = if same { a.clone() } else { b };
            let turned = |x: &Tensor<2>, flip| if flip { x.clone().t() } else { x.clone() };
            let output = times(turned(&a, flips[0]), turned(&b, flips[1]));
            let weights = leaf(output.dims(), 3).detach();
            let gradients = (output.clone() * weights).sum().backward();
            let [by_a, by_b] = [a, b].map(|leaf| values(leaf.grad(&gradients).unwrap()));
            [values(output), by_a, by_b]
        };
        for flips in [[false, false], [false, true], [true, false], [true, true]] {
            for same in [false, flips[0] != flips[1]] {
                let expected = measure(Tensor::matmul, flips, same);
                assert_eq!(measure(product, flips, same), expected, "{flips:?}");
            }
        }
    }
}
