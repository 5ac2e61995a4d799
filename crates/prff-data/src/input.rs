//! A file that can be read from its start any number of times.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use flate2::read::MultiGzDecoder;

use crate::frame::Frame;
use crate::{Cells, Error, Result};

const GZIP_MAGIC: [u8; 3] = [0x1f, 0x8b, 0x08];

pub(crate) type ByteStream = Box<dyn Read + Send>;

/// An open data file. Clones share it, and each reader has a position of its own.
#[derive(Clone, Debug)]
pub struct Input {
    name: Arc<str>,
    content: Content,
    stored_bytes: u64,
    gzipped: bool,
}

#[derive(Clone, Debug)]
enum Content {
    File(Arc<Mutex<File>>),
    /// Columns in memory, which have no bytes.
    Frame(Arc<Frame>),
}

impl Input {
    /// Opens a file, or standard input for `-`.
    ///
    /// Standard input and pipes are copied to an unnamed temporary file, since a survey reads
    /// its input more than once.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path == Path::new("-") {
            return Self::spool("standard input", io::stdin().lock());
        }
        let name = path.display().to_string();
        let failed = |cause| Error::read(&name, cause);
        let file = File::open(path).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        if metadata.is_dir() {
            Err(Error::content(name, "this is a folder; give a data file"))
        } else if metadata.is_file() {
            Self::from_file(&name, file)
        } else {
            Self::spool(&name, file)
        }
    }

    /// Named columns in memory, which are read as those of a file are. No row is ever skipped.
    pub fn frame(columns: Vec<(String, Cells)>) -> Result<Self> {
        Ok(Self {
            name: "the table".into(),
            content: Content::Frame(Arc::new(Frame::new(columns)?)),
            stored_bytes: 0,
            gzipped: false,
        })
    }

    pub(crate) fn as_frame(&self) -> Option<&Arc<Frame>> {
        match &self.content {
            Content::File(_) => None,
            Content::Frame(frame) => Some(frame),
        }
    }

    /// The name that messages use for this file.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn error(&self, problem: impl Into<String>) -> Error {
        Error::content(&self.name, problem)
    }

    fn spool(name: &str, mut stream: impl Read) -> Result<Self> {
        let copy = tempfile::tempfile().and_then(|mut file| {
            io::copy(&mut stream, &mut file)?;
            Ok(file)
        });
        let failed =
            |cause| Error::read(format!("{name} into a temporary file (see TMPDIR)"), cause);
        Self::from_file(name, copy.map_err(failed)?)
    }

    fn from_file(name: &str, file: File) -> Result<Self> {
        let metadata = file.metadata().map_err(|cause| Error::read(name, cause))?;
        let mut input = Self {
            name: name.into(),
            content: Content::File(Arc::new(Mutex::new(file))),
            stored_bytes: metadata.len(),
            gzipped: false,
        };
        input.gzipped = input.head(GZIP_MAGIC.len())? == GZIP_MAGIC;
        Ok(input)
    }

    pub(crate) fn is_gzipped(&self) -> bool {
        self.gzipped
    }

    /// The length of the content, where it is known without reading it.
    pub(crate) fn content_bytes(&self) -> Option<u64> {
        (!self.gzipped).then_some(self.stored_bytes)
    }

    /// The content from its start, decompressed.
    pub(crate) fn stream(&self) -> ByteStream {
        match self.gzipped {
            true => Box::new(Gunzip(MultiGzDecoder::new(self.stored_from(0)))),
            false => Box::new(self.stored_from(0)),
        }
    }

    /// The bytes as they are stored, from an offset on.
    pub(crate) fn stored_from(&self, offset: u64) -> Cursor {
        let input = self.clone();
        Cursor { input, offset }
    }

    /// The same content in a form that allows random access.
    pub(crate) fn decompressed(&self) -> Result<Self> {
        match self.gzipped {
            true => Self::spool(&self.name, self.stream()),
            false => Ok(self.clone()),
        }
    }

    /// Up to `length` bytes from the start of the content.
    pub(crate) fn head(&self, length: usize) -> Result<Vec<u8>> {
        let mut head = Vec::with_capacity(length);
        let read = self.stream().take(length as u64).read_to_end(&mut head);
        read.map_err(|cause| Error::read(&self.name, cause))?;
        Ok(head)
    }
}

/// A position of its own in the stored bytes of an input.
pub(crate) struct Cursor {
    input: Input,
    offset: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Content::File(file) = &self.input.content else {
            return Ok(0);
        };
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.offset))?;
        let count = file.read(buffer)?;
        self.offset += count as u64;
        Ok(count)
    }
}

impl Seek for Cursor {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        let offset = match position {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(step) => self.input.stored_bytes.checked_add_signed(step),
            SeekFrom::Current(step) => self.offset.checked_add_signed(step),
        };
        self.offset = offset.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }
}

/// Says that a decoding error means a bad file.
struct Gunzip<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .map_err(|cause| match cause.raw_os_error() {
                Some(_) => cause,
                None => io::Error::other(format!(
                    "the gzip data is cut short or damaged ({cause}); copy or download it again"
                )),
            })
    }
}
