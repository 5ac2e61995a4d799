//! The scores of a label that is one of some classes.

use prff_train::Score;
use prff_train::supervised::Loss;
use serde::Serialize;

use super::ranking::Ranking;

/// The scores that are kept for the AUC, over all outputs.
const RANKED: usize = 1 << 22;
const FEWEST_RANKED: usize = 1 << 10;

/// How well one class was found.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ClassScore {
    /// The class. With several yes-or-no targets, the target.
    pub class: String,
    /// The number of its rows.
    pub rows: u64,
    /// The share of them that were given this class, if it has any.
    pub recall: Option<f64>,
    /// The recall of the best constant, which is 1 for the commonest class.
    pub constant_recall: Option<f64>,
    /// The area under its ROC curve against all other classes, if both have rows.
    pub auc: Option<f64>,
}

#[derive(Clone)]
struct Class {
    rows: u64,
    weight: f64,
    found: f64,
    ranking: Ranking,
}

#[derive(Clone)]
pub struct ClassSums {
    classes: Vec<Class>,
    /// The weight of all rows, with those of unknown classes.
    weight: f64,
    /// `None` unless the scores are log-probabilities.
    loss: Option<f64>,
}

impl ClassSums {
    /// For one of `labels` labels of a row.
    pub fn new(classes: usize, labels: usize, is_calibrated: bool) -> Self {
        let class = Class {
            rows: 0,
            weight: 0.0,
            found: 0.0,
            ranking: Ranking::new((RANKED / classes / labels).max(FEWEST_RANKED)),
        };
        Self {
            classes: vec![class; classes],
            weight: 0.0,
            loss: is_calibrated.then_some(0.0),
        }
    }

    /// A `label` that is none of the classes counts as wrong, and leaves no log loss, since it
    /// has no probability. The scores are overwritten.
    pub fn add(&mut self, scores: &mut [f64], label: usize, weight: f64) {
        let objective = Loss::Softmax.objective();
        self.weight += weight;
        if let Some(class) = self.classes.get_mut(label) {
            class.rows += 1;
            class.weight += weight;
            class.found += weight * f64::from(objective.is_right(scores, label as f64));
        }
        if let Some(loss) = &mut self.loss {
            let is_known = label < scores.len();
            let own = objective.link(scores, if is_known { label as f64 } else { 0.0 });
            *loss += if is_known { weight * own } else { f64::NAN };
        }
        for (at, (class, &score)) in self.classes.iter_mut().zip(&*scores).enumerate() {
            class.ranking.add(score, at == label, weight);
        }
    }

    /// The model's score, and that of the classes' shares in these rows.
    pub fn scores(&self) -> [Score; 2] {
        let sum = |term: &dyn Fn(&Class) -> f64| self.classes.iter().map(term).sum::<f64>();
        let known = sum(&|class| class.weight);
        let surprise = |class: &Class| match class.weight > 0.0 {
            true => class.weight * (known / class.weight).ln(),
            false => 0.0,
        };
        let score = |right: f64, loss: Option<f64>| {
            let mut score = Score::default();
            score.accuracy = Some(right / self.weight);
            score.log_loss = loss.and_then(|loss| finite(loss / known));
            score
        };
        [
            score(sum(&|class| class.found), self.loss),
            score(
                self.classes[self.commonest()].weight,
                self.loss.and_then(finite).map(|_| sum(&surprise)),
            ),
        ]
    }

    pub fn of_class(&mut self, at: usize, name: String) -> ClassScore {
        let is_commonest = at == self.commonest();
        let class = &mut self.classes[at];
        ClassScore {
            class: name,
            rows: class.rows,
            recall: finite(class.found / class.weight),
            constant_recall: (class.rows > 0).then_some(f64::from(is_commonest)),
            auc: finite(class.ranking.area()),
        }
    }

    fn commonest(&self) -> usize {
        let weight = |at: usize| self.classes[at].weight;
        let heavier = |best, at| if weight(at) > weight(best) { at } else { best };
        (0..self.classes.len()).fold(0, heavier)
    }
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}
