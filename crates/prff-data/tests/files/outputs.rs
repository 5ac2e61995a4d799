//! Atomic files and tables of results.

use std::fs;
use std::io::Write;
use std::path::Path;

use prff_data::{AtomicFile, Labels, TableWriter, ensure_distinct};

use crate::support::*;

fn write(path: &Path, content: &str) {
    let mut file = AtomicFile::create(path).unwrap();
    file.write_all(content.as_bytes()).unwrap();
    file.commit().unwrap();
}

fn written(name: &str, labels: Option<Labels>) -> prff_data::Result<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    let mut writer = TableWriter::create(&path, &names(&["y"]))?;
    writer.write_labels(&labels.unwrap())?;
    writer.finish()?;
    Ok(fs::read(path).unwrap())
}

#[test]
fn the_old_file_stays_until_the_commit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    write(&path, "old");
    let mut file = AtomicFile::create(&path).unwrap();
    file.write_all(&[b'x'; 100_000]).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    drop(file);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    write(&path, "new");
    assert_eq!(fs::read_to_string(&path).unwrap(), "new");
}

#[test]
fn impossible_outputs_are_refused_at_once() {
    let folder = tempfile::tempdir().unwrap();
    assert_fails(AtomicFile::create(folder.path()), &["is a folder"]);
    assert_fails(
        AtomicFile::create(folder.path().join("no/out")),
        &["does not exist"],
    );
    assert_fails(
        written("out.xlsx", numbers(&[1.0])),
        &[".npy, .csv, .tsv or .parquet"],
    );
}

#[test]
fn labels_are_written_as_people_expect() {
    let csv = |labels| String::from_utf8(written("out.CSV", labels).unwrap()).unwrap();
    assert_eq!(
        csv(numbers(&[3.0, -1.0, 0.25, 1e-30])),
        "y\n3\n-1\n0.25\n1e-30\n"
    );
    let labels = text(&["=1+1", "@a", "-1", "<=50K", "a,\"b\""]);
    assert_eq!(csv(labels), "y\n'=1+1\n'@a\n-1\n<=50K\n\"a,\"\"b\"\"\"\n");
    assert_eq!(
        load(written("out.npy", numbers(&[3.0, 0.5])).unwrap(), &plain()).values,
        [3.0, 0.5]
    );
    assert_fails(written("out.npy", text(&["a"])), &["text", ".csv"]);
    assert_fails(written("out.csv", numbers(&[f64::NAN])), &["finite"]);
}

#[cfg(unix)]
mod unix {
    use std::io::Read;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{PermissionsExt, symlink};

    use prff_data::{Input, SampleOptions, survey};

    use super::*;

    #[test]
    fn links_are_followed_and_permissions_kept() {
        let folder = tempfile::tempdir().unwrap();
        let (real, link) = (folder.path().join("real"), folder.path().join("link"));
        symlink("real", &link).unwrap();
        write(&link, "old");
        fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
        write(&link, "new");
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(&real).unwrap(), "new");
        assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    }

    #[test]
    fn an_input_is_refused_as_output_under_any_name() {
        let folder = tempfile::tempdir().unwrap();
        let [data, hard, soft, other] =
            ["data", "hard", "soft", "other"].map(|name| folder.path().join(name));
        write(&data, "1");
        write(&other, "1");
        fs::hard_link(&data, &hard).unwrap();
        symlink(&data, &soft).unwrap();
        for output in [&data, &hard, &soft] {
            assert_fails(
                ensure_distinct(output, &[&other, &data]),
                &["also the input"],
            );
        }
        ensure_distinct(&other, &[&data]).unwrap();
    }

    #[test]
    fn an_array_streams_through_a_pipe() {
        let (mut reader, end) = std::io::pipe().unwrap();
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("pipe.npy");
        symlink(format!("/dev/fd/{}", end.as_raw_fd()), &path).unwrap();
        let mut writer = TableWriter::create(&path, &names(&["a"])).unwrap();
        writer.write_f32(&[1.0, 2.0]).unwrap();
        writer.finish().unwrap();
        drop(end);
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).unwrap();
        assert_eq!(load(bytes, &plain()).values, [1.0, 2.0]);
    }

    #[test]
    fn a_closed_pipe_is_recognised() {
        let (reader, end) = std::io::pipe().unwrap();
        let path = format!("/dev/fd/{}", end.as_raw_fd());
        let writer = TableWriter::create(Path::new(&path), &names(&["a"])).unwrap();
        drop(reader);
        assert!(writer.finish().unwrap_err().is_broken_pipe());
    }

    #[test]
    fn a_pipe_can_be_surveyed() {
        let (reader, mut end) = std::io::pipe().unwrap();
        end.write_all(b"1,2\n3,4\n").unwrap();
        drop(end);
        let input = Input::open(format!("/dev/fd/{}", reader.as_raw_fd())).unwrap();
        assert_eq!(
            survey(&input, &plain(), &SampleOptions::new(0))
                .unwrap()
                .rows,
            2
        );
    }
}

#[test]
fn a_model_replaces_only_a_model() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    prff_data::ensure_model_path(&path).unwrap();
    for model in [&b""[..], b"\x10\0\0\0\0\0\0\0{\"__metadata__\""] {
        std::fs::write(&path, model).unwrap();
        prff_data::ensure_model_path(&path).unwrap();
    }
    std::fs::write(&path, "a,b\n1,2\n").unwrap();
    assert_fails(prff_data::ensure_model_path(&path), &["is no model", "-o"]);
}
