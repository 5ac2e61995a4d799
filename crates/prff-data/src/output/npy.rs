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
    element_bytes: Option<usize>,
    rows: u64,
    route: Route,
}

/// How the header, which holds the number of rows, gets in front of them.
#[derive(Debug)]
enum Route {
    /// A file's header is written last.
    Rewind,
    /// A pipe gets a header with the promised number of rows.
    Promise(u64),
    /// Without a promise the rows wait in a temporary file.
    Spool(File),
}

impl NpyBody {
    pub(super) fn start(
        file: &mut AtomicFile,
        width: usize,
        rows: Option<u64>,
    ) -> io::Result<Self> {
        let route = match rows {
            _ if file.id.is_some() => file.write_all(&[0; HEADER_BYTES]).map(|()| Route::Rewind)?,
            Some(rows @ 1..) => Route::Promise(rows),
            _ => Route::Spool(tempfile::tempfile()?),
        };
        Ok(Self {
            width,
            element_bytes: None,
            rows: 0,
            route,
        })
    }

    /// Appends `f32` or `f64` values in this machine's byte order.
    pub(super) fn write<T: bytemuck::Pod>(
        &mut self,
        file: &mut AtomicFile,
        values: &[T],
    ) -> io::Result<()> {
        if let (None, &Route::Promise(rows)) =
            (self.element_bytes.replace(size_of::<T>()), &self.route)
        {
            file.write_all(&self.header(rows))?;
        }
        self.rows += (values.len() / self.width) as u64;
        match &mut self.route {
            Route::Spool(spool) => spool.write_all(bytemuck::cast_slice(values)),
            Route::Rewind | Route::Promise(_) => file.write_all(bytemuck::cast_slice(values)),
        }
    }

    pub(super) fn finish(self, file: &mut AtomicFile) -> io::Result<()> {
        let header = self.header(self.rows);
        match self.route {
            Route::Rewind => {
                file.rewind()?;
                file.write_all(&header)
            }
            Route::Promise(rows) if rows == self.rows => Ok(()),
            Route::Promise(rows) => Err(io::Error::other(format!(
                "the header announced {rows} rows, but there were {}",
                self.rows
            ))),
            Route::Spool(mut spool) => {
                file.write_all(&header)?;
                spool.rewind()?;
                io::copy(&mut spool, file).map(drop)
            }
        }
    }

    /// `npyz` pads a header to its own length, and must know the rows before it writes them.
    fn header(&self, rows: u64) -> Vec<u8> {
        let (width, size) = (self.width, self.element_bytes.unwrap_or(4));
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
