//! A map of sparse rows as named tensors.

use prff_model::ComposedKernel;
use prff_train::{ColumnScale, SparseMap};

use super::problem::{Outcome, damaged};
use super::tensors::Tensors;

const STARTS: &str = "sparse.landmarks.starts";
const COLUMNS: &str = "sparse.landmarks.columns";
const VALUES: &str = "sparse.landmarks.values";
const MIXING: &str = "sparse.mixing";
const SCALED: &str = "sparse.scaling.columns";
const SHIFT: &str = "sparse.scaling.shift";
const SCALE: &str = "sparse.scaling.scale";

impl Tensors {
    pub fn has_sparse_map(&self) -> bool {
        self.has(MIXING)
    }

    pub fn put_sparse_map(&mut self, map: &SparseMap) {
        let ([_, features], mut starts) = (map.dims(), vec![0]);
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        for landmark in map.landmarks() {
            columns.extend(landmark.iter().map(|entry| entry.0));
            values.extend(landmark.iter().map(|entry| entry.1));
            starts.push(values.len() as u32);
        }
        self.put_indices(STARTS, &starts);
        self.put_indices(COLUMNS, &columns);
        self.put_singles(VALUES, &values, &[values.len()]);
        self.put_singles(MIXING, map.mixing(), &[features, features]);
        let (scales, shape) = (map.scales().iter(), [map.scales().len()]);
        self.put_indices(SCALED, &Vec::from_iter(scales.clone().map(|it| it.column)));
        self.put_doubles(
            SHIFT,
            &Vec::from_iter(scales.clone().map(|it| it.shift)),
            &shape,
        );
        self.put_doubles(SCALE, &Vec::from_iter(scales.map(|it| it.scale)), &shape);
    }

    pub fn sparse_map(
        &self,
        width: usize,
        kernel: Option<&ComposedKernel>,
    ) -> Outcome<Option<SparseMap>> {
        if !self.has_sparse_map() {
            return Ok(None);
        }
        let kernel = kernel
            .and_then(ComposedKernel::as_standard)
            .ok_or_else(|| damaged("its landmarks have no kernel"))?;
        let (starts, columns) = (self.indices(STARTS)?, self.indices(COLUMNS)?);
        let values = self.singles(VALUES, &[columns.len()])?;
        let entries: Vec<(u32, f32)> = columns.into_iter().zip(values).collect();
        let landmark = |ends: &[u32]| {
            entries
                .get(ends[0] as usize..ends[1] as usize)
                .map(Vec::from)
        };
        let landmarks: Option<Vec<_>> = starts.windows(2).map(landmark).collect();
        let landmarks = landmarks.ok_or_else(|| damaged("its landmarks do not add up"))?;
        let mixing = self.singles(MIXING, &[landmarks.len(); 2])?;

        let scaled = self.indices(SCALED)?;
        let shape = [scaled.len()];
        let lines = (self.doubles(SHIFT, &shape)?.into_iter()).zip(self.doubles(SCALE, &shape)?);
        let scale = |(column, (shift, scale))| ColumnScale {
            column,
            shift,
            scale,
        };
        let scales = scaled.into_iter().zip(lines).map(scale).collect();
        SparseMap::new(width, kernel, scales, landmarks, mixing)
            .map(Some)
            .map_err(damaged)
    }
}
