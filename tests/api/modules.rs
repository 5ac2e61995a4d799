//! The modules behave as Burn's own do.

use std::panic::{AssertUnwindSafe, catch_unwind};

use burn::module::{Module, list_param_ids};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::{DType, Tensor};
use prff::*;
use prff_tests::{assert_close, cpu, matrix, normals, values};

use crate::training::quick;

fn rows() -> Tensor<2> {
    matrix(&normals(3 * 200, 0), 3, &cpu().autodiff())
}

fn model() -> Model {
    let targets = Vec::from_iter(values(rows().sum_dim(1).sin()).into_iter().map(f64::from));
    let model = Model::fit(&quick(Method::Span, 32), rows()).unwrap();
    model.fit_head(rows(), Targets::Values(&targets)).unwrap()
}

#[test]
fn two_layers_from_one_map_share_no_id() {
    for method in [Method::Span, Method::Nystroem] {
        let map = quick(method, 8).fit_tensor(rows()).unwrap().map;
        let [first, second] = [(); 2].map(|()| list_param_ids(&map.to_layer(&rows().device())));
        assert!(first.iter().all(|id| !second.contains(id)), "{method}");
    }
}

#[test]
fn a_layer_of_computed_tensors_trains() {
    let old = CosineFeaturesConfig::new(3, 8).init(&rows().device());
    let layer = CosineFeatures::new(old.weight.val() * 2.0, old.phase.val() + 1.0);
    assert!(
        layer
            .weight
            .grad(&layer.forward(rows()).sum().backward())
            .is_some()
    );
}

#[test]
fn a_wrong_setting_panics_in_init_with_its_name() {
    let mut resized = AdaptiveFeaturesConfig::new(4, 8).init(&cpu()).config();
    resized.d_output = 9;
    let cases: [(&str, &dyn Fn()); 8] = [
        ("d_input", &|| {
            drop(CosineFeaturesConfig::new(0, 2).init(&cpu()))
        }),
        ("basis", &|| {
            drop(
                CosineFeaturesConfig::new(1, 4)
                    .with_basis(Some(2))
                    .init(&cpu()),
            )
        }),
        ("d_output", &|| drop(NystroemConfig::new(2, 0).init(&cpu()))),
        ("length", &|| {
            drop(
                AdaptiveFeaturesConfig::new(2, 2)
                    .with_length(-1.0)
                    .init(&cpu()),
            )
        }),
        ("d_output", &|| drop(resized.init(&cpu()))),
        ("pieces", &|| {
            drop(
                LearnedFeaturesConfig::new(2, vec![])
                    .with_pieces(0)
                    .init(&cpu()),
            )
        }),
        ("l2", &|| {
            _ = GramLossConfig::new().with_l2(f64::NAN).init();
        }),
        ("noise", &|| {
            drop(
                GaussianProcessConfig::new(2, 1)
                    .with_noise(-1.0)
                    .init(&cpu()),
            )
        }),
    ];
    for (name, case) in cases {
        let message = catch_unwind(AssertUnwindSafe(case)).unwrap_err();
        assert!(
            message.downcast_ref::<String>().unwrap().contains(name),
            "{name}"
        );
    }
}

#[test]
fn rows_of_any_precision_are_rounded_once() {
    let (model, device) = (model(), rows().device());
    let adaptive = AdaptiveFeaturesConfig::new(3, 8).init(&device);
    let mmd = FitConfig::new(8).fit_mmd(rows()).unwrap();
    let (layer, loss) = (
        &adaptive.layer,
        GramLossConfig::new().with_diagonal_weight(0.0).init(),
    );
    let modules: [&dyn Fn(Tensor<2>) -> Tensor<2>; 5] = [
        &|rows| model.forward(rows),
        &|rows| model.features(rows),
        &|rows| adaptive.forward(rows),
        &|rows| mmd.forward(rows).unsqueeze(),
        &|rows| {
            loss.forward_layer(layer, rows, &StandardKernel::default())
                .unsqueeze()
        },
    ];
    for dtype in [DType::F16, DType::BF16, DType::F64] {
        let given = rows().cast(dtype);
        for module in modules {
            let found = module(given.clone());
            assert_eq!(found.dtype(), dtype);
            assert_close(
                &values(found),
                &values(module(given.clone().cast(DType::F32)).cast(dtype)),
                2e-4,
            );
        }
    }
}

