//! `export`: a model as an ONNX file.

use prff::Pipeline;
use prff::burn::tensor::Device;
use prff::data::counted;

use super::output::refuse_overwriting_inputs;
use crate::args::Export;
use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::format::some_of;

pub fn run(args: &Export, device: &Device, console: &mut Console) -> Result {
    refuse_overwriting_inputs(&args.output, &[Some(&args.model)])?;
    let extension = args.output.extension();
    if extension.is_some_and(|given| !given.eq_ignore_ascii_case("onnx")) {
        let name = args.output.display();
        return Err(Failure::usage(format!(
            "{name}: a model is exported as ONNX alone: end the name in .onnx"
        )));
    }
    if extension.is_none() && args.output.is_file() {
        let name = args.output.display();
        return Err(Failure::usage(format!(
            "{name} would be lost: end the name in .onnx, or remove the file"
        )));
    }
    let mut pipeline = Pipeline::load(&args.model, device)?;
    if args.no_head {
        pipeline = pipeline.without_head();
    }
    pipeline.save_onnx(&args.output)?;
    let (schema, names) = (pipeline.schema(), pipeline.schema().feature_names());
    console.notice(format_args!(
        "wrote {}, whose input is {} of {}: {}",
        args.output.display(),
        counted(names.len(), "column"),
        if pipeline.has_far_column() {
            "f64"
        } else {
            "f32"
        },
        some_of(&names)
    ));
    let columns = schema.feature_columns().into_iter();
    let encoded = columns.filter(|(name, range)| !names[range.clone()].contains(name));
    let encoded = Vec::from_iter(encoded.map(|(name, _)| name));
    if !encoded.is_empty() {
        console.notice(format_args!(
            "the graph takes {} encoded, as the `schema` in its metadata says",
            some_of(&encoded)
        ));
    }
    Ok(())
}
