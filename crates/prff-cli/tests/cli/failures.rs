use std::process::Stdio;

use crate::support::{Folder, streams, table};

const FIT: &str = "fit data.csv -o model --method rff --features 50";

#[test]
fn wrong_flags_exit_with_2() {
    let folder = Folder::new();
    for (flags, part) in [
        ("--features 0", "features"),
        ("--sigma 0", "sigma"),
        ("--sigma -1", "sigma"),
        ("--gamma nan", "gamma"),
        ("--sigma 1 --gamma 1", "cannot be used with"),
        ("--method magic", "refined"),
        ("--features 4000000000", "1048576"),
        ("--method nystroem --finetune", "fine-tuned"),
    ] {
        folder.refuses(&format!("fit data.csv -o model {flags}"), 2, part);
    }
}

#[test]
fn bad_data_exits_with_1_and_names_its_place() {
    let folder = Folder::new();
    for (content, part) in [
        ("", "empty"),
        ("a,b\n1,2\n3,inf\n", "line 3"),
        ("a,b\n1,2\n3,4\n5\n6,7\n", "line 4"),
        ("1 1:1\n2 4000000000:1\n", "line 2"),
    ] {
        folder.write("bad.txt", content);
        folder.refuses("fit bad.txt -o model", 1, part);
    }
    folder.refuses("fit absent.csv -o model", 1, "absent.csv");
    folder.refuses("fit data.csv -o model --target depth", 1, "depth");
    folder.refuses("fit data.csv -o nowhere/model", 1, "nowhere");
}

#[test]
fn a_wrong_width_a_missing_head_and_a_damaged_model_are_refused() {
    let folder = Folder::new();
    folder.run(FIT);
    folder.write("narrow.csv", "1,2\n3,4\n");
    folder.refuses("transform model narrow.csv -o z.npy", 1, "2 columns");
    folder.refuses("predict model data.csv -o y.csv", 1, "no head");
    folder.write("cut", &folder.read("model")[..900]);
    folder.refuses("inspect cut", 1, "damaged");
    folder.refuses("inspect data.csv", 1, "not a prff model");
}

#[test]
fn an_input_is_never_overwritten() {
    let folder = Folder::new();
    folder.run(FIT);
    folder.refuses("fit data.csv -o ./data.csv", 2, "input");
    folder.refuses("fit data.csv -o test.csv", 2, "named as data");
    folder.refuses("transform model data.csv -o data.csv", 2, "input");
    folder.refuses("truncate model --features 2 -o model", 2, "input");
    assert_eq!(folder.text("data.csv"), table(300));
}

#[test]
fn a_failure_after_many_rows_leaves_the_old_output_whole() {
    let folder = Folder::new();
    folder.run(FIT);
    folder.write("z.npy", "old");
    folder.write("late.csv", table(60_000) + "1,oops,in,2\n");
    folder.refuses("transform model late.csv -o z.npy", 1, "line 60002");
    assert_eq!(folder.text("z.npy"), "old");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::new();
    folder.run(FIT);
    for line in ["transform model data.csv -o - --quiet", "inspect model"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder
            .command(line)
            .stdout(writer)
            .stderr(Stdio::piped())
            .output();
        assert_eq!(streams(output.unwrap(), 0)[1], "");
    }
}

#[cfg(not(feature = "cuda"))]
#[test]
fn a_backend_that_is_not_built_in_names_its_feature() {
    Folder::new().refuses(&format!("{FIT} --device cuda"), 1, "--features cuda");
}

#[cfg(all(feature = "wgpu", target_os = "linux"))]
#[test]
fn wgpu_without_an_adapter_says_what_to_install() {
    let folder = Folder::new();
    let mut command = folder.command(&format!("{FIT} --device wgpu"));
    for drivers in [
        "VK_ICD_FILENAMES",
        "VK_DRIVER_FILES",
        "__EGL_VENDOR_LIBRARY_FILENAMES",
    ] {
        command.env(drivers, folder.path("none.json"));
    }
    assert!(streams(command.output().unwrap(), 1)[1].contains("found no adapter"));
}

#[test]
fn no_model_or_graph_replaces_a_file_of_data() {
    let folder = Folder::new();
    folder.run(FIT);
    for name in ["other.CSV", "other.dat", "other"] {
        folder.write(name, "a,b\n1,2\n");
        folder.refuses(&format!("fit data.csv -o {name}"), 2, name);
        folder.refuses(&format!("export model -o {name}"), 2, name);
        assert_eq!(folder.text(name), "a,b\n1,2\n");
    }
}

#[cfg(unix)]
#[test]
fn an_ignored_hangup_stays_ignored_and_a_kill_ends_the_command() {
    use std::io::Write;

    use nix::{sys::signal, unistd::Pid};

    let folder = Folder::new();
    folder.run(FIT);
    for (start, sent, code) in [
        ("trap '' HUP;", signal::SIGHUP, 0),
        ("trap '' HUP;", signal::SIGTERM, 130),
        ("", signal::SIGTERM, 130),
    ] {
        let mut child = std::process::Command::new("sh")
            .args([
                "-c",
                &format!("{start} exec \"$0\" transform model - -o z.npy"),
            ])
            .arg(env!("CARGO_BIN_EXE_prff"))
            .current_dir(folder.path("."))
            .stdin(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        // More than a pipe holds, so the command has begun to read.
        let mut input = child.stdin.take().unwrap();
        input.write_all(table(10_000).as_bytes()).unwrap();
        signal::kill(Pid::from_raw(child.id() as i32), sent).unwrap();
        let _open_until_the_end = (code != 0).then_some(input);
        assert_eq!(child.wait().unwrap().code(), Some(code));
    }
}
