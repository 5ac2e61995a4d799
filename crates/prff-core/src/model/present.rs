//! What a module computes now, as the contents of a model file.
//!
//! The means and the head of the origin have more digits than the module has, and keep them while
//! it leaves them alone.

use burn::module::{Module, ModuleVisitor, Param};
use burn::tensor::{DType, Tensor};
use prff_train::placed;

use super::module::Model;
use super::scaling::InputScaling;
use crate::file::{self, About, Change, ColumnScaling, Contents, Maker, Outcome, Tensors};
use crate::{Bandwidth, FitReport, Head, MapLayer, Method};

impl Model {
    pub(super) fn contents(&self) -> Outcome<Contents> {
        let mut contents = self.with_present_features()?;
        let [width, features] = self.map.dims();
        let outputs = self.head.as_ref().map(|head| head.weight.dims());
        let expected = (contents.head.as_ref()).map(|head| [features, head.d_output()]);
        if contents.schema.width != width || outputs.is_some_and(|it| Some(it) != expected) {
            return Err(other_shape());
        }
        let head = self.head.as_ref().map(|head| head.to_head()).transpose();
        let head = head.map_err(|_| file::diverged("the head"))?;
        let digits =
            |it: &Head| [it.weight(), it.bias(), it.floors().unwrap_or_default()].map(narrowed);
        if head.as_ref().map(digits) != contents.head.as_ref().map(digits) {
            contents.head = head;
            outdate(&mut contents, Change::Head);
        }
        if contents.head.is_none() {
            (contents.classes, contents.about) = (None, contents.about.without_head());
        }
        Ok(contents)
    }

    /// The origin, with the scaling and the map that the module has now.
    pub(super) fn with_present_features(&self) -> Outcome<Contents> {
        expect_full_precision(self)?;
        let mut contents = (*self.origin).clone();
        let scaling = self.scaling.as_ref().map(InputScaling::to_columns);
        let [width, _] = self.map.dims();
        if (scaling.iter()).any(|it| it.mean.len() != width || it.scale.len() != width) {
            return Err(other_shape());
        }
        let digits = |it: &ColumnScaling| [it.mean.clone(), it.scale.clone()];
        if scaling.as_ref().map(digits) != contents.scaling.as_ref().map(digits) {
            let exact_mean = contents.scaling.take().and_then(|old| old.exact_mean);
            contents.scaling = scaling.map(|new| ColumnScaling {
                exact_mean: exact_mean.filter(|exact| narrowed(exact) == new.mean),
                ..new
            });
            outdate(&mut contents, Change::Features);
        }
        let (map, old) = (self.map.valid().materialize(), contents.map.layer());
        if Tensors::of_map(&map) != Tensors::of_map(old) || map.kernel() != old.kernel() {
            describe(&map, old, &mut contents.about);
            contents.map = placed(&map, &contents.map.device()).into();
            outdate(&mut contents, Change::Features);
        }
        Ok(contents)
    }
}

/// Makes the header true of a map that has taken the place of `old`.
fn describe(map: &MapLayer, old: &MapLayer, about: &mut About) {
    let Some(kernel) = map.kernel() else {
        about.made_by = Maker::Train;
        return;
    };
    let settings = &mut about.settings;
    settings.features = map.dims()[1];
    if Some(kernel) != old.kernel() || matches!(map, MapLayer::Cosine(_)) && kernel != about.kernel
    {
        (settings.kernel, about.kernel) = (kernel.kind(), kernel);
        settings.bandwidth = Bandwidth::Sigma(kernel.sigma());
    }
    if std::mem::discriminant(map) != std::mem::discriminant(old) {
        settings.method = match map {
            MapLayer::Nystroem(_) => Method::Nystroem,
            _ => Method::Refined,
        };
        (about.made_by, about.report.method) = (Maker::Fit, None);
    }
}

/// Drops the figures that a change has outdated.
fn outdate(contents: &mut Contents, change: Change) {
    let about = &mut contents.about;
    if change == Change::Features {
        about.report.method = std::mem::take::<FitReport>(&mut about.report).method;
    }
    about.changed = about.changed.max(Some(change));
    about.training = about.training.take().map(|_| Default::default());
    (about.finetuning, about.validation, about.evidence) = (None, None, None);
    contents.head = contents.head.take().map(|head| head.with_penalty(None));
    (contents.process, contents.intervals) = (None, None);
}

/// A quantised or half-precision module rounds as it computes, which no model file can repeat.
fn expect_full_precision(model: &Model) -> Outcome<()> {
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
