//! What a candidate gives.

use prff_model::{LearnedMember, LearnedStack};

use crate::supervised::problem::Problem;

pub(in crate::supervised) struct Fitted {
    pub name: &'static str,
    /// The scores of the held-out rows, each from a fit without it.
    pub held: Vec<f64>,
    pub line: Line,
    /// Each with its row-major head.
    pub members: Vec<(LearnedMember, Vec<f64>)>,
    pub stacks: Vec<(LearnedStack, Vec<f64>)>,
    /// The fit without each fold and then the one on all rows, if it is a line alone.
    pub fold_lines: Vec<Line>,
    /// The rows that it saw, if it saw only a part.
    pub rows: Option<usize>,
}

impl Fitted {
    pub fn new(name: &'static str, held: Vec<f64>, line: Line) -> Self {
        Self {
            name,
            held,
            line,
            members: Vec::new(),
            stacks: Vec::new(),
            fold_lines: Vec::new(),
            rows: None,
        }
    }

    pub fn has_features(&self) -> bool {
        !(self.members.is_empty() && self.stacks.is_empty())
    }
}

/// A fit's weights on the linear path, row-major, and its biases.
#[derive(Clone)]
pub(in crate::supervised) struct Line {
    pub weight: Vec<f64>,
    pub bias: Vec<f64>,
}

impl Line {
    pub fn zero(problem: &Problem) -> Self {
        Self {
            weight: vec![0.0; problem.warp.path_width() * problem.outputs],
            bias: vec![0.0; problem.outputs],
        }
    }

    /// Adds another line, with a factor for each output or one for all.
    pub fn add(&mut self, other: &Self, factors: &[f64]) {
        add_scaled(&mut self.weight, &other.weight, factors);
        add_scaled(&mut self.bias, &other.bias, factors);
    }

    pub fn predict(&self, path: &[f32]) -> Vec<f64> {
        let outputs = self.bias.len();
        let mut scores = Vec::new();
        for row in path.chunks_exact(self.weight.len() / outputs) {
            let first = scores.len();
            scores.extend(&self.bias);
            for (&value, weights) in row.iter().zip(self.weight.chunks_exact(outputs)) {
                let pairs = scores[first..].iter_mut().zip(weights);
                pairs.for_each(|(score, weight)| *score += f64::from(value) * weight);
            }
        }
        scores
    }
}

/// Adds row-major `values` to `sums`, with a factor for each column.
pub(in crate::supervised) fn add_scaled(sums: &mut [f64], values: &[f64], factors: &[f64]) {
    let terms = sums.iter_mut().zip(values).zip(factors.iter().cycle());
    terms.for_each(|((sum, value), factor)| *sum += value * factor);
}
