use std::fs::File;

use crate::support::{Folder, streams};

const CLASSIFIER: &str = "fit data.csv --target ring --ignore height --features 20 --effort 0.02";

#[test]
fn a_fit_ends_with_its_error_beside_that_of_rff() {
    let folder = Folder::new();
    let [stdout, stderr] = folder.run(&format!("{CLASSIFIER} -o model"));
    let last = stdout.lines().last().unwrap();
    assert!(last.contains("held-out rows") && last.contains("RFF has"));
    assert!(stderr.contains("comma") && stderr.contains("task: classify"));
    assert_eq!(folder.run(&format!("{CLASSIFIER} -o quiet --quiet"))[1], "");

    let described = folder.json("inspect model");
    assert_eq!(described["column_names"], serde_json::json!(["x", "y"]));
    assert_eq!(described["classes"], serde_json::json!(["in", "out"]));
    assert!(described["gram_error"].as_f64() < described["rff_gram_error"].as_f64());
}

#[test]
fn predictions_agree_with_eval_and_match_columns_by_name() {
    let folder = Folder::new();
    folder.run(&format!("{CLASSIFIER} -o model"));
    folder.run("predict model data.csv -o all.csv");
    let (data, predicted) = (folder.text("data.csv"), folder.text("all.csv"));
    let pairs = data.lines().zip(predicted.lines()).skip(1);
    let right = pairs
        .filter(|(row, label)| row.split(',').nth(2) == Some(label))
        .count();
    assert!(right > 240);
    assert_eq!(
        folder.json("eval model data.csv")["accuracy"],
        right as f64 / 300.0
    );

    folder.write("new.csv", " Y ;X\n0,1;0,1\n0,9;-0,9\n");
    assert_eq!(
        folder.run("predict model new.csv -o -")[0],
        "ring\nin\nout\n"
    );
}

#[test]
fn npy_output_reads_back_as_the_csv_output_does() {
    let folder = Folder::new();
    folder.run(&format!("{CLASSIFIER} -o model"));
    let [from_npy, from_csv] = ["z.npy", "z.csv"].map(|name| {
        folder.run(&format!("transform model data.csv -o {name}"));
        folder.run(&format!("fit {name} -o again --method rff --features 2"));
        folder.run(&format!("transform again {name} -o -"))[0].clone()
    });
    assert_eq!(from_npy.lines().count(), 301);
    assert_eq!(from_npy, from_csv);
}

#[test]
fn standard_input_and_the_number_of_threads_change_nothing() {
    let folder = Folder::new();
    folder.run(&format!("{CLASSIFIER} -o one --threads 1"));
    let mut piped =
        folder.command(&format!("{CLASSIFIER} -o three --threads 3").replace("data.csv", "-"));
    piped.stdin(File::open(folder.path("data.csv")).unwrap());
    streams(piped.output().unwrap(), 0);
    assert_eq!(folder.read("one"), folder.read("three"));
}

#[test]
fn a_boost_model_is_truncated_and_grown_with_its_head() {
    let folder = Folder::new();
    folder.run("fit data.csv -o model --target height --ignore ring --method boost --features 8 --effort 0.1 --sigma 1");
    folder.run("truncate model data.csv --features 3 -o cut");
    folder.run("grow model data.csv --features 16 -o grown");
    let [cut, grown] = ["cut", "grown"].map(|name| folder.json(&format!("eval {name} data.csv")));
    for measure in ["gram_error", "mse"] {
        assert!(grown[measure].as_f64().unwrap() < cut[measure].as_f64().unwrap());
    }
    assert!(folder.run("truncate model --features 3 -o bare")[1].contains("head is dropped"));
}

#[test]
fn a_fine_tuned_model_says_what_it_gave_up() {
    let folder = Folder::new();
    let line =
        "fit data.csv -o model --target height --ignore ring --features 6 --finetune --effort 0.05";
    assert!(folder.run(line)[0].contains("no longer approximate the kernel"));
    assert!(folder.json("eval model data.csv")["gram_error"].is_null());
}

#[test]
fn every_backend_trains_a_model_that_the_default_one_opens() {
    let folder = Folder::new();
    for backend in prff::backends() {
        folder.run(&format!("{CLASSIFIER} -o model --device {backend}"));
        assert!(
            folder.json("eval model data.csv")["accuracy"]
                .as_f64()
                .unwrap()
                > 0.8
        );
    }
}
