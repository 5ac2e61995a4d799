//! Turning other encodings into UTF-8.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::input::ByteStream;

/// The encoding that a byte-order mark or the zeros of UTF-16 show, and the mark's length.
pub(crate) fn marked_encoding(head: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(head).or_else(|| {
        let units = head.as_chunks::<2>().0;
        let is_mostly = |low: usize| {
            let is_ascii = |unit: &&[u8; 2]| unit[1 - low] == 0 && matches!(unit[low], 9..=126);
            units.iter().filter(is_ascii).count() * 3 > units.len() * 2
        };
        let encoding = if is_mostly(0) { UTF_16LE } else { UTF_16BE };
        (is_mostly(0) || is_mostly(1)).then_some((encoding, 0))
    })
}

/// Appends `bytes` as UTF-8, taking whatever is not valid UTF-8 as Windows-1252.
pub(super) fn push_repaired(bytes: &[u8], text: &mut String) {
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
}

/// Reads a stream of some encoding as UTF-8.
///
/// Malformed input becomes a byte that UTF-8 forbids, so that the line can be reported.
pub(super) struct Transcoder {
    stream: BufReader<ByteStream>,
    decoder: Decoder,
    ended: bool,
}

impl Transcoder {
    pub(super) fn new(stream: ByteStream, encoding: &'static Encoding) -> Self {
        Self {
            stream: BufReader::with_capacity(1 << 16, stream),
            decoder: encoding.new_decoder_without_bom_handling(),
            ended: false,
        }
    }
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        debug_assert!(
            buffer.len() > 4,
            "room for one character and the mark of an error"
        );
        let room = buffer.len() - 1;
        while !self.ended {
            let bytes = self.stream.fill_buf()?;
            let is_last = bytes.is_empty();
            let (result, read, mut written) = self.decoder.decode_to_utf8_without_replacement(
                bytes,
                &mut buffer[..room],
                is_last,
            );
            self.stream.consume(read);
            self.ended = is_last;
            if let DecoderResult::Malformed(..) = result {
                buffer[written] = 0xff;
                written += 1;
            }
            if written > 0 {
                return Ok(written);
            }
        }
        Ok(0)
    }
}