#[test]
fn a_reloaded_model_keeps_what_was_frozen() {
    let mut model = model();
    model.map = model.map.freeze();
    let loaded = model
        .config()
        .init(&rows().device())
        .load_record(model.into_record());
    let (MapLayer::Cosine(layer), Some(head)) = (&loaded.map, &loaded.head) else {
        panic!("the model has other parts");
    };
    assert!(!layer.weight.is_require_grad() && head.weight.is_require_grad());
    assert!(
        !layer
            .config()
            .init(&rows().device())
            .phase
            .is_require_grad()
    );
}

#[test]
fn a_floor_at_zero_holds_until_the_head_is_trained() {
    let head = Head::new(vec![1.0; 32], vec![-9.0])
        .unwrap()
        .with_floors(Some(vec![0.0]));
    let mut model = model().with_head(head).unwrap();
    let highest = |model: &Model| {
        let reloaded = model
            .config()
            .init(&cpu())
            .load_record(model.clone().into_record());
        let reopened = Model::from_bytes(&model.to_bytes().unwrap(), &cpu()).unwrap();
        [model.valid(), reloaded, reopened]
            .map(|it| values(it.forward(rows().without_autodiff()).max())[0])
    };
    assert_eq!(highest(&model), [0.0; 3]);
    let gradients = GradientsParams::from_grads(model.forward(rows()).sum().backward(), &model);
    model = AdamConfig::new().init().step(1e-3, model, gradients);
    assert!(highest(&model).iter().all(|&score| score < -1.0));
}

#[test]
fn growing_keeps_the_kernel_and_the_amplitudes() {
    let kernel = StandardKernel::new(KernelKind::Matern32, 2.0).unwrap();
    let config = CosineFeaturesConfig::new(3, 4)
        .with_kernel(kernel)
        .with_seed(Some(0));
    let mut layer = config.with_amplitude(true).init(&cpu());
    layer.amplitude = layer
        .amplitude
        .map(|it| it.map(|amplitude| amplitude * 0.5));
    let (map, data) = (FeatureMap::from(layer), values(rows()));
    let go_on = |_| std::ops::ControlFlow::Continue(());
    let data = Rows::new(&data, 3).unwrap();
    let grown = quick(Method::Boost, 6)
        .grow(&map, &kernel, data, go_on)
        .unwrap()
        .map;
    assert_eq!(grown.as_cosine().unwrap().kernel, kernel);
    assert_close(
        &grown.truncate(4).unwrap().transform(data).unwrap(),
        &map.transform(data).unwrap(),
        1e-5,
    );
}

#[cfg(unix)]
#[test]
fn saving_keeps_the_mode_of_the_file_that_it_replaces() {
    use std::os::unix::fs::PermissionsExt;

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::set_permissions(&file, PermissionsExt::from_mode(0o640)).unwrap();
    model().save(&file).unwrap();
    assert_eq!(
        std::fs::metadata(&file).unwrap().permissions().mode() & 0o777,
        0o640
    );
}

#[test]
fn a_record_of_another_fit_leaves_no_trace_of_the_blanks_bandwidth() {
    let rows = matrix(&normals(3 * 100, 0), 3, &cpu());
    let [blank, other] = [0.25, 1.75].map(|sigma| {
        let config = FitConfig::new(8).with_effort(0.02).with_fixed_parts(true);
        let config = config.with_bandwidth(Bandwidth::Sigma(sigma));
        Model::fit(&config, rows.clone()).unwrap()
    });
    let bytes = blank.load_record(other.into_record()).to_bytes().unwrap();
    let opened = Pipeline::from_bytes(&bytes, &cpu()).unwrap();
    assert!(opened.kernel().is_none());
    assert_eq!(opened.settings().unwrap().bandwidth, Bandwidth::Auto);
}
