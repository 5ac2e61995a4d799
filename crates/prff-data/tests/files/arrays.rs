//! `.npy` and IDX files.

use crate::support::*;

#[test]
fn every_dtype_is_read_in_both_byte_orders() {
    macro_rules! check {
        ($($code:literal $stored:ty: $values:expr;)*) => {$(
            let values: [$stored; 2] = $values;
            let little = values.map(<$stored>::to_le_bytes).concat();
            let big = values.map(<$stored>::to_be_bytes).concat();
            for (order, data) in [('<', little), ('>', big)] {
                let file = npy(&format!("{order}{}", $code), false, "1, 2", &data);
                assert_eq!(load(file, &plain()).values, values.map(|value| value as f32));
            }
        )*};
    }
    check! {
        "f8" f64: [0.1, -2e30];
        "i1" i8: [-3, 127];
        "i2" i16: [-300, 2];
        "i4" i32: [-70_000, 2];
        "i8" i64: [-5_000_000_000, 2];
        "u1" u8: [255, 2];
        "u2" u16: [65_535, 2];
        "u4" u32: [4_000_000_000, 2];
        "u8" u64: [u64::MAX, 2];
    }
    let read = |dtype, shape, data: &[u8]| load(npy(dtype, false, shape, data), &plain()).values;
    assert_eq!(read(">f4", "1,", &0.1_f32.to_be_bytes()), [0.1]);
    assert_eq!(read("|b1", "2,", &[1, 0]), [1.0, 0.0]);
    assert_eq!(
        read(">f2", "3,", &[0x3e, 0, 0xc0, 0, 0, 1]),
        [1.5, -2.0, 2_f32.powi(-24)]
    );
}

#[test]
fn fortran_order_gives_the_same_rows() {
    let file = npy(
        "|u1",
        true,
        "2, 2, 3",
        &[0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11],
    );
    let expected: Vec<f32> = (0..12_u8).map(f32::from).collect();
    assert_eq!(load(&file, &plain()).values, expected);
    assert_eq!(load(gzip(&file), &plain()).values, expected);
}

#[test]
fn idx_images_are_flattened_and_take_idx_labels() {
    let images = [
        0, 0, 8, 3, 0, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0, 2, 10, 20, 30, 255,
    ];
    let labels = input(gzip([0, 0, 8, 1, 0, 0, 0, 2, 7, 3]));
    let loaded = load(gzip(images), &plain().with_labels(labels));
    assert_eq!(
        (loaded.values, loaded.labels),
        (vec![10.0, 20.0, 30.0, 255.0], numbers(&[7.0, 3.0]))
    );
}

#[test]
fn a_column_may_be_the_target() {
    let options = target("1").with_ignore(column("last"));
    let loaded = load(npy_f32(&[1.0, 2.0, f32::NAN, 4.0, 5.0, 6.0], 3), &options);
    assert_eq!(
        (loaded.values, loaded.labels),
        (vec![2.0, 5.0], numbers(&[1.0, 4.0]))
    );
}

#[test]
fn faulty_arrays_are_refused() {
    let short = npy("<f4", false, "3, 1", &[0; 8]);
    for (file, cause) in [
        (npy_f32(&[1.0, 2.0, 3.0, f32::NAN], 2), "row 2, column 2"),
        (npy_f32(&[f32::NEG_INFINITY], 1), "infinite"),
        (
            npy("<f8", false, "1,", &1e300_f64.to_le_bytes()),
            "too large",
        ),
        (npy("<f4", false, "4000000000000, 100", &[]), "cut short"),
        (npy("<f4", true, "2, 4294967296", &[]), "limit"),
        (b"\x93NUMPY\x02\0\xff\xff\xff\xff".to_vec(), "header"),
        (npy("<f4", false, "0, 3", &[]), "no rows"),
        (npy("<f4", false, "", &[0; 4]), "no rows"),
        (npy("<f4", false, "1,", &[0; 8]), "several arrays"),
        (npy("|O", false, "1,", &[]), "pickled"),
        (npy("<c8", false, "1,", &[0; 8]), "\"<c8\""),
        (gzip(&short), "cut short"),
        (short[..20].to_vec(), "header"),
    ] {
        assert_fails(try_fit(file, &plain()), &[cause]);
    }
}
