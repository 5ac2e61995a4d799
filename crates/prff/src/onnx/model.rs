//! A whole pipeline as a graph: its input, its head, its outputs and their names.

use std::io::Write;
use std::path::Path;

use prff_data::{AtomicFile, Labels};
use prff_train::supervised::Loss;
use prff_train::{FeatureMap, Head, Rows, values};
use serde_json::json;

use super::graph::{Graph, Type, Value};
use super::layers;
use crate::{Error, Pipeline, Result};

/// A column whose mean is this many deviations from zero loses 8 of its 24 bits in f32.
const FAR_COLUMN: f64 = 256.0;
/// A sum whose terms are this many times its spread keeps under four digits of it in f32.
const FAR_SUM: f64 = 4096.0;

impl Pipeline {
    /// The model as an ONNX file, of standard operators.
    ///
    /// The input holds the columns that [`Model`](crate::Model) takes, for any number of rows. It
    /// is f32, or f64 if a column is so far from zero that f32 would lose its digits. The first
    /// output is `scores`, or `features` without a head. `probabilities` or `variance` follows if
    /// the model has it. The metadata lists the `columns`, `targets` and `classes` as JSON.
    ///
    /// A model of wide, sparse rows is refused.
    pub fn to_onnx(&self) -> Result<Vec<u8>> {
        let (None, Some(map)) = (&self.fitted.sparse, self.map()) else {
            return Err(refused(
                "it takes wide, sparse rows, and ONNX has no sparse product: fit one on dense rows",
            ));
        };
        let graph = Graph::default();
        let input = graph.input(
            "input",
            precision(self.has_far_column()),
            self.schema.width(),
        );
        let no_graph = || refused("its layer has no graph");
        let features_by = |map: &FeatureMap| {
            layers::map(map.layer(), self.scaled(input, Type::Single)).ok_or_else(no_graph)
        };
        match (self.head(), self.process()) {
            (None, _) => graph.output("features", features_by(map)?, self.d_output()),
            (Some(head), Some(process)) => {
                let rows = self.scaled(input, Type::Double);
                let [means, variances] = layers::process(process, rows).ok_or_else(no_graph)?;
                let is_extreme = process
                    .priors
                    .iter()
                    .any(|prior| !(1e-24..1e24).contains(prior));
                graph.output(
                    "scores",
                    means.cast(head_precision(map, head)?[1]),
                    head.d_output(),
                );
                graph.output(
                    "variance",
                    variances.cast(precision(is_extreme)),
                    head.d_output(),
                );
            }
            (Some(head), None) => {
                let folded = map.folded(head);
                let (map, head) = folded.as_ref().map_or((map, head), |it| (&it.0, &it.1));
                self.add_scores(map, head, features_by(map)?)?;
            }
        }
        let bytes = graph.finish(&self.onnx_metadata());
        match i32::try_from(bytes.len()) {
            Ok(_) => Ok(bytes),
            Err(_) => Err(refused(
                "an ONNX file holds 2 GiB: fit one with fewer --features",
            )),
        }
    }

    /// Saves [`to_onnx`](Self::to_onnx). The file appears whole, or an older one stays as it was.
    pub fn save_onnx(&self, path: impl AsRef<Path>) -> Result<()> {
        let bytes = self.to_onnx()?;
        let mut file = AtomicFile::create(path)?;
        file.write_all(&bytes).map_err(|cause| file.error(cause))?;
        Ok(file.commit()?)
    }

    /// Whether the input of the ONNX graph is f64.
    pub fn has_far_column(&self) -> bool {
        // A scaling that only centres does so for far columns alone.
        let far = if self.schema.is_only_centred() {
            0.0
        } else {
            FAR_COLUMN
        };
        let mut columns = (self.scaling.iter()).flat_map(|it| it.mean().iter().zip(it.scale()));
        columns.any(|(mean, &scale)| f64::from(mean.abs()) > far * f64::from(scale))
    }

