//! The bytes of an array's rows, in C order whatever the order on disk.

use std::io::{self, Read};

use super::header::Header;
use crate::input::ByteStream;
use crate::{Error, Input, Result};

/// How much of a Fortran-order array is fetched at once, so that each column's read is long.
const BLOCK_BYTES: usize = 8 << 20;

pub(super) struct RawRows {
    pub(super) input: Input,
    pub(super) header: Header,
    pub(super) rows_read: u64,
    stream: ByteStream,
    bytes: Vec<u8>,
}

impl RawRows {
    pub(super) fn open(input: &Input, header: Header) -> Result<Self> {
        let stream: ByteStream = if header.fortran_order {
            let input = input.decompressed()?;
            header.check_size(&input)?;
            Box::new(Transposer::new(input, &header))
        } else {
            let mut stream = input.stream();
            let skipped = io::copy(&mut stream.by_ref().take(header.offset), &mut io::sink());
            skipped.map_err(|cause| Error::read(input.name(), cause))?;
            stream
        };
        let input = input.clone();
        Ok(Self {
            input,
            header,
            rows_read: 0,
            stream,
            bytes: Vec::new(),
        })
    }

    /// The values of the next rows, each passed through `narrow`.
    pub(super) fn decode<T: Clone + Default>(
        &mut self,
        rows: usize,
        narrow: impl Fn(f64) -> T,
    ) -> Result<Vec<T>> {
        let mut values = vec![T::default(); rows * self.header.width];
        let mut bytes = std::mem::take(&mut self.bytes);
        bytes.resize(values.len() * self.header.element.bytes, 0);
        self.fill(&mut bytes)?;
        self.header.element.decode(&bytes, &mut values, narrow);
        self.bytes = bytes;
        Ok(values)
    }

    /// Fills `bytes` with whole rows.
    pub(super) fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        let (file, header) = (self.input.name(), &self.header);
        let damaged = |how| Error::content(file, format!("the {header} {how}; save it again"));
        let failed = |cause: io::Error| match cause.kind() {
            io::ErrorKind::UnexpectedEof => damaged("is cut short"),
            _ => Error::read(file, cause),
        };
        self.stream.read_exact(bytes).map_err(failed)?;
        self.rows_read += (bytes.len() / (header.width * header.element.bytes)) as u64;
        // Reading past the end also makes gzip check its checksum.
        if self.rows_read == header.rows && self.stream.read(&mut [0]).map_err(failed)? > 0 {
            return Err(damaged("is followed by more data"));
        }
        Ok(())
    }
}

/// Reads a Fortran-order array as if it were in C order.
struct Transposer {
    input: Input,
    /// Where each column of the flattened row starts in the file.
    column_offsets: Vec<u64>,
    element_bytes: usize,
    rows: u64,
    next_row: u64,
    block: io::Cursor<Vec<u8>>,
}

impl Transposer {
    fn new(input: Input, header: &Header) -> Self {
        let mut stride = header.rows * header.element.bytes as u64;
        let mut column_offsets = vec![header.offset];
        for &axis in header.shape[1..].iter().filter(|&&axis| axis > 1) {
            let along_axis = |start: u64| (0..axis).map(move |index| start + index * stride);
            column_offsets = column_offsets.into_iter().flat_map(along_axis).collect();
            stride *= axis;
        }
        Self {
            input,
            column_offsets,
            element_bytes: header.element.bytes,
            rows: header.rows,
            next_row: 0,
            block: io::Cursor::default(),
        }
    }

    fn load_block(&mut self) -> io::Result<()> {
        let size = self.element_bytes;
        let row_bytes = self.column_offsets.len() * size;
        let rows = (self.rows - self.next_row).min((BLOCK_BYTES / row_bytes).max(1) as u64);
        let mut column = vec![0; rows as usize * size];
        self.block.set_position(0);
        let block = self.block.get_mut();
        block.resize(rows as usize * row_bytes, 0);
        for (index, offset) in self.column_offsets.iter().enumerate() {
            self.input
                .stored_from(offset + self.next_row * size as u64)
                .read_exact(&mut column)?;
            let first = &mut block[index * size..];
            match size {
                1 => scatter::<1>(&column, first, row_bytes),
                2 => scatter::<2>(&column, first, row_bytes),
                4 => scatter::<4>(&column, first, row_bytes),
                _ => scatter::<8>(&column, first, row_bytes),
            }
        }
        self.next_row += rows;
        Ok(())
    }
}

fn scatter<const SIZE: usize>(column: &[u8], rows: &mut [u8], row_bytes: usize) {
    for (row, element) in rows.chunks_mut(row_bytes).zip(column.as_chunks::<SIZE>().0) {
        row[..SIZE].copy_from_slice(element);
    }
}

impl Read for Transposer {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let is_used_up = self.block.position() == self.block.get_ref().len() as u64;
        if is_used_up && self.next_row < self.rows {
            self.load_block()?;
        }
        self.block.read(buffer)
    }
}
