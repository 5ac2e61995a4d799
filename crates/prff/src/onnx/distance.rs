//! From `[rows, width]` to their distances from fixed points, which are the columns of a matrix.

use burn::tensor::Tensor;
use prff_train::values;

use super::graph::{Attribute, Type, Value};

/// Up to this many decay lengths, squared, ‖x‖² + ‖μ‖² − 2x·μ keeps about five digits in f32.
const SINGLE_REACH: f64 = 32.0;
/// Absolute differences are summed in blocks of columns, which bounds a runtime's memory.
const BLOCK_COLUMNS: usize = 8;
const MOST_BLOCKS: usize = 128;

/// Squared distances. `rate` is the most that one is then multiplied by.
pub fn squared<'g>(rows: Value<'g>, points: Tensor<2>, rate: f64) -> Value<'g> {
    let (graph, [width, count]) = (rows.graph, points.dims());
    let median = |column: &mut [f32]| *column.select_nth_unstable_by(count / 2, f32::total_cmp).1;
    let middle = Vec::from_iter(values(points.clone()).chunks_exact_mut(count).map(median));
    let mut points = Vec::from_iter(values(points).into_iter().map(f64::from));
    let mut norms = vec![0.0; count];
    for (at, value) in points.iter_mut().enumerate() {
        *value -= f64::from(middle[at / count]);
        norms[at % count] += *value * *value;
        *value *= -2.0;
    }
    let kind = match norms.iter().all(|norm| norm * rate <= SINGLE_REACH) {
        true => Type::Single,
        false => Type::Double,
    };
    let rows = rows.cast(kind) - graph.singles(&middle, &[width]).cast(kind);
    let products = rows.matmul(graph.numbers(kind, &points, &[width, count]));
    let sums = products + graph.numbers(kind, &norms, &[count]) + rows.squared_norms();
    sums.cast(Type::Single).unary("Relu")
}

/// Sums of absolute differences.
pub fn absolute<'g>(rows: Value<'g>, points: Tensor<2>) -> Value<'g> {
    let (graph, [width, _]) = (rows.graph, points.dims());
    let size = BLOCK_COLUMNS.max(width.div_ceil(MOST_BLOCKS));
    let block = |first: usize| {
        let size = size.min(width - first);
        let bounds = [first, first + size, 1].map(|whole| graph.wholes(&[whole]));
        let own = rows.apply("Slice", &bounds, &[]).rows_as(&[size, 1]);
        let differences = own - graph.tensor(points.clone().narrow(0, first, size));
        let over_columns = [Attribute::Ints("axes", &[1]), Attribute::Int("keepdims", 0)];
        differences.apply("ReduceL1", &[], &over_columns)
    };
    let later = (size..width).step_by(size);
    later.fold(block(0), |sum, first| sum + block(first))
}
