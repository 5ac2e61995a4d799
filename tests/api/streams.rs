//! Rows that arrive later: the online head, a new fit, and novelty.

use burn::config::Config;
use burn::tensor::Tensor;
use prff::{Bandwidth, KernelKind, Method, Model, OnlineRidge, RidgeStatistics, Rows, Targets};
use prff_tests::*;

use crate::training::quick;

fn around(centre: f32, count: usize, seed: u64) -> Tensor<2> {
    matrix(&normals(2 * count, seed), 2, &cpu()) + centre
}

fn rmse(found: Tensor<2>, expected: Tensor<2>) -> f32 {
    values((found - expected).square().mean().sqrt())[0]
}

#[test]
fn the_online_head_is_the_ridge_fit_after_a_restart_and_a_refused_batch() {
    let (features, targets) = (normals(5 * 40, 0), normals(2 * 40, 1));
    let part = |first, count| {
        [(&features, 5), (&targets, 2)]
            .map(|(all, width)| matrix(all, width, &cpu()).narrow(0, first, count))
    };
    let mut head = OnlineRidge::new(5, 2, 3.0).unwrap();
    let [x, y] = part(0, 39);
    head.update(x.clone(), y.clone()).unwrap();
    assert_refused(head.update(x, y / 0.0), &["target of row 1"]);
    let mut head =
        OnlineRidge::load_binary(burn::config::config_to_json(&head).as_bytes()).unwrap();
    let [x, y] = part(39, 1);
    head.update(x, y).unwrap();

    let mut statistics = RidgeStatistics::new(5, 2).unwrap();
    let targets = Vec::from_iter(targets.iter().copied().map(f64::from));
    statistics
        .add(Rows::new(&features, 5).unwrap(), Targets::Values(&targets))
        .unwrap();
    let (found, expected) = (head.head().unwrap(), statistics.solve(3.0).unwrap());
    assert_close(found.weight(), expected.weight(), 1e-7);
    assert_close(found.bias(), expected.bias(), 1e-7);
}

#[test]
fn a_head_that_forgets_follows_a_change_and_stays_finite_on_a_silent_feature() {
    let mut head = OnlineRidge::new(2, 1, 1e-3)
        .unwrap()
        .with_forgetting(0.9)
        .unwrap();
    let rows = around(0.0, 20_000, 0) * matrix(&[1.0, 0.0], 2, &cpu());
    for slope in [2.0, -3.0] {
        head.update(rows.clone(), rows.clone().sum_dim(1) * slope)
            .unwrap();
        assert_close(head.head().unwrap().weight(), &[slope, 0.0], 1e-2);
    }
}

#[test]
fn a_new_fit_covers_the_newer_rows_and_keeps_the_predictions_on_the_old() {
    for kind in [KernelKind::Gaussian, KernelKind::Matern52] {
        let config = quick(Method::Span, 64)
            .with_kernel(kind)
            .with_bandwidth(Bandwidth::Sigma(1.5));
        let targets = Vec::from_iter(
            values(around(0.0, 500, 0).sum_dim(1).sin())
                .into_iter()
                .map(f64::from),
        );
        let old = Model::fit(&config, around(0.0, 500, 0)).unwrap();
        let old = old
            .fit_head(around(0.0, 500, 0), Targets::Values(&targets))
            .unwrap();
        let new = old.clone().refit(around(8.0, 500, 1)).unwrap();
        let new = Model::from_bytes(&new.to_bytes().unwrap(), &cpu()).unwrap();
        let novelty = |model: &Model| values(model.novelty(around(8.0, 200, 2)).unwrap().mean())[0];
        assert!(
            novelty(&old) > 0.95 && novelty(&new) < 0.1,
            "{kind}: {}",
            novelty(&new)
        );
        let gap = rmse(
            new.forward(around(0.0, 200, 3)),
            old.forward(around(0.0, 200, 3)),
        );
        assert!(gap < 0.08, "{kind}: {gap}");
    }
}

#[test]
fn novelty_rises_away_from_the_rows_unless_the_features_cannot_tell() {
    let fit = |method| {
        Model::fit(
            &quick(method, 48).with_bandwidth(Bandwidth::Sigma(1.0)),
            around(0.0, 300, 0),
        )
        .unwrap()
    };
    let places = matrix(&[0.0, 0.0, 3.0, 3.0, 9.0, 9.0], 2, &cpu());
    for method in [Method::Span, Method::Hybrid, Method::Nystroem] {
        let found = values(fit(method).novelty(places.clone()).unwrap());
        assert!(
            found[0] < 0.05 && found[1] > 0.3 && found[2] > 0.99,
            "{method}: {found:?}"
        );
    }
    assert_refused(fit(Method::Rff).novelty(places), &["no novelty", "span"]);
}
