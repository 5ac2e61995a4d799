//! A model for JavaScript: it opens from bytes, and predicts through Burn.
#![cfg(target_family = "wasm")]

use prff_core::burn::tensor::{Tensor, TensorData};
use wasm_bindgen::prelude::*;

/// An opened model file.
#[wasm_bindgen]
pub struct Model(Box<prff_core::Model>);

#[wasm_bindgen]
impl Model {
    /// Opens the bytes of a model file.
    #[wasm_bindgen(constructor)]
    pub fn new(bytes: &[u8]) -> Result<Self, JsError> {
        let model = prff_core::Model::from_bytes(bytes, &prff_core::default_device()?)?;
        Ok(Self(Box::new(model)))
    }

    /// The number of columns in a row.
    pub fn columns(&self) -> usize {
        self.0.d_input()
    }

    /// The outputs for these rows, one row after the other.
    pub fn predict(&self, rows: Vec<f32>) -> Result<Vec<f32>, JsError> {
        Ok(self
            .0
            .forward(self.tensor(rows)?)
            .into_data()
            .iter()
            .collect())
    }

    /// The standard deviation of each output, if the model is a Gaussian process.
    pub fn deviations(&self, rows: Vec<f32>) -> Result<Vec<f32>, JsError> {
        Ok(self
            .0
            .deviations(self.tensor(rows)?)?
            .into_data()
            .iter()
            .collect())
    }

    fn tensor(&self, rows: Vec<f32>) -> Result<Tensor<2>, JsError> {
        let shape = [rows.len() / self.columns(), self.columns()];
        if !rows.len().is_multiple_of(shape[1]) || !rows.iter().all(|value| value.is_finite()) {
            return Err(JsError::new(&format!(
                "give rows of {} finite numbers",
                shape[1]
            )));
        }
        Ok(Tensor::from_data(
            TensorData::new(rows, shape),
            &prff_core::default_device()?,
        ))
    }
}
