//! Making parameters, and keeping track of those that are not trained.

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param};
use burn::tensor::Tensor;

/// A parameter with this value, which may have been computed from others.
pub(crate) fn trained<const D: usize>(value: Tensor<D>) -> Param<Tensor<D>> {
    Param::from_tensor(value.detach())
}

/// The same, for a value that is saved but never trained.
pub(crate) fn fixed<const D: usize>(value: Tensor<D>) -> Param<Tensor<D>> {
    trained(value).set_require_grad(false)
}

/// `unfreeze` reaches every parameter, so those that are never trained are read as constants.
pub(crate) fn constant<const D: usize>(param: &Param<Tensor<D>>) -> Tensor<D> {
    param.val().without_autodiff()
}

/// The places, among a module's parameters, of those that autodiff would pass by. A record does not
/// tell them, so a configuration does.
pub fn frozen_places(module: &impl Module) -> Vec<usize> {
    struct Finder(Vec<bool>);
    impl ModuleVisitor for Finder {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            let value = param.val();
            self.0.push(value.is_autodiff() && !value.is_require_grad());
        }
    }
    let mut found = Finder(Vec::new());
    module.visit(&mut found);
    (0..found.0.len()).filter(|&at| found.0[at]).collect()
}

/// The module with the parameters at these [`frozen_places`] frozen.
pub fn frozen_at<M: Module>(module: M, places: &[usize]) -> M {
    struct Freezer<'a>(&'a [usize], usize);
    impl ModuleMapper for Freezer<'_> {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            self.1 += 1;
            match self.0.contains(&(self.1 - 1)) {
                true => param.set_require_grad(false),
                false => param,
            }
        }
    }
    module.map(&mut Freezer(places, 0))
}

/// Panics, as the `init` of Burn's own layers does, unless each named size is positive.
pub(crate) fn expect_positive(sizes: &[(&str, usize)]) {
    for (name, size) in sizes {
        assert!(*size > 0, "{name} is 0: give a positive number");
    }
}
