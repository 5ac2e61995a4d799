use crate::support::Folder;

const CLASSIFIER: &str = "train data.csv --target ring --ignore height --effort 0.1 -o model";

#[test]
fn train_reports_its_score_and_every_command_takes_its_model() {
    let folder = Folder::new();
    folder.write("data.csv", crate::support::table(150));
    let [summary, _] = folder.run(CLASSIFIER);
    for part in [
        "150 held-out rows",
        "Linear model",
        "Constant",
        "Main columns",
    ] {
        assert!(summary.contains(part), "{summary}");
    }
    let described = folder.json("inspect model");
    let accuracy = |of: &str| described["training"][of]["accuracy"].as_f64().unwrap();
    assert!(
        accuracy("score") > 0.88 && accuracy("linear") < 0.65,
        "{described}"
    );
    assert!(described["method"] == "train" && described["sigma"].is_null());
    assert!(folder.json("eval model data.csv")["accuracy"].as_f64() > Some(0.93));

    folder.write("new.csv", "y,x\n0.1,0.1\n0.9,-0.9\n");
    let [features, _] = folder.run("transform model new.csv -o -");
    assert_eq!(
        described["features"],
        features.lines().last().unwrap().split(',').count()
    );
    let [table, _] = folder.run("predict model new.csv -o - --probabilities");
    let rows: Vec<Vec<&str>> = table
        .lines()
        .map(|line| line.split(',').collect())
        .collect();
    assert_eq!(rows[0], ["ring", "p(in)", "p(out)"]);
    assert_eq!([rows[1][0], rows[2][0]], ["in", "out"]);
    assert!(
        [rows[1][1], rows[2][2]]
            .iter()
            .all(|chance| chance.parse::<f64>().unwrap() > 0.8)
    );
}

#[test]
fn empty_cells_and_weights_are_learned_from() {
    let folder = Folder::new();
    // The rows of no weight say the opposite of the others.
    let row = |i: usize| {
        let (is_empty, weight) = (i.is_multiple_of(2), usize::from(i.is_multiple_of(3)));
        let size = if is_empty {
            String::new()
        } else {
            (i * 7 % 11).to_string()
        };
        format!(
            "{size},{},{weight},{}\n",
            i % 5,
            u8::from(is_empty == (weight == 1))
        )
    };
    folder.write(
        "gaps.csv",
        "size,floor,trust,kind\n".to_owned() + &(0..150).map(row).collect::<String>(),
    );
    let described =
        folder.json("train gaps.csv --target kind --weights trust --effort 0.2 -o model");
    assert_eq!(described["training"]["columns"][0]["name"], "size");
    folder.write("new.csv", "size,floor\n,1\n5,1\n");
    assert_eq!(folder.run("predict model new.csv -o -")[0], "kind\n1\n0\n");
}

#[test]
fn fit_gives_its_cross_validated_score_and_points_to_train() {
    let folder = Folder::new();
    let fit = "fit data.csv --target ring --ignore height --method rff --features 60 -o model";
    let [summary, notices] = folder.run(fit);
    assert!(summary.contains("cross-validated") && notices.contains("prff train"));
    let validated = folder.json("inspect model")["cross_validation"]["accuracy"]
        .as_f64()
        .unwrap();
    let on_training_rows = folder.json("eval model data.csv")["accuracy"]
        .as_f64()
        .unwrap();
    assert!(0.8 < validated && validated < on_training_rows);
    folder.refuses(
        "predict model data.csv -o p.csv --probabilities",
        1,
        "prff train",
    );
    folder.refuses("train data.csv -o other", 1, "--target");
    folder.refuses(
        "train data.csv --target ring --class-weight in -o other",
        2,
        "CLASS=FACTOR",
    );
}
