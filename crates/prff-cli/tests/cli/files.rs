//! What the command makes of files as people save them.

use crate::support::*;

const QUICK: &str = "--method rff --features 16 --sigma 1";

fn table(header: &str, row: impl Fn(u32) -> String) -> String {
    (0..120).fold(format!("{header}\n"), |table, index| {
        table + &row(index) + "\n"
    })
}

fn numbers(csv: &str) -> Vec<f64> {
    let cells = csv.lines().skip(1).flat_map(|line| line.split(','));
    cells.map(|cell| cell.parse().unwrap()).collect()
}

/// Runs the command under one of the shell's `ulimit` settings, and returns its standard error.
#[cfg(target_os = "linux")]
#[track_caller]
fn fails_under(folder: &Folder, limit: &str, line: &str) -> String {
    let before = folder.files();
    let script = format!("ulimit {limit} && exec \"$0\" {line} --threads 2");
    let mut shell = std::process::Command::new("sh");
    shell
        .args(["-c", &script, env!("CARGO_BIN_EXE_prff")])
        .current_dir(folder.path(""));
    let [_, stderr] = streams(shell.output().unwrap(), 1);
    assert_eq!(folder.files(), before);
    stderr
}

#[test]
fn a_large_offset_costs_no_digits() {
    let folder = Folder::new();
    for (scale, offset) in [("standard", 1.7e12), ("none", 1.7e9), ("none", -4.1e14)] {
        let features = |offset: f64| {
            // The times have a mean of zero, so that centring them changes nothing else.
            let row = |row| {
                format!(
                    "{},{}",
                    offset + (f64::from(row * 7 % 120) - 59.5) / 8.0,
                    row % 3
                )
            };
            folder.write("times.csv", table("time,x", row));
            folder.run(&format!("fit times.csv -o model {QUICK} --scale {scale}"));
            assert_eq!(folder.json("inspect model")["scale"], scale);
            numbers(&folder.run("transform model times.csv -o -")[0])
        };
        let pairs = features(offset).into_iter().zip(features(0.0));
        let worst = pairs
            .map(|(far, near)| (far - near).abs())
            .fold(0.0, f64::max);
        assert!(worst < 1e-4, "{worst} with {scale} at {offset}");
    }
}

#[test]
fn rows_without_a_label_get_predictions_and_no_score() {
    let folder = Folder::new();
    let label = |row: u32| {
        if row.is_multiple_of(4) {
            "NA".to_owned()
        } else {
            format!("{row}.5")
        }
    };
    folder.write(
        "pay.csv",
        table("x,y", |row| format!("{row},{}", label(row))),
    );
    let [_, said] = folder.run(&format!("fit pay.csv -o model --target y {QUICK}"));
    assert!(said.contains("30 rows without a label"), "{said}");
    let predicted = numbers(&folder.run("predict model pay.csv -o -")[0]);
    assert!(predicted.len() == 120 && (predicted[60] - 60.5).abs() < 0.5);
    assert!(folder.json("eval model pay.csv")["r2"].as_f64().unwrap() > 0.999);

    folder.write("none.csv", table("x,y", |row| format!("{},", row % 5)));
    folder.refuses("fit none.csv -o other --target y", 1, "label is missing");
}

#[test]
fn labels_come_back_as_written_and_match_in_any_case() {
    let folder = Folder::new();
    let fit = |labels: [&str; 2]| {
        let row = |row| {
            format!(
                "{},{}",
                ["Basic", "Plus"][row as usize % 2],
                labels[row as usize % 2]
            )
        };
        folder.write("train.csv", table("plan,y", row));
        folder.run(&format!(
            "fit train.csv -o model --target y --task classify {QUICK}"
        ));
        let [predicted, _] = folder.run("predict model train.csv -o -");
        assert_eq!(Vec::from_iter(predicted.lines().skip(1).take(2)), labels);
    };
    fit(["007", "7"]);
    fit(["1.10", "1.1"]);
    fit(["True", "False"]);
    folder.write("excel.csv", folder.text("train.csv").to_uppercase());
    assert_eq!(folder.json("eval model excel.csv")["accuracy"], 1.0);

    folder.write("new.csv", "plan\nB\nP\n");
    let [_, said] = folder.run("predict model new.csv -o - --quiet");
    assert!(
        said.starts_with("warning:") && said.contains("plan"),
        "{said}"
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_size_limit_leaves_no_temporary_file() {
    let folder = Folder::new();
    folder.run(&format!("fit data.csv -o model {QUICK}"));
    let said = fails_under(&folder, "-f 2", "transform model data.csv -o z.csv");
    assert!(said.contains("cannot write z.csv"), "{said}");
}

#[cfg(target_os = "linux")]
#[test]
fn too_little_memory_is_an_error_with_the_size_and_the_flag() {
    let folder = Folder::new();
    folder.write(
        "wide.csv",
        table("x,y", |row| format!("{},{row}.5", row % 7)),
    );
    for line in [
        "--target y --method rff --features 8192",
        "--method rff --features 1000000",
    ] {
        let said = fails_under(
            &folder,
            "-v 1048576",
            &format!("fit wide.csv -o model {line}"),
        );
        assert!(
            said.contains("memory") && said.contains("MiB") && said.contains("--features"),
            "{said}"
        );
    }
}
