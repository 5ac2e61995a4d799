//! Tests of the built command, as a user runs it.

mod columns;
mod commands;
mod compare;
mod failures;
mod files;
mod support;
mod train;