    fn scaled<'g>(&self, input: Value<'g>, kind: Type) -> Value<'g> {
        if self.scaling.is_none() {
            return input.cast(kind);
        }
        let (input, [means, scales]) = (
            input.cast(precision(kind != input.kind || kind == Type::Double)),
            self.fitted.wide_scaling(),
        );
        let row = |kind, values: &[f64]| input.graph.numbers(kind, values, &[values.len()]);
        (input - row(input.kind, &means)).cast(kind) / row(kind, &scales)
    }

    fn add_scores(&self, map: &FeatureMap, head: &Head, features: Value<'_>) -> Result<()> {
        let (graph, outputs) = (features.graph, head.d_output());
        let [summed, given] = head_precision(map, head)?;
        let weight = graph.numbers(summed, head.weight(), &[head.d_input(), outputs]);
        let sums = features.cast(summed).matmul(weight);
        let mut scores = sums + graph.numbers(summed, head.bias(), &[outputs]);
        if let Some(floors) = head.floors() {
            let floors = floors
                .iter()
                .map(|&floor| if floor == 0.0 { 0.0 } else { f64::NEG_INFINITY });
            scores = scores.binary(
                "Max",
                graph.numbers(summed, &Vec::from_iter(floors), &[outputs]),
            );
        }
        let scores = scores.cast(self.classes().map_or(given, |_| Type::Single));
        graph.output("scores", scores, outputs);
        let link = match self.fitted.about.loss {
            Some(Loss::Softmax) => "Softmax",
            Some(Loss::Logistic) => "Sigmoid",
            _ => return Ok(()),
        };
        graph.output(
            "probabilities",
            scores.cast(Type::Single).unary(link),
            outputs,
        );
        Ok(())
    }

    fn onnx_metadata(&self) -> Vec<(&'static str, String)> {
        let targets = self.head().map(|_| json!(self.schema.target_names()));
        let classes = self.classes().map(|classes| match classes {
            Labels::Text(names) => json!(names),
            Labels::Numbers { values, .. } => json!(values),
        });
        let entries = [
            ("columns", Some(json!(self.schema.feature_names()))),
            ("targets", targets),
            ("classes", classes),
            ("schema", Some(json!(self.schema))),
        ];
        let given = entries
            .into_iter()
            .filter_map(|(key, value)| Some((key, value?.to_string())));
        given.collect()
    }
}

/// The type in which a head must sum, since its terms may cancel, and that which holds its scores.
fn head_precision(map: &FeatureMap, head: &Head) -> Result<[Type; 2]> {
    let rows = values(map.layer().typical_rows());
    let features = map.transform(Rows::new(&rows, map.d_input())?)?;
    let scores = head.predict(Rows::new(&features, head.d_input())?)?;
    let sizes = |values: &[f64]| Vec::from_iter(values.iter().map(|value| value.abs()));
    let terms = Head::new(sizes(head.weight()), sizes(head.bias()))?;
    let features = Vec::from_iter(features.iter().map(|value| value.abs()));
    let terms = terms.predict(Rows::new(&features, head.d_input())?)?;
    let is_far = |sums: &[f64], output: usize| {
        let [least, most] = range(&scores[output..], head.d_output());
        let [low, high] = range(&sums[output..], head.d_output());
        let largest = high.max(-low);
        largest > FAR_SUM * (most - least) || !(1e-24..1e24).contains(&largest)
    };
    let any_far = |sums: &Vec<f64>| (0..head.d_output()).any(|output| is_far(sums, output));
    Ok([&terms, &scores].map(any_far).map(precision))
}

/// The least and the greatest of every `step`-th value.
fn range(values: &[f64], step: usize) -> [f64; 2] {
    let widen = |[least, most]: [f64; 2], &value: &f64| [least.min(value), most.max(value)];
    values
        .iter()
        .step_by(step)
        .fold([f64::MAX, f64::MIN], widen)
}

fn precision(is_delicate: bool) -> Type {
    if is_delicate {
        Type::Double
    } else {
        Type::Single
    }
}

fn refused(reason: &str) -> Error {
    Error::Invalid(format!("the model cannot be exported, since {reason}"))
}
