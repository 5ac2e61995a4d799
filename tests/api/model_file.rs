use std::sync::LazyLock;

use prff::{Method, Pipeline, PipelineConfig, Rows};
use prff_tests::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::pipeline::{labelled, numbers, rings};
use crate::training::quick;

static BYTES: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let values = normals(200, 0);
    let config = PipelineConfig::new(quick(Method::Refined, 4));
    let pipeline = config.fit(&labelled(&values, 2, &rings(&values)), &cpu());
    pipeline.unwrap().to_bytes().unwrap()
});

fn replaced(old: &str, new: &str) -> Vec<u8> {
    let mut bytes = BYTES.clone();
    let at = bytes
        .windows(old.len())
        .position(|part| part == old.as_bytes());
    bytes[at.unwrap()..][..new.len()].copy_from_slice(new.as_bytes());
    bytes
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_model_comes_back_whole(
        method in prop::sample::select(Method::ALL),
        kind in prop::sample::select(&KINDS[..]),
        (width, features, seed) in (1..5usize, 1..6usize, any::<u64>()),
        (scale, head) in any::<(bool, bool)>(),
    ) {
        let kind = if method == Method::Orf { KINDS[0] } else { kind };
        let values = normals(12 * width, seed);
        let map = quick(method, features).with_kernel(kind).with_seed(seed).with_effort(0.001);
        let config = PipelineConfig::new(map).with_scale(scale).with_head(head);
        let labels = numbers(normals(24, 1), 2);
        let saved = config.fit(&labelled(&values, width, &labels), &cpu()).unwrap();
        let bytes = saved.to_bytes().unwrap();
        let loaded = Pipeline::from_bytes(&bytes, &cpu()).unwrap();
        let rows = Rows::new(&values, width).unwrap();
        prop_assert_eq!(loaded.transform(rows).unwrap(), saved.transform(rows).unwrap());
        prop_assert_eq!(loaded.head(), saved.head());
        prop_assert_eq!(loaded.to_bytes().unwrap(), bytes);
    }
}

#[test]
fn a_cut_or_a_flipped_bit_at_any_place_is_refused() {
    for at in 0..BYTES.len() {
        assert_refused(Pipeline::from_bytes(&BYTES[..at], &cpu()), &["damaged"]);
        let mut altered = BYTES.clone();
        altered[at] ^= 1 << (at % 8);
        assert_refused(Pipeline::from_bytes(&altered, &cpu()), &["model"]);
    }
}

#[test]
fn a_newer_format_and_a_foreign_file_are_told_apart() {
    let newer = replaced(r#"format_version\":4"#, r#"format_version\":9"#);
    assert_refused(
        Pipeline::from_bytes(&newer, &cpu()),
        &["version 9", "newer prff"],
    );
    for foreign in [replaced("\"prff\"", "\"else\""), b"a,b,c\n1,2,3\n".to_vec()] {
        assert_refused(
            Pipeline::from_bytes(&foreign, &cpu()),
            &["not a prff model"],
        );
    }
}

#[test]
fn any_safetensors_reader_opens_the_file() {
    let tensors = safetensors::SafeTensors::deserialize(&BYTES).unwrap();
    assert_eq!(tensors.tensor("map.frequencies").unwrap().shape(), [2, 4]);
    assert_eq!(tensors.tensor("head.weight").unwrap().shape(), [4, 2]);
}

#[test]
fn an_entry_that_another_tool_added_is_named() {
    let (_, metadata) = safetensors::SafeTensors::read_metadata(&BYTES).unwrap();
    let mut entries = metadata.metadata().clone().unwrap();
    entries.insert("licence".to_owned(), "MIT".to_owned());
    let tensors = safetensors::SafeTensors::deserialize(&BYTES).unwrap();
    let tagged = safetensors::serialize(tensors.tensors(), Some(entries)).unwrap();
    assert_refused(
        Pipeline::from_bytes(&tagged, &cpu()),
        &["another tool", "\"licence\""],
    );
}
