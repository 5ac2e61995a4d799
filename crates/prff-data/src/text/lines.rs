//! The lines of a text file, in any encoding and with any line ending.

use std::io::{self, Read};
use std::ops::Range;

use encoding_rs::{Encoding, UTF_8};

use super::decode::{Transcoder, marked_encoding, push_repaired};
use crate::input::ByteStream;
use crate::limits::MAX_LINE_BYTES;
use crate::{Error, Input, ReadOptions, Result};

const READ_BYTES: usize = 1 << 16;

pub(crate) struct Lines {
    file: String,
    stream: ByteStream,
    /// `None` when nothing says what the encoding is.
    encoding: Option<&'static Encoding>,
    buffer: Vec<u8>,
    unread: Range<usize>,
    /// The last line ended in a carriage return, which a line feed may still follow.
    after_return: bool,
    number: u64,
    first_repaired_line: Option<u64>,
}

impl Lines {
    pub(crate) fn open(input: &Input, options: &ReadOptions) -> Result<Self> {
        let given = options.encoding.map(|encoding| encoding.0);
        let (encoding, mark_bytes) = match marked_encoding(&input.head(256)?) {
            Some((encoding, length)) if length > 0 || given.is_none() => (Some(encoding), length),
            _ => (given, 0),
        };
        let mut stream = input.stream();
        let mark = stream.read_exact(&mut [0; 3][..mark_bytes]);
        mark.map_err(|cause| Error::read(input.name(), cause))?;
        if let Some(encoding) = encoding.filter(|&encoding| encoding != UTF_8) {
            stream = Box::new(Transcoder::new(stream, encoding));
        }
        let mut lines = Self {
            file: input.name().to_owned(),
            stream,
            encoding,
            buffer: Vec::new(),
            unread: 0..0,
            after_return: false,
            number: 0,
            first_repaired_line: None,
        };
        while lines.number < options.skip_rows as u64 && lines.next_range()?.is_some() {}
        Ok(lines)
    }

    pub(crate) fn file(&self) -> &str {
        &self.file
    }

    /// The number of the line last read, from 1.
    pub(crate) fn number(&self) -> u64 {
        self.number
    }

    pub(crate) fn error(&self, problem: impl Into<String>) -> Error {
        Error::at_line(&self.file, self.number, problem)
    }

    pub(crate) fn encoding_name(&self) -> &'static str {
        match self.first_repaired_line {
            Some(_) => "Windows-1252",
            None => self.encoding.unwrap_or(UTF_8).name(),
        }
    }

    pub(crate) fn encoding_notice(&self) -> Option<String> {
        self.first_repaired_line.map(|line| {
            format!(
                "line {line} is not UTF-8, so such text is read as Windows-1252; name another \
                 encoding with --encoding"
            )
        })
    }

    /// Replaces `line` with the next one, without its ending. False at the end of the file.
    pub(crate) fn read(&mut self, line: &mut String) -> Result<bool> {
        line.clear();
        let Some(range) = self.next_range()? else {
            return Ok(false);
        };
        let bytes = &self.buffer[range];
        match (std::str::from_utf8(bytes), self.encoding) {
            // Joined files have byte-order marks inside them.
            (Ok(text), _) => line.push_str(text.trim_start_matches('\u{feff}')),
            (Err(_), None) => {
                push_repaired(bytes, line);
                self.first_repaired_line.get_or_insert(self.number);
            }
            (Err(_), Some(encoding)) => {
                return Err(self.error(format!(
                    "this is not valid {} text; save the file again, or name its encoding with \
                     --encoding",
                    encoding.name()
                )));
            }
        }
        Ok(true)
    }

    fn next_range(&mut self) -> Result<Option<Range<usize>>> {
        let mut searched = 0;
        loop {
            if self.after_return && !self.unread.is_empty() {
                self.after_return = false;
                self.unread.start += usize::from(self.buffer[self.unread.start] == b'\n');
            }
            let Range { start, end } = self.unread;
            let found = memchr::memchr2(b'\n', b'\r', &self.buffer[start + searched..end]);
            let length = found.map_or(end - start, |offset| searched + offset);
            if length > MAX_LINE_BYTES {
                let problem = format!(
                    "the line is longer than the limit of {} MiB; save such wide data as .npy",
                    MAX_LINE_BYTES >> 20
                );
                return Err(Error::at_line(&self.file, self.number + 1, problem));
            }
            if found.is_some() {
                self.after_return = self.buffer[start + length] == b'\r';
                self.unread.start += length + 1;
                self.number += 1;
                return Ok(Some(start..start + length));
            }
            searched = length;
            let count = self.fill();
            if count.map_err(|cause| Error::read(&self.file, cause))? == 0 {
                self.number += u64::from(length > 0);
                return Ok(Some(std::mem::take(&mut self.unread)).filter(|rest| !rest.is_empty()));
            }
        }
    }

    fn fill(&mut self) -> io::Result<usize> {
        if self.unread.start > 0 {
            self.buffer.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
        }
        let end = self.unread.end;
        if self.buffer.len() < end + READ_BYTES {
            self.buffer.resize(end + READ_BYTES, 0);
        }
        let count = self.stream.read(&mut self.buffer[end..])?;
        self.unread.end += count;
        Ok(count)
    }
}
