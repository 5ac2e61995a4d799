//! Files that appear whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Error, Result};

const BUFFER_BYTES: usize = 1 << 16;
const MAX_LINKS: usize = 40;

static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Deletes the temporary file of every [`AtomicFile`] that is not committed yet.
///
/// Call it from a Ctrl-C handler's thread just before exiting, when destructors will not run.
pub fn remove_unfinished_outputs() {
    for path in unfinished().drain(..) {
        let _ = fs::remove_file(path);
    }
}

/// A buffered output that replaces its path only on [`commit`](Self::commit).
///
/// It is written to a temporary file in the same folder, which is deleted on drop. Symbolic links
/// are followed, and an old file's permissions are kept. Devices, pipes and `-` (standard output)
/// are written directly.
#[derive(Debug)]
pub struct AtomicFile {
    name: String,
    sink: BufWriter<Sink>,
    replacement: Option<Replacement>,
}

#[derive(Debug)]
enum Sink {
    /// A file of our own, and how much of it is written.
    Temporary {
        file: File,
        position: u64,
    },
    Stream(File),
    Stdout(io::Stdout),
}

#[derive(Debug)]
struct Replacement {
    temporary: PathBuf,
    destination: PathBuf,
}

impl AtomicFile {
    /// Starts an output. Fails at once if it could not be committed to `path`.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (name, opened) = match path == Path::new("-") {
            true => (
                "standard output".to_owned(),
                Ok((Sink::Stdout(io::stdout()), None)),
            ),
            false => (path.display().to_string(), open(path)),
        };
        let (sink, replacement) = opened.map_err(|cause| Error::write(&name, cause))?;
        let sink = BufWriter::with_capacity(BUFFER_BYTES, sink);
        Ok(Self {
            name,
            sink,
            replacement,
        })
    }

    /// Puts the file in place. If this process dies first, the old file stays whole.
    pub fn commit(self) -> Result<()> {
        self.finish(false)
    }

    /// Like [`commit`](Self::commit), but waits for the disk, so a power cut is survived too.
    pub fn commit_synced(self) -> Result<()> {
        self.finish(true)
    }

    fn finish(mut self, synced: bool) -> Result<()> {
        self.put_in_place(synced).map_err(|cause| self.error(cause))
    }

    fn put_in_place(&mut self, synced: bool) -> io::Result<()> {
        self.sink.flush()?;
        let (Sink::Temporary { file, .. }, Some(paths)) = (self.sink.get_ref(), &self.replacement)
        else {
            return Ok(());
        };
        if synced {
            file.sync_all()?;
        }
        fs::rename(&paths.temporary, &paths.destination)?;
        if synced {
            // Not every system can sync a folder, and the file is whole either way.
            let _ = File::open(folder_of(&paths.destination)).and_then(|folder| folder.sync_all());
        }
        Ok(())
    }

    /// The error for a failed write, with this file's name.
    pub fn error(&self, cause: io::Error) -> Error {
        Error::write(&self.name, cause)
    }

    pub(super) fn can_rewind(&self) -> bool {
        self.replacement.is_some()
    }

    pub(super) fn rewind(&mut self) -> io::Result<()> {
        self.sink.flush()?;
        match self.sink.get_mut() {
            Sink::Temporary { file, position } => file.rewind().map(|()| *position = 0),
            Sink::Stream(_) | Sink::Stdout(_) => Err(io::ErrorKind::NotSeekable.into()),
        }
    }
}

/// Whether `path` is a stream, which cannot be replaced.
pub(super) fn is_stream(path: &Path) -> bool {
    // These name a descriptor that is already open, even when it leads to an ordinary file.
    let descriptors = [
        "-",
        "/dev/stdout",
        "/dev/stderr",
        "/dev/fd",
        "/proc/self/fd",
    ];
    descriptors
        .iter()
        .any(|descriptor| path.starts_with(descriptor))
        || path
            .metadata()
            .is_ok_and(|file| !file.is_file() && !file.is_dir())
}

fn open(path: &Path) -> io::Result<(Sink, Option<Replacement>)> {
    if is_stream(path) {
        return Ok((
            Sink::Stream(OpenOptions::new().append(true).open(path)?),
            None,
        ));
    }
    let refuse = |kind, reason: &str| Err(io::Error::new(kind, reason));
    let destination = follow_links(path)?;
    let folder = folder_of(&destination);
    let old = match destination.metadata() {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(cause),
        old => old.ok(),
    };
    if destination.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) {
        return refuse(
            io::ErrorKind::IsADirectory,
            "it is a folder; give a file name",
        );
    }
    if !folder.is_dir() {
        return refuse(
            io::ErrorKind::NotFound,
            "its folder does not exist; create it first",
        );
    }
    if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
        return refuse(
            io::ErrorKind::PermissionDenied,
            "it is read-only; give another path",
        );
    }
    let (file, temporary) = {
        // Held while the file is made, so that a Ctrl-C handler cannot miss it.
        let mut unfinished = unfinished();
        let create = |path: &Path| File::create_new(path);
        let made = tempfile::Builder::new()
            .prefix(".prff-")
            .suffix(".tmp")
            .make_in(folder, create);
        let (file, temporary) = made?.keep()?;
        unfinished.push(temporary.clone());
        (file, temporary)
    };
    if let Some(old) = old {
        // Some file systems have no permissions to set.
        let _ = file.set_permissions(old.permissions());
    }
    Ok((
        Sink::Temporary { file, position: 0 },
        Some(Replacement {
            temporary,
            destination,
        }),
    ))
}

/// The absolute path that `path` leads to, which need not exist.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        match fs::read_link(&path) {
            Ok(target) => path = folder_of(&path).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

impl Drop for Replacement {
    fn drop(&mut self) {
        let mut unfinished = unfinished();
        unfinished.retain(|path| *path != self.temporary);
        // After a commit there is nothing left to remove.
        let _ = fs::remove_file(&self.temporary);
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

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Temporary { file, position } => {
                allocate(file, *position, bytes.len());
                file.write(bytes)
                    .inspect(|&count| *position += count as u64)
            }
            Self::Stream(file) => file.write(bytes),
            Self::Stdout(stdout) => stdout.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Temporary { file, .. } | Self::Stream(file) => file.flush(),
            Self::Stdout(stdout) => stdout.flush(),
        }
    }
}

/// Gives a range its disk blocks. Otherwise ext4 writes the whole file out when it is renamed
/// over an old one, which takes longer than writing it did.
#[cfg(target_os = "linux")]
fn allocate(file: &File, offset: u64, length: usize) {
    use rustix::fs::{FallocateFlags, FsWord, fallocate, fstatfs};

    // A file in memory has no blocks, and would only visit each page twice.
    const TMPFS: FsWord = 0x0102_1994;
    if !fstatfs(file).is_ok_and(|system| system.f_type == TMPFS) {
        // Not every file system can, and a full disk shows in the write that follows.
        let _ = fallocate(file, FallocateFlags::KEEP_SIZE, offset, length as u64);
    }
}

#[cfg(not(target_os = "linux"))]
fn allocate(_: &File, _: u64, _: usize) {}
