//! The layout of tables, whatever format they came in: the header, totals and data rows.
//!
//! A format gives a [`Table`]: names, and a stream of [`Record`]s that can be restarted.

mod all_rows;
mod file_columns;
mod head;
mod header;
mod layout;
pub(crate) mod marks;
mod numeric_header;
mod pairing;
mod record;
mod rows;
mod totals;

pub(crate) use head::{Expectation, Head};
pub(crate) use header::find_header;
pub(crate) use layout::Table;
pub(crate) use record::{Record, Records};
pub(crate) use rows::Rows;
