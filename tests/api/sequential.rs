//! The paper's algorithm, stepped by its user.

use burn::optim::{AdamConfig, OptimizerRecord};
use burn::store::ModuleRecord;
use burn::tensor::{Device, Tensor};
use prff::{
    CosineFeatures, CosineFeaturesConfig, FitConfig, Kernel, Method, PipelineConfig, Rows,
    SequentialConfig, SequentialRecord, StandardKernel, gram_error,
};
use prff_tests::*;

use crate::pipeline::{labelled, rings};

fn batch(seed: usize, device: &Device) -> Tensor<2> {
    matrix(&normals(64 * 3, seed as u64), 3, device) + 50.0
}

fn error(layer: CosineFeatures, kernel: &dyn Kernel) -> f64 {
    let rows = values(batch(999, &cpu()));
    gram_error(&layer.into(), kernel, Rows::new(&rows, 3).unwrap()).unwrap()
}

#[test]
fn the_map_beats_random_features_at_every_width_on_every_backend() {
    let kernel = StandardKernel::gaussian(1.5).unwrap();
    for device in devices() {
        let config = SequentialConfig::new(3, 12).with_steps(20);
        let mut trainer = config.init(kernel, &device.clone().autodiff()).unwrap();
        assert_eq!(trainer.layer().forward(batch(0, &device)).dims(), [64, 0]);
        let mut losses = Vec::new();
        for width in 1..=12 {
            losses.push(trainer.add_feature(3.0, batch(width, &device)).unwrap());
            let random = (0..8).map(|seed| {
                let config = CosineFeaturesConfig::new(3, width).with_kernel(kernel);
                error(config.with_seed(Some(seed)).init(&cpu()), &kernel) / 8.0
            });
            assert!(error(trainer.layer(), &kernel) < random.sum(), "{width}");
        }
        assert!(trainer.is_done() && losses[11] < 0.2 * losses[0]);
        assert!(trainer.layer().weight.val().is_require_grad());
        assert_refused(trainer.step(1.0, batch(0, &device)), &["all 12 features"]);
    }
}

#[test]
fn a_run_resumed_within_a_feature_equals_an_unbroken_one() {
    let config = SequentialConfig::new(3, 3)
        .with_steps(7)
        .with_learn_phase(true)
        .with_l2(1e-3);
    let new = || {
        let trainer = config.init(StandardKernel::default(), &cpu()).unwrap();
        trainer.with_optimizer(AdamConfig::new().init())
    };
    let [unbroken, resumed] = [None, Some(10)].map(|pause| {
        let mut trainer = new();
        for step in 0..21 {
            if pause == Some(step) {
                let SequentialRecord {
                    features,
                    optimizer,
                } = trainer.to_record();
                let record = SequentialRecord {
                    features: ModuleRecord::from_bytes(features.into_bytes().unwrap()).unwrap(),
                    optimizer: OptimizerRecord::from_bytes(optimizer.into_bytes().unwrap())
                        .unwrap(),
                };
                trainer = new().load_record(record).unwrap();
            }
            trainer.step(0.05, batch(step, &cpu())).unwrap();
        }
        assert!(trainer.is_done());
        values(trainer.layer().forward(batch(99, &cpu())))
    });
    assert_eq!(resumed, unbroken);
}

#[test]
fn a_kernel_without_a_spectrum_trains_and_a_bad_batch_changes_nothing() {
    struct Cauchy;
    impl Kernel for Cauchy {
        fn value(&self, x: &[f32], y: &[f32]) -> f32 {
            x.iter()
                .zip(y)
                .map(|(a, b)| 1.0 / (1.0 + (a - b).powi(2) / 4.0))
                .product()
        }
    }
    let mut trainer = SequentialConfig::new(3, 20).init(Cauchy, &cpu()).unwrap();
    while !trainer.is_done() {
        let (width, rows) = (trainer.width(), batch(trainer.width(), &cpu()));
        assert_refused(
            trainer.add_feature(3.0, rows.clone() * f32::NAN),
            &["row 1", "NaN"],
        );
        assert_refused(
            trainer.step(3.0, rows.clone().narrow(1, 0, 2)),
            &["expected 3"],
        );
        assert_refused(trainer.step(-1.0, rows.clone()), &["learning rate"]);
        assert_eq!(trainer.width(), width);
        trainer.add_feature(3.0, rows).unwrap();
    }
    assert!(error(trainer.layer(), &Cauchy) < 0.01);
    let other = SequentialConfig::new(3, 5).init(Cauchy, &cpu()).unwrap();
    assert_refused(other.load_record(trainer.to_record()), &["another trainer"]);
}

#[test]
fn labels_do_not_change_the_map_of_the_papers_method() {
    let values = normals(600, 3);
    let labels = rings(&values);
    let config = PipelineConfig::new(FitConfig::new(6).with_method(Method::Paper));
    let [with, without] = [true, false].map(|head| {
        let fitted = config
            .clone()
            .with_head(head)
            .fit(&labelled(&values, 2, &labels), &cpu());
        fitted
            .unwrap()
            .transform(Rows::new(&values, 2).unwrap())
            .unwrap()
    });
    assert_eq!(with, without);
}
