use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A folder to run the command in. It starts with `data.csv`.
pub struct Folder(TempDir);

/// Rows of `x,y,ring,height`, spread over a square.
pub fn table(rows: usize) -> String {
    let row = |i: usize| {
        let [x, y] =
            [0.754_877_666, 0.569_840_291].map(|step| (i as f64 * step).fract() * 2.0 - 1.0);
        let ring = if x.hypot(y) < 0.8 { "in" } else { "out" };
        format!("{x:.4},{y:.4},{ring},{:.4}\n", x * y)
    };
    "x,y,ring,height\n".to_owned() + &(0..rows).map(row).collect::<String>()
}

impl Folder {
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("data.csv", table(300));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn files(&self) -> usize {
        std::fs::read_dir(self.0.path()).unwrap().count()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_prff"));
        command
            .args(line.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    /// Standard output and standard error of a run that must succeed.
    #[track_caller]
    pub fn run(&self, line: &str) -> [String; 2] {
        streams(self.command(line).output().unwrap(), 0)
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))[0]).unwrap()
    }

    /// Checks the exit code and the message, and that no file was left.
    #[track_caller]
    pub fn refuses(&self, line: &str, code: i32, part: &str) {
        let before = self.files();
        let [stdout, stderr] = streams(self.command(line).output().unwrap(), code);
        assert!(stderr.contains(part), "{stderr:?} lacks {part:?}");
        assert_eq!((stdout.as_str(), self.files()), ("", before));
    }
}

#[track_caller]
pub fn streams(output: Output, code: i32) -> [String; 2] {
    let streams = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(code), "{streams:?}");
    streams
}
