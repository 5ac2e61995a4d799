//! Features that are learned from the labels, and where those labels may come from.

use prff_data::{FittedEncoders, Labels, ReadOptions, Schema, TrainingSample, mixed};

use crate::support::*;

/// From −0.5 to 0.5.
fn noise(seed: usize) -> f64 {
    (mixed(seed as u64) >> 11) as f64 / 2_f64.powi(53) - 0.5
}

pub struct Taught {
    pub encoders: FittedEncoders,
    /// The learned features of the training rows.
    features: Vec<f32>,
    labels: Vec<f64>,
}

pub fn teach(file: impl AsRef<[u8]>, options: &ReadOptions) -> Taught {
    let schema = train(&file, options).unwrap().schema;
    let chunk = chunks(&file, options, &schema).remove(0);
    let Some(Labels::Numbers { values, .. }) = chunk.labels() else {
        panic!("the labels are numbers");
    };
    let mut sample = TrainingSample::new(None, 0);
    sample.add(&chunk, values, 0);
    let encoders = FittedEncoders::fit(&schema, sample, true).unwrap();
    let features = encoders.features(&chunk, &Vec::from_iter(0..chunk.rows()), 0);
    let labels = values.clone();
    Taught {
        encoders,
        features,
        labels,
    }
}

impl Taught {
    /// The correlation of the last feature, which is the joint score, with the labels.
    fn skill(&self) -> f64 {
        let scores = self
            .features
            .chunks(self.encoders.width())
            .map(|row| f64::from(row[row.len() - 1]));
        let centred = |values: Vec<f64>| {
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            Vec::from_iter(values.iter().map(|value| value - mean))
        };
        let [x, y] = [scores.collect(), self.labels.clone()].map(centred);
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        dot(&x, &y) / (dot(&x, &x) * dot(&y, &y) + 1e-12).sqrt()
    }

    fn row(&self, row: usize) -> &[f32] {
        &self.features[row * self.encoders.width()..][..self.encoders.width()]
    }
}

fn towns(label: impl Fn(usize) -> f64) -> String {
    table("town,day,x,y", 600, |row| {
        format!(
            "t{},{},{:.3},{:.3}",
            row % 100,
            row as f64 / 2.0,
            noise(row + 9000),
            label(row)
        )
    })
}

#[test]
fn a_category_is_learned_from_other_rows_and_never_from_its_own_label() {
    assert!(teach(towns(|row| noise(row % 100)), &target("y")).skill() > 0.95);
    assert!(teach(towns(noise), &target("y")).skill().abs() < 0.15);
}

#[test]
fn a_group_learns_nothing_from_its_own_rows() {
    let file = table("who,town,x,y", 600, |row| {
        format!(
            "{0},t{0},{1:.3},{2:.3}",
            row % 100,
            noise(row),
            noise(row % 100)
        )
    });
    let taught = teach(file, &target("y").with_group(column("who")));
    assert!(taught.features.iter().all(|feature| *feature == 0.0));
}

#[test]
fn a_row_learns_nothing_from_later_rows() {
    // Only the late rows show what their town does.
    let file = towns(|row| if row < 400 { 0.0 } else { noise(row % 100) });
    let mean = |taught: &Taught| {
        (0..400)
            .map(|row| taught.row(row)[0].abs())
            .fold(0.0, f32::max)
    };
    assert!(mean(&teach(&file, &target("y"))) > 0.1);
    assert!(mean(&teach(&file, &target("y").with_time(column("day")))) < 1e-5);
}

#[test]
fn copies_of_a_row_teach_each_other_nothing_but_cases_of_a_category_do() {
    let copies = table("code,x,y", 600, |row| {
        format!(
            "c{},{:.4},{:.3}",
            row % 150,
            noise(row % 150 + 999),
            noise(row % 150)
        )
    });
    assert!(teach(copies, &target("y")).skill().abs() < 0.05);
    let cases = table("code,y", 600, |row| {
        format!("c{},{:.3}", row % 100, noise(row % 100))
    });
    assert!(teach(cases, &target("y")).skill() > 0.95);
}

