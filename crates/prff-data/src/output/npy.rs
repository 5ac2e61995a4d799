//! Rows as a `.npy` array whose length may be unknown until the end.

use std::fs::File;
use std::io::{self, Seek, Write};

use super::atomic::AtomicFile;
use crate::formats::array::NPY_MAGIC;

/// Room for any shape, so that the header can be rewritten in place.
const HEADER_BYTES: usize = 128;

#[derive(Debug)]
pub(super) struct NpyBody {
    width: usize,
    element_bytes: usize,
    rows: u64,
    /// A file's header is written last. A pipe cannot go back, so its rows wait here.
    spool: Option<File>,
}

impl NpyBody {
    pub(super) fn start(file: &mut AtomicFile, width: usize) -> io::Result<Self> {
        let spool = match file.id {
            Some(_) => file.write_all(&[0; HEADER_BYTES]).map(|()| None)?,
            None => Some(tempfile::tempfile()?),
        };
        Ok(Self {
            width,
            element_bytes: 4,
            rows: 0,
            spool,
        })
    }

    /// Appends `f32` or `f64` values in this machine's byte order.
    pub(super) fn write<T: bytemuck::Pod>(
        &mut self,
        file: &mut AtomicFile,
        values: &[T],
    ) -> io::Result<()> {
        self.element_bytes = size_of::<T>();
        self.rows += (values.len() / self.width) as u64;
        match &mut self.spool {
            Some(spool) => spool.write_all(bytemuck::cast_slice(values)),
            None => file.write_all(bytemuck::cast_slice(values)),
        }
    }

    pub(super) fn finish(self, file: &mut AtomicFile) -> io::Result<()> {
        let header = self.header();
        let Some(mut spool) = self.spool else {
            return file.rewind().and_then(|()| file.write_all(&header));
        };
        file.write_all(&header)?;
        spool.rewind()?;
        io::copy(&mut spool, file).map(drop)
    }

    /// `npyz` pads a header to its own length, and must know the rows before it writes them.
    fn header(&self) -> Vec<u8> {
        let (rows, width, size) = (self.rows, self.width, self.element_bytes);
        let order = ['<', '>'][usize::from(cfg!(target_endian = "big"))];
        let text = format!(
            "{{'descr': '{order}f{size}', 'fortran_order': False, 'shape': ({rows}, {width}), }}"
        );
        let version_and_length = [1, 0, HEADER_BYTES as u8 - 10, 0];
        let mut header = [NPY_MAGIC, &version_and_length, text.as_bytes()].concat();
        header.resize(HEADER_BYTES - 1, b' ');
        header.push(b'\n');
        header
    }
}
