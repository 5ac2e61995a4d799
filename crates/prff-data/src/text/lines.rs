//! The lines of a text file, with any line ending.

use std::io::{BufRead, BufReader};

use encoding_rs::UTF_8;
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

use crate::input::ByteStream;
use crate::limits::MAX_LINE_BYTES;
use crate::{Error, Input, ReadOptions, Result};

pub(crate) struct Lines {
    pub(crate) file: String,
    /// The number of the line last read, from 1.
    pub(crate) number: u64,
    stream: BufReader<DecodeReaderBytes<ByteStream, Vec<u8>>>,
    /// A decoder marks malformed bytes with U+FFFD, where UTF-8 passes through as it is.
    is_decoded: bool,
    /// The last line ended in a carriage return, which a line feed may still follow.
    after_return: bool,
}

impl Lines {
    pub(crate) fn open(input: &Input, options: &ReadOptions) -> Result<Self> {
        let encoding = options.encoding.map(|it| it.0).filter(|&it| it != UTF_8);
        let stream = DecodeReaderBytesBuilder::new()
            .encoding(encoding)
            .utf8_passthru(encoding.is_none())
            .bom_override(true)
            .build(input.stream());
        let mut lines = Self {
            file: input.name().to_owned(),
            number: 0,
            stream: BufReader::with_capacity(1 << 16, stream),
            is_decoded: encoding.is_some(),
            after_return: false,
        };
        while lines.number < options.skip_rows as u64 && lines.read_bytes(&mut Vec::new())? {}
        Ok(lines)
    }

    pub(crate) fn error(&self, problem: impl Into<String>) -> Error {
        Error::at_line(&self.file, self.number, problem)
    }

    /// Replaces `line` with the next one, without its ending. False at the end of the file.
    pub(crate) fn read(&mut self, line: &mut String) -> Result<bool> {
        let mut bytes = std::mem::take(line).into_bytes();
        bytes.clear();
        let is_line = self.read_bytes(&mut bytes)?;
        *line = match String::from_utf8(bytes) {
            Ok(text) if !(self.is_decoded && text.contains('\u{fffd}')) => text,
            Ok(_) => {
                return Err(self.error("this text is not in the given --encoding; name another"));
            }
            Err(_) => {
                return Err(self.error(
                    "this is not UTF-8 text; save the file as UTF-8, or name its encoding, as in \
                     --encoding windows-1252",
                ));
            }
        };
        // Joined files have byte-order marks inside them too.
        if line.starts_with('\u{feff}') {
            line.remove(0);
        }
        Ok(is_line)
    }

    fn read_bytes(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        self.number += 1;
        loop {
            let bytes = (self.stream.fill_buf()).map_err(|cause| Error::read(&self.file, cause))?;
            if std::mem::take(&mut self.after_return) && bytes.starts_with(b"\n") {
                self.stream.consume(1);
                continue;
            }
            let (end, count) = (memchr::memchr2(b'\n', b'\r', bytes), bytes.len());
            line.extend_from_slice(&bytes[..end.unwrap_or(count)]);
            self.after_return = end.is_some_and(|end| bytes[end] == b'\r');
            self.stream.consume(end.map_or(count, |end| end + 1));
            if line.len() > MAX_LINE_BYTES {
                return Err(self.error(format!(
                    "the line is longer than the limit of {} MiB; save such wide data as .npy",
                    MAX_LINE_BYTES >> 20
                )));
            }
            if end.is_some() || count == 0 {
                return Ok(count > 0 || !line.is_empty());
            }
        }
    }
}
