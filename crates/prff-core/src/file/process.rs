//! A Gaussian process as named tensors.

use prff_train::{Basis, Head, Posterior, values};

use super::problem::{Outcome, damaged};
use super::tensors::Tensors;
use crate::fitted::Fitted;

pub(super) const AXES: &str = "process.axes";
pub(super) const SHARES: &str = "process.shares";
pub(super) const PRIORS: &str = "process.priors";
pub(super) const NOISES: &str = "process.noises";
/// Only a process whose basis is the kernel at the map's landmarks has them.
const WEIGHTS: &str = "process.weights";

impl Tensors {
    pub(super) fn put_process(&mut self, process: &Posterior) {
        let shape = [process.size(), process.means.len()];
        self.put_doubles(AXES, &process.axes, &[shape[0]; 2]);
        self.put_doubles(SHARES, &process.shares, &shape);
        self.put_doubles(PRIORS, &process.priors, &shape[1..]);
        self.put_doubles(NOISES, &process.noises, &shape[1..]);
        if process.has_landmarks() {
            self.put_doubles(WEIGHTS, &process.weights, &shape);
        }
    }

    pub(super) fn process(&self, fitted: &Fitted, head: &Head) -> Outcome<Option<Posterior>> {
        if !self.has(AXES) {
            return Ok(None);
        }
        let (shape, width) = ([head.d_input(), head.d_output()], fitted.d_dense());
        let kernel = fitted
            .about
            .kernel
            .clone()
            .filter(|_| fitted.sparse.is_none());
        kernel
            .iter()
            .try_for_each(|it| it.check(Some(width)))
            .map_err(damaged)?;
        let variances = |name, shape: &[usize]| {
            let found = self.doubles(name, shape)?;
            let is_valid = found.iter().all(|&value| value >= 0.0);
            is_valid
                .then_some(found)
                .ok_or_else(|| damaged(format_args!("{name} is negative")))
        };
        let layer = fitted.map.as_ref().and_then(|map| map.as_nystroem());
        let (basis, weights) =
            match layer.filter(|it| self.has(WEIGHTS) && it.landmarks.dims()[0] == shape[0]) {
                Some(layer) => {
                    let landmarks = values(layer.landmarks.val()).into_iter().map(f64::from);
                    (
                        Basis::Landmarks(landmarks.collect()),
                        self.doubles(WEIGHTS, &shape)?,
                    )
                }
                None => (Basis::Features(fitted.map.clone()), head.weight().to_vec()),
            };
        Ok(Some(Posterior {
            axes: self.doubles(AXES, &[shape[0]; 2])?,
            shares: variances(SHARES, &shape)?,
            priors: variances(PRIORS, &shape[1..])?,
            noises: variances(NOISES, &shape[1..])?,
            means: head.bias().to_vec(),
            kernel,
            width,
            basis,
            weights,
        }))
    }
}
