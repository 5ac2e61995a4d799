use prff::{CosineFeaturesConfig, Kernel, KernelKind, StandardKernel};
use prff_tests::*;

fn by_wide_rff(kernel: StandardKernel, x: &[f32], y: &[f32]) -> f32 {
    let config = CosineFeaturesConfig::new(x.len(), 40_000).with_kernel(kernel);
    let layer = config.with_seed(Some(0)).init(&cpu());
    let [x, y] = [x, y].map(|row| values(layer.forward(matrix(row, row.len(), &cpu()))));
    x.iter().zip(y).map(|(a, b)| a * b).sum()
}

#[test]
fn gamma_means_what_it_does_in_scikit_learn() {
    let kernel = StandardKernel::from_gamma(KernelKind::Gaussian, 1.0).unwrap();
    // The standard error of the estimate is at most 1/√40,000.
    assert_close(&[by_wide_rff(kernel, &[0.0], &[1.0])], &[0.368], 0.02);
}

#[test]
fn values_match_the_textbook_forms() {
    // At an L2 distance of 5 and an L1 distance of 7, with σ = 4.
    let expected = [0.457833, 0.173774, 0.286505, 0.363168, 0.391056, 0.533185];
    let value = |kind| {
        StandardKernel::new(kind, 4.0)
            .unwrap()
            .value(&[1.0, 2.0], &[4.0, -2.0])
    };
    assert_close(&KINDS.map(value), &expected, 1e-5);
}

#[test]
fn each_spectrum_gives_its_kernel() {
    let rows = normals(4 * 3, 1);
    for kind in KINDS {
        let kernel = StandardKernel::new(kind, 2.0).unwrap();
        for other in rows.chunks(3) {
            let exact = kernel.value(&rows[..3], other);
            assert_close(&[by_wide_rff(kernel, &rows[..3], other)], &[exact], 0.02);
        }
    }
}

#[test]
fn matrices_stay_right_far_from_the_origin() {
    let rows: Vec<f32> = normals(13 * 5, 2).iter().map(|x| x + 1e4).collect();
    for device in devices() {
        for kind in KINDS {
            let kernel = StandardKernel::new(kind, 2.0).unwrap();
            let pairs = rows
                .chunks(5)
                .flat_map(|x| rows[..20].chunks(5).map(move |y| (x, y)));
            let expected: Vec<f32> = pairs.map(|(x, y)| kernel.value(x, y)).collect();
            let found = kernel.matrix(matrix(&rows, 5, &device), matrix(&rows[..20], 5, &device));
            assert_close(&values(found), &expected, 1e-5);
        }
    }
}

#[test]
fn a_bad_bandwidth_or_name_is_refused() {
    for sigma in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_refused(StandardKernel::gaussian(sigma), &["sigma"]);
        assert_refused(
            StandardKernel::from_gamma(KernelKind::Gaussian, sigma),
            &["gamma"],
        );
    }
    assert_refused("cubic".parse::<KernelKind>(), &["cubic", "gaussian"]);
    for kind in KINDS {
        assert_eq!(kind.to_string().parse(), Ok(kind));
    }
}
