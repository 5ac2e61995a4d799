//! From `[rows, width]` to their distances from fixed points, which lie one after the other.

use super::graph::{Attribute, Type, Value};

/// Up to this many decay lengths, squared, ‖x‖² + ‖μ‖² − 2x·μ keeps about five digits in f32.
const SINGLE_REACH: f64 = 32.0;
/// Absolute differences are summed in blocks of columns, which bounds a runtime's memory.
const BLOCK_COLUMNS: usize = 8;
const MOST_BLOCKS: usize = 128;

/// Squared distances. `rate` is the most that one is then multiplied by.
pub fn squared<'g>(rows: Value<'g>, (points, width): (&[f64], usize), rate: f64) -> Value<'g> {
    let (graph, count, given) = (rows.graph, points.len() / width, rows.kind);
    let mut points = transposed(points, width);
    let median = |column: &[f64]| {
        *column
            .to_vec()
            .select_nth_unstable_by(count / 2, f64::total_cmp)
            .1
    };
    let middle = Vec::from_iter(points.chunks_exact(count).map(median));
    let mut norms = vec![0.0; count];
    for (at, value) in points.iter_mut().enumerate() {
        *value -= middle[at / count];
        norms[at % count] += *value * *value;
        *value *= -2.0;
    }
    let kind = match norms.iter().all(|norm| norm * rate <= SINGLE_REACH) {
        true => given,
        false => Type::Double,
    };
    let rows = rows.cast(kind) - graph.numbers(kind, &middle, &[width]);
    let products = rows.matmul(graph.numbers(kind, &points, &[width, count]));
    let sums = products + graph.numbers(kind, &norms, &[count]) + rows.squared_norms();
    sums.cast(given).unary("Abs")
}

/// Sums of absolute differences.
pub fn absolute<'g>(rows: Value<'g>, (points, width): (&[f64], usize)) -> Value<'g> {
    let (graph, count, points) = (rows.graph, points.len() / width, transposed(points, width));
    let size = BLOCK_COLUMNS.max(width.div_ceil(MOST_BLOCKS));
    let block = |first: usize| {
        let size = size.min(width - first);
        let bounds = [first, first + size, 1].map(|whole| graph.wholes(&[whole]));
        let own = rows.apply("Slice", &bounds, &[]).rows_as(&[size, 1]);
        let differences = own
            - graph.numbers(
                rows.kind,
                &points[first * count..][..size * count],
                &[size, count],
            );
        differences.unary("Abs").apply(
            "ReduceSum",
            &[graph.wholes(&[1])],
            &[Attribute("keepdims", 0)],
        )
    };
    let later = (size..width).step_by(size);
    later.fold(block(0), |sum, first| sum + block(first))
}

/// The points as the columns of a row-major matrix.
pub fn transposed(points: &[f64], width: usize) -> Vec<f64> {
    (0..width)
        .flat_map(|column| points[column..].iter().step_by(width).copied())
        .collect()
}
