//! The tensors of a model's prediction intervals.

use prff_train::Head;
use prff_train::supervised::{Anchors, Intervals};

use super::problem::{Outcome, damaged};
use super::tensors::Tensors;

const WEIGHT: &str = "interval.weight";
const BIAS: &str = "interval.bias";
const KNOTS: &str = "interval.knots";
const BENDS: &str = "interval.bends";
const LIMITS: &str = "interval.limits";
const LEVELS: &str = "interval.levels";
const QUANTILES: &str = "interval.quantiles";
const ANCHORS: &str = "interval.anchors";
const GAINS: &str = "interval.gains";
const RADIUS: &str = "interval.radius";

impl Tensors {
    pub(super) fn put_intervals(&mut self, intervals: &Intervals) {
        let Intervals { head, anchors, .. } = intervals;
        let (targets, width) = (head.d_output(), anchors.gains.len());
        for (name, values) in [
            (WEIGHT, head.weight()),
            (KNOTS, &intervals.knots),
            (BENDS, &intervals.bends),
            (LIMITS, &intervals.limits),
            (QUANTILES, &intervals.quantiles),
        ] {
            self.put_doubles(name, values, &[values.len() / targets, targets]);
        }
        for (name, values) in [
            (BIAS, head.bias()),
            (LEVELS, &intervals.levels),
            (RADIUS, &[anchors.radius]),
        ] {
            self.put_doubles(name, values, &[values.len()]);
        }
        self.put_singles(ANCHORS, &anchors.rows, &[anchors.rows.len() / width, width]);
        self.put_singles(GAINS, &anchors.gains, &[width]);
    }

    /// Those of this head, on a map of `width` columns.
    pub(super) fn intervals(&self, head: &Head, width: usize) -> Outcome<Option<Intervals>> {
        if !self.has(WEIGHT) {
            return Ok(None);
        }
        let matrix = |name, rows| self.doubles(name, &[rows, head.d_output()]);
        let (knots, levels) = (self.size(KNOTS, 0)?, self.size(LEVELS, 0)?);
        let bias = self.doubles(BIAS, &[head.d_output()])?;
        Ok(Some(Intervals {
            head: Head::new(matrix(WEIGHT, head.d_input())?, bias).map_err(damaged)?,
            knots: matrix(KNOTS, knots)?,
            bends: matrix(BENDS, knots)?,
            limits: matrix(LIMITS, 3)?,
            levels: self.doubles(LEVELS, &[levels])?,
            quantiles: matrix(QUANTILES, levels)?,
            anchors: Anchors {
                rows: self.singles(ANCHORS, &[self.size(ANCHORS, 0)?, width])?,
                gains: self.singles(GAINS, &[width])?,
                radius: self.doubles(RADIUS, &[1])?[0],
            },
        }))
    }
}
