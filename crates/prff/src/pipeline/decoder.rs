//! From scores back to labels.

use prff_data::Labels;
use prff_train::Head;

/// A head, with the classes that its outputs stand for.
#[derive(Clone, Copy)]
pub(crate) struct Decoder<'a> {
    pub head: &'a Head,
    pub classes: Option<&'a Labels>,
}

impl Decoder<'_> {
    /// The first class with the highest score, for each row.
    pub fn winners(&self, scores: &[f64]) -> Vec<usize> {
        let winner = |row: &[f64]| {
            (0..row.len()).fold(
                0,
                |best, class| if row[class] > row[best] { class } else { best },
            )
        };
        scores
            .chunks_exact(self.head.d_output())
            .map(winner)
            .collect()
    }

    pub fn decide(&self, scores: Vec<f64>) -> Labels {
        match &self.classes {
            Some(classes) => classes.select(&self.winners(&scores)),
            None => Labels::Numbers {
                values: scores,
                width: self.head.d_output(),
            },
        }
    }
}