#[test]
fn words_are_learned_in_any_script() {
    for (joint, fillers, moods) in [
        (
            " ",
            "the box came today and it was quite big for us",
            ["awful", "lovely"],
        ),
        (
            " ",
            "это был наш первый заказ там вчера очень",
            ["ужасный", "ОТЛИЧНЫЙ"],
        ),
        (
            "",
            "今天 我们 收到 这个 商品 包装 很 快递",
            ["糟糕", "满意"],
        ),
        ("", "วันนี้ เรา ได้รับ สินค้า กล่อง มาก ส่ง", ["แย่", "เยี่ยม"]),
        (
            " ",
            "the box came today and it was quite big for us",
            ["😡", "😍"],
        ),
    ] {
        let fillers = Vec::from_iter(fillers.split(' '));
        let file = table("review,y", 200, |row| {
            let filler = |at| fillers[mixed((row * 5 + at) as u64) as usize % fillers.len()];
            let mut words = Vec::from_iter((0..5).map(filler));
            words.insert(row % 5, moods[row % 2]);
            format!("{},{}.5", words.join(joint), row % 2)
        });
        assert!(teach(file, &target("y")).skill() > 0.9, "{moods:?}");
    }
}

#[test]
fn an_identifier_is_left_out_even_where_it_follows_the_labels() {
    for id in [
        |row| format!("INV-2024-{row:05}"),
        |row| format!("{:016x}", mixed(row as u64)),
    ] as [fn(usize) -> String; 2]
    {
        let file = table("ref,x,y", 300, |row| {
            format!("{},{:.3},{row}.5", id(row), noise(row))
        });
        let encoders = teach(file, &target("y")).encoders;
        assert_eq!(encoders.schema.feature_names(), ["x"]);
        assert_mentions(&encoders.notices[0], &["\"ref\"", "identifier"]);
    }
}

#[test]
fn whole_numbers_are_codes_only_if_the_target_jumps_between_them() {
    let stores = |effect: fn(usize) -> f64| {
        let file = table("store,y", 600, |row| {
            format!(
                "{},{:.3}",
                row * 7 % 60,
                effect(row * 7 % 60) + 0.3 * noise(row + 99)
            )
        });
        teach(file, &target("y"))
    };
    assert!(stores(noise).skill() > 0.9);
    let smooth = stores(|store| (store as f64 / 5.0).sin()).encoders.schema;
    assert_eq!(smooth.width(), 1);
}

#[test]
fn subjects_are_named_by_their_column_or_by_their_rows() {
    let file = |name: &str, spread: f64| {
        table(&format!("{name},a,b,y"), 200, |row| {
            let [a, b] =
                [1000, 2000].map(|seed| noise(seed + row % 20) + spread * noise(seed + 100 + row));
            format!("s{},{a:.4},{b:.4},0.5", row % 20)
        })
    };
    let said = |file, options| {
        let mut notices = teach(file, &options).encoders.notices;
        notices.retain(|it| it.contains("subject"));
        notices.concat()
    };
    assert_mentions(&said(file("plot", 0.05), target("y")), &["--group plot"]);
    assert_mentions(
        &said(file("PatientID", 5.0), target("y").with_ignore(column("1"))),
        &["--group PatientID"],
    );
    assert_eq!(said(file("plot", 5.0), target("y")), "");

    let numbered = |level: fn(usize, usize) -> f64| {
        table("k,a,b,y", 600, |row| {
            let [a, b] =
                [1000, 2000].map(|seed| level(seed, row % 60) + 0.05 * noise(seed + 100 + row));
            format!("{},{a:.4},{b:.4},0.5", row % 60)
        })
    };
    let apart = numbered(|seed, k| noise(seed + k));
    assert_mentions(&said(apart, target("y")), &["--group k"]);
    assert_eq!(said(numbered(|_, k| k as f64 / 150.0), target("y")), "");
}

