//! What each command does.

mod apply;
mod compare;
mod describe;
mod eval;
mod export;
mod output;
mod quality;
mod train;

use prff::Pipeline;
use prff::burn::tensor::Device;

use crate::args::Command;
use crate::console::Console;
use crate::failure::Result;

pub fn run(command: Command, device: &Device, console: &mut Console) -> Result {
    match command {
        Command::Train(args) => train::train(&args, device, console),
        Command::Fit(args) => train::fit(&args, device, console),
        Command::Truncate(args) => train::truncate(&args, device, console),
        Command::Grow(args) => train::grow(&args, device, console),
        Command::Transform(args) => apply::transform(&args, device, console),
        Command::Predict(args) => apply::predict(&args, device, console),
        Command::Eval(args) => eval::run(&args, device, console),
        Command::Export(args) => export::run(&args, device, console),
        Command::Compare(args) => compare::run(&args, device, console),
        Command::Inspect(args) => describe::inspect(
            &Pipeline::load(&args.model, device)?,
            args.json.json,
            console,
        ),
    }
}
