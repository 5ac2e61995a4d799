//! Rows as a `.npy` array whose length may be unknown until the end.

use std::fs::File;
use std::io::{self, Seek, Write};

use super::AtomicFile;
use crate::array::NPY_MAGIC;

/// Room for any shape, so that the header can be rewritten in place.
const HEADER_BYTES: usize = 128;

#[derive(Debug)]
pub(super) struct NpyBody {
    width: usize,
    element_bytes: Option<usize>,
    data_bytes: u64,
    /// Holds the rows for a pipe, which must get the header first.
    spool: Option<File>,
}

impl NpyBody {
    pub(super) fn start(file: &mut AtomicFile, width: usize) -> io::Result<Self> {
        let spool = match file.can_rewind() {
            true => file.write_all(&[0; HEADER_BYTES]).map(|()| None)?,
            false => Some(tempfile::tempfile()?),
        };
        Ok(Self {
            width,
            element_bytes: None,
            data_bytes: 0,
            spool,
        })
    }

    /// Appends `f32` or `f64` values in this machine's byte order.
    pub(super) fn write<T: bytemuck::Pod>(
        &mut self,
        file: &mut AtomicFile,
        values: &[T],
    ) -> io::Result<()> {
        if *self.element_bytes.get_or_insert(size_of::<T>()) != size_of::<T>() {
            return Err(io::Error::other(
                "one array cannot hold both features and labels",
            ));
        }
        self.data_bytes += size_of_val(values) as u64;
        match &mut self.spool {
            Some(spool) => spool.write_all(bytemuck::cast_slice(values)),
            None => file.write_all(bytemuck::cast_slice(values)),
        }
    }

    pub(super) fn finish(self, file: &mut AtomicFile) -> io::Result<()> {
        let header = self.header();
        let Some(mut spool) = self.spool else {
            file.rewind()?;
            return file.write_all(&header);
        };
        file.write_all(&header)?;
        spool.rewind()?;
        io::copy(&mut spool, file).map(drop)
    }

    fn header(&self) -> Vec<u8> {
        let (width, size) = (self.width, self.element_bytes.unwrap_or(4));
        let rows = self.data_bytes / (width * size) as u64;
        let order = if cfg!(target_endian = "big") {
            '>'
        } else {
            '<'
        };
        let text = format!(
            "{{'descr': '{order}f{size}', 'fortran_order': False, 'shape': ({rows}, {width}), }}"
        );
        let mut header = [
            NPY_MAGIC,
            &[1, 0, HEADER_BYTES as u8 - 10, 0],
            text.as_bytes(),
        ]
        .concat();
        header.resize(HEADER_BYTES - 1, b' ');
        header.push(b'\n');
        header
    }
}