#[test]
fn stored_encoders_encode_alike_and_damaged_ones_are_refused() {
    let file = table("name,kind,y", 300, |row| {
        format!(
            "Town of {} {},k{},{:.3}",
            ["Oak", "Elm", "Ash"][row % 3],
            row % 50,
            row % 2,
            noise(row % 50)
        )
    });
    let schema = teach(&file, &target("y")).encoders.schema;
    let json = serde_json::to_value(&schema).unwrap();
    let stored: Schema = serde_json::from_value(json.clone()).unwrap();
    assert_eq!(stored, schema);
    let read = |name: &str| apply(format!("name,kind\n{name},k0\n"), &plain(), &stored).unwrap();
    assert_eq!(read("Town of Oak 0").values, read("TOWN OF  OAK 0").values);
    assert_mentions(&read("Town of Yew 1").warnings, &["unseen", "Yew"]);
    let shares = schema.column_shares(&vec![1.0; schema.width()]);
    assert!(shares[1] < 2.01 && (shares[0] + shares[1] - schema.width() as f64).abs() < 1e-9);

    for (pointer, value) in [
        ("/learned/outputs", 2),
        ("/learned/pairs/0/1", 7),
        ("/learned/columns/0/values/outputs", 3),
    ] {
        let mut damaged = json.clone();
        *damaged.pointer_mut(pointer).unwrap() = value.into();
        assert_fails(
            serde_json::from_value::<Schema>(damaged)
                .unwrap()
                .validate(),
            &["malformed"],
        );
    }
}

#[test]
fn a_model_keeps_nothing_that_one_row_alone_has() {
    let file = |rare: &'static str, x: f64| {
        table("town,kind,x,y", 300, move |row| match row {
            7 => format!("{rare},{rare},{x},0.5"),
            _ => format!(
                "t{},k{},{:.3},{:.3}",
                row % 50,
                row % 2,
                noise(row),
                noise(row % 50)
            ),
        })
    };
    let stored = |file| serde_json::to_value(teach(file, &target("y")).encoders.schema).unwrap();
    let (first, second) = (stored(file("Ada", 0.7313)), stored(file("Bo", 0.7313)));
    assert_eq!(
        first["learned"]["columns"][0]["values"]["keys"],
        second["learned"]["columns"][0]["values"]["keys"]
    );
    assert_eq!(
        first["learned"]["columns"][0]["values"]["keys"]
            .as_array()
            .unwrap()
            .len(),
        50
    );
    assert!(!first.to_string().contains("Ada") && !first["columns"].to_string().contains("0.7313"));
}

#[test]
fn a_code_is_found_without_its_leading_zeros_if_only_one_fits() {
    let codes = ["01234", "00077", "077", "55555"];
    let file = table("zip,y", 400, |row| match codes.get(row % 20) {
        Some(code) => format!("{code},{:.3}", noise(row % 20)),
        None => format!("{},{:.3}", 20_000 + row % 20, noise(row % 20)),
    });
    let schema = teach(file, &target("y")).encoders.schema;
    let read = |code| predicted(format!("zip\n{code}\n"), &plain(), &schema).unwrap()[1..].to_vec();
    assert_eq!(read("1234"), read("01234"));
    assert_eq!(read("055555"), read("55555"));
    assert_eq!(read("77"), read("78"));
    assert_ne!(read("1234"), read("78"));
}

#[test]
fn one_word_scores_no_more_than_it_does_in_a_short_training_text() {
    let file = table("review,y", 300, |row| {
        let word = |at| {
            format!(
                "{}{}ing",
                ["ta", "ro", "mi", "su", "ke"][scatter(row, at, 5)],
                ["b", "d", "g", "p", "z", "v"][scatter(row, 50 + at, 6)]
            )
        };
        let words = Vec::from_iter((0..10 + row % 20).map(word));
        format!(
            "{} {},{}.5",
            ["awful", "great"][row % 2],
            words.join(" "),
            row % 2
        )
    });
    let taught = teach(file, &target("y"));
    let scores = (0..300).map(|row| *taught.row(row).last().unwrap());
    let short = predicted("review\ngreat\n", &plain(), &taught.encoders.schema).unwrap();
    assert!(
        short[short.len() - 1] < 1.3 * scores.fold(0.0, f32::max),
        "{short:?}"
    );
}

#[test]
fn among_many_columns_of_codes_only_those_beyond_chance_get_a_mean() {
    let code = |row: usize, column: usize| mixed((row * 64 + column) as u64) as usize % 40;
    let header = String::from_iter((0..40).map(|column| format!("c{column},"))) + "y";
    let file = table(&header, 400, |row| {
        let codes = String::from_iter((0..40).map(|column| format!("k{},", code(row, column))));
        format!("{codes}{:.3}", noise(row + 99_000) + noise(code(row, 7)))
    });
    let mut names = teach(file, &target("y")).encoders.schema.feature_names();
    names.retain(|name| name.contains("mean"));
    assert_eq!(names, ["c7: mean 1"]);
}
