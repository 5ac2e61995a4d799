//! What `train` makes of a table's columns, and what `predict` carries over.

use prff::data::mixed;

use crate::support::Folder;

const TRAIN: &str = "train data.csv --target y --effort 0.1 --features 32 -o model";

/// From −0.5 to 0.5.
fn noise(seed: usize) -> f64 {
    (mixed(seed as u64) >> 11) as f64 / 2_f64.powi(53) - 0.5
}

fn table(header: &str, rows: std::ops::Range<usize>, row: impl Fn(usize) -> String) -> String {
    rows.fold(format!("{header}\n"), |table, at| table + &row(at) + "\n")
}

fn folder_with(header: &str, rows: usize, row: impl Fn(usize) -> String) -> Folder {
    let folder = Folder::new();
    folder.write("data.csv", table(header, 0..rows, &row));
    folder.write("new.csv", table(header, rows..rows + 100, row));
    folder
}

#[test]
fn dates_units_towns_and_words_all_predict_and_count_as_whole_columns() {
    let folder = folder_with("when,mass,town,note,y", 500, |row| {
        let pick = |seed: usize, count: u64| (mixed((row * 9 + seed) as u64) % count) as usize;
        let (day, hour, mass, town, mood) = (
            1 + pick(0, 28),
            pick(1, 24),
            pick(2, 100),
            pick(3, 40),
            pick(4, 2),
        );
        let words = ["the", "box", "came", "late", "today", "again"];
        let note = [
            words[pick(5, 6)],
            ["awful", "great"][mood],
            words[pick(6, 6)],
            words[pick(7, 6)],
        ]
        .join(" ");
        let y = (hour as f64 * 0.2618).sin() + mass as f64 / 50.0 + 2.0 * noise(town) + mood as f64;
        format!("{day}/02/2024 {hour}:00,{mass} kg,t{town},{note},{y:.3}")
    });
    let [summary, _] = folder.run(TRAIN);
    let main = summary
        .lines()
        .find(|line| line.starts_with("Main columns"));
    assert_eq!(main.unwrap().matches('%').count(), 4, "{summary}");
    let r2 = folder.json("eval model new.csv")["r2"].as_f64().unwrap();
    assert!(r2 > 0.9, "{r2}");

    let bytes = folder.read("model");
    folder.run(&format!("{TRAIN} --threads 1"));
    assert!(bytes == folder.read("model"));
    folder.write("less.csv", "mass,town\n5 kg,t1\n");
    folder.refuses("predict model less.csv -o -", 1, "\"when\", \"note\"");
}

#[test]
fn a_column_that_gives_the_target_away_gets_a_warning() {
    let said = |header, row: &dyn Fn(usize) -> String| {
        let [_, said] = folder_with(header, 100, row).run(&format!("{TRAIN} --quiet"));
        said
    };
    let word = |row| ["open", "shut", "lost"][(3.0 * noise(row) + 1.5) as usize];
    let copy = said("a,state,y", &|row| {
        format!("{:.3},{1},is {1}", noise(row + 500), word(row))
    });
    assert!(copy.contains("\"state\" gives the target away"), "{copy}");
    let cents = said("a,cents,y", &|row| {
        format!(
            "{:.3},{:.1},{:.3}",
            noise(row + 500),
            100.0 * noise(row),
            noise(row)
        )
    });
    assert!(cents.contains("\"cents\" gives the target away"), "{cents}");
}

#[test]
fn rows_of_subjects_or_in_time_order_are_held_out_as_such() {
    let report = |header, flag: &str, row: &dyn Fn(usize) -> String| {
        folder_with(header, 120, row).json(&format!("{TRAIN} {flag}"))["training"].take()
    };
    let visits = |row| {
        format!(
            "p{},{:.3},{:.3}",
            row % 20,
            noise(row),
            noise(row % 20 + 300)
        )
    };
    let [new, same] = ["", "--random-split"].map(|flag| report("patient,a,y", flag, &visits));
    assert!(
        new["held_out_by"] == "groups" && new["score"]["r2"].as_f64() < Some(0.2),
        "{new}"
    );
    assert!(
        same["held_out_by"] == "rows" && same["score"]["r2"].as_f64() > Some(0.8),
        "{same}"
    );

    let wave = |row: usize, period: f64| (row as f64 / period).sin();
    let weeks = |row| format!("{row},{:.3}", wave(row, 5.0));
    let drift = |row| {
        format!(
            "{:.3},{:.3},{:.3}",
            wave(row, 3.0),
            wave(row, 7.0),
            wave(row, 5.0)
        )
    };
    let sorted = |row| format!("{:.3},{:.3},{}", noise(row), noise(row + 500), row / 60);
    assert_eq!(report("week,y", "", &weeks)["held_out_by"], "time");
    assert_eq!(
        report("week,y", "--random-split", &weeks)["held_out_by"],
        "rows"
    );
    assert_eq!(report("a,b,y", "", &drift)["held_out_by"], "time");
    let joined = |row: usize| {
        let [a, b, y] = [0, 500, 900].map(|seed| noise(row + seed) + (row / 60 * 5) as f64);
        format!("{a:.3},{b:.3},{y:.3}")
    };
    assert_eq!(report("a,b,y", "", &joined)["held_out_by"], "rows");
    assert_eq!(report("a,b,y", "", &sorted)["held_out_by"], "rows");
}

