//! What a pass over a training table tells about each column, before it has a kind.

mod counts;
mod dates;
mod extremes;
mod row_sample;
mod suspects;
mod vocabulary;

pub(crate) use counts::{Profile, Reading, Words, profile, recount, too_many_features};
pub(crate) use dates::date_order;
pub use extremes::wild_label;
pub(crate) use suspects::{is_identifier, is_text, not_a_number};
pub(crate) use vocabulary::Vocabulary;
