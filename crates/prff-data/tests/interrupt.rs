//! A process of its own, since this removes every unfinished output in the process.

use std::fs;
use std::io::Write;

use prff_data::{AtomicFile, remove_unfinished_outputs};

#[test]
fn an_interrupt_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    fs::write(&path, "old").unwrap();
    let mut file = AtomicFile::create(&path).unwrap();
    file.write_all(b"new").unwrap();
    remove_unfinished_outputs();
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    assert!(file.commit().is_err());
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
}
