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
    let [_, said] = folder.run("predict model less.csv -o - --quiet");
    assert!(
        said.contains("\"when\" is absent") && said.contains("\"note\" is absent"),
        "{said}"
    );
}

#[test]
fn a_column_that_gives_the_target_away_and_rows_in_time_order_get_warnings() {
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

    let wave = |row: usize, period: f64| (row as f64 / period).sin();
    let weeks = said("week,a,y", &|row| {
        format!("{row},{:.3},{:.3}", noise(row), wave(row, 5.0))
    });
    assert!(weeks.contains("--time \"week\""), "{weeks}");
    let drift = said("a,b,y", &|row| {
        format!(
            "{:.3},{:.3},{:.3}",
            wave(row, 3.0),
            wave(row, 7.0),
            wave(row, 5.0)
        )
    });
    assert!(drift.contains("--time"), "{drift}");
    let sorted = said("a,b,y", &|row| {
        format!("{:.3},{:.3},{}", noise(row), noise(row + 500), row / 50)
    });
    assert_eq!(sorted, "");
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
