//! Linear attention, beside the quadratic formula of its own features.

use burn::module::Module;
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::activation::softmax;
use burn::tensor::{Bool, Device, Tensor};
use prff::{AttentionFitConfig, LinearAttention, LinearAttentionConfig};
use prff_tests::*;

const HEADS: usize = 2;
const WIDTH: usize = 3;

fn inputs(batch: usize, tokens: usize, device: &Device) -> [Tensor<4>; 3] {
    [1, 2, 3].map(|seed| {
        matrix(
            &normals(batch * HEADS * tokens * WIDTH, seed),
            WIDTH,
            device,
        )
        .reshape([batch, HEADS, tokens, WIDTH])
    })
}

fn config(is_causal: bool, window: usize, sinks: usize) -> LinearAttentionConfig {
    let config = LinearAttentionConfig::new(HEADS, WIDTH)
        .with_features(4)
        .with_seed(Some(0));
    config
        .with_is_causal(is_causal)
        .with_window(window)
        .with_sinks(sinks)
}

/// The first sequence is padded on the left, and the second in the middle and on the right.
fn is_padding(sequence: usize, token: usize, tokens: usize) -> bool {
    [token < 3, token == 9 || token + 5 >= tokens][sequence]
}

fn mask(tokens: usize, device: &Device) -> Tensor<2, Bool> {
    let padding = (0..2 * tokens).map(|at| f32::from(is_padding(at / tokens, at % tokens, tokens)));
    matrix(&Vec::from_iter(padding), tokens, device).greater_elem(0.5)
}

/// Every pair by itself, for two sequences under [`mask`].
fn quadratic(module: &LinearAttention, [query, key, value]: [Tensor<4>; 3]) -> Tensor<4> {
    let (tokens, device) = (key.dims()[2], key.device());
    let table = |entry: &dyn Fn(usize, usize, usize) -> f32| {
        let entries = (0..2 * tokens * tokens)
            .map(|at| entry(at / tokens / tokens, at / tokens % tokens, at % tokens));
        matrix(&Vec::from_iter(entries), tokens, &device).reshape([2, 1, tokens, tokens])
    };
    let is_sink = |s, j| (0..j).filter(|&at| !is_padding(s, at, tokens)).count() < module.sinks;
    let is_exact = table(&|s, i, j| f32::from(i.abs_diff(j) < module.window || is_sink(s, j)));
    let hidden =
        table(&|s, i, j| f32::from(is_padding(s, j, tokens) || (module.is_causal && j > i)));
    let beyond = table(&|_, i, j| {
        i.abs_diff(j)
            .saturating_sub(module.window.max(usize::from(j > i))) as f32
    });

    let terms = module.query.forward(query.clone()).unsqueeze_dim::<5>(3)
        + module.key.forward(key.clone()).unsqueeze_dim(2)
        - beyond.unsqueeze_dim(4) * module.decay().unsqueeze_dim(2);
    let top = terms.clone().detach().max_dim(4);
    let far = ((terms - top.clone()).exp().sum_dim(4).log() + top).flatten::<4>(3, 4);
    let near = query.matmul(key.transpose()) * module.scale;
    let logits = near * is_exact.clone() + far * (is_exact.neg() + 1.0) - hidden.clone() * 1e30;
    softmax(logits, 3).matmul(value) * (hidden.neg() + 1.0).max_dim(3)
}

#[test]
fn values_and_gradients_are_those_of_the_quadratic_formula() {
    let cases = [
        (true, 5, 2, 101),
        (false, 20, 1, 70),
        (true, 0, 0, 33),
        (false, 0, 1, 12),
        (true, 64, 1, 12),
    ];
    for device in devices().into_iter().map(|device| device.autodiff()) {
        for (is_causal, window, sinks, tokens) in cases
            .into_iter()
            .take(if device == cpu().autodiff() { 5 } else { 2 })
        {
            let module = config(is_causal, window, sinks).init(&device);
            let leaves = inputs(2, tokens, &device).map(|rows| rows.detach().require_grad());
            let [query, key, value] = leaves.clone();
            let found = module.forward(query, key, value, Some(mask(tokens, &device)));
            let [found, expected] = [found, quadratic(&module, leaves.clone())].map(|output| {
                let gradients = output.clone().sin().sum().backward();
                let of_module = [
                    &module.query.weight,
                    &module.key.curvature,
                    &module.log_decay,
                ]
                .map(|it| values(it.grad(&gradients).unwrap_or(it.val().zeros_like())));
                [
                    values(output),
                    leaves
                        .each_ref()
                        .map(|it| values(it.grad(&gradients).unwrap()))
                        .concat(),
                    of_module.concat(),
                ]
                .concat()
            });
            assert_close(&found, &expected, 2e-3);
        }
    }
}

