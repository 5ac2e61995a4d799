//! Tests of the built command, as a user runs it.

mod commands;
mod compare;
mod failures;
mod files;
mod support;
mod train;
