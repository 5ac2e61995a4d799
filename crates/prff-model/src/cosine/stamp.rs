//! A layer's kernel, carried by the ids of its parameters.
//!
//! A record keeps each id, and one more tensor would make older records fail to load. The ids stay
//! as random as the weight's was, so they remain unique within a network.

use burn::module::ParamId;

use super::CosineFeatures;
use crate::{KernelKind, StandardKernel};

const MARK: u64 = 0x0b5a_d4ec;

fn code(kernel: StandardKernel) -> ((u8, f32), f32) {
    (kernel.kind().code(), kernel.sigma() as f32)
}

impl CosineFeatures {
    /// The same layer, whose record tells its kernel.
    #[doc(hidden)]
    #[must_use]
    pub fn stamped(mut self) -> Self {
        let ((number, shape), sigma) = code(self.kernel);
        let mut weight = self.weight.id.val();
        if shape != 0.0 {
            weight = weight >> 32 << 32 | u64::from(shape.to_bits());
        }
        let stamp = MARK << 36 | u64::from(number) << 32 | u64::from(sigma.to_bits());
        (self.weight.id, self.phase.id) = (ParamId::from(weight), ParamId::from(weight ^ stamp));
        self
    }

    /// The kernel that a loaded record has brought, or else the layer's own.
    #[doc(hidden)]
    pub fn stamped_kernel(&self) -> StandardKernel {
        let weight = self.weight.id.val();
        let stamp = weight ^ self.phase.id.val();
        let kind =
            KernelKind::from_code(((stamp >> 32) as u8 & 0xf, f32::from_bits(weight as u32)));
        let sigma = f32::from_bits(stamp as u32).into();
        kind.filter(|_| stamp >> 36 == MARK)
            .and_then(|kind| StandardKernel::new(kind, sigma).ok())
            .filter(|&recorded| code(recorded) != code(self.kernel))
            .unwrap_or(self.kernel)
    }
}
