//! What a head is fitted to.

use crate::error::expect_size;
use crate::{Error, Result};

/// Squares of targets up to this size can be summed in f64.
const LARGEST_TARGET: f64 = 1e100;

/// What a head is to predict for each row.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Targets<'a> {
    /// Numbers: one for each of the head's outputs, one row after the other.
    Values(&'a [f64]),
    /// Classes, each as the position of its output. They are fitted as +1 there and −1 elsewhere.
    Classes(&'a [usize]),
}

impl Targets<'_> {
    /// Fails unless these are usable targets of `rows` rows, for a head with `outputs` outputs.
    pub fn check(&self, rows: usize, outputs: usize) -> Result<()> {
        match *self {
            Self::Values(values) => {
                expect_size("target values", rows * outputs, values.len())?;
                let usable = values
                    .iter()
                    .take_while(|value| value.abs() <= LARGEST_TARGET)
                    .count();
                values.get(usable).map_or(Ok(()), |&value| {
                    let fix = "give a finite number below 1e100";
                    Err(Error::Target {
                        row: usable / outputs + 1,
                        value,
                        fix,
                    })
                })
            }
            Self::Classes(classes) => {
                expect_size("class labels", rows, classes.len())?;
                classes
                    .iter()
                    .position(|&class| class >= outputs)
                    .map_or(Ok(()), |at| {
                        let fix = "number the classes from 0, below the number of outputs";
                        Err(Error::Target {
                            row: at + 1,
                            value: classes[at] as f64,
                            fix,
                        })
                    })
            }
        }
    }
}
