//! Named arrays, as a model file holds them.

use std::borrow::Cow;
use std::collections::BTreeMap;

use burn::module::Param;
use burn::tensor::{Device, Tensor};
use prff_train::{tensor, values};
use safetensors::{Dtype, SafeTensors, View};

use super::problem::{Outcome, damaged};

/// A tensor's little-endian bytes.
#[derive(Clone, PartialEq)]
pub(super) struct Entry {
    dtype: Dtype,
    shape: Vec<usize>,
    bytes: Vec<u8>,
}

impl View for &Entry {
    fn dtype(&self) -> Dtype {
        self.dtype
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn data(&self) -> Cow<'_, [u8]> {
        Cow::Borrowed(&self.bytes)
    }

    fn data_len(&self) -> usize {
        self.bytes.len()
    }
}

/// The tensors of a file. Each is checked as it is taken.
#[derive(Clone, Default, PartialEq)]
pub struct Tensors(pub(super) BTreeMap<String, Entry>);

impl Tensors {
    pub(super) fn of(file: &SafeTensors<'_>) -> Self {
        let entries = file.iter().map(|(name, view)| {
            let entry = Entry {
                dtype: view.dtype(),
                shape: view.shape().to_vec(),
                bytes: view.data().to_vec(),
            };
            (name.to_owned(), entry)
        });
        Self(entries.collect())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn shape(&self, name: &str) -> Option<&[usize]> {
        Some(&self.0.get(name)?.shape)
    }

    /// The length of a tensor's axis, which is never zero.
    pub(super) fn size(&self, name: &str, axis: usize) -> Outcome<usize> {
        let shape = self.shape(name).filter(|shape| !shape.contains(&0));
        let size = shape.and_then(|shape| shape.get(axis).copied());
        size.ok_or_else(|| damaged(format_args!("it has no matrix {name}")))
    }

    pub fn is_double(&self, name: &str) -> bool {
        (self.0.get(name)).is_some_and(|entry| entry.dtype == Dtype::F64)
    }

    /// The name of a tensor that holds a NaN or an infinity.
    pub(super) fn not_finite(&self) -> Option<&str> {
        self.names().find(|name| {
            let Entry { dtype, shape, .. } = &self.0[*name];
            match dtype {
                Dtype::F32 => self.singles(name, shape).is_err(),
                Dtype::F64 => self.doubles(name, shape).is_err(),
                _ => false,
            }
        })
    }

    fn put(&mut self, name: &str, dtype: Dtype, shape: &[usize], bytes: impl Iterator<Item = u8>) {
        let entry = Entry {
            dtype,
            shape: shape.to_vec(),
            bytes: bytes.collect(),
        };
        self.0.insert(name.to_owned(), entry);
    }

    pub fn put_singles(&mut self, name: &str, values: &[f32], shape: &[usize]) {
        let bytes = values.iter().flat_map(|value| value.to_le_bytes());
        self.put(name, Dtype::F32, shape, bytes);
    }

    pub fn put_doubles(&mut self, name: &str, values: &[f64], shape: &[usize]) {
        let bytes = values.iter().flat_map(|value| value.to_le_bytes());
        self.put(name, Dtype::F64, shape, bytes);
    }

    pub fn put_indices(&mut self, name: &str, values: &[u32]) {
        let bytes = values.iter().flat_map(|value| value.to_le_bytes());
        self.put(name, Dtype::U32, &[values.len()], bytes);
    }

    pub fn put_param<const D: usize>(&mut self, name: &str, param: &Param<Tensor<D>>) {
        self.put_singles(name, &values(param.val()), &param.dims());
    }

    fn words<const N: usize>(
        &self,
        name: &str,
        dtype: Dtype,
        shape: &[usize],
    ) -> Outcome<&[[u8; N]]> {
        match self.0.get(name) {
            Some(entry) if entry.dtype == dtype && entry.shape == shape => {
                Ok(entry.bytes.as_chunks().0)
            }
            _ => Err(damaged(format_args!(
                "it has no {dtype} tensor {name} of shape {shape:?}"
            ))),
        }
    }

    pub fn singles(&self, name: &str, shape: &[usize]) -> Outcome<Vec<f32>> {
        let words = self.words(name, Dtype::F32, shape)?.iter().copied();
        finite(name, words.map(f32::from_le_bytes).collect())
    }

    pub fn doubles(&self, name: &str, shape: &[usize]) -> Outcome<Vec<f64>> {
        let words = self.words(name, Dtype::F64, shape)?.iter().copied();
        finite(name, words.map(f64::from_le_bytes).collect())
    }

    /// A list of any length.
    pub fn indices(&self, name: &str) -> Outcome<Vec<u32>> {
        let length = self.shape(name).map_or(0, |shape| shape.iter().product());
        let words = self.words(name, Dtype::U32, &[length])?.iter().copied();
        Ok(words.map(u32::from_le_bytes).collect())
    }

    pub fn tensor<const D: usize>(
        &self,
        name: &str,
        shape: [usize; D],
        device: &Device,
    ) -> Outcome<Tensor<D>> {
        Ok(tensor(self.singles(name, &shape)?, shape, device))
    }

    pub fn optional<const D: usize>(
        &self,
        name: &str,
        shape: [usize; D],
        device: &Device,
    ) -> Outcome<Option<Tensor<D>>> {
        let found = self.has(name).then(|| self.tensor(name, shape, device));
        found.transpose()
    }
}

fn finite<T: Copy + Into<f64>>(name: &str, values: Vec<T>) -> Outcome<Vec<T>> {
    match values.iter().all(|&value| value.into().is_finite()) {
        true => Ok(values),
        false => Err(damaged(format_args!("{name} is not finite"))),
    }
}
