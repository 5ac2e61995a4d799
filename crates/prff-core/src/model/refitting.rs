//! A model moved to newer rows.

use burn::module::Module;
use burn::tensor::Tensor;

use super::fitting::ridge;
use super::module::Model;
use crate::fitted::{About, Fitted, Predictor};
use crate::{Bandwidth, Error, Result, Rows, Targets};

impl Model {
    /// The model with its map fitted again, to newer `[rows, d_input]` raw values. It needs neither
    /// the old rows nor any labels.
    ///
    /// The scaling, the kernel, the width and the classes stay. A third of the fit's rows are drawn
    /// around the old map's centres, and the new head is fitted to the old one's scores, so it
    /// predicts as before. The parameters are new, so start a new optimiser.
    pub fn refit(self, rows: Tensor<2>) -> Result<Self> {
        let old = self.present().map_err(Error::in_memory)?;
        let (Some(settings), Some(kernel)) = (old.about.settings.of_fit(), &old.about.kernel)
        else {
            let cause = "it was learned from labels or loaded from another fit's record, and so has \
                         no kernel to fit again: use Model::learn or Model::fit on the newer rows";
            return Err(Error::in_memory(cause.to_owned()));
        };
        let (map, count) = (self.plain_map(), rows.dims()[0]);
        let mut values = self.checked_and_scaled(rows)?;
        values.extend(
            map.layer()
                .rows_like_the_fit((count / 2).max(4 * map.d_output()), settings.seed),
        );
        let rows = Rows::new(&values, map.d_input())?;
        let config = settings
            .clone()
            .with_kernel(kernel.clone())
            .with_bandwidth(Bandwidth::Auto);
        let config = config.with_features(map.d_output()).with_max_error(None);
        let fit = config.fit(rows, &map.device())?;

        let moved = |old: &Predictor| {
            let features = map.transform(rows)?;
            let scores = old
                .head
                .clone()
                .with_floors(None)
                .predict(Rows::new(&features, map.d_output())?)?;
            let head = ridge(
                &fit.map,
                &values,
                Targets::Values(&scores),
                old.head.d_output(),
            )?;
            let head = head
                .with_penalty(None)
                .with_floors(old.head.floors().map(<[f64]>::to_vec));
            Ok::<_, Error>(Predictor::new(head, old.classes.clone()))
        };
        let predictor = old.predictor.as_ref().map(moved).transpose()?;
        let about = About {
            loss: old.about.loss,
            label_type: old.about.label_type.clone(),
            ..About::of_fit(&config, fit.composed, fit.report, count as u64)
        };
        let fitted = Fitted {
            predictor,
            ..Fitted::new(old.scaling, fit.map, about)
        };
        let model = fitted.into_model(self.origin.schema.clone(), &self.devices().swap_remove(0));
        model.map_err(Error::in_memory)
    }
}
