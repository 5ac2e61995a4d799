//! What a pass over a training table tells about each column, before it has a kind.

mod counts;
mod dates;
mod extremes;
mod row_sample;
mod suspects;
mod vocabulary;

pub(crate) use counts::{Profile, Reading, Words, profile, recount, too_many_features};
pub(crate) use dates::date_order;
pub(crate) use suspects::{MIN_ROWS, is_identifier, is_text, may_number_rows, not_a_number};
pub(crate) use vocabulary::Vocabulary;
