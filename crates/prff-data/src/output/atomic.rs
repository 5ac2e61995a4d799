//! Files that appear whole or not at all.

use std::collections::BTreeMap;
use std::fs::{self, OpenOptions};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use atomic_write_file::AtomicWriteFile;

use crate::{Error, Result};

const MAX_LINKS: usize = 40;

/// The temporary files by their ids, where a Ctrl-C handler can drop them.
fn unfinished() -> MutexGuard<'static, BTreeMap<u64, AtomicWriteFile>> {
    static FILES: Mutex<BTreeMap<u64, AtomicWriteFile>> = Mutex::new(BTreeMap::new());
    FILES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Deletes the temporary file of every [`AtomicFile`] that is not committed yet.
///
/// Call it from a Ctrl-C handler's thread just before exiting, when destructors will not run.
pub fn remove_unfinished_outputs() {
    unfinished().clear();
}

trait Sink: Write + Send + Sync + std::fmt::Debug {}
impl<T: Write + Send + Sync + std::fmt::Debug> Sink for T {}

/// A buffered output that replaces its path only on [`commit`](Self::commit).
///
/// It is written to a temporary file in the same folder, which is deleted on drop. Symbolic links
/// are followed, and an old file's permissions are kept. Devices, pipes and `-` (standard output)
/// are written directly.
#[derive(Debug)]
pub struct AtomicFile {
    name: String,
    sink: BufWriter<Box<dyn Sink>>,
    /// That of its temporary file. A stream has none.
    pub(super) id: Option<u64>,
}

impl AtomicFile {
    /// Starts an output. Fails at once if it could not be committed to `path`.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let (path, mut name) = (path.as_ref(), path.as_ref().display().to_string());
        let id = (!is_stream(path)).then(|| NEXT_ID.fetch_add(1, Ordering::Relaxed));
        let failed = |cause| Error::write(path.display(), cause);
        let sink: Box<dyn Sink> = match id {
            Some(id) => Box::new(start(path, id).map_err(failed)?),
            None if name == "-" => {
                name = "standard output".to_owned();
                Box::new(io::stdout())
            }
            None => Box::new(OpenOptions::new().append(true).open(path).map_err(failed)?),
        };
        let sink = BufWriter::with_capacity(1 << 16, sink);
        Ok(Self { name, sink, id })
    }

    /// Waits for the disk, and puts the file in place. Until then the old file stays whole.
    pub fn commit(mut self) -> Result<()> {
        let done = self.sink.flush().and_then(|()| match self.id {
            Some(id) => (unfinished().remove(&id).ok_or(io::ErrorKind::Interrupted)?).commit(),
            None => Ok(()),
        });
        done.map_err(|cause| self.error(cause))
    }

    /// The error for a failed write, with this file's name.
    pub fn error(&self, cause: io::Error) -> Error {
        Error::write(&self.name, cause)
    }

    pub(super) fn rewind(&mut self) -> io::Result<()> {
        self.sink.flush()?;
        let mut files = unfinished();
        let file = self.id.and_then(|id| files.get_mut(&id));
        file.ok_or(io::ErrorKind::Interrupted)?.rewind()
    }
}

/// Whether `path` is a stream, which cannot be replaced.
pub(super) fn is_stream(path: &Path) -> bool {
    // These name a descriptor that is already open, even when it leads to an ordinary file.
    let mut descriptors = "- /dev/stdout /dev/stderr /dev/fd /proc/self/fd".split(' ');
    descriptors.any(|it| path.starts_with(it))
        || path
            .metadata()
            .is_ok_and(|it| !it.is_file() && !it.is_dir())
}

/// Makes a temporary file, and returns a second handle to it.
fn start(path: &Path, id: u64) -> io::Result<fs::File> {
    use io::ErrorKind::{IsADirectory, NotFound, PermissionDenied};
    let refuse = |kind, reason: &str| Err(io::Error::new(kind, reason));
    let destination = follow_links(path)?;
    if destination.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) {
        return refuse(IsADirectory, "it is a folder; give a file name");
    }
    if !destination.parent().is_some_and(Path::is_dir) {
        return refuse(NotFound, "its folder does not exist; create it first");
    }
    if (destination.metadata()).is_ok_and(|old| old.permissions().readonly()) {
        return refuse(PermissionDenied, "it is read-only; give another path");
    }
    // Held while the file is made, so that a Ctrl-C handler cannot miss it.
    let mut files = unfinished();
    let file = AtomicWriteFile::open(destination)?;
    files.entry(id).or_insert(file).try_clone()
}

/// The absolute path that `path` leads to, which need not exist.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        match fs::read_link(&path) {
            Ok(target) => path = path.parent().unwrap_or(&path).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

impl Drop for AtomicFile {
    fn drop(&mut self) {
        self.id.and_then(|id| unfinished().remove(&id));
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}
