//! What a module computes now, as the record of a fitted model.
//!
//! The means and the head of the origin have more digits than the module has, and keep them while
//! it leaves them alone.

use burn::module::{Module, ModuleVisitor, Param};
use burn::tensor::{DType, Tensor};
use prff_train::placed;

use super::module::Model;
use super::scaling::InputScaling;
use crate::file::{self, Outcome, Tensors};
use crate::fitted::{About, Change, Fitted, Predictor, Settings};
use crate::{Bandwidth, FeatureMap, FitConfig, FitReport, Head, LearnConfig, MapLayer, Method};

impl Model {
    pub(super) fn present(&self) -> Outcome<Fitted> {
        let mut fitted = self.with_present_features()?;
        let [width, features] = self.map.dims();
        let outputs = self.head.as_ref().map(|head| head.weight.dims());
        let expected = fitted.head().map(|head| [features, head.d_output()]);
        if self.origin.schema.width != width || outputs.is_some_and(|it| Some(it) != expected) {
            return Err(other_shape());
        }
        let head = self.head.as_ref().map(|head| head.to_head()).transpose();
        let head = head.map_err(|_| file::diverged("the head"))?;
        let digits =
            |it: &Head| [it.weight(), it.bias(), it.floors().unwrap_or_default()].map(narrowed);
        if head.as_ref().map(digits) != fitted.head().map(digits) {
            let classes = fitted.predictor.take().and_then(|old| old.classes);
            fitted.predictor = head.map(|head| Predictor::new(head, classes));
            outdate(&mut fitted, Change::Head);
        }
        Ok(match fitted.predictor {
            Some(_) => fitted,
            None => fitted.with_predictor(None),
        })
    }

    /// The origin, with the scaling and the map that the module has now.
    pub(super) fn with_present_features(&self) -> Outcome<Fitted> {
        expect_full_precision(self)?;
        let mut fitted = self.origin.fitted.clone();
        let mut scaling = self.scaling.as_ref().map(InputScaling::to_columns);
        let [width, _] = self.map.dims();
        if (scaling.iter()).any(|it| it.mean.len() != width || it.scale.len() != width) {
            return Err(other_shape());
        }
        let mut is_changed = self.origin.is_blank || scaling.is_some() != fitted.scaling.is_some();
        if let Some((new, old)) = scaling.as_mut().zip(fitted.scaling.take()) {
            if narrowed(&old.mean) == narrowed(&new.mean) {
                new.mean.clone_from(&old.mean);
            }
            is_changed |= new.mean != old.mean || new.scale != old.scale;
        }
        fitted.scaling = scaling;
        let map = self.map.valid().materialize();
        if let Some(old) = self.origin.fitted.map.as_ref().map(FeatureMap::layer)
            && (Tensors::of_map(&map) != Tensors::of_map(old) || map.kernel() != old.kernel())
        {
            self.describe(&map, old, &mut fitted.about);
            (fitted.map, is_changed) = (Some(placed(&map, &fitted.device).into()), true);
        }
        if is_changed {
            outdate(&mut fitted, Change::Features);
        }
        Ok(fitted)
    }

    /// Makes the header true of a map that has taken the place of `old`.
    fn describe(&self, map: &MapLayer, old: &MapLayer, about: &mut About) {
        let seed = about.settings.seed();
        let is_same_kind = std::mem::discriminant(map) == std::mem::discriminant(old);
        let (method, is_foreign) = match (map, old) {
            (MapLayer::Cosine(new), MapLayer::Cosine(old)) => (
                Method::Refined,
                new.phase.id != old.phase.id && !self.origin.is_blank,
            ),
            (MapLayer::Cosine(_), _) => (Method::Refined, false),
            (MapLayer::Nystroem(_), _) => (Method::Nystroem, false),
            _ if is_same_kind => return,
            _ => {
                about.settings = Settings::Train(LearnConfig::new().with_seed(seed));
                about.kernel = None;
                return;
            }
        };
        if map.kernel() != old.kernel() || method == Method::Nystroem {
            about.kernel = map.kernel();
        } else if is_foreign {
            // A record of cosines does not tell the kernel that they were fitted to.
            about.kernel = None;
        }
        let settings = about.settings.of_fit().filter(|_| is_same_kind).cloned();
        let other = || FitConfig::default().with_seed(seed).with_method(method);
        let mut settings = settings.unwrap_or_else(other).with_features(map.dims()[1]);
        if let Some(kernel) = about
            .kernel
            .clone()
            .filter(|_| map.kernel() != old.kernel())
        {
            let standard = kernel.as_standard();
            settings.bandwidth =
                standard.map_or(Bandwidth::Auto, |it| Bandwidth::Sigma(it.sigma()));
            settings.kernel = standard.map_or(kernel, |it| it.kind().into());
        } else if is_foreign {
            (settings.kernel, settings.bandwidth) = (FitConfig::default().kernel, Bandwidth::Auto);
        }
        about.report.method = Some(settings.method);
        about.settings = Settings::Fit(settings);
    }
}

/// Drops the figures that a change has outdated.
fn outdate(fitted: &mut Fitted, change: Change) {
    let about = &mut fitted.about;
    if change == Change::Features {
        about.report.method = std::mem::take::<FitReport>(&mut about.report).method;
    }
    about.changed = about.changed.max(Some(change));
    about.training = about.training.take().map(|_| Default::default());
    (about.finetuning, about.validation, about.evidence) = (None, None, None);
    let bare = |old: Predictor| Predictor::new(old.head.with_penalty(None), old.classes);
    fitted.predictor = fitted.predictor.take().map(bare);
}

/// A quantised or half-precision module rounds as it computes, which no model file can repeat.
pub(super) fn expect_full_precision(model: &Model) -> Outcome<()> {
    struct Narrowest(Option<DType>);
    impl ModuleVisitor for Narrowest {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            let dtype = param.val().dtype();
            if !matches!(dtype, DType::F32 | DType::F64 | DType::Flex32) {
                self.0 = Some(dtype);
            }
        }
    }
    let mut found = Narrowest(None);
    model.visit(&mut found);
    let state = match found.0 {
        None => return Ok(()),
        Some(DType::QFloat(_)) => "quantised",
        Some(_) => "in half precision",
    };
    Err(format!(
        "it is {state}, and a model file and a ridge head take f32: use the model as it was \
         before, or save a Burn record"
    ))
}

fn other_shape() -> String {
    "a part was replaced by one of another shape, which the model's columns and classes do not \
     fit: keep the shapes, or save a Burn record"
        .to_owned()
}

fn narrowed(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&value| value as f32).collect()
}