#[test]
fn a_huge_later_key_does_not_drown_the_earlier_ones() {
    let module = config(true, 2, 0).init(&cpu());
    let [query, key, value] = inputs(2, 50, &cpu());
    let rising = matrix(
        &Vec::from_iter((0..50).map(|at| if at % 7 == 6 { 3000.0 } else { 1.0 })),
        1,
        &cpu(),
    );
    let key = key * rising.unsqueeze();
    let found = module.forward(
        query.clone(),
        key.clone(),
        value.clone(),
        Some(mask(50, &cpu())),
    );
    assert_close(
        &values(found),
        &values(quadratic(&module, [query, key, value])),
        2e-3,
    );
}

#[test]
fn decoding_after_a_padded_prompt_and_from_a_record_gives_the_same_outputs() {
    for (device, (window, sinks)) in devices()
        .into_iter()
        .flat_map(|it| [(it.clone(), (4, 2)), (it, (0, 0))])
    {
        let (module, [query, key, value]) = (
            config(true, window, sinks).init(&device),
            inputs(2, 24, &device),
        );
        let padding = Tensor::cat(
            vec![mask(14, &device), mask(10, &device).float().lower_elem(0.0)],
            1,
        );
        let expected = module.forward(
            query.clone().narrow(2, 14, 10),
            key.clone(),
            value.clone(),
            Some(padding),
        );
        let module = module
            .config()
            .init(&device)
            .load_record(module.into_record());
        let prompt = [&key, &value].map(|rows| rows.clone().narrow(2, 0, 14));
        let mut state = module.remember(
            prompt[0].clone(),
            prompt[1].clone(),
            Some(mask(14, &device)),
            None,
        );
        for token in 14..24 {
            let [query, key, value] =
                [&query, &key, &value].map(|rows| rows.clone().narrow(2, token, 1));
            let (output, next) = module.step(query, key, value, Some(state));
            assert_close(
                &values(output),
                &values(expected.clone().narrow(2, token - 14, 1)),
                1e-4,
            );
            state = next;
        }
    }
}

#[test]
fn a_fit_reports_the_divergence_that_new_sequences_have() {
    for is_causal in [true, false] {
        let [query, key, _] = inputs(9, 40, &cpu()).map(|rows| rows * 1.2 + 3.0);
        let (shape, seen) = (
            config(is_causal, 3, 1).with_features(16),
            |rows: &Tensor<4>| rows.clone().narrow(0, 0, 8),
        );
        let fit = AttentionFitConfig::new()
            .with_steps(120)
            .with_queries(32)
            .fit(&shape, seen(&query), seen(&key), None)
            .unwrap();
        // With these values, the outputs are the attention rows themselves.
        let [query, key] = [query, key].map(|rows| rows.narrow(0, 8, 1));
        let each = Tensor::<2>::eye(40, &cpu())
            .unsqueeze::<4>()
            .repeat_dim(1, HEADS);
        let exact = shape.clone().with_window(40).init(&cpu());
        let [found, exact] = [fit.attention, exact]
            .map(|it| it.forward(query.clone(), key.clone(), each.clone(), None) + 1e-12);
        let divergence =
            f64::from(values((exact.clone() * (exact / found).log()).sum_dim(3).mean())[0]);
        assert!(
            fit.divergence < 0.3 * fit.starting_divergence,
            "{} from {}",
            fit.divergence,
            fit.starting_divergence
        );
        assert!(
            (0.4..2.5).contains(&(divergence / fit.divergence)),
            "{divergence} for {}",
            fit.divergence
        );
    }
    let [query, key, _] = inputs(2, 9, &cpu());
    let fit = |window, key| {
        AttentionFitConfig::new().fit(&config(true, window, 1), query.clone(), key, None)
    };
    assert_refused(fit(64, key.clone()), &["sequences", "shorter window"]);
    assert_refused(fit(2, key / 0.0), &["sequence 1", "inf"]);
}

#[test]
fn it_learns_from_scratch_to_find_a_marked_token() {
    let device = cpu().autodiff();
    let [query, key, value] = inputs(8, 40, &device);
    let target = (softmax(key.clone().narrow(3, 0, 1) * 4.0, 2) * value.clone()).sum_dim(2);
    let (mut module, mut adam) = (config(false, 0, 0).init(&device), AdamConfig::new().init());
    let loss = |module: &LinearAttention| {
        (module.forward(query.clone(), key.clone(), value.clone(), None) - target.clone())
            .square()
            .mean()
    };
    let first = values(loss(&module))[0];
    for _ in 0..30 {
        let gradients = GradientsParams::from_grads(loss(&module).backward(), &module);
        module = adam.step(0.1, module, gradients);
    }
    assert!(values(loss(&module))[0] < 0.2 * first);
}
