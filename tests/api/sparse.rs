//! Wide, sparse rows from a LIBSVM file.

use std::fmt::Write;
use std::path::Path;

use prff::{
    FitConfig, Kernel, KernelKind, Method, Pipeline, PipelineConfig, ReadOptions, Rows, Source,
};
use prff_tests::{KINDS, cpu, devices, normals};

const WORDS: usize = 8;

/// Each row has some of the 30 columns of one of four topics. The last column is `width`.
fn documents(rows: usize, width: usize, path: &Path) -> (Source<'static>, Vec<Vec<(usize, f32)>>) {
    let (mut text, mut all) = (String::new(), Vec::new());
    for (row, draws) in normals(rows * WORDS, 0).chunks(WORDS).enumerate() {
        let column = |at, draw: f32| 30 * (row % 4) + 3 * at + (draw.abs() as usize).min(2);
        let entry = |(at, &draw)| (width - 1 - column(at, draw) * (width / 128), 1.0 + draw);
        let entries: Vec<(usize, f32)> = draws.iter().enumerate().map(entry).collect();
        write!(text, "{}", row % 4).unwrap();
        for (column, value) in &entries {
            write!(text, " {}:{value}", column + 1).unwrap();
        }
        text.push('\n');
        all.push(entries);
    }
    std::fs::write(path, text).unwrap();
    (Source::file(path, ReadOptions::default()).unwrap(), all)
}

fn config(method: Method, features: usize) -> PipelineConfig {
    PipelineConfig::new(FitConfig::new(features).with_method(method)).with_scale(false)
}

#[test]
fn every_row_as_a_landmark_gives_each_kernel_exactly() {
    let (folder, width) = (tempfile::tempdir().unwrap(), 640);
    let (source, rows) = documents(24, width, &folder.path().join("rows.svm"));
    let mut dense = vec![0.0; rows.len() * width];
    for (row, entries) in dense.chunks_mut(width).zip(&rows) {
        entries.iter().for_each(|&(at, value)| row[at] = value);
    }
    for kind in KINDS {
        let mut config = config(Method::Nystroem, 24);
        config.map.kernel = kind.into();
        let pipeline = config.fit(&source, &cpu()).unwrap();
        assert!(pipeline.is_sparse());
        let features = pipeline.transform(Rows::new(&dense, width).unwrap());
        let features = features.unwrap();
        let pairs = || dense.chunks(width).zip(features.chunks(24));
        // A cusp at zero magnifies the rounding of a row's distance from itself.
        let tolerance = match kind {
            KernelKind::Matern12 => 5e-3,
            _ => 1e-4,
        };
        for ((x, zx), (y, zy)) in pairs().flat_map(|a| pairs().map(move |b| (a, b))) {
            let found: f32 = zx.iter().zip(zy).map(|(a, b)| a * b).sum();
            let exact = pipeline.kernel().unwrap().value(x, y);
            assert!((found - exact).abs() < tolerance, "{kind}: {found} {exact}");
        }
    }
}

#[test]
fn a_billion_columns_give_a_small_model_that_beats_sampled_landmarks() {
    let folder = tempfile::tempdir().unwrap();
    let (source, _) = documents(300, 1 << 30, &folder.path().join("rows.svm"));
    for device in devices() {
        let [learned, sampled] = [Method::Span, Method::Nystroem]
            .map(|method| config(method, 12).fit(&source, &device).unwrap());
        let bytes = learned.to_bytes().unwrap();
        assert!(bytes.len() < 8000);
        let loaded = Pipeline::from_bytes(&bytes, &device).unwrap();
        let [found, again, peer] =
            [&learned, &loaded, &sampled].map(|model| model.evaluate(&source).unwrap());
        assert_eq!((&found, found.accuracy), (&again, Some(1.0)));
        assert!(found.gram_error.unwrap() < 0.6 * peer.gram_error.unwrap());
        let refusal = loaded.to_model(&device).unwrap_err().to_string();
        assert!(refusal.contains("sparse rows"), "{refusal}");
    }
}

#[test]
fn narrow_rows_get_a_cosine_layer() {
    let folder = tempfile::tempdir().unwrap();
    let (source, _) = documents(100, 128, &folder.path().join("rows.svm"));
    let config = PipelineConfig::new(FitConfig::new(6).with_effort(0.02));
    let pipeline = config.fit(&source, &cpu()).unwrap();
    assert!(pipeline.map().unwrap().as_cosine().is_some());
}