#[test]
fn a_gap_that_training_never_had_widens_the_interval_by_what_its_column_does() {
    let folder = folder_with("a,b,kind,y", 200, |row| {
        let y = 10.0 * noise(row) + 5.0 * (row % 2) as f64 + noise(row + 900);
        format!(
            "{:.3},{:.3},{},{y:.3}",
            noise(row),
            noise(row + 500),
            ["oak", "elm"][row % 2]
        )
    });
    folder.run(TRAIN);
    folder.write(
        "new.csv",
        "a,b,kind\n0,0,oak\n0,,oak\n,0,oak\n0,0,\n0,0,yew\n",
    );
    let [table, _] = folder.run("predict model new.csv -o - --interval 0.9");
    let widths = Vec::from_iter(table.lines().skip(1).map(|line| {
        let cells = Vec::from_iter(line.split(',').map(|it| it.parse::<f64>().unwrap()));
        cells[2] - cells[1]
    }));
    let expected = [0.5..1.5, 0.5..1.5, 7.0..11.0, 4.0..8.0, 4.0..8.0];
    assert!(
        expected
            .iter()
            .zip(&widths)
            .all(|(range, it)| range.contains(it)),
        "{widths:?}"
    );
}

#[test]
fn labels_that_the_model_does_not_know_are_not_scored_as_if_it_did() {
    let folder = Folder::new();
    folder.run("train data.csv --target ring --ignore height --effort 0.05 --features 16 -o model");
    folder.write(
        "new.csv",
        "x,y,ring\n0,0,in\n0.1,0,in\n1,1,out\n0,0.1,edge\n",
    );
    let scores = folder.json("eval model new.csv");
    assert!(
        scores["accuracy"] == 0.75 && scores["log_loss"].is_null() && scores["auc"].is_null(),
        "{scores}"
    );
    folder.write("new.csv", "x,y,ring\n0,0,1\n1,1,0\n");
    folder.refuses("eval model new.csv", 1, "none of the model's classes");
}

#[test]
fn several_yes_or_no_targets_come_back_as_they_were_spelled() {
    let folder = folder_with("a,b,y,z", 120, |row| {
        let [a, b] = [noise(row), noise(row + 500)];
        format!(
            "{a:.3},{b:.3},{},{}",
            ["no", "yes"][usize::from(a > 0.0)],
            u8::from(b > 0.0)
        )
    });
    folder.run(&format!("{TRAIN} --target z"));
    folder.write("new.csv", "a,b\n0.4,-0.4\n-0.4,0.4\n");
    assert_eq!(
        folder.run("predict model new.csv -o -")[0],
        "y,z\nyes,0\nno,1\n"
    );
    let [table, _] = folder.run("predict model new.csv -o - --probabilities");
    let cells = Vec::from_iter(table.split([',', '\n']));
    assert_eq!(cells[..6], ["y", "z", "p(y)", "p(z)", "yes", "0"]);
    assert!(cells[6].parse::<f64>().unwrap() > 0.9 && cells[7].parse::<f64>().unwrap() < 0.1);
    folder.refuses(
        "train data.csv --target a --target z --task classify -o other",
        1,
        "target 1 of row 1",
    );
}

#[test]
fn copied_columns_keep_their_spelling_and_run_no_formula() {
    let folder = Folder::new();
    folder.run("fit data.csv --target ring --ignore height --features 16 --effort 0.1 -o model");
    folder.write("new.csv", "id,x,y,ring\n007,0,0,\"a,b\"\n1.10,1,1,=1+1\n");
    let [table, _] = folder.run("predict model new.csv -o - --copy id --copy ring");
    assert_eq!(
        table,
        "ring,id,ring (copied)\nin,007,\"a,b\"\nout,1.10,'=1+1\n"
    );
    folder.run("predict model new.csv -o out.parquet --copy id,x,y");
    assert_eq!(
        folder.run("predict model out.parquet -o - --copy id")[0],
        "ring,id\nin,007\nout,1.10\n"
    );
    folder.refuses(
        "predict model new.csv -o out.npy --copy id",
        1,
        "--copy writes text",
    );
    folder.refuses(
        "predict model new.csv -o out.csv --copy key",
        1,
        "--copy key names no column",
    );
}
