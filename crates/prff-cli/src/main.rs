//! The `prff` command.

mod args;
mod commands;
mod console;
mod failure;
mod format;

use std::process::ExitCode;

use clap::Parser;

use args::Cli;
use console::Console;
use failure::Failure;

/// What shells report for a program that SIGINT ended.
const INTERRUPTED: i32 = 130;

fn main() -> ExitCode {
    let cli = Cli::parse();
    handle_signals();
    let mut console = Console::new(cli.quiet);
    match run(cli, &mut console) {
        Ok(()) | Err(Failure::ClosedPipe) => ExitCode::SUCCESS,
        Err(failure) => {
            console.error(&failure);
            failure.exit_code()
        }
    }
}

fn interrupt() {
    prff::data::remove_unfinished_outputs();
    std::process::exit(INTERRUPTED);
}

/// Threads inherit what is blocked, so this comes before the first of them.
#[cfg(unix)]
fn handle_signals() {
    use nix::sys::signal::{SIGTERM, SIGXFSZ, SigSet};
    // A write past the file size limit then fails like any other, and no temporary file is left.
    let _ = SigSet::from(SIGXFSZ).thread_block();
    // This fails if `nohup` or a shell's `&` ignores a signal, which must stay ignored.
    if ctrlc::try_set_handler(interrupt).is_err() {
        let kill = SigSet::from(SIGTERM);
        if kill.thread_block().is_ok() {
            std::thread::spawn(move || kill.wait().map(|_| interrupt()));
        }
    }
}

#[cfg(not(unix))]
fn handle_signals() {
    // Without the handler, an interrupt only leaves a temporary file behind.
    let _ = ctrlc::set_handler(interrupt);
}

fn run(cli: Cli, console: &mut Console) -> Result<(), Failure> {
    let threads = cli.threads.map_or(0, usize::from);
    // The main thread joins the pool, so that it never waits for another to wake.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .use_current_thread();
    pool.build_global().map_err(|cause| {
        Failure::Failed(format!(
            "cannot start the threads ({cause}): lower --threads"
        ))
    })?;
    let device = match &cli.device {
        Some(name) => prff::device(name)?,
        None => prff::default_device()?,
    };
    if prff::is_gpu(&device) {
        // `guarded` reports the panics by which Burn tells of a GPU's failure.
        std::panic::set_hook(Box::new(|_| {}));
    }
    prff::guarded(&device, || commands::run(cli.command, &device, console))
}
