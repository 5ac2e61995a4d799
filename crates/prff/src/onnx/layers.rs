//! Each kind of layer, as a function on a graph's rows that follows the layer's own formula.

use burn::tensor::Tensor;
use prff_model::{ColumnWarp, CosineFeatures, LearnedFeatures, LearnedMember, Nystroem};
use prff_train::{Basis, MapLayer, Posterior, values};

use super::distance;
use super::graph::{Attribute, Type, Value};
use super::kernel::WithLandmarks;

/// `None` for a layer that has no graph.
pub fn map<'g>(layer: &MapLayer, rows: Value<'g>) -> Option<Value<'g>> {
    match layer {
        MapLayer::Cosine(layer) => Some(cosine(layer, rows)),
        MapLayer::Nystroem(layer) => nystroem(layer, rows),
        MapLayer::Learned(layer) => Some(learned(layer, rows)),
        _ => None,
    }
}

fn cosine<'g>(layer: &CosineFeatures, mut rows: Value<'g>) -> Value<'g> {
    let (graph, layer) = (rows.graph, layer.clone().without_units());
    let mut angles = graph.param(&layer.phase);
    let mut factors = match &layer.amplitude {
        Some(amplitude) => graph.param(amplitude),
        None => rows.scalar((2.0 / layer.phase.dims()[0] as f64).sqrt()),
    };
    if let Some(envelope) = &layer.envelope {
        rows = rows - graph.param(&envelope.origin);
        let (decay, chirp) = (envelope.log_decay.val().exp(), envelope.chirp.val());
        let rate = values((decay.clone() + chirp.clone().abs()).max())[0];
        let distances = match &envelope.centres {
            Some(centres) => distance::squared(
                rows,
                (&doubles(centres.val().transpose()), layer.d_input()),
                rate.into(),
            ),
            None => rows.squared_norms(),
        };
        factors = factors * (distances * graph.tensor(decay.neg())).unary("Exp");
        if !is_zero(values(chirp.clone())) {
            angles = angles + distances * graph.tensor(chirp);
        }
    }
    // Without a cosine of its own, a feature is a bump, and the runtime folds the constant.
    if layer.envelope.is_none() || !is_zero(values(layer.weight.val())) {
        angles = rows.matmul(graph.param(&layer.weight)) + angles;
    }
    let features = factors * angles.unary("Cos");
    (layer.mixing.iter()).fold(features, |rows, mixing| rows.matmul(graph.param(mixing)))
}

fn doubles(matrix: Tensor<2>) -> Vec<f64> {
    values(matrix).into_iter().map(f64::from).collect()
}

fn is_zero(values: Vec<f32>) -> bool {
    values.iter().all(|&value| value == 0.0)
}

fn nystroem<'g>(layer: &Nystroem, rows: Value<'g>) -> Option<Value<'g>> {
    let pairs = WithLandmarks {
        rows,
        landmarks: doubles(layer.landmarks.val()),
        width: layer.landmarks.dims()[1],
    };
    Some(
        layer
            .kernel()
            .evaluate(&pairs)?
            .matmul(rows.graph.param(&layer.mixing)),
    )
}

fn learned<'g>(layer: &LearnedFeatures, rows: Value<'g>) -> Value<'g> {
    let [count, width] = layer.warp.means.dims();
    let (bounded, pieces) = warp(&layer.warp, rows);
    let flat = pieces.rows_as(&[count * width]);
    let path = bounded.beside(&[flat]) / (width as f64).sqrt();
    let stacks = layer.stacks.iter().flat_map(|stack| {
        let first = cosine(&stack.first, flat);
        [first, cosine(&stack.second, first)]
    });
    let members = layer.members.iter().map(|it| member(it, pieces));
    let parts = Vec::from_iter(members.chain(stacks).chain([path]));
    parts[0].beside(&parts[1..])
}

/// The bounded columns, and their pieces of `[rows, pieces, width]`.
fn warp<'g>(warp: &ColumnWarp, rows: Value<'g>) -> (Value<'g>, Value<'g>) {
    let (graph, [count, width]) = (rows.graph, warp.means.dims());
    let bounded = rows.clamp(
        graph.tensor(warp.reach.val().neg()),
        graph.param(&warp.reach),
    );
    let bent = bounded * graph.param(&warp.bend);
    let drawn_in = (bent * bent + 1.0).binary("Pow", rows.scalar(-0.375));
    let warped = (bent * drawn_in * graph.param(&warp.gain)).rows_as(&[1, width]);
    let beyond = |first| {
        let knots = graph.tensor(warp.knots.val().narrow(0, first, count));
        (warped - knots).unary("Relu")
    };
    (bounded, beyond(0) - beyond(1) - graph.param(&warp.means))
}

fn member<'g>(member: &LearnedMember, pieces: Value<'g>) -> Value<'g> {
    let (graph, [_, width]) = (pieces.graph, member.log_scales.dims());
    let scaled = pieces * graph.tensor(member.log_scales.val().exp());
    let over_pieces = [graph.wholes(&[1])];
    let mut rows = scaled.apply("ReduceSum", &over_pieces, &[Attribute("keepdims", 0)]);
    if let Some(projection) = &member.projection {
        rows = rows.matmul(graph.tensor(projection.val() / (width as f64).sqrt()));
    }
    cosine(&member.layer, rows)
}

/// The means and the variances, in f64, of rows in f64.
pub fn process<'g>(process: &Posterior, rows: Value<'g>) -> Option<[Value<'g>; 2]> {
    let (size, outputs, width) = (process.size(), process.means.len(), process.width);
    let numbers = |values: &[f64], shape: &[usize]| rows.graph.numbers(Type::Double, values, shape);
    let with = |landmarks| {
        process.kernel.as_ref()?.evaluate(&WithLandmarks {
            rows,
            landmarks,
            width,
        })
    };
    let basis = match &process.basis {
        Basis::Landmarks(landmarks) => with(landmarks.clone())?,
        Basis::Features(features) => {
            map(features.as_ref()?.layer(), rows.cast(Type::Single))?.cast(Type::Double)
        }
    };
    let along = basis.matmul(numbers(&process.axes, &[size, size]));
    let own = with(Vec::new()).unwrap_or_else(|| rows.scalar(1.0));
    let kept = if process.has_landmarks() {
        along
    } else {
        basis
    }
    .squared_norms();
    let spread = (along * along).matmul(numbers(&process.shares, &[size, outputs]));
    let variances = (spread + (own - kept).binary("Max", rows.scalar(0.0))).binary("Min", own);
    Some([
        basis.matmul(numbers(&process.weights, &[size, outputs]))
            + numbers(&process.means, &[outputs]),
        variances * numbers(&process.priors, &[outputs]),
    ])
}
