//! Between slices and tensors, and the ops that prff-model shares.

use burn::module::{Module, ModuleMapper, Param, ParamId};
use burn::tensor::{Device, Tensor};
pub(crate) use prff_model::internal::{Packed, distances, is_fused, over_rows, product, zeroed};
pub use prff_model::internal::{tensor, values};

/// The Gram matrix ZZᵀ.
pub(crate) fn gram(features: Tensor<2>) -> Tensor<2> {
    product(features.clone(), features.transpose())
}

/// A copy of a module on `device`. If that has autodiff, the copy is trainable.
pub fn placed<M: Module>(module: &M, device: &Device) -> M {
    /// `Module::train` knows only the default strategy, and Burn panics where two meet.
    struct Strategy<'a>(&'a Device);
    impl ModuleMapper for Strategy<'_> {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            match self.0.gradient_checkpointing_strategy() {
                Some(strategy) => param.map(|x| x.with_gradient_checkpointing_strategy(strategy)),
                None => param,
            }
        }
    }
    let module = module.valid().fork(device);
    match device.is_autodiff() {
        true => module.train().map(&mut Strategy(device)),
        false => module,
    }
}

/// An optimiser tells parameters by their ids, so two copies with the same ones would not both train.
pub(crate) fn with_new_ids<M: Module>(module: M) -> M {
    struct Renamer;
    impl ModuleMapper for Renamer {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            let (_, value, mapper) = param.consume();
            Param::from_mapped_value(ParamId::new(), value, mapper)
        }
    }
    module.materialize().map(&mut Renamer)
}
