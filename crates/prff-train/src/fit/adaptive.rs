//! The fit of the layer for rows that move.

use burn::module::Module;
use burn::tensor::Tensor;
use prff_model::{AdaptiveFeatures, AdaptiveFit, CosineFeatures, InputNorm};

use crate::error::expect_size;
use crate::numeric::linalg::{from_tensor, to_tensor};
use crate::numeric::tensors::{placed, product, tensor, values};
use crate::{Error, FitConfig, Method, Result, Rows};

/// The most rows on which new features are compared with old.
const ALIGNED_ROWS: usize = 8192;

impl AdaptiveFit for FitConfig {
    type Error = Error;

    fn fit_adaptive(
        &self,
        rows: Tensor<2>,
        old: Option<&AdaptiveFeatures>,
    ) -> Result<AdaptiveFeatures> {
        let [count, width] = rows.dims();
        if let Some(AdaptiveFeatures { layer, .. }) = old {
            expect_size("columns in a row", layer.d_input(), width)?;
            expect_size("features in the new fit", layer.d_output(), self.features)?;
        }
        let device = old.map_or_else(|| rows.device(), |old| old.layer.weight.val().device());
        let (raw, plain) = (values(rows), device.clone().without_autodiff());
        Rows::new(&raw, width)?.check()?;
        let rows = tensor(raw, [count, width], &plain);

        let mut config = self.clone().with_fixed_parts(true);
        if config.method == Method::Span {
            config.method = Method::Hybrid;
        }
        config.layer_config(width)?;
        let mean = rows.clone().mean_dim(0);
        let norm = match (config.given_kernel()?, AdaptiveFeatures::normalises(width)) {
            (Some(_), _) => InputNorm::by_column(mean.clone(), mean.ones_like()),
            (None, true) => InputNorm::by_row(width, &plain),
            (None, false) => {
                let variance = (rows.clone() - mean.clone()).square().mean_dim(0);
                InputNorm::by_column(mean, (variance + 1e-5).sqrt())
            }
        };
        let standardised = norm.forward(rows.clone());
        let fit = config.fit_tensor(standardised.clone())?;
        let mut layer = fit.map.as_cosine().cloned().ok_or_else(|| {
            Error::Unsupported("the fit gave no cosine layer: use another method".to_owned())
        })?;
        if let Some(old) = old {
            let some = Tensor::arange_step(0..count as i64, count.div_ceil(ALIGNED_ROWS), &plain);
            let target = old.valid().forward(rows.select(0, some.clone()));
            layer = turned_towards(layer, standardised.select(0, some), target)?;
        }
        let layer = AdaptiveFeatures::new(norm, layer.with_units(), fit.report.warnings);
        Ok(placed(&layer, &device))
    }
}

/// The layer under the rotation that brings its features of `rows` nearest to `target`.
fn turned_towards(
    layer: CosineFeatures,
    rows: Tensor<2>,
    target: Tensor<2>,
) -> Result<CosineFeatures> {
    let device = rows.device();
    let overlap = from_tensor(product(layer.forward(rows).transpose(), target));
    let overlap = overlap.svd().map_err(|_| {
        let cause = "the old features are not finite: start anew with AdaptiveFeatures::fit";
        Error::Diverged(cause.to_owned())
    })?;
    let turn = to_tensor((overlap.U() * overlap.V().transpose()).as_ref(), &device);
    let mixing = (layer.mixing.iter()).fold(turn, |turn, mixing| product(mixing.val(), turn));
    Ok(layer.with_mixing(mixing))
}
