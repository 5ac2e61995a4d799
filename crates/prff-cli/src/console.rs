//! Results on stdout; notices and progress on stderr.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;

use indicatif::{ProgressBar, ProgressStyle};
use prff::{Progress, Source};
use serde::Serialize;

use crate::failure::{Failure, Result};

pub struct Console {
    quiet: bool,
    bar: Option<ProgressBar>,
    said: HashSet<String>,
}

impl Console {
    pub fn new(quiet: bool) -> Self {
        Self {
            quiet,
            bar: None,
            said: HashSet::new(),
        }
    }

    /// Says a line on stderr, once.
    pub fn notice(&mut self, line: impl Display) {
        let line = line.to_string();
        if !self.quiet && self.said.insert(line.clone()) {
            self.say(&line);
        }
    }

    /// A warning is about the result, so `--quiet` does not hide it.
    pub fn warning(&mut self, line: impl Display) {
        let line = format!("warning: {line}");
        if self.said.insert(line.clone()) {
            self.say(&line);
        }
    }

    pub fn error(&mut self, failure: &Failure) {
        self.say(&format!("error: {failure}"));
    }

    pub fn notices_of(&mut self, source: &Source<'_>) {
        source.notices().iter().for_each(|line| self.notice(line));
        source.warnings().iter().for_each(|line| self.warning(line));
    }

    /// A callback that shows a fit's progress, and the source's notices as they come.
    pub fn follow<'a>(
        &'a mut self,
        source: &'a Source<'_>,
    ) -> impl FnMut(Progress) -> ControlFlow<()> + Send + 'a {
        |progress| {
            if progress.done == 0 {
                self.notices_of(source);
            }
            self.progress(progress.stage, progress.done, progress.total);
            ControlFlow::Continue(())
        }
    }

    /// Draws a bar, if stderr is a terminal.
    pub fn progress(&mut self, label: impl Display, done: u64, total: u64) {
        if self.quiet || (self.bar.is_none() && !io::stderr().is_terminal()) {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{msg:18} {wide_bar} {percent:>3}% {elapsed}");
            ProgressBar::new(total)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        });
        bar.set_length(total);
        bar.set_position(done);
        bar.set_message(label.to_string());
    }

    pub fn print(&mut self, text: impl Display) -> Result {
        self.clear_bar();
        let text = printable(&text.to_string());
        writeln!(io::stdout(), "{text}").map_err(|cause| match cause.kind() {
            io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
            _ => Failure::Failed(format!("cannot write standard output: {cause}")),
        })
    }

    pub fn print_json(&mut self, value: &impl Serialize) -> Result {
        let text = serde_json::to_string_pretty(value);
        self.print(text.map_err(|cause| Failure::Failed(cause.to_string()))?)
    }

    fn say(&mut self, line: &str) {
        self.clear_bar();
        // Nobody is left to tell if stderr is closed.
        let _ = writeln!(io::stderr(), "{}", printable(line));
    }

    fn clear_bar(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }
}

/// Names from a file must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}
