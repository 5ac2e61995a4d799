//! The modules that a network holds.

pub(crate) mod adaptive;
pub(crate) mod attention;
pub(crate) mod cosine;
mod display;
pub(crate) mod learned;
pub(crate) mod nystroem;
pub(crate) mod packed;
pub(crate) mod params;
